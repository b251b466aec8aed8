"""The speed that the driver will be holding at the commit point, foretold a few seconds before it.

Two things tell: the present speed, carried on along its trend; and the speed that this driver usually holds. The less
steady the last seconds have been, the more the usual speed counts. So a car that is still gathering speed, or has
overshot, is expected to settle. One that is under its usual speed and still slowing is taken at its word.
"""

from statistics import pstdev
from typing import NamedTuple

from trackside.conduct.plan import Plan
from trackside.conduct.telemetry import Telemetry
from trackside.kinematics.profiles import KMH

_LONG_S = 3.5
_GOES_ON_S = 1.2
_FORGETS_S = 2.5
# How far a drive's speed may be from the driver's earlier ones, and from the instructed speed.
_FROM_USUAL_MPS, _FROM_INSTRUCTED_MPS = 0.25, 0.6
_NO_TREND_MPS = 0.12  # in less wander than this, a trend is mostly noise
_EASED_MPS, _EASING_MPS2 = 0.7, 0.2


class Driver(NamedTuple):
    """A car that had its nose at `nose_x_m` at `time_s`, and keeps `speed_mps`."""

    time_s: float
    nose_x_m: float
    speed_mps: float


def predict(plan: Plan, telemetry: Telemetry, trigger_s: float) -> Driver:
    trail, layout = telemetry.trails["ego"], plan.layout
    ego, before, method = trail.latest, trail.ago(1.0), layout.study.method
    trend_mps2 = (ego.along_mps - before.along_mps) / max(ego.time_s - before.time_s, 0.1)
    nose_x_m, cyclist = ego.x_m + layout.site.ego.length_m / 2, telemetry.trails["cyclist"].latest
    left_s = max(0.0, trigger_s + layout.commit_s - method.held_window_s - ego.time_s)
    if cyclist.along_mps > 0.9 * layout.study.cyclist.profile.speed_mps:
        ttc_s = (cyclist.x_m - nose_x_m) / max(ego.along_mps - cyclist.along_mps, 1.0)
        left_s = max(0.0, ttc_s - method.commit_ttc_s - 0.2)
    usual_mps, spread_mps = plan.usual_mps, _FROM_USUAL_MPS
    if usual_mps is None:
        usual_mps, spread_mps = layout.study.ego.speed_kmh * KMH, _FROM_INSTRUCTED_MPS
    wander_mps = pstdev(trail.ago(_LONG_S * step / 7).along_mps for step in range(8))
    goes_on_s = min(left_s, _GOES_ON_S) * wander_mps**2 / (wander_mps**2 + _NO_TREND_MPS**2)
    speed_mps = trail.velocity(method.held_window_s)[0] + trend_mps2 * goes_on_s
    if speed_mps > usual_mps - _EASED_MPS or trend_mps2 > -_EASING_MPS2:
        doubt_mps = 1.3 * wander_mps * min(1.0, left_s / _FORGETS_S)
        speed_mps += (usual_mps - speed_mps) * doubt_mps**2 / (doubt_mps**2 + spread_mps**2)
    # It gets from its present speed to that one gradually.
    return Driver(ego.time_s, nose_x_m + (ego.along_mps - speed_mps) * left_s / 2, speed_mps)
