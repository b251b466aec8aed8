"""Whether a recording is the one whose checksum was stored.

Late reports replace a file first, and its checksum a moment later. So that a kill between the two is not taken for
damage, the new file carries a seal: the checksums of the files that it replaces, and its own, which is taken with
zeros in its place.
"""

import hashlib
import re
from pathlib import Path

from trackside.errors import InputError, UnreadableError

SEAL = "trackside.seal"
_BLANK = "0" * 64
_SEALED = re.compile(rb"own:([0-9a-f]{64}) replaces:([0-9a-f ]+);")
_SEAL_WITHIN = 1 << 20


def contents(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise UnreadableError(f"{path}: cannot be read ({error.strerror})") from None


def checksum(path: Path) -> str:
    return _digest(contents(path))


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def lineage(data: bytes) -> list[str]:
    """The checksum of these bytes, after those of the files that they rightly replace."""
    seal = _SEALED.search(data, endpos=_SEAL_WITHIN)
    if seal and _digest(data[: seal.start(1)] + _BLANK.encode() + data[seal.end(1) :]) == seal[1].decode():
        return [*seal[2].decode().split(), _digest(data)]
    return [_digest(data)]


def checked(path: Path, stored: str | None) -> str:
    """The file's checksum now. Without a stored one, there is nothing to differ from."""
    data = contents(path)
    found = _digest(data)
    if stored not in (None, found) and stored not in lineage(data):
        raise InputError(f"{path}: differs from its stored checksum; put back a copy from a backup")
    return found


def blank_seal(replaced: list[str]) -> dict[str, str]:
    """The metadata that goes first in a file, for `sealed` to fill in."""
    return {"sha256": f"own:{_BLANK} replaces:{' '.join(replaced)};"}


def sealed(data: bytes) -> bytes:
    return data.replace(f"own:{_BLANK}".encode(), f"own:{_digest(data)}".encode(), 1)
