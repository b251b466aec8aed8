"""The table as a file. The format follows the extension."""

import csv
import io
from collections.abc import Callable
from pathlib import Path
from typing import Any

from trackside.analysis.table import Table, attempts_table
from trackside.errors import InputError
from trackside.store.database import Store
from trackside.store.folder import DataFolder

_FORMULA_STARTS = ("=", "+", "-", "@")


def _cell(value: Any, decimal: str) -> str:
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, float):
        return f"{value:.10g}".replace(".", decimal)
    if isinstance(value, str) and (value.lstrip().startswith(_FORMULA_STARTS) or value.startswith(("\t", "\r"))):
        return f"'{value}"
    return "" if value is None else str(value)


def _csv(table: Table, decimal_comma: bool) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text, delimiter=";" if decimal_comma else ",")
    writer.writerow(column.key for column in table.columns)
    for row in table.rows:
        writer.writerow(_cell(row[column.key], "," if decimal_comma else ".") for column in table.columns)
    # Excel needs the byte-order mark to see UTF-8. Most other readers are better off without it.
    return text.getvalue().encode("utf-8-sig" if decimal_comma else "utf-8")


WRITERS: dict[str, Callable[[Table, bool], bytes]] = {"csv": _csv}


def render(table: Table, extension: str, decimal_comma: bool = False) -> bytes:
    if extension not in WRITERS:
        raise InputError(f"cannot write `.{extension}`; the formats are {', '.join(WRITERS)}")
    return WRITERS[extension](table, decimal_comma)


def export_bytes(folder: DataFolder, extension: str, valid_only: bool, decimal_comma: bool) -> bytes:
    with Store(folder) as store:
        return render(attempts_table(store, valid_only=valid_only), extension, decimal_comma)


def save(path: Path, content: bytes) -> None:
    """An earlier export is replaced whole or not at all."""
    draft = path.with_name(f".{path.name}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_bytes(content)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}); is it open in another program?") from None
