"""Holds a robot that takes speed corrections to its schedule.

It gathers speed as it would anyway. From then on it is asked for the one steady speed that makes up for where it is.
A little extra speed both closes the distance and shortens the time gap by itself, so little is ever needed.
"""

from trackside.conduct.telemetry import Trail
from trackside.kinematics.profiles import Profile

PACE_MOST = 1.1  # of its planned speed
_PERIOD_S = 0.2
_FROM_SHARE = 0.75  # of its time to reach that speed
_LEARN_PER_S = 1.2
_MOST_GAIN = 0.3
_GETTING_THERE_MPS2 = 0.25


class Pacer:
    """`wanted_mps` is the speed that it should have. If it `learns`, the command also makes up for the wind."""

    def __init__(self, profile: Profile, *, learns: bool) -> None:
        self._profile, self._learns = profile, learns
        self._gain = 1.0
        self._sent_s = -float("inf")
        self.wanted_mps = profile.speed_mps

    def speed_mps(self, trail: Trail, driven_m: float, off_s: float, within_s: float, now_s: float) -> float | None:
        """The speed to command, when one is due. The schedule sets off at `off_s`, and is to be met `within_s`."""
        profile, seen, before = self._profile, trail.latest, trail.ago(0.4)
        since_s, top_mps = seen.time_s - off_s, self._profile.speed_mps
        if now_s - self._sent_s < _PERIOD_S - 1e-3 or since_s < _FROM_SHARE * profile.ramp_s:
            return None
        self._sent_s, most_mps = now_s, (PACE_MOST - 1) * top_mps
        self.wanted_mps = top_mps + max(-most_mps, min(most_mps, (profile.distance_at(since_s) - driven_m) / within_s))
        short_mps = self.wanted_mps - seen.speed_mps
        push_mps2 = (seen.speed_mps - before.speed_mps) / max(seen.time_s - before.time_s, 0.1)
        # While it is already getting there as fast as it can, asking for more would only make it overshoot.
        if self._learns and (push_mps2 if short_mps > 0 else -push_mps2) < _GETTING_THERE_MPS2:
            gain = self._gain + _LEARN_PER_S * _PERIOD_S * short_mps / top_mps
            self._gain = max(1 - _MOST_GAIN, min(1 + _MOST_GAIN, gain))
        return round(self._gain * self.wanted_mps, 3)
