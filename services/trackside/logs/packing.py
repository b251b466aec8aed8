"""A file's bytes, unpacked if it is gzipped; and what kind of binary file something is."""

import gzip
import io
import zlib
from pathlib import Path

from trackside.errors import InputError
from trackside.study.files import MEGABYTE, marked_encoding, read_bytes

_KINDS = {
    b"%PDF": "a PDF",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"PK\x03\x04": "a zip archive",
    b"BZh": "a bzip2 archive",
    b"\xfd7zXZ": "an xz archive",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"\x28\xb5\x2f\xfd": "a Zstandard archive",
    b"\x89HDF": "an HDF5 file",
    b"\x89MCAP": "a recording",
    b"$FL2": "an SPSS file",
    b"<stata_dta>": "a Stata file",
    b"SQLite format 3": "an SQLite database",
    b"\xd0\xcf\x11\xe0": "an old Excel file, or one with a password",
}
_CONTROL = bytes(set(range(32)) - set(b"\t\n\r\f\x1a\x1b"))


def read_unpacked(path: Path, limit_bytes: int) -> bytes:
    """The limit holds for the unpacked bytes too."""
    data = read_bytes(path, limit_bytes)
    if not data.startswith(b"\x1f\x8b"):
        return data
    blocks, size = [], 0
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
            while size <= limit_bytes and (block := file.read(MEGABYTE)):
                blocks.append(block)
                size += len(block)
    except (OSError, EOFError, zlib.error):
        raise InputError(f"{path}: this gzip file is damaged or cut short; unpack what it has, and name that") from None
    if size > limit_bytes:
        raise InputError(f"{path}: unpacks to more than the limit of {limit_bytes // MEGABYTE} MB")
    return b"".join(blocks)


def binary_kind(data: bytes) -> str | None:
    """None for text."""
    head = data[:8192].rstrip(b"\0")
    if named := next((kind for magic, kind in _KINDS.items() if data.startswith(magic)), None):
        return f"a binary file ({named})"
    control = len(head) - len(head.translate(None, _CONTROL))
    return "a binary file" if not marked_encoding(data) and (control > len(head) / 50 or not head) else None
