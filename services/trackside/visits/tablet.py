"""Whether a tablet is in touch, and could sound STOP in the car."""

import math
from typing import Literal, get_args

from trackside.link.pacing import Clock

Sound = Literal["proved", "unproved", "off"]

_SILENT_S = 2.0
_WARNINGS: dict[Sound | None, str] = {
    None: "no tablet is connected, so STOP will not be heard in the car; pair one, or keep the radio at hand",
    "off": "the tablet cannot sound, so STOP will not be heard in the car; touch its screen once",
    "unproved": "nobody has said that the tablet's sound can be heard; disarm, and answer its question",
}


class TabletWatch:
    """Of several open pages the worst counts, since there is no telling which one is in the car."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._heard_s: dict[Sound, float] = {}

    def hear(self, reply: str) -> None:
        self._heard_s[next((sound for sound in get_args(Sound) if sound == reply), "unproved")] = self._clock()

    @property
    def sound(self) -> Sound | None:
        """None while no tablet is connected."""
        since_s = self._clock() - _SILENT_S
        return next((one for one in reversed(get_args(Sound)) if self._heard_s.get(one, -math.inf) > since_s), None)

    @property
    def warnings(self) -> list[str]:
        return [_WARNINGS[self.sound]] if self.sound in _WARNINGS else []
