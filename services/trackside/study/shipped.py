"""The files that come with trackside: studies, sites and the two pages."""

from pathlib import Path

from trackside.errors import InputError
from trackside.study.files import suggest

SIMULATED_SITE = "simulated-track"

_PACKAGE = Path(__file__).resolve().parents[1]


def folder(name: str) -> Path:
    """`web` or `scenarios`: the checkout's own when running from one, else the installed copy."""
    checkout = _PACKAGE.parents[1]
    if _PACKAGE.parent.name == "services" and (checkout / name).is_dir():
        return checkout / name
    return _PACKAGE.parent / "trackside_files" / name


def resolve(kind: str, name: str | Path) -> Path:
    """A path, or the name of a shipped `study` or `site`."""
    if Path(name).is_file():
        return Path(name)
    directory = folder("scenarios") / {"study": "studies", "site": "sites"}[kind]
    names = sorted(path.stem for path in directory.glob("*.toml"))
    if str(name) in names:
        return directory / f"{name}.toml"
    hint = suggest(str(name), names) or f" (shipped: {', '.join(names)})"
    raise InputError(f"{name}: no such file, and no shipped {kind} of that name{hint}")
