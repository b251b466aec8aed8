"""CAN frames to signal values, through a DBC."""

import logging
import re
from collections import Counter
from typing import NamedTuple, cast

import cantools
from cantools.database.can import Database, Message, Signal
from cantools.database.errors import UnsupportedDatabaseFormatError

# cantools logs each duplicate name in a DBC; published files are full of them.
logging.getLogger("cantools").setLevel(logging.ERROR)

_DEFINITION = re.compile(r"\s*(BO_ \d|SG_ \S|SIG_VALTYPE_ \d|SG_MUL_VAL_ \d)")


class Frame(NamedTuple):
    time_s: float
    bus: str
    identifier: int
    extended: bool
    data: bytes


class DbcError(ValueError):
    """The text is no DBC, or lacks the signal asked for."""


class Dbc:
    """A DBC that decodes what it can of every frame, and counts what it cannot."""

    def __init__(self, text: str) -> None:
        self.warnings: list[str] = []
        self.trouble: Counter[str] = Counter()
        self._messages = {(m.frame_id, m.is_extended_frame): m for m in self._load(text).messages}
        self._layouts: dict[tuple[int, bool], list[Message]] = {}
        if not self._messages:
            raise DbcError("it defines no messages (no BO_ line)")

    def _load(self, text: str) -> Database:
        try:
            return _parse(text)
        except UnsupportedDatabaseFormatError as error:
            where = re.search(r"line \d+", str(error))
            fault = f"a syntax error at or just before {where.group()}" if where else "a syntax error"
        # Most faults are in comments and value tables, which decoding does not need.
        definitions = [line for line in text.splitlines() if _DEFINITION.match(line)]
        try:
            database = _parse("\n".join(['VERSION ""', *definitions, ""]))
        except UnsupportedDatabaseFormatError:
            raise DbcError(f"it has {fault}") from None
        self.warnings.append(f"the DBC has {fault}; only its message and signal definitions were read")
        return database

    def name_of(self, identifier: int, extended: bool) -> str | None:
        message = self._messages.get((identifier, extended))
        return message.name if message else None

    def signal_names(self) -> list[str]:
        return [f"{m.name}.{s.name}" for m in self._messages.values() for s in m.signals]

    def describe(self, signal_name: str) -> tuple[tuple[int, bool], str]:
        """The identifier of a known MESSAGE.SIGNAL, whether that is extended, and the signal's unit."""
        return next(
            (key, signal.unit or "")
            for key, message in self._messages.items()
            for signal in message.signals
            if f"{message.name}.{signal.name}" == signal_name
        )

    def decode(self, frame: Frame) -> dict[str, float]:
        """The signals that this frame holds, by their own names."""
        key = (frame.identifier, frame.extended)
        message = self._messages.get(key)
        if message is None:
            return {}
        if key not in self._layouts:
            self._layouts[key] = _layouts(message)
        if len(frame.data) < message.length:
            self.trouble[f"{message.name}: frames shorter than the DBC says"] += 1
        values: dict[str, float] = {}
        fault = False
        for layout in self._layouts[key]:
            try:
                decoded = layout.decode_simple(frame.data, decode_choices=False, allow_truncated=True)
                values |= cast(dict[str, float], decoded)
            except (cantools.database.DecodeError, KeyError, ValueError):
                fault = True
        if fault and not (values and len(self._layouts[key]) > 1):
            self.trouble[f"{message.name}: frames that cannot be decoded (unknown multiplexer value?)"] += 1
        return values


def _parse(text: str) -> Database:
    return cast(Database, cantools.database.load_string(text, database_format="dbc", strict=False))


def _layouts(message: Message) -> list[Message]:
    """The message itself or, as cantools cannot unpack overlapping signals, one message per signal."""

    def holding(signals: list[Signal], strict: bool) -> Message:
        return Message(
            message.frame_id,
            message.name,
            message.length,
            signals,
            is_extended_frame=message.is_extended_frame,
            strict=strict,
        )

    try:
        return [holding(message.signals, strict=True)]
    except cantools.database.errors.Error:
        switches = [s for s in message.signals if s.is_multiplexer]
        return [
            holding([*switches, s] if s.multiplexer_signal else [s], strict=False)
            for s in message.signals
            if not s.is_multiplexer
        ]
