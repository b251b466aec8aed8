"""Which signals of a DBC are the driver's steering, brake, accelerator and indicator."""

from pathlib import Path
from typing import Literal

from pydantic import model_validator

from trackside.errors import InputError
from trackside.settings import Section
from trackside.study.files import MEGABYTE, read_text, suggest
from trackwire.cansignals import Dbc, DbcError

MAX_DBC_BYTES = 16 * MEGABYTE
INPUTS = ("steering", "brake", "accelerator", "indicator")


class Rule(Section):
    """`MESSAGE.SIGNAL`, or several joined by `+`; then scaled, or tested against the values that mean on."""

    signal: str
    bus: str | None = None
    scale: float = 1
    offset: float = 0
    on: tuple[float, ...] = ()

    @model_validator(mode="before")
    @classmethod
    def _from_plain_text(cls, rule: object) -> object:
        return {"signal": rule} if isinstance(rule, str) else rule

    @property
    def terms(self) -> list[str]:
        return [term.strip() for term in self.signal.split("+")]


class Signals(Section):
    dbc: str
    bus: str | None = None
    steering: Rule | None = None
    steering_left: Literal["positive", "negative"] = "positive"
    brake: Rule | None = None
    accelerator: Rule | None = None
    indicator: Rule | None = None

    @property
    def rules(self) -> dict[str, Rule]:
        return {name: rule for name in INPUTS if (rule := getattr(self, name))}

    def check(self, dbc: Dbc) -> None:
        known = dbc.signal_names()
        for name, rule in self.rules.items():
            for term in rule.terms:
                if term not in known:
                    same = [full for full in known if full.endswith(f".{term}")]
                    hint = f"; write {' or '.join(same)}" if same else suggest(term, known)
                    raise InputError(f"`can.{name}`: {self.dbc} has no MESSAGE.SIGNAL called `{term}`{hint}")


class PositionSignals(Section):
    """A receiver that sends its positions over CAN. `maker` settles its time scale, signs and RTK codes."""

    maker: Literal["oxts", "vbox", "canedge"]
    dbc: str
    bus: str | None = None
    latitude: str | None = None
    longitude: str | None = None
    time: str | None = None
    speed: str | None = None
    heading: str | None = None
    quality: str | None = None
    longitude_positive: Literal["east", "west"] | None = None


def load_dbc(path: Path) -> tuple[str, Dbc]:
    text = read_text(path, MAX_DBC_BYTES)
    try:
        return text, Dbc(text)
    except DbcError as error:
        raise InputError(f"{path}: not a usable DBC: {error}") from None
