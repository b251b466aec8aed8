"""The study file: what is to be driven, by which rules, and what is asked. See docs/study-and-site.md."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from trackside.kinematics.profiles import KMH, Profile
from trackside.kinematics.road import Traffic
from trackside.study import shipped
from trackside.study.files import Section, read_toml
from trackside.study.questions import DISCOMFORT, Background, Language, Question

MAX_TRIALS = 500
NAME_PATTERN = r"^[A-Za-z0-9][A-Za-z0-9_-]{0,63}$"

Name = Annotated[str, Field(pattern=NAME_PATTERN)]
Positive = Annotated[float, Field(gt=0, le=100_000)]
Speed = Annotated[float, Field(ge=1, le=250)]
Acceleration = Annotated[float, Field(ge=0.1, le=10)]
Overlap = Annotated[float, Field(ge=-200, le=200)]
TimeGap = Annotated[
    Annotated[float, Field(gt=0, le=60)] | None,
    BeforeValidator(lambda gap: None if isinstance(gap, str) and gap.strip().lower() == "none" else gap),
]
Mode = Literal["adaptive", "fixed"]


class Condition(Section):
    overlap_pct: Overlap
    time_gap_s: TimeGap

    @property
    def label(self) -> str:
        gap = "no oncoming car" if self.time_gap_s is None else f"{self.time_gap_s:g} s gap"
        return f"{self.overlap_pct:g} % overlap, {gap}"


class Factors(Section):
    overlap_pct: Annotated[tuple[Overlap, ...], Field(min_length=1, max_length=20)]
    time_gap_s: Annotated[tuple[TimeGap, ...], Field(min_length=1, max_length=20)]

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        for name, levels in self:
            if len(set(levels)) < len(levels):
                raise ValueError(f"`{name}` lists a level twice; use `order.repetitions` to repeat trials")
        return self


class Order(Section):
    method: Literal["random", "latin-square"] = "random"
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


class Oncoming(Robot):
    speed_kmh: Speed = 40
    acceleration_mps2: Acceleration = 1.0
    start_m: Annotated[float, Field(ge=10, le=5000)] | None = None


class Cueing(Section):
    start: Mode = "adaptive"
    line: Mode = "adaptive"


class Tolerances(Section):
    time_gap_s: Positive = 0.3
    overlap_pct: Positive = 15
    speed_kmh: Positive = 5


class Safety(Section):
    head_on_ttc_s: Positive = 2.0
    off_path_m: Positive = 0.5
    mark_m: Positive = 0.3
    line_m: Positive = 0.08


class Method(Section):
    """The thresholds of the definitions in docs/methods.md."""

    commit_ttc_s: Positive = 12
    reference_ttc_s: Positive = 2
    held_window_s: Positive = 1
    approach_m: Positive = 200
    steering_deg: Positive = 0.5
    correction_share: Annotated[float, Field(ge=0, le=1)] = 1 / 3
    clearance_band_m: Positive = 0.2
    brake_pct: Positive = 0.1
    hole_s: Positive = 0.1

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.reference_ttc_s >= self.commit_ttc_s:
            raise ValueError("`reference_ttc_s` must be less than `commit_ttc_s`")
        return self


class Tablet(Section):
    languages: Annotated[tuple[Language, ...], Field(min_length=1)] = ("en", "sv")
    ask_below_kmh: Positive = 10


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
    questions: Annotated[tuple[Question, ...], Field(max_length=50)] = (DISCOMFORT,)
    background: Annotated[tuple[Background, ...], Field(max_length=50)] = ()

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        if self.ego.speed_kmh - self.tolerances.speed_kmh < self.cyclist.speed_kmh + 5:
            raise ValueError("`ego.speed_kmh`, less its tolerance, must exceed `cyclist.speed_kmh` by 5 or more")
        if len(self.conditions) * self.order.repetitions > MAX_TRIALS:
            raise ValueError(f"more than {MAX_TRIALS} trials per participant")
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

    def seeded(self, seed: int | None) -> Self:
        if seed is None:
            return self
        return self.model_copy(update={"order": self.order.model_copy(update={"seed": seed})})

    def cued(self, mode: Mode | None) -> Self:
        return self if mode is None else self.model_copy(update={"cueing": Cueing(start=mode, line=mode)})


def load_study(name: str | Path) -> Study:
    return read_toml(shipped.resolve("study", name), Study)
