"""Where everything stands on the track, and whether the study can be delivered from there.

Positions are in the road frame, and are those of a robot's middle. The cyclist has one mark. The balloon
car has one per time gap, since its start time is our only lever and that lever has a short reach: the car
cannot leave before the photocell fires, and it should be at speed by the reference moment. Its mark is
put where it reaches its speed just before that moment, because the later it leaves, the better we know
the driver's speed.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

from trackside.errors import InputError
from trackside.kinematics.profiles import KMH, Approach, Profile, root
from trackside.study.design import Condition, Study
from trackside.study.site import Site

_CRUISE_S = 1.1  # at speed before the reference moment
_PACED_CRUISE_S = 4.5  # a robot that takes corrections needs time to make them
_TURNING_M = 45.0  # for a robot that turns round beyond its mark
_REACTION_S = 0.5  # from the photocell to the earliest start that we plan on
_WEAK = 0.9  # the share of its speed and acceleration that a balloon may lose to the wind and still deliver
_LEAST_SPEED = 0.75  # the share of its speed that the balloon must have at the reference moment
_OVERTAKING_S = 16.0  # the cyclist rides this long after the cars have met, for those who waited
_STOPPING_M = 100.0
_END_M = 10.0
_KERB_M = 0.7  # between a parked balloon car and the geofence


@dataclass(frozen=True)
class Lane:
    """The balloon's run for one time gap. Times count from the photocell, for the planned driver."""

    mark_x_m: float
    delay_s: float
    speed_share: float


@dataclass(frozen=True)
class Layout:
    study: Study
    site: Site
    ego_start_x_m: float
    cyclist_x_m: float
    cyclist_end_x_m: float
    commit_s: float
    reference_s: float
    oncoming: dict[float, Lane]

    @property
    def oncoming_end_x_m(self) -> float:
        return self.cyclist_x_m

    @property
    def parking(self) -> tuple[float, float]:
        """Where the balloon waits when nothing is oncoming: on the verge, beside its farthest mark."""
        road = self.site.road
        x_m = max((lane.mark_x_m for lane in self.oncoming.values()), default=self.cyclist_end_x_m)
        width_m = self.site.oncoming.width_m if self.site.oncoming else 0.0
        return x_m, 1.5 * road.lane_width_m + road.verge_m - width_m / 2 - _KERB_M

    @property
    def end_x_m(self) -> float:
        return max([self.cyclist_end_x_m + _STOPPING_M, self.parking[0] + _beyond_m(self.site)])

    @property
    def track_m(self) -> float:
        return self.end_x_m - self.ego_start_x_m

    def cyclist_y_m(self, overlap_pct: float | None, ego_y_m: float) -> float:
        """The line that gives this overlap with a car at `ego_y_m`, kept inside the lane."""
        if overlap_pct is None:
            return (self.study.cyclist.kerb_m or 0.0) - self.site.road.lane_width_m / 2
        room_m = _lane_room_m(self.site)
        return max(-room_m, min(room_m, ego_y_m + _overlap_m(self.site, overlap_pct)))

    @property
    def warnings(self) -> list[str]:
        found = [
            f"at a {gap:g} s gap the balloon car has only {lane.speed_share:.0%} of its speed at the "
            "reference moment; a larger `cyclist.start_m` gives it more time"
            for gap, lane in self.oncoming.items()
            if lane.speed_share < 0.99
        ]
        if self.commit_s < 0 and self.study.cyclist.kerb_m is None:
            found.append("the commit point comes before the photocell, so the cyclist's line cannot be trimmed")
        return found


