"""Changing a user's settings file in place."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomlkit

from trackside.study.files import MAX_TOML_BYTES, read_text
from trackside.writing import save


def set_values(path: Path, values: Mapping[str, float | str]) -> None:
    """By keys such as `ego.gnss.latency_s`. Only those values change, so the file keeps its comments."""
    document = tomlkit.parse(read_text(path, MAX_TOML_BYTES))
    for key, value in values.items():
        table: Any = document
        *tables, name = key.split(".")
        for part in tables:
            if not isinstance(table.get(part), dict):
                # A signal's rule can be written as its name alone.
                inline = tomlkit.inline_table()
                inline.update({"signal": str(table[part])} if part in table else {})
                table[part] = inline
            table = table[part]
        table[name] = value
    save(path, tomlkit.dumps(document).encode())
