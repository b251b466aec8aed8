import re
from pathlib import Path
from typing import Annotated

import typer

from trackside.cli import options
from trackside.cli.output import print_json, say
from trackside.errors import InputError

_OPENING = """\
# Your track. Every value below is an example: measure the vehicles, take the road from
# `trackside survey`, and name each device's connection. docs/study-and-site.md lists every key.

name = "my-track"

"""


def init(
    folder: Annotated[Path, typer.Argument(help="Where to write the files.")] = Path(),
    study: options.StudyOption = options.DEFAULT_STUDY,
    as_json: options.AsJson = False,
) -> None:
    """Write a commented study and site to start from."""
    from trackside.simulator.sites import roomy_site
    from trackside.study import shipped
    from trackside.study.design import load_study
    from trackside.study.files import MAX_TOML_BYTES, read_text
    from trackside.writing import save

    example = roomy_site(load_study(study))
    site = read_text(shipped.resolve("site", shipped.SIMULATED_SITE), MAX_TOML_BYTES)
    site = _OPENING + site[site.index("# A straight road") :].replace("simulated-car.dbc", "car.dbc")
    road = example.site.road
    for key, value in {
        "length_m": f"{road.length_m:g}",
        "traffic": f'"{road.traffic}"',
        "x_m": f"{example.site.photocell.x_m:g}",
    }.items():
        site = re.sub(rf"^{key} = \S+", f"{key} = {value}", site, count=1, flags=re.MULTILINE)
    files = {
        folder / "study.toml": read_text(shipped.resolve("study", study), MAX_TOML_BYTES),
        folder / "site.toml": site,
        folder / "car.dbc": example.dbc or "",
    }
    if taken := [path for path in files if path.exists()]:
        raise InputError(f"{taken[0]} exists already; nothing was written")
    for path, text in files.items():
        save(path, text.encode())
    if as_json:
        print_json({"files": list(map(str, files))})
        return
    say(f"Wrote {', '.join(map(str, files))}. Put your own car's DBC in place of the last.")
    say(f"Next: trackside plan {folder / 'study.toml'} --site {folder / 'site.toml'}")
