"""A sensor's recorded reports, each once and in the order made, however they arrived.

The server checked each against `trackwire.messages` on arrival. A recording holds 100,000 items, so only the
fields that measuring needs are decoded here, with msgspec: that is five times as fast as the full models.
"""

from typing import Generic, TypeVar

import msgspec

from trackwire.messages import Fix, Report

Item = TypeVar("Item")


class Positions(msgspec.Struct, gc=False):
    sentences: list[str] | None = None
    fixes: list[Fix] | None = None


class CanFrame(msgspec.Struct, gc=False):
    stamp_s: float
    device_s: float
    bus: str
    id: int
    data: str
    extended: bool = False


class Recorded(msgspec.Struct, Generic[Item], gc=False):
    boot: str
    seq: int
    sent_s: float
    items: list[Item] = []


class Reports(Generic[Item]):
    def __init__(self, kind: type[Recorded[Item]], model: type[Report]) -> None:
        self._decode = msgspec.json.Decoder(kind, dec_hook=lambda _, fields: Fix.model_validate(fields)).decode
        self._model = model
        self._runs: dict[str, dict[int, Recorded[Item]]] = {}

    def add(self, payload: bytes) -> None:
        try:
            report = self._decode(payload)
        except msgspec.DecodeError:
            # The server also takes a number in quotes, and the like.
            report = self._decode(self._model.model_validate_json(payload).encode())
        self._runs.setdefault(report.boot, {}).setdefault(report.seq, report)

    @property
    def lost(self) -> int:
        return sum(max(run) - min(run) + 1 - len(run) for run in self._runs.values())

    def in_order(self) -> list[Recorded[Item]]:
        return [run[seq] for run in self._runs.values() for seq in sorted(run)]
