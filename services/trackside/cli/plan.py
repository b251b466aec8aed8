from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from trackside.cli import options
from trackside.cli.output import print_json, say, table, warn
from trackside.errors import needs_extra

if TYPE_CHECKING:
    from trackside.study.layout import Layout


def plan(
    study: options.StudyArgument = options.DEFAULT_STUDY,
    participants: options.Participants = 6,
    seed: options.Seed = None,
    site: Annotated[str | None, typer.Option(help="Check the layout against this site's road and vehicles.")] = None,
    draw: Annotated[Path | None, typer.Option(help="Draw the layout into this .svg, .png or .pdf file.")] = None,
    openscenario: Annotated[
        Path | None, typer.Option(help="Write each condition as OpenSCENARIO into this folder.")
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Show where the photocell and the robots go, and each participant's order."""
    from trackside.simulator.loading import planned
    from trackside.study.orders import order_for
    from trackside.study.overview import cyclist_lines_m, minutes_per_participant, overview

    layout, _ = planned(study, site, seed)
    if draw:
        from trackside.analysis.drawing import layout_figure, save_figure

        save_figure(layout_figure(layout), draw)
        say(f"Drew {draw}", aside=True)
    if openscenario:
        with needs_extra("openscenario", "OpenSCENARIO"):
            from trackside.analysis.openscenario import write_scenarios

        say(f"Wrote {len(write_scenarios(layout, openscenario))} files to {openscenario}", aside=True)
    orders = [order_for(layout.study, number) for number in range(1, participants + 1)]
    if as_json:
        print_json(overview(layout, orders))
        return
    design = layout.study
    say(f"{design.name} needs {layout.track_m:.0f} m of straight track.\n")
    for own in layout.parts:
        _show_places(own, layout.end_x_m)
    lines = [f"{y_m:+.2f} m for {overlap:g} %" for overlap, y_m in cyclist_lines_m(layout) if overlap is not None]
    line = f" The cyclist's line, outward of the driver's own, is {', '.join(lines)}." * bool(lines)
    say(design.worded(f"Marks are for a robot's middle.{line}\n"))
    letters = {condition: _letter(index) for index, condition in enumerate(design.every_condition)}
    table(["", "Condition"], [(letter, design.cell_of(condition).label) for condition, letter in letters.items()])
    table(
        ["Participant", "Staircases" if design.staircase else "Trials"],
        [(number, " ".join(letters[condition] for condition in order)) for number, order in enumerate(orders, 1)],
        f"Orders: {design.order.method}, seed {design.order.seed}, {_practice(len(design.practice.drives))}",
    )
    say(f"Allow about {minutes_per_participant(layout)} minutes of driving per participant, repeats included.")
    warn(layout.warnings)


def _show_places(layout: "Layout", end_x_m: float) -> None:
    study, origin_m = layout.study, layout.site.photocell.x_m
    moments = f"commit point {layout.commit_s:.1f} s later; reference moment {layout.reference_s:.1f} s"
    places: list[tuple[str, float, str]] = [
        ("The car starts", layout.ego_start_x_m, f"{study.ego.speed_kmh:g} km/h by the photocell"),
        ("Photocell", origin_m, moments),
        ("Cyclist's mark", layout.cyclist_x_m, "starts at the photocell's pulse"),
        ("Cyclist stops, at the latest", layout.cyclist_end_x_m, ""),
        *(
            (f"Balloon car's mark, {gap:g} s gap", lane.mark_x_m, f"starts about {lane.delay_s:.1f} s after the pulse")
            for gap, lane in layout.oncoming.items()
        ),
        ("End of the track needed", end_x_m, ""),
    ]
    places.sort(key=lambda place: place[1])
    rows = [(study.worded(name), f"{x_m:.1f}", f"{x_m - origin_m:+.1f}", note) for name, x_m, note in places]
    title = f"Car at {study.ego.speed_kmh:g} km/h, cyclist at {study.cyclist.speed_kmh:g} km/h"
    title += "" if study.cyclist.kerb_m is None else f" and {study.cyclist.kerb_m:g} m from the kerb"
    title += f", balloon car at {study.oncoming.speed_kmh:g} km/h" * bool(layout.oncoming)
    table(["Place", "x (m)", "From photocell", ""], rows, study.worded(title))


def _letter(index: int) -> str:
    return chr(ord("A") + index % 26) + (str(index // 26) if index >= 26 else "")


def _practice(drives: int) -> str:
    return {0: "without practice", 1: "after 1 practice drive"}.get(drives, f"after {drives} practice drives")
