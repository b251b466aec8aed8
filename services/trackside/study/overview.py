"""A study's layout and orders, as `plan --json` prints them."""

from typing import Any

from trackside.kinematics.profiles import KMH
from trackside.study.conditions import Condition
from trackside.study.layout import Layout
from trackside.study.orders import order_for, practice_for

_PASS_S, _TURNS_S, _SETTLE_S = 13.0, 40.0, 25.0
_WALKING_MPS = 2.0
_REPEATS = 1.15


def cyclist_lines_m(layout: Layout) -> list[tuple[float | None, float]]:
    """Each overlap with the cyclist's line for a driver in the middle of the lane. A line by the kerb has none."""
    every = layout.study.every_condition
    lines = ((one.overlap_pct, round(layout.under(one).cyclist_y_m(one.overlap_pct, 0.0), 3)) for one in every)
    return list(dict.fromkeys(lines))


def minutes_per_participant(layout: Layout) -> int:
    """An estimate of the driving, without enrolment and breaks. The car and the robots go back at the same time."""
    study, trials = layout.study, order_for(layout.study, 1)
    each = _REPEATS * (study.staircase.max_trials if study.staircase else 1)
    total_s = sum(_drive_s(layout.under(condition)) for condition in practice_for(study, 1))
    return round((total_s + each * sum(_drive_s(layout.under(condition)) for condition in trials)) / 60)


def _drive_s(layout: Layout) -> float:
    study, site = layout.study, layout.site
    speed_mps = study.ego.speed_kmh * KMH
    run_s = 1.5 * study.ego.run_up_m / speed_mps + layout.reference_s + _PASS_S
    back_s = [_TURNS_S + (layout.cyclist_end_x_m - layout.ego_start_x_m) / speed_mps]
    ridden_m = {"cyclist": study.cyclist.profile.distance_at(layout.reference_s + _PASS_S)}
    ridden_m["oncoming"] = study.oncoming.profile.distance_at(layout.reference_s + _PASS_S / 2)
    turning_s = 0.0
    for name, robot in site.robots.items():
        own_s = _SETTLE_S + ridden_m[name] / (
            robot.return_speed_kmh * KMH if robot.control != "start-only" and robot.returns != "hand" else _WALKING_MPS
        )
        turns = robot.returns_itself and robot.returns == "turn"
        turning_s += (own_s + _TURNS_S) * turns
        back_s += [own_s] * (not turns)
    return run_s + max(*back_s, turning_s)


def _marks(layout: Layout) -> dict[str, Any]:
    return {
        "cyclist_x_m": round(layout.cyclist_x_m, 2),
        "cyclist_end_x_m": round(layout.cyclist_end_x_m, 2),
        "oncoming": [
            {"time_gap_s": gap, "x_m": lane.mark_x_m, "delay_s": round(lane.delay_s, 2)}
            for gap, lane in layout.oncoming.items()
        ],
        "commit_s": round(layout.commit_s, 2),
        "reference_s": round(layout.reference_s, 2),
    }


def setting_of(layout: Layout) -> dict[str, float | None]:
    """The speeds and the line that one of a layout's parts is for."""
    study = layout.study
    speeds = {f"{name}_speed_kmh": getattr(study, name).speed_kmh for name in ("ego", "cyclist", "oncoming")}
    return speeds | {"kerb_m": study.cyclist.kerb_m}


def overview(layout: Layout, orders: list[list[Condition]]) -> dict[str, Any]:
    design = layout.study
    return {
        "study": design.name,
        "seed": design.order.seed,
        "method": design.order.method,
        "layout": {
            "track_m": round(layout.track_m, 1),
            "ego_start_x_m": layout.ego_start_x_m,
            "photocell_x_m": layout.site.photocell.x_m,
            "cyclist_lines": [{"overlap_pct": overlap, "y_m": y_m} for overlap, y_m in cyclist_lines_m(layout)],
            **_marks(layout),
        },
        "layouts": [setting_of(own) | _marks(own) for own in layout.parts],
        "practice": [condition.model_dump() for condition in practice_for(design, 1)],
        "orders": [
            {"participant": number, "trials": [condition.model_dump() for condition in order]}
            for number, order in enumerate(orders, 1)
        ],
        "minutes_per_participant": minutes_per_participant(layout),
        "warnings": layout.warnings,
    }