def lay_out(study: Study, site: Site) -> Layout:
    """The layout, or a refusal that says what to move and by how much."""
    layout = design_layout(study, site)
    road = site.road
    if layout.track_m > road.length_m:
        raise InputError(
            f"the study needs {math.ceil(layout.track_m)} m of road and the site has {road.length_m:g} m: "
            f"find {math.ceil(layout.track_m - road.length_m)} m more, with the photocell "
            f"{study.ego.run_up_m:g} m from its start; or reduce `cyclist.start_m`, `ego.run_up_m` or the "
            "longest time gap"
        )
    if layout.ego_start_x_m < 0:
        shift = math.ceil(-layout.ego_start_x_m)
        raise InputError(f"the car's run-up does not fit: move the photocell {shift} m further down the road")
    if layout.end_x_m > road.length_m:
        shift = math.ceil(layout.end_x_m - road.length_m)
        raise InputError(f"the road ends too soon: move the photocell {shift} m back, towards the road's start")
    return layout


def design_layout(study: Study, site: Site) -> Layout:
    """The layout from the site's photocell onward, however long the road is."""
    conditions = [*study.practice.drives, *study.conditions]
    _check_fit(study, site, conditions)
    planned = _approach(study, study.cyclist.start_m, 0)
    reference_s = planned.moment(study.method.reference_ttc_s)
    origin_m = site.photocell.x_m
    lanes, meeting_s = {}, reference_s + 10
    for gap in sorted({c.time_gap_s for c in conditions if c.time_gap_s is not None}):
        assert site.oncoming is not None
        nose_m = _checked_nose_m(study, gap, _CRUISE_S)
        if site.oncoming.paces:
            room_m = site.road.length_m - _beyond_m(site) - origin_m - site.oncoming.length_m / 2
            nose_m = max(nose_m, min(math.floor(room_m), _checked_nose_m(study, gap, _PACED_CRUISE_S)))
        car = study.oncoming.profile
        off_s = 0.0 if study.cueing.start == "trigger" else planned.oncoming_off_s(reference_s, gap, nose_m, car)
        share = car.speed_at(reference_s - off_s) / car.speed_mps
        lanes[gap] = Lane(origin_m + nose_m + site.oncoming.length_m / 2, off_s, share)
        apart_m = nose_m - car.distance_at(reference_s - off_s) - planned.cyclist_at(reference_s)
        meeting_s = max(meeting_s, reference_s + apart_m / (car.speed_mps + planned.cyclist.speed_mps))
    middle_m = origin_m + site.cyclist.length_m / 2
    return Layout(
        study,
        site,
        ego_start_x_m=origin_m - study.ego.run_up_m,
        cyclist_x_m=middle_m + study.cyclist.start_m,
        cyclist_end_x_m=middle_m + math.ceil(planned.cyclist_at(meeting_s + _OVERTAKING_S)),
        commit_s=planned.moment(study.method.commit_ttc_s),
        reference_s=reference_s,
        oncoming=lanes,
    )


def _beyond_m(site: Site) -> float:
    turns = site.oncoming and site.oncoming.returns_itself and site.oncoming.returns == "turn"
    return _TURNING_M if turns else _END_M


def _overlap_m(site: Site, overlap_pct: float) -> float:
    return (overlap_pct / 100 - 0.5) * site.ego.width_m


def _lane_room_m(site: Site) -> float:
    return (site.road.lane_width_m - site.cyclist.width_m) / 2


def _check_fit(study: Study, site: Site, conditions: list[Condition]) -> None:
    if study.traffic != site.road.traffic:
        raise InputError(f"the study is for {study.traffic}-hand traffic, the site for {site.road.traffic}-hand")
    if (study.cyclist.kerb_m or 0) > site.road.lane_width_m:
        raise InputError("`cyclist.kerb_m` lies beyond the lane")
    for name, robot in site.robots.items():
        lacking_m = robot.turn_radius_m + 1 - site.road.lane_width_m - site.road.verge_m
        if robot.returns_itself and robot.returns == "turn" and lacking_m > 0:
            raise InputError(
                f"the {name} robot cannot turn round inside the geofence: widen `road.verge_m` by {lacking_m:.1f} m"
            )
    for condition in conditions:
        if condition.time_gap_s is not None and site.oncoming is None:
            raise InputError(f"{condition.label} needs a balloon car, and the site has no [oncoming]")
        if condition.time_gap_s is None and site.oncoming:
            lacking_m = site.oncoming.width_m + _KERB_M - site.road.verge_m
            if lacking_m > 0:
                raise InputError(f"the idle balloon car parks on the verge: widen `road.verge_m` by {lacking_m:.1f} m")
        if condition.overlap_pct is None:
            continue
        beyond_m = abs(_overlap_m(site, condition.overlap_pct)) - _lane_room_m(site)
        if beyond_m > 0:
            raise InputError(
                f"{condition.overlap_pct:g} % overlap puts the cyclist {beyond_m:.2f} m outside its lane: "
                f"widen the lane by {2 * beyond_m:.2f} m, or move that level "
                f"{math.ceil(100 * beyond_m / site.ego.width_m)} points towards 50"
            )


