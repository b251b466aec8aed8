"""A study's factors, and the conditions that their levels make."""

import math
import re
from itertools import product
from typing import Annotated, Any, Self

from pydantic import (
    BeforeValidator,
    ConfigDict,
    Field,
    SerializerFunctionWrapHandler,
    model_serializer,
    model_validator,
)

from trackside.settings import Section
from trackside.study.files import suggest

Speed = Annotated[float, Field(ge=1, le=250)]
Kerb = Annotated[float, Field(ge=0, le=10)]
_NONE = BeforeValidator(lambda level: None if isinstance(level, str) and level.strip().lower() == "none" else level)
Overlap = Annotated[Annotated[float, Field(ge=-200, le=200)] | None, _NONE]
TimeGap = Annotated[Annotated[float, Field(gt=0, le=60)] | None, _NONE]
Level = float | str | None

MAX_LEVELS = 20
_LABEL_KEY = re.compile(r"[a-z][a-z0-9_]{0,31}")
_NUMBER = re.compile(r"\s*-?[\d.,]+\s*(km/h|kph|m|s|%)?\s*")
# Settings that somebody may take for factors. As labels, they would change nothing.
_PER_STUDY = ("kind", "cyclist_kind", "target_kind")
# Each factor that trackside delivers: its unit, and how a level of it is worded.
MEASURED = {
    "overlap_pct": ("%", "{:g} % overlap"),
    "time_gap_s": ("s", "{:g} s gap"),
    "ego_speed_kmh": ("km/h", "car {:g} km/h"),
    "cyclist_speed_kmh": ("km/h", "target {:g} km/h"),
    "oncoming_speed_kmh": ("km/h", "oncoming {:g} km/h"),
    "kerb_m": ("m", "{:g} m from the kerb"),
}
ALWAYS = ("overlap_pct", "time_gap_s")


def _check_label(key: str, levels: object) -> None:
    """A key that we do not know is a label if its levels are words. With numbers, it is a typing slip."""
    words: list[Any] = list(levels) if isinstance(levels, list | tuple) else [levels]
    if key in _PER_STUDY:
        raise ValueError(f"`{key}` cannot vary within a study: write one study for each, or rename this label")
    if any(isinstance(word, dict) for word in words):
        raise ValueError(f'`{key}`: a label has one text for all languages, which may be "relaxed / lugn"')
    slip = suggest(key, MEASURED)
    if not words or not all(isinstance(word, str) and not (slip and _NUMBER.fullmatch(word)) for word in words):
        hint = slip or "; a factor that changes nothing on the track is a label, and has words for its levels"
        raise ValueError(f"unknown key `{key}`{hint}")
    if not _LABEL_KEY.fullmatch(key):
        raise ValueError(f"`{key}`: name a label in at most 32 small letters, digits and underscores")
    if len(words) > MAX_LEVELS or not all(0 < len(word.strip()) <= 200 and word.isprintable() for word in words):
        raise ValueError(f"`{key}`: a label has up to {MAX_LEVELS} levels, each of 1 to 200 characters")


class Condition(Section):
    """One level of each factor. Any further key is a label. A speed that is left out is the study's own."""

    model_config = ConfigDict(extra="allow")
    overlap_pct: Overlap = None
    time_gap_s: TimeGap
    ego_speed_kmh: Speed | None = None
    cyclist_speed_kmh: Speed | None = None
    oncoming_speed_kmh: Speed | None = None
    kerb_m: Kerb | None = None

    @model_validator(mode="after")
    def _labelled(self) -> Self:
        for key, word in self.labels.items():
            _check_label(key, [word])
        return self

    @model_serializer(mode="wrap")
    def _only_what_it_has(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {key: level for key, level in dump(self).items() if level is not None or key in ALWAYS}

    @property
    def labels(self) -> dict[str, str]:
        return self.model_extra or {}

    @property
    def levels(self) -> dict[str, Level]:
        return self.model_dump()

    def words(self, key: str) -> str | None:
        level = self.levels.get(key)
        if level is None:
            return "no oncoming car" if key == "time_gap_s" else None
        return MEASURED[key][1].format(level) if key in MEASURED else str(level)

    @property
    def label(self) -> str:
        return ", ".join(filter(None, map(self.words, self.levels)))


class StaircaseCell(Condition):
    """Stands for all the trials of one staircase, whatever their gaps."""

    def words(self, key: str) -> str | None:
        return "staircase" if key == "time_gap_s" else super().words(key)


class Factors(Section):
    model_config = ConfigDict(extra="allow")
    overlap_pct: Annotated[tuple[Overlap, ...], Field(min_length=1, max_length=MAX_LEVELS)] = (None,)
    time_gap_s: Annotated[tuple[TimeGap, ...], Field(max_length=MAX_LEVELS)] = ()
    ego_speed_kmh: Annotated[tuple[Speed, ...], Field(max_length=MAX_LEVELS)] = ()
    cyclist_speed_kmh: Annotated[tuple[Speed, ...], Field(max_length=MAX_LEVELS)] = ()
    oncoming_speed_kmh: Annotated[tuple[Speed, ...], Field(max_length=MAX_LEVELS)] = ()
    kerb_m: Annotated[tuple[Kerb, ...], Field(max_length=MAX_LEVELS)] = ()

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        for name, levels in self:
            if name not in MEASURED:
                _check_label(name, levels)
                if isinstance(levels, str):
                    raise ValueError(f'`{name}`: give its levels as a list, as in ["{levels}"]')
            if len(set(levels)) < len(levels):
                raise ValueError(f"`{name}` lists a level twice; use `order.repetitions` to repeat trials")
        return self

    @property
    def count(self) -> int:
        return math.prod(len(levels) or 1 for _, levels in self)

    def crossed(self, gap_s: float | None = None) -> list[Condition]:
        """Every combination. `gap_s` is a staircase's first gap, which stands in for the factor."""
        given = {name: levels for name, levels in self if levels} | ({"time_gap_s": (gap_s,)} if gap_s else {})
        given = {"overlap_pct": given["overlap_pct"], "time_gap_s": given.get("time_gap_s", ())} | given
        return [Condition.model_validate(dict(zip(given, one, strict=True))) for one in product(*given.values())]
