"""The study file: what is to be driven, by which rules, and what is asked. See docs/study-and-site.md."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from trackside.kinematics.method import Method
from trackside.kinematics.profiles import KMH, Profile
from trackside.kinematics.road import Traffic
from trackside.settings import Positive, Section
from trackside.study import shipped
from trackside.study.files import read_toml
from trackside.study.questions import DISCOMFORT, Background, Language, Question

MAX_TRIALS = 500
NAME_PATTERN = r"^[A-Za-z0-9][A-Za-z0-9_-]{0,63}$"

Name = Annotated[str, Field(pattern=NAME_PATTERN)]
Speed = Annotated[float, Field(ge=1, le=250)]
Acceleration = Annotated[float, Field(ge=0.1, le=10)]
_NONE = BeforeValidator(lambda level: None if isinstance(level, str) and level.strip().lower() == "none" else level)
Overlap = Annotated[Annotated[float, Field(ge=-200, le=200)] | None, _NONE]
TimeGap = Annotated[Annotated[float, Field(gt=0, le=60)] | None, _NONE]
_ONE_OR_MORE = BeforeValidator(lambda value: [value] if isinstance(value, int | float) else value)
Mode = Literal["adaptive", "fixed"]


class Condition(Section):
    overlap_pct: Overlap = None
    time_gap_s: TimeGap

    @property
    def label(self) -> str:
        gap = "no oncoming car" if self.time_gap_s is None else f"{self.time_gap_s:g} s gap"
        return gap if self.overlap_pct is None else f"{self.overlap_pct:g} % overlap, {gap}"


class Factors(Section):
    overlap_pct: Annotated[tuple[Overlap, ...], Field(min_length=1, max_length=20)] = (None,)
    time_gap_s: Annotated[tuple[TimeGap, ...], Field(min_length=1, max_length=20)]

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        for name, levels in self:
            if len(set(levels)) < len(levels):
                raise ValueError(f"`{name}` lists a level twice; use `order.repetitions` to repeat trials")
        return self


class Order(Section):
    method: Literal["random", "latin-square", "fixed"] = "random"
    repetitions: Annotated[int, Field(ge=1, le=50)] = 1
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 1
    max_attempts: Annotated[int, Field(ge=1, le=10)] = 3


class Practice(Section):
    drives: Annotated[tuple[Condition, ...], Field(max_length=20)] = ()
    questions: bool = False


class Ego(Section):
    speed_kmh: Speed = 70
    run_up_m: Annotated[float, Field(ge=30, le=2000)] = 150


class Robot(Section):
    speed_kmh: Speed
    acceleration_mps2: Acceleration

    @property
    def profile(self) -> Profile:
        return Profile(self.speed_kmh * KMH, self.acceleration_mps2)


class Cyclist(Robot):
    speed_kmh: Speed = 20
    acceleration_mps2: Acceleration = 0.82
    start_m: Annotated[float, Field(ge=10, le=2000)] = 300
    kerb_m: Annotated[float, Field(ge=0, le=10)] | None = None


class Oncoming(Robot):
    speed_kmh: Speed = 40
    acceleration_mps2: Acceleration = 1.0
    start_m: Annotated[tuple[Annotated[float, Field(ge=10, le=5000)], ...], _ONE_OR_MORE] = ()


class Cueing(Section):
    start: Mode | Literal["trigger"] = "adaptive"
    line: Mode = "adaptive"


class Tolerances(Section):
    time_gap_s: Positive = 0.3
    overlap_pct: Positive = 15
    speed_kmh: Positive = 5
    cyclist_speed_kmh: Positive = 2
    oncoming_speed_kmh: Positive = 6
    clearance_m: Positive = 0.05
    position_share: Annotated[float, Field(ge=0, le=1)] = 0.5


class Safety(Section):
    head_on_ttc_s: Positive = 2.0
    off_path_m: Positive = 0.5
    mark_m: Positive = 0.3
    line_m: Positive = 0.08
    absorb_m: Annotated[float, Field(ge=0, le=10)] = 2
    absorb_line_m: Annotated[float, Field(ge=0, le=1)] = 0.3
    person_off_path_m: Positive = 1.2
    conflict_ttc_s: Annotated[float, Field(gt=0, le=5)] = 1.5
    contact_m: Annotated[float, Field(ge=0, le=2)] = 0.1
    roll_on_s: Annotated[float, Field(ge=0, le=10)] = 3
    over_speed_pct: Annotated[float, Field(ge=5, le=100)] = 20
    wrong_way_mps: Annotated[float, Field(ge=0.2, le=5)] = 0.3
    stall_pct: Annotated[float, Field(gt=0, le=90)] = 50
    start_within_s: Positive = 4
    clear_way_m: Annotated[float, Field(gt=0, le=10)] = 1
    look_ahead_m: Positive = 40
    facing_deg: Annotated[float, Field(gt=0, le=90)] = 30
    echo_margin_s: Annotated[float, Field(ge=0.1, le=5)] = 0.3
    request_s: Annotated[float, Field(ge=0.5, le=30)] = 2
    stop_within_s: Positive = 8
    record_after_s: Annotated[float, Field(ge=0, le=100)] = 20
    wild_fix_m: Annotated[float, Field(ge=0.1, le=100)] = 0.3


class Tablet(Section):
    languages: Annotated[tuple[Language, ...], Field(min_length=1)] = ("en", "sv")
    ask_below_kmh: Positive = 10
    commit_tone: bool = False


class Rehearsal(Section):
    """Sizes for the simulated site, where the study has its own."""

    lane_width_m: Annotated[float, Field(ge=2, le=10)] | None = None
    ego_length_m: Annotated[float, Field(ge=1, le=30)] | None = None
    ego_width_m: Annotated[float, Field(ge=1, le=5)] | None = None
    cyclist_length_m: Annotated[float, Field(ge=0.5, le=5)] | None = None


class Study(Section):
    name: Name
    title: Annotated[str, Field(max_length=200)] = ""
    traffic: Traffic = "right"
    factors: Factors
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

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        if self.ego.speed_kmh - self.tolerances.speed_kmh < self.cyclist.speed_kmh + 5:
            raise ValueError("`ego.speed_kmh`, less its tolerance, must exceed `cyclist.speed_kmh` by 5 or more")
        if len(self.conditions) * self.order.repetitions > MAX_TRIALS:
            raise ValueError(f"more than {MAX_TRIALS} trials per participant")
        placed = {condition.overlap_pct is None for condition in (*self.conditions, *self.practice.drives)}
        if placed != {self.cyclist.kerb_m is not None}:
            raise ValueError("give either `overlap_pct` for every condition, or `cyclist.kerb_m`")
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
    def conditions(self) -> list[Condition]:
        return [
            Condition(overlap_pct=overlap, time_gap_s=gap)
            for overlap in self.factors.overlap_pct
            for gap in self.factors.time_gap_s
        ]

    @property
    def gaps_s(self) -> list[float]:
        return [gap for gap in self.factors.time_gap_s if gap is not None]

    def oncoming_start_m(self, gap_s: float) -> float | None:
        marks = self.oncoming.start_m
        return marks[self.gaps_s.index(gap_s) if len(marks) > 1 else 0] if marks else None

    def seeded(self, seed: int | None) -> Self:
        if seed is None:
            return self
        return self.model_copy(update={"order": self.order.model_copy(update={"seed": seed})})

    def cued(self, mode: Mode | None) -> Self:
        if mode is None or self.cueing.start == "trigger":
            return self
        return self.model_copy(update={"cueing": Cueing(start=mode, line=mode)})


def load_study(name: str | Path) -> Study:
    return read_toml(shipped.resolve("study", name), Study)
