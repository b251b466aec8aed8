from pathlib import Path
from typing import Annotated

import typer

from trackside.cli import options
from trackside.cli.output import print_json, say, table, warn
from trackside.errors import needs_extra


def plan(
    study: options.StudyArgument = options.DEFAULT_STUDY,
    participants: options.Participants = 6,
    seed: options.Seed = None,
    site: Annotated[str | None, typer.Option(help="Check the layout against this site's road and vehicles.")] = None,
    draw: Annotated[Path | None, typer.Option(help="Draw the layout into this .svg, .png or .pdf file.")] = None,
    openscenario: Annotated[Path | None, typer.Option(help="Write each condition into this folder.")] = None,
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
    design, where = layout.study, layout.site
    origin_m = where.photocell.x_m
    places: list[tuple[str, float, str]] = [
        ("The car starts", layout.ego_start_x_m, f"{design.ego.speed_kmh:g} km/h by the photocell"),
        (
            "Photocell",
            origin_m,
            f"commit point {layout.commit_s:.1f} s later; reference moment {layout.reference_s:.1f} s",
        ),
        ("Cyclist's mark", layout.cyclist_x_m, "starts at the photocell's pulse"),
        ("Cyclist stops, at the latest", layout.cyclist_end_x_m, ""),
        *(
            (f"Balloon car's mark, {gap:g} s gap", lane.mark_x_m, f"starts about {lane.delay_s:.1f} s after the pulse")
            for gap, lane in layout.oncoming.items()
        ),
        ("End of the track needed", layout.end_x_m, ""),
    ]
    orders = [order_for(design, number) for number in range(1, participants + 1)]
    if as_json:
        print_json(overview(layout, orders))
        return
    rows = [
        (name, f"{x_m:.1f}", f"{x_m - origin_m:+.1f}", note) for name, x_m, note in sorted(places, key=lambda p: p[1])
    ]
    table(
        ["Place", "x (m)", "From photocell", ""], rows, f"{design.name} needs {layout.track_m:.0f} m of straight track"
    )
    base = "the driver's own line" if design.cyclist.kerb_m is None else "the lane's middle"
    lines = ", ".join(
        f"{y_m:+.2f} m" + (f" for {overlap:g} %" if overlap is not None else "")
        for overlap, y_m in cyclist_lines_m(layout).items()
    )
    say(f"Marks are for a robot's middle. The cyclist rides, outward of {base}: {lines}.\n")
    letters = {condition: _letter(index) for index, condition in enumerate(design.conditions)}
    table(["", "Condition"], [(letter, condition.label) for condition, letter in letters.items()])
    table(
        ["Participant", "Trials"],
        [(number, " ".join(letters[condition] for condition in order)) for number, order in enumerate(orders, 1)],
        f"Orders: {design.order.method}, seed {design.order.seed}, after {len(design.practice.drives)} practice drives",
    )
    say(f"Allow about {minutes_per_participant(layout)} minutes of driving per participant, repeats included.")
    warn(layout.warnings)


def _letter(index: int) -> str:
    return chr(ord("A") + index % 26) + (str(index // 26) if index >= 26 else "")