def _approach(study: Study, start_m: float, tolerances: float) -> Approach:
    speed_kmh = study.ego.speed_kmh + tolerances * study.tolerances.speed_kmh
    return Approach(0.0, speed_kmh * KMH, start_m, 0.0, study.cyclist.profile)


def _nose_m(study: Study, approach: Approach, gap_s: float, car: Profile, off: Callable[[float], float]) -> float:
    """The balloon's mark from the photocell, when `off` turns the reference moment into its start."""
    reference_s = approach.moment(study.method.reference_ttc_s)
    driven_s = reference_s - off(reference_s)
    apart_m = gap_s * (approach.ego_speed_mps + car.speed_at(driven_s))
    return approach.ego_at(reference_s) + apart_m + car.distance_at(driven_s)


def _reach_m(study: Study, start_m: float, gap_s: float) -> tuple[float, float]:
    """The nearest and farthest marks from which every driver within the speed tolerance gets this gap."""
    car = study.oncoming.profile
    weak = Profile(car.speed_mps * _WEAK, car.acceleration_mps2 * _WEAK)
    planned = _approach(study, start_m, 0)
    drivers = [_approach(study, start_m, side) for side in (-1, 1)]
    nearest = [_nose_m(study, planned, gap_s, car, lambda at_s: at_s - _LEAST_SPEED * car.ramp_s)]
    nearest += [_nose_m(study, driver, gap_s, car, lambda at_s: at_s - car.ramp_s / 2) for driver in drivers]
    return max(nearest), min(_nose_m(study, d, gap_s, weak, lambda _: _REACTION_S) for d in drivers)


def _checked_nose_m(study: Study, gap_s: float, cruise_s: float) -> float:
    start_m, car = study.cyclist.start_m, study.oncoming.profile

    wanted_m = study.oncoming_start_m(gap_s)
    if study.cueing.start == "trigger" and wanted_m is not None:
        return wanted_m

    def shortfall_m(at_m: float) -> float:
        nearest_m, farthest_m = _reach_m(study, at_m, gap_s)
        return math.ceil(nearest_m) - math.floor(farthest_m)

    if shortfall_m(start_m) > 0:
        more = math.ceil(root(lambda at_m: shortfall_m(at_m) + 0.5, start_m, 4000) - start_m)
        raise InputError(
            f"the balloon car has no time to get going for a {gap_s:g} s gap: move the cyclist's mark "
            f"{more} m further from the photocell (`cyclist.start_m` = {start_m + more:g})"
        )
    nearest_m, farthest_m = _reach_m(study, start_m, gap_s)
    nearest_m, farthest_m = math.ceil(nearest_m), math.floor(farthest_m)
    if wanted_m is None:
        planned = _approach(study, start_m, 0)
        best_m = _nose_m(study, planned, gap_s, car, lambda at_s: at_s - car.ramp_s - cruise_s)
        return max(nearest_m, min(farthest_m, round(best_m)))
    if not nearest_m <= wanted_m <= farthest_m:
        move = (
            f"{nearest_m - wanted_m:g} m further from"
            if wanted_m < nearest_m
            else f"{wanted_m - farthest_m:g} m closer to"
        )
        raise InputError(
            f"a {gap_s:g} s gap needs the balloon car {nearest_m} to {farthest_m} m from the photocell: move its "
            f"mark {move} the photocell, or leave `oncoming.start_m` out to get one mark per gap"
        )
    return wanted_m
