"""Changing a user's settings file in place."""

import re
from pathlib import Path

from trackside.errors import InputError
from trackside.study.files import MAX_TOML_BYTES, read_text
from trackside.writing import save


def set_numbers(path: Path, settings: dict[str, dict[str, float]]) -> None:
    """Only the numbers change, so the file keeps its comments."""
    text = read_text(path, MAX_TOML_BYTES)
    for section, keys in settings.items():
        for key, value in keys.items():
            pattern = rf"(^\s*\[{section}\](?:(?!^\s*\[).)*?^\s*{key}\s*=\s*)[-+\w.]+"
            text, count = re.subn(pattern, rf"\g<1>{value}", text, count=1, flags=re.MULTILINE | re.DOTALL)
            if not count:
                raise InputError(f"{path}: `{key}` is not on a line of its own under [{section}]; nothing was written")
    save(path, text.encode())
