"""A table as people really save it: CSV in any encoding and with any separator, or xlsx."""

import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from trackside.errors import InputError
from trackside.kinematics.arrays import Floats
from trackside.study.files import MEGABYTE, decode, read_bytes, suggest

MAX_TABLE_BYTES = 256 * MEGABYTE
_HEADER_WITHIN = 100
_SEPARATORS = ",;\t|"
_MISSING = {"", "na", "n/a", "#n/a", "n.a.", "nan", "null", "-", "--", "\u2013", "\u2014", "."}
_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)([eE][-+]?\d{1,3})?")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_SUMMARY = re.compile(r"\s*((grand )?total|totalt|sum|summa|mean|average|medel|median|sd)\s*:?\s*", re.IGNORECASE)

Line = tuple[int, list[str]]


def plain(header: str) -> str:
    """A header as it is matched: in any letter case, and with spaces for underscores."""
    return re.sub(r"[\s_]+", "_", unicodedata.normalize("NFKC", header).strip().casefold())


@dataclass(frozen=True)
class Sheet:
    """`rows` have their line numbers. `comma_separated` makes `1,234` ambiguous."""

    path: Path
    headers: list[str]
    rows: list[Line]
    comma_separated: bool = False

    def has(self, name: str) -> bool:
        return plain(name) in map(plain, self.headers)

    def _place(self, name: str) -> int:
        places = [at for at, header in enumerate(self.headers) if plain(header) == plain(name)]
        places = [at for at in places if self.headers[at] == name] or places
        if len(places) > 1:
            raise InputError(f"{self.path}: {len(places)} columns are called `{name}`; rename all but one")
        if not places:
            hint = suggest(name, self.headers) or f" (it has {', '.join(self.headers[:12])})"
            raise InputError(f"{self.path}: no column is called `{name}`{hint}")
        return places[0]

    def texts(self, name: str) -> list[str | None]:
        at = self._place(name)
        cells = (row[at].strip() if at < len(row) else "" for _, row in self.rows)
        return [None if cell.casefold() in _MISSING else cell for cell in cells]

    def is_numeric(self, name: str) -> bool:
        """Mostly numbers. A stray word among them is then a fault, and not a category."""
        cells = [cell for cell in self.texts(name) if cell]
        return 2 * sum(bool(_NUMBER.fullmatch(_tidy(cell))) for cell in cells) > len(cells)

    def numbers(self, name: str) -> Floats:
        """NaN where a cell is empty."""
        cells = [cell and _tidy(cell) for cell in self.texts(name)]
        commas = [(line, cell) for (line, _), cell in zip(self.rows, cells, strict=True) if cell and "," in cell]
        unsure = self.comma_separated or any(cell and "." in cell for cell in cells)
        if commas and unsure and all(_THOUSANDS.fullmatch(cell) for _, cell in commas):
            line, written = commas[0]
            raise InputError(
                f"{self.path}, line {line}: the comma of `{written}` under `{name}` could mark thousands or decimals"
            )
        values = np.full(len(cells), np.nan)
        for index, cell in enumerate(cells):
            if cell and not (_NUMBER.fullmatch(cell) and abs(number := float(cell.replace(",", "."))) < 1e18):
                raise InputError(
                    f"{self.path}, line {self.rows[index][0]}: `{cell[:40]}` under `{name}` is not a number"
                )
            values[index] = number if cell else np.nan
        return values


def _tidy(cell: str) -> str:
    if cell.isascii():
        return {"true": "1", "false": "0"}.get(cell.lower(), cell) if cell[-1] in "eE" else cell
    return re.sub(r"(?<=\d)[\u00a0\u202f](?=\d{3})", "", cell).replace("\u2212", "-")


def read_sheet(path: Path, wanted: Collection[str] = ()) -> Sheet:
    """The header is the first row with most of the `wanted` names. Titles and closing totals are left out."""
    data = read_bytes(path, MAX_TABLE_BYTES)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: an old Excel file; save it as .xlsx or CSV")
    names, separator = set(map(plain, wanted)), ""
    if data.startswith(b"PK\x03\x04"):
        lines = max(_worksheets(path, data), key=lambda lines: _find_header(lines, names)[0][0], default=[])
    else:
        text = decode(data)
        head = "\n".join(text.split("\n", _HEADER_WITHIN * 2)[: _HEADER_WITHIN * 2])
        separator = max(_SEPARATORS, key=lambda mark: _find_header(_split(path, head, mark, strict=False), names)[0])
        lines = _split(path, text, separator, strict=True)
    at = _find_header(lines, names)[1]
    if len(lines) <= at + 1:
        raise InputError(f"{path}: it holds no rows under a header")
    headers = [header.strip() for header in lines[at][1]]
    while headers and not headers[-1]:
        headers.pop()
    rows = [(line, row) for line, row in lines[at + 1 :] if row != lines[at][1]]
    while len(rows) > 1 and _SUMMARY.fullmatch(next(filter(str.strip, rows[-1][1]), "")):
        rows.pop()
    for line, row in rows:
        if any(map(str.strip, row[len(headers) :])):
            hint = "; numbers with decimal commas need semicolons between them" * (separator == ",")
            raise InputError(f"{path}, line {line}: more cells than the {len(headers)} headers{hint}")
    return Sheet(path, headers, rows, separator == ",")


def _find_header(lines: list[Line], names: set[str]) -> tuple[tuple[int, int], int]:
    """How well the best row fits as a header (names found, then width), and where it is."""
    filled = [sum(bool(cell.strip()) for cell in row) for _, row in lines[:_HEADER_WITHIN]]
    usual = Counter(filled).most_common(1)[0][0] if filled else 0
    fits = [
        (len(names & set(map(plain, row))), min(count, usual)) for (_, row), count in zip(lines, filled, strict=False)
    ]
    best = max(fits, default=(0, 0))
    return best, fits.index(best) if fits else 0


def _split(path: Path, text: str, separator: str, *, strict: bool) -> list[Line]:
    reader, lines = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True), []
    try:
        for row in reader:
            if any(map(str.strip, row)):
                lines.append((reader.line_num, row))
    except csv.Error as error:
        if strict:
            raise InputError(f"{path}, line {reader.line_num}: not a table ({error})") from None
    return lines


def _worksheets(path: Path, data: bytes) -> list[list[Line]]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_TABLE_BYTES:
                raise InputError(f"{path}: unpacks to more than the limit of {MAX_TABLE_BYTES // MEGABYTE} MB")
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheets = [list(enumerate(sheet.iter_rows(values_only=True), 1)) for sheet in book.worksheets]
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails in many ways
        raise InputError(f"{path}: not a readable .xlsx file ({type(error).__name__})") from None
    return [
        [
            (line, ["" if cell is None else str(cell) for cell in row])
            for line, row in rows
            if any(c is not None for c in row)
        ]
        for rows in sheets
    ]
