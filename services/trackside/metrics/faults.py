"""What is wrong with a drive's logs, in words: holes, and positions that are not RTK fixed."""

from trackside.kinematics.drive import Actor
from trackside.metrics.scene import Scene


def position_faults(scene: Scene, span_s: tuple[float, float], exposed: set[Actor]) -> dict[Actor, list[str]]:
    def within(actor: Actor, start_s: float, end_s: float) -> list[str]:
        unfixed_s, worst = scene.unfixed(actor, start_s, end_s)
        quality = worst.name.lower().replace("rtk_", "RTK ")
        unfixed = [f"not RTK fixed for {unfixed_s:.2f} s ({quality})"] * bool(unfixed_s)
        return _worded_holes(scene.holes(actor, start_s, end_s)) + unfixed

    # Some values are also read a little before the commit point.
    wider_s = (
        max(0.0, span_s[0] - scene.method.held_window_s - 1),
        min(span_s[1] + 1, float(scene.time_s[-1])),
    )
    return {
        actor: within(actor, *span_s) or (within(actor, *wider_s) if actor in exposed else [])
        for actor in scene.motions
    }


def data_warnings(scene: Scene, faults: dict[Actor, list[str]]) -> list[str]:
    warnings = [f"{actor}: {fault}" for actor, found in faults.items() for fault in found]
    end_s = float(scene.time_s[-1])
    for actor in scene.motions:
        if not faults[actor]:
            inside = [hole for hole in scene.holes(actor, 0, end_s) if hole[0] > 0 and hole[1] < end_s]
            warnings += [f"{actor}: {hole}, outside the manoeuvre" for hole in _worded_holes(inside)]
    for name, series in scene.drive.inputs.items():
        holes = series.moved(-scene.start_gps_s).holes(scene.method.hole_s)
        inside = [hole for hole in holes if hole[1] > 0 and hole[0] < end_s and name != "indicator"]
        warnings += [f"CAN {name}: {hole}" for hole in _worded_holes(inside)]
    return warnings


def _worded_holes(holes: list[tuple[float, float]]) -> list[str]:
    if not holes:
        return []
    start_s, end_s = max(holes, key=lambda hole: hole[1] - hole[0])
    more = f", and {len(holes) - 1} more" if len(holes) > 1 else ""
    return [f"a hole of {end_s - start_s:.2f} s at {start_s:.1f} s{more}"]
