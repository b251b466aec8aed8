from pathlib import Path
from typing import Annotated, Any

import typer

from trackside.cli import options
from trackside.cli.output import print_json, say, table


def check(
    site: Annotated[str, typer.Option(help="The site file.")],
    study: Annotated[str | None, typer.Option(help="Also check that this study fits the site.")] = None,
    data: Annotated[Path | None, typer.Option(help="The data folder whose passwords remote agents have.")] = None,
    seconds: Annotated[float, typer.Option(min=1, max=600, help="How long to wait for the devices.")] = 8,
    simulate: Annotated[bool, typer.Option("--simulate", help="Try it on simulated equipment.")] = False,
    as_json: options.AsJson = False,
) -> None:
    """Say whether the track is ready, and if not, why. Nothing is moved."""
    from trackside.cli.running import run
    from trackside.server.track_check import check_track
    from trackside.simulator.loading import planned
    from trackside.study.site import load_site

    layout, files = planned(study or options.DEFAULT_STUDY, site) if study or simulate else (None, load_site(site))
    found = run(check_track(files, layout if simulate else None, data, seconds))
    if found is None:
        raise typer.Exit(130)
    if as_json:
        print_json(found)
    else:
        _show(found)
    raise typer.Exit(0 if found["ready"] else 1)


def _show(found: dict[str, Any]) -> None:
    def milliseconds(seconds: float | None) -> str | None:
        return None if seconds is None else f"{seconds * 1000:.0f} ms"

    rows = [
        [
            device["device"],
            not device["fault"],
            device["rate_hz"],
            device["quality"] or device["state"],
            *map(milliseconds, (device["latency_s"], device["clock_error_s"])),
            ", ".join(f"{name} {value:g}" for name, value in device["values"].items()),
        ]
        for device in found["devices"]
    ]
    table(["Device", "Ready", "Rate (Hz)", "Status", "Latency", "Clock error", "Now"], rows)
    for problem in found["problems"]:
        say(problem)
    say(f"The {'simulated ' * found['simulated']}track is {'ready' if found['ready'] else 'not ready'}.")
