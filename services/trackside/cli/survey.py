from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from trackside.cli import options
from trackside.cli.output import print_json, say, table, warn
from trackside.errors import InputError


def survey(
    log: Annotated[Path, typer.Argument(help="A slow drive down the lane, with a stop at the photocell.")],
    site: Annotated[Path | None, typer.Option(help="The site file, for the car's size and antenna.")] = None,
    write: Annotated[bool, typer.Option("--write", help="Put the result into the site file.")] = False,
    as_json: options.AsJson = False,
) -> None:
    """Find the road and the photocell's place from a logged drive."""
    from trackside.logs import survey as surveying
    from trackside.logs.formats import read_positions
    from trackside.study.editing import set_numbers
    from trackside.study.files import read_toml
    from trackside.study.site import Site

    if write and site is None:
        raise InputError("--write needs the --site to write to")
    car, positions = read_toml(site, Site).ego.body if site else None, read_positions(log)
    try:
        found = asdict(surveying.survey(positions, car))
    except InputError as error:
        raise InputError(f"{log}: {error}") from None
    settings = {"road": {key: found[key] for key in ("latitude_deg", "longitude_deg", "bearing_deg", "length_m")}}
    if found["photocell_x_m"] is not None:
        settings["photocell"] = {"x_m": found["photocell_x_m"]}
    if write and site:
        set_numbers(site, settings)
    if as_json:
        print_json(found)
        return
    fit = ("fixes", "rtk_fixed_pct", "rms_m", "worst_m")
    table(["Fixes", "RTK fixed (%)", "RMS off the line (m)", "Worst (m)"], [[found[key] for key in fit]], f"{log}")
    for section, keys in settings.items():
        say(f"[{section}]")
        for key, value in keys.items():
            say(f"{key} = {value}")
        say()
    warn(found["warnings"])
    say(f"Written to {site}." if write else "Copy these into the site file, or add --site FILE --write.")
