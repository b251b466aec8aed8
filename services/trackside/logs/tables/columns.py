"""A logger's or a driving simulator's columns, under our names and in our units."""

import math
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, model_validator

from trackside.errors import InputError
from trackside.kinematics.arrays import Floats
from trackside.logs.tables.reading import read_sheet
from trackside.logs.tables.sheets import Sheet
from trackside.logs.tables.times import check_times, written_times
from trackside.settings import Section
from trackside.study.files import suggest

_LENGTH = {"m": 1.0, "cm": 0.01, "mm": 0.001, "km": 1000.0, "ft": 0.3048}
_ANGLE = {"deg": 1.0, "rad": 180 / math.pi}
_SHARE = {"pct": 1.0, "fraction": 100.0}
# Each quantity's units, ours first. A column's key is the two together, as in `speed_kmh`.
UNITS: dict[str, dict[str, float]] = {
    "time": {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9},
    **dict.fromkeys(("latitude", "longitude", "heading", "steering"), _ANGLE),
    **dict.fromkeys(("x", "y", "lane_position", "forward", "left"), _LENGTH),
    "speed": {"mps": 1.0, "kmh": 1 / 3.6, "mph": 0.44704, "knots": 1852 / 3600},
    "yaw_rate": {"dps": 1.0, "radps": 180 / math.pi},
    **dict.fromkeys(("brake", "accelerator"), _SHARE),
    **{name: {"": 1.0} for name in ("indicator", "rural", "id", "kind")},
}
_KEYS = {f"{quantity}_{unit}".rstrip("_"): (quantity, unit) for quantity, units in UNITS.items() for unit in units}
_SPELLINGS = {"m/s": "mps", "km/h": "kmh", "kph": "kmh", "kn": "knots", "%": "pct", "deg/s": "dps", "rad/s": "radps"}


class Mapped(Section):
    """A header, or a header with its unit or a factor."""

    column: str
    unit: str | None = None
    scale: float = 1

    @model_validator(mode="before")
    @classmethod
    def _from_plain_text(cls, mapped: object) -> object:
        return {"column": mapped} if isinstance(mapped, str) else mapped


def _known(columns: dict[str, Mapped]) -> dict[str, Mapped]:
    for key, mapped in columns.items():
        if key not in _KEYS:
            raise ValueError(f"unknown key `{key}`{suggest(key, _KEYS)}")
        if mapped.unit and _SPELLINGS.get(mapped.unit, mapped.unit) not in UNITS[_KEYS[key][0]]:
            raise ValueError(f"the units of `{key}` are {', '.join(UNITS[_KEYS[key][0]])}")
    if len({_KEYS[key][0] for key in columns}) < len(columns):
        raise ValueError("one quantity is mapped twice")
    return columns


ColumnMap = Annotated[dict[str, Mapped], AfterValidator(_known)]


class Columns:
    """A quantity that is not mapped is found by a header that is one of its keys."""

    def __init__(self, path: Path, mapping: dict[str, Mapped], sheets: dict[Path, Sheet]) -> None:
        if path not in sheets:
            sheets[path] = read_sheet(path, [*_KEYS, *(mapped.column for mapped in mapping.values())])
        self.sheet = sheets[path]
        found = {key: Mapped(column=key) for key in reversed(_KEYS) if self.sheet.has(key)}
        self._columns = {_KEYS[key][0]: (mapped, _KEYS[key][1]) for key, mapped in [*found.items(), *mapping.items()]}
        self.mapped = {_KEYS[key][0] for key in mapping}

    def __contains__(self, quantity: str) -> bool:
        return quantity in self._columns

    def _need(self, quantity: str) -> tuple[Mapped, str]:
        if quantity not in self:
            key = f"{quantity}_{next(iter(UNITS[quantity]))}".rstrip("_")
            raise InputError(
                f'{self.sheet.path}: no column is called `{key}`; map one under `columns`: {key} = "HEADER"'
            )
        return self._columns[quantity]

    def __getitem__(self, quantity: str) -> Floats:
        mapped, unit = self._need(quantity)
        if quantity == "time" and self._written:
            return self._written[0]
        unit = _SPELLINGS.get(mapped.unit, mapped.unit) if mapped.unit else unit
        stated = _SPELLINGS.get(written := self.sheet.unit(mapped.column).lower(), written)
        if stated in UNITS[quantity] and stated not in ("", unit) and mapped.scale == 1 and not mapped.unit:
            raise InputError(
                f"{self.sheet.path}: its row of units gives `{mapped.column}` in {written}, not {unit}; "
                f"map it as `{quantity}_{stated}`"
            )
        return self.sheet.numbers(mapped.column, placeholders=True) * UNITS[quantity][unit] * mapped.scale

    @cached_property
    def _written(self) -> tuple[Floats, bool] | None:
        return written_times(self.sheet, self.header("time"))

    @property
    def dated(self) -> bool:
        """Not for a time of day alone."""
        return self._written is None or self._written[1]

    def header(self, quantity: str) -> str:
        return self._need(quantity)[0].column

    def texts(self, quantity: str) -> Sequence[str | None]:
        return self.sheet.texts(self.header(quantity))

    def times(self) -> Floats:
        check_times(self.sheet, time_s := self["time"])
        return time_s
