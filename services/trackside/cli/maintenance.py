"""`verify`, `backup` and `remeasure`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from trackside.cli import options
from trackside.cli.output import print_json, progress_bar, say


def verify(data: options.Data, as_json: options.AsJson = False) -> None:
    """Check a data folder against its stored checksums."""
    from trackside.store.database import Store
    from trackside.store.folder import DataFolder
    from trackside.visits import maintenance

    with Store(DataFolder(data)) as store:
        found = maintenance.verify(store)
    _conclude(found, f"{data}: {found['attempts']} attempts, {len(found['problems'])} problems.", as_json)


def backup(
    data: options.Data,
    out: Annotated[Path, typer.Option(help="A new folder.")],
    as_json: options.AsJson = False,
) -> None:
    """Make a consistent copy of a data folder, also while the server runs."""
    from trackside.store.database import Store
    from trackside.store.folder import DataFolder
    from trackside.visits import maintenance

    with Store(DataFolder(data)) as store:
        found = maintenance.backup(store, out)
    _conclude(found, f"Copied {found['attempts']} attempts to {out}, with {len(found['problems'])} problems.", as_json)


def remeasure(
    data: options.Data,
    study: Annotated[str | None, typer.Option(help="The study file with the changed settings.")] = None,
    site: Annotated[str | None, typer.Option(help="A site file with corrected sizes, road or signals.")] = None,
    as_json: options.AsJson = False,
) -> None:
    """Measure every attempt anew. Earlier results are kept, with their settings."""
    from trackside.store.database import Store
    from trackside.store.folder import DataFolder
    from trackside.study.design import load_study
    from trackside.study.site import load_site
    from trackside.visits import maintenance

    design, files = load_study(study) if study else None, load_site(site) if site else None
    with Store(DataFolder(data)) as store, store.folder.locked(), progress_bar("Measuring") as progress:
        found = maintenance.remeasure(store, design, files, progress)
    summary = (
        f"Measured {found['measured']} attempts under setup {found['setup']} "
        f"(changed: {', '.join(found['changed_settings']) or 'nothing'}). "
        f"Values changed in {found['changed_values']}, and verdicts in {found['changed_verdicts']}."
    )
    _conclude(found, summary, as_json)


def _conclude(found: dict[str, Any], summary: str, as_json: bool) -> None:
    if as_json:
        print_json(found)
    else:
        for line in [*found["problems"], *found.get("notes", []), summary]:
            say(line)
    raise typer.Exit(1 if found["problems"] else 0)
