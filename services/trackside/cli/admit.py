from pathlib import Path
from typing import Annotated

import typer

from trackside.cli import options
from trackside.cli.output import print_json, say
from trackside.errors import InputError


def admit(
    site: Annotated[str, typer.Option(help="The site file.")],
    data: options.Data,
    out: Annotated[Path, typer.Option(help="The folder of Mosquitto's `passwords` and `acl` files.")],
    as_json: options.AsJson = False,
) -> None:
    """Give a track its users and rights on a Mosquitto broker."""
    from trackside.link import mosquitto
    from trackside.store.folder import DataFolder
    from trackside.study.site import load_site

    track, folder = load_site(site).site.name, DataFolder(data)
    folder.create()
    try:
        out.mkdir(parents=True, exist_ok=True)
        files = mosquitto.admit(out, track, folder.secrets())
    except (OSError, UnicodeError) as error:
        raise InputError(f"{out}: cannot be used ({error})") from None
    if as_json:
        print_json({"track": track, "files": list(map(str, files))})
    else:
        say(f"Wrote {track} into {files[0]} and {files[1]}. Let Mosquitto's user read them, and reload it.")
