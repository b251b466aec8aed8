from pathlib import Path
from typing import Annotated

import typer

from trackside.cli import options
from trackside.cli.output import print_json, say


def init(
    folder: Annotated[Path, typer.Argument(help="Where to write the files.")] = Path(),
    study: options.StudyOption = options.DEFAULT_STUDY,
    as_json: options.AsJson = False,
) -> None:
    """Write a commented study and site to start from."""
    from trackside.simulator.starter_files import write_starter_files

    files = write_starter_files(folder, study)
    if as_json:
        print_json({"files": list(map(str, files))})
        return
    say(f"Wrote {', '.join(map(str, files))}. Put your own car's DBC in place of the last.")
    say(f"Next: trackside plan {folder / 'study.toml'} --site {folder / 'site.toml'}")
