"""The study file: what is to be driven, by which rules, and what is asked. See docs/study-and-site.md."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from trackside.kinematics.method import Method
from trackside.kinematics.road import Traffic
from trackside.settings import Section
from trackside.study import shipped
from trackside.study.conditions import MEASURED, Condition, Factors, Level, StaircaseCell
from trackside.study.files import read_toml, suggest
from trackside.study.questions import DISCOMFORT, Background, Question
from trackside.study.sections import (
    Cueing,
    Cyclist,
    Ego,
    Mode,
    Oncoming,
    Order,
    Practice,
    Rehearsal,
    Safety,
    Tablet,
    Tolerances,
)
from trackside.study.staircase import Staircase

MAX_TRIALS = 500
NAME_PATTERN = r"^[A-Za-z0-9][A-Za-z0-9_-]{0,63}$"

Name = Annotated[str, Field(pattern=NAME_PATTERN)]

_SPEEDS = ("ego_speed_kmh", "cyclist_speed_kmh", "oncoming_speed_kmh")
# The table and key that each of these factors stands in for.
_OWN_LEVELS = {key: (key.removesuffix("_speed_kmh"), "speed_kmh") for key in _SPEEDS} | {
    "kerb_m": ("cyclist", "kerb_m")
}
_CYCLIST = re.compile(r"(?<![\w`.\[/-])[Cc]yclist(?![\w`\]-])")
_DISCOMFORT_TEXTS = {
    "pedestrian": {"en": "How did it feel to pass the pedestrian?", "sv": "Hur kändes det att köra om fotgängaren?"},
    "e-scooter": {
        "en": "How did it feel to overtake the e-scooter?",
        "sv": "Hur kändes det att köra om elsparkcykeln?",
    },
}


class Study(Section):
    name: Name
    title: Annotated[str, Field(max_length=200)] = ""
    traffic: Traffic = "right"
    factors: Factors = Factors()
    conditions: Annotated[tuple[Condition, ...], Field(max_length=MAX_TRIALS)] = ()
    staircase: Staircase | None = None
    order: Order = Order()
    practice: Practice = Practice()
    ego: Ego = Ego()
    cyclist: Cyclist = Cyclist()
    oncoming: Oncoming = Oncoming()
    cueing: Cueing = Cueing()
    tolerances: Tolerances = Tolerances()
    safety: Safety = Safety()
    method: Method = Method()
    tablet: Tablet = Tablet()
    rehearsal: Rehearsal = Rehearsal()
    questions: Annotated[tuple[Question, ...], Field(max_length=50)] = (DISCOMFORT,)
    background: Annotated[tuple[Background, ...], Field(max_length=50)] = ()

    @model_validator(mode="before")
    @classmethod
    def _fitted_to_itself(cls, given: Any) -> Any:
        """Speeds that vary need start distances of their own, and the usual question names the target."""
        if not isinstance(given, dict) or not isinstance(target := given.get("cyclist", {}), dict):
            return given
        if given.get("conditions") and given.get("staircase") is not None:
            raise ValueError("a `[staircase]` takes its conditions from `[factors]`, and not from `[[conditions]]`")
        practice = given.get("practice")
        lists = [given.get("conditions"), practice.get("drives") if isinstance(practice, dict) else None]
        tables = [given.get("factors"), *(one for listed in lists if isinstance(listed, list) for one in listed)]
        if any(table.get(key) for table in tables if isinstance(table, dict) for key in _SPEEDS):
            given = given | {"cyclist": {"start_m": "auto"} | target}
        if "questions" not in given and (text := _DISCOMFORT_TEXTS.get(str(target.get("kind")).strip().lower())):
            given = given | {"questions": [DISCOMFORT.model_dump() | {"text": text}]}
        return given

    def _check_design(self) -> None:
        if self.conditions and self.factors != Factors():
            raise ValueError("list `[[conditions]]`, or give `[factors]`, but not both")
        if not self.conditions and bool(self.factors.time_gap_s) == bool(self.staircase):
            raise ValueError(
                "a `[staircase]` sets the time gap, so leave `factors.time_gap_s` out"
                if self.staircase
                else "`factors.time_gap_s` is missing"
            )
        most = self.staircase.max_trials if self.staircase else self.order.repetitions
        if (len(self.conditions) or self.factors.count) * most > MAX_TRIALS:
            raise ValueError(f"more than {MAX_TRIALS} trials per participant")
        if len(set(self.every_condition)) < len(self.conditions):
            raise ValueError("a condition is listed twice; use `order.repetitions` to repeat trials")
        if len({frozenset(one.labels) for one in self.every_condition}) > 1:
            raise ValueError("every condition needs the same labels")
        for key in (key for drive in self.practice.drives for key in drive.labels if key not in self.levels):
            raise ValueError(f"`practice.drives`: unknown key `{key}`{suggest(key, [*MEASURED, *self.levels])}")
        for key in (*self.order.blocks, *self.order.between):
            if len(self.levels.get(key, ())) < 2:
                raise ValueError(f"`order`: `{key}` is no factor with two or more levels{suggest(key, self.levels)}")
        if both := set(self.order.blocks) & set(self.order.between):
            raise ValueError(f"`order`: `{min(both)}` cannot be both in `blocks` and `between` participants")
        if self.staircase and (self.order.repetitions > 1 or self.cueing.start == "trigger" or self.oncoming.start_m):
            raise ValueError('a `[staircase]` goes without `repetitions`, `oncoming.start_m` and `start = "trigger"`')

    def _check_drivable(self, condition: Condition, name: str) -> None:
        own, margin_kmh = self.under(condition), self.tolerances.speed_kmh + 5
        if own.ego.speed_kmh < own.cyclist.speed_kmh + margin_kmh:
            raise ValueError(
                f"in {name}, the car's {own.ego.speed_kmh:g} km/h must exceed the {self.cyclist.kind}'s "
                f"{own.cyclist.speed_kmh:g} km/h by {margin_kmh:g} or more, which is `tolerances.speed_kmh` and 5"
            )
        if (condition.overlap_pct is None) == (own.cyclist.kerb_m is None):
            has = "neither" if condition.overlap_pct is None else "both"
            raise ValueError(f"{name} needs either `overlap_pct` or `kerb_m`, and has {has}")

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        self._check_design()
        for what, conditions in {"condition": self.every_condition, "practice drive": self.every_practice}.items():
            for condition in conditions:
                self._check_drivable(condition, f'the {what} "{condition.label}"')
        marks, gaps = self.oncoming.start_m, self.gaps_s
        if len(marks) > 1 and (
            len(marks) != len(gaps) or any(d.time_gap_s not in (*gaps, None) for d in self.practice.drives)
        ):
            raise ValueError("`oncoming.start_m` is one distance, or one for each time gap of `factors`")
        if self.cueing.start == "trigger" and gaps and not marks:
            raise ValueError('`cueing.start` = "trigger" needs `oncoming.start_m`')
        keys = [item.key for item in (*self.questions, *self.background)]
        if twice := [key for key in keys if keys.count(key) > 1]:
            raise ValueError(f"two questions have the key `{twice[0]}`")
        return self

    @property
    def every_condition(self) -> list[Condition]:
        """Of a staircase, where each of its runs begins."""
        if not self.conditions:
            return self.factors.crossed(self.staircase.start_s if self.staircase else None)
        # A factor that some conditions leave out has the study's own level there.
        own = {key: getattr(getattr(self, table), name) for key, (table, name) in _OWN_LEVELS.items()}
        own = {key: level for key, level in own.items() if any(key in one.levels for one in self.conditions)}
        return [Condition.model_validate(own | one.levels) for one in self.conditions]

    def practice_before(self, first: Condition) -> list[Condition]:
        """For the group with this first condition, which gives a drive the speeds and the line that it leaves out."""
        shared = {key: level for key, level in first.levels.items() if key in _OWN_LEVELS or key in self.order.between}
        return [
            Condition.model_validate(
                {key: level for key, level in shared.items() if key != "kerb_m" or drive.overlap_pct is None}
                | drive.levels
            )
            for drive in self.practice.drives
        ]

    @property
    def every_practice(self) -> list[Condition]:
        firsts = {tuple(map(one.levels.get, self.order.between)): one for one in reversed(self.every_condition)}
        return [drive for first in reversed(firsts.values()) for drive in self.practice_before(first)]

    @property
    def levels(self) -> dict[str, list[Level]]:
        """Each factor's levels, as they first appear."""
        every = [condition.levels for condition in self.every_condition]
        keys = dict.fromkeys(key for levels in every for key in levels)
        return {key: list(dict.fromkeys(levels.get(key) for levels in every)) for key in keys}

    @property
    def gaps_s(self) -> list[float]:
        if self.staircase:
            return sorted({self.staircase.min_s, self.staircase.start_s, self.staircase.max_s})
        gaps = [one.time_gap_s for one in self.conditions] or self.factors.time_gap_s
        return [gap for gap in dict.fromkeys(gaps) if gap is not None]

    def under(self, condition: Condition) -> Self:
        """The study with this condition's speeds and line as its own."""
        changed: dict[str, Section] = {}
        for key, (table, name) in _OWN_LEVELS.items():
            if (level := getattr(condition, key)) is not None:
                changed[table] = changed.get(table, getattr(self, table)).model_copy(update={name: level})
        return self.model_copy(update=changed) if changed else self

    def cell_of(self, condition: Condition) -> Condition:
        """What a trial is counted under: its condition or, in a staircase, that staircase."""
        if self.staircase is None:
            return condition
        return StaircaseCell.model_validate(condition.levels | {"time_gap_s": self.staircase.start_s})

    def instructions(self, condition: Condition) -> list[str]:
        """What the driver is to be told before this trial."""
        varies = any(one.ego_speed_kmh for one in (*self.every_condition, *self.practice.drives))
        return [*[f"{self.under(condition).ego.speed_kmh:g} km/h"] * varies, *condition.labels.values()]

    def worded(self, text: str) -> str:
        """With the target called what it is. Keys and quoted code keep their names."""
        kind = self.cyclist.kind
        return _CYCLIST.sub(lambda word: kind.capitalize() if word[0][0] == "C" else kind, text)

    def oncoming_start_m(self, gap_s: float) -> float | None:
        marks = self.oncoming.start_m
        return marks[self.gaps_s.index(gap_s) if len(marks) > 1 else 0] if marks else None

    def seeded(self, seed: int | None) -> Self:
        if seed is None:
            return self
        return self.model_copy(update={"order": self.order.model_copy(update={"seed": seed})})

    def cued(self, mode: Mode | None) -> Self:
        if mode is None:
            return self
        start: Mode | Literal["trigger"] = "trigger" if self.cueing.start == "trigger" else mode
        return self.model_copy(update={"cueing": Cueing(start=start, line=mode)})


def load_study(name: str | Path) -> Study:
    return read_toml(shipped.resolve("study", name), Study)
