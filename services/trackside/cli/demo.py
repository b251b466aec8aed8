from pathlib import Path
from typing import Annotated

import typer

from trackside.cli import options


def demo(
    data: options.Data = Path("demo-data"),
    port: Annotated[
        int | None, typer.Option(min=0, max=65535, help="The console's port: 8000, or a free one if headless.")
    ] = None,
    headless: Annotated[
        bool, typer.Option("--headless", help="Skip the practice drives, arm and rate by itself, then exit.")
    ] = False,
    trials: Annotated[int | None, typer.Option(min=1, help="Drive only the first so many trials.")] = None,
    study: options.StudyOption = options.DEFAULT_STUDY,
    site: Annotated[str | None, typer.Option(help="Simulate this site, such as simulated-iso22133.")] = None,
    seed: options.Seed = None,
    host: options.Host = "127.0.0.1",
    as_json: options.AsJson = False,
) -> None:
    """Run the service against a simulated track, in real time."""
    from dataclasses import replace

    from trackside.cli.demonstration import Demonstration
    from trackside.cli.running import run
    from trackside.server.service import Address
    from trackside.simulator.loading import planned
    from trackside.simulator.sites import as_simulated
    from trackside.store.folder import DataFolder

    layout, files = planned(study, site, seed)
    files = as_simulated(files, keep_robots=True)
    layout = replace(layout, site=files.site)
    address = Address(host, (0 if headless else 8000) if port is None else port)
    show = Demonstration(layout, files, DataFolder(data), address, trials, as_json)
    run(show.headless() if headless else show.attended())
