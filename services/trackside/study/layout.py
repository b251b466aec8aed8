"""Where everything stands on the track, and whether the study can be delivered from there.

Positions are in the road frame, and are those of a robot's middle. The cyclist has one mark. The balloon
car has one per time gap, since its start time is our only lever and that lever has a short reach: the car
cannot leave before the photocell fires, and it should be at speed by the reference moment. Its mark is
put where it reaches its speed just before that moment, because the later it leaves, the better we know
the driver's speed.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from trackside.errors import InputError, RefusedError
from trackside.kinematics.profiles import KMH, Approach, Profile, root
from trackside.study.conditions import Condition
from trackside.study.design import Study
from trackside.study.sections import TARGETS
from trackside.study.site import Site

_CRUISE_S = 1.1  # at speed before the reference moment
_PACED_CRUISE_S = 4.5  # a robot that takes corrections needs time to make them
_TURN_ROOM_M = 45.0  # the track that a robot needs to turn round beyond its mark
_REACTION_S = 0.5  # from the photocell to the earliest start that we plan on
_WEAK = 0.9  # the share of its speed and acceleration that a balloon may lose to the wind and still deliver
_LEAST_SPEED = 0.75  # the share of its speed that the balloon must have at the reference moment
_OVERTAKING_S = 16.0  # the cyclist rides this long after the cars have met, for those who waited
_STOPPING_M = 100.0
_END_M = 10.0
_TO_COMMIT_S, _TO_START_S = 8.0, 5.5  # from the photocell, for a mark that is solved
_LONG_APPROACH_S = 30.0
_KERB_M = 0.7  # between a parked balloon car and the geofence


Setting = tuple[float, float, float, float | None]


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
    cyclist_start_m: float
    # One for each set of speeds and line that the conditions have. They share the photocell and the parking place.
    variants: dict[Setting, "Layout"] = field(default_factory=dict)
    farthest_mark_m: float | None = None

    def under(self, condition: Condition) -> "Layout":
        """The layout for this condition's speeds and line. In a staircase, it gains a mark for the gap."""
        own, gap_s = self.variants.get(_setting(self.study.under(condition))), condition.time_gap_s
        if own is None:
            raise RefusedError(f"the study file no longer has the speeds of {condition.label}: restore them, or skip")
        stairs = self.study.staircase
        if stairs and gap_s is not None and gap_s not in own.oncoming and stairs.min_s <= gap_s <= stairs.max_s:
            lane = _lane(own.study, own.site, own.cyclist_start_m, gap_s)
            return replace(own, oncoming=own.oncoming | {gap_s: lane})
        return own

    def on(self, site: Site) -> "Layout":
        """The same places, on a site that differs only in its devices."""
        return replace(self, site=site, variants={key: one.on(site) for key, one in self.variants.items()})

    @property
    def parts(self) -> list["Layout"]:
        return list(self.variants.values()) or [self]

    @property
    def oncoming_end_x_m(self) -> float:
        return self.cyclist_x_m

    @property
    def parking(self) -> tuple[float, float]:
        """Where the balloon waits when nothing is oncoming: on the verge, beside its farthest mark."""
        road = self.site.road
        x_m = self.farthest_mark_m or max(one.cyclist_end_x_m for one in self.parts)
        width_m = self.site.oncoming.width_m if self.site.oncoming else 0.0
        return x_m, 1.5 * road.lane_width_m + road.verge_m - width_m / 2 - _KERB_M

    @property
    def end_x_m(self) -> float:
        return max([*(one.cyclist_end_x_m + _STOPPING_M for one in self.parts), self.parking[0] + _beyond_m(self.site)])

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
            for one in self.parts
            for gap, lane in one.oncoming.items()
            if lane.speed_share < 0.99
        ]
        kind, length_m = self.study.cyclist.kind, self.site.cyclist.length_m
        if kind != "cyclist" and not 1 / 1.4 < length_m / TARGETS[kind].length_m < 1.4:
            usual_m = TARGETS[kind].length_m
            found.append(
                f"the site's `cyclist.length_m` is {length_m:g} m, where this kind of target has {usual_m:g} m"
            )
        found += [
            f"the commit point comes {one.commit_s:.0f} s after the photocell{_if_close(one.study)}"
            for one in self.parts
            if one.commit_s > _LONG_APPROACH_S and one.study.cyclist.start_m == "auto"
        ]
        if any(one.commit_s < 0 and one.study.cyclist.kerb_m is None for one in self.parts):
            found.append("the commit point comes before the photocell, so the cyclist's line cannot be trimmed")
        return list(dict.fromkeys(found))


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
    sets: dict[Setting, list[Condition]] = {}
    for condition in (*study.every_condition, *study.every_practice):
        sets.setdefault(_setting(study.under(condition)), []).append(condition)
    parts = {key: _one_layout(study.under(own[0]), site, own) for key, own in sets.items()}
    farthest_m = max((lane.mark_x_m for one in parts.values() for lane in one.oncoming.values()), default=None)
    parts = {key: replace(one, farthest_mark_m=farthest_m) for key, one in parts.items()}
    return replace(next(iter(parts.values())), study=study, variants=parts)


def _setting(study: Study) -> Setting:
    return study.ego.speed_kmh, study.cyclist.speed_kmh, study.oncoming.speed_kmh, study.cyclist.kerb_m


def _one_layout(study: Study, site: Site, conditions: list[Condition]) -> Layout:
    _check_fit(study, site, conditions)
    gaps_s = sorted(
        {*(c.time_gap_s for c in conditions if c.time_gap_s is not None), *(study.gaps_s if study.staircase else ())}
    )
    start_m = _solved_start_m(study, gaps_s) if study.cyclist.start_m == "auto" else study.cyclist.start_m
    planned, car, origin_m = _approach(study, start_m, 0), study.oncoming.profile, site.photocell.x_m
    reference_s = planned.moment(study.method.reference_ttc_s)
    lanes, meeting_s = {gap_s: _lane(study, site, start_m, gap_s) for gap_s in gaps_s}, reference_s + 10
    for lane in lanes.values():
        assert site.oncoming is not None
        nose_m = lane.mark_x_m - origin_m - site.oncoming.length_m / 2
        apart_m = nose_m - car.distance_at(reference_s - lane.delay_s) - planned.cyclist_at(reference_s)
        meeting_s = max(meeting_s, reference_s + apart_m / (car.speed_mps + planned.cyclist.speed_mps))
    middle_m = origin_m + site.cyclist.length_m / 2
    return Layout(
        study,
        site,
        ego_start_x_m=origin_m - study.ego.run_up_m,
        cyclist_x_m=middle_m + start_m,
        cyclist_end_x_m=middle_m + math.ceil(planned.cyclist_at(meeting_s + _OVERTAKING_S)),
        commit_s=planned.moment(study.method.commit_ttc_s),
        reference_s=reference_s,
        oncoming=lanes,
        cyclist_start_m=start_m,
    )


def _lane(study: Study, site: Site, start_m: float, gap_s: float) -> Lane:
    assert site.oncoming is not None
    planned, car, origin_m = _approach(study, start_m, 0), study.oncoming.profile, site.photocell.x_m
    reference_s, nose_m = (
        planned.moment(study.method.reference_ttc_s),
        _checked_nose_m(study, start_m, gap_s, _CRUISE_S),
    )
    if site.oncoming.paces:
        room_m = site.road.length_m - _beyond_m(site) - origin_m - site.oncoming.length_m / 2
        nose_m = max(nose_m, min(math.floor(room_m), _checked_nose_m(study, start_m, gap_s, _PACED_CRUISE_S)))
    off_s = 0.0 if study.cueing.start == "trigger" else planned.oncoming_off_s(reference_s, gap_s, nose_m, car)
    return Lane(
        origin_m + nose_m + site.oncoming.length_m / 2, off_s, car.speed_at(reference_s - off_s) / car.speed_mps
    )


def _solved_start_m(study: Study, gaps_s: list[float]) -> float:
    """The nearest mark that leaves time to see the driver's speed and line, and for both robots to reach their own."""
    method = study.method
    needed_s = max(_TO_COMMIT_S, study.cyclist.profile.ramp_s + 1) + method.commit_ttc_s - method.reference_ttc_s
    if gaps_s:
        needed_s = max(needed_s, study.oncoming.profile.ramp_s + _CRUISE_S + _TO_START_S)
    start_m = root(lambda at_m: needed_s - _approach(study, at_m, 0).moment(method.reference_ttc_s), 10, 4000)
    # A slow car is nearest in time while the target still stands, and must not reach the commit point then.
    fastest_mps = (study.ego.speed_kmh + study.tolerances.speed_kmh) * KMH
    start_m = 5 * math.ceil(max(start_m, fastest_mps * (method.commit_ttc_s + 1)) / 5)
    while start_m < 4000 and any(_shortfall_m(study, start_m, gap_s) > 0 for gap_s in gaps_s):
        start_m += 5
    return start_m


def _if_close(study: Study) -> str:
    """Advice for a car that gains so slowly that a driver's error in speed moves the overtaking far along the road."""
    closing_kmh = study.ego.speed_kmh - study.cyclist.speed_kmh
    if closing_kmh > 3 * study.tolerances.speed_kmh:
        return ""
    return (
        f"; at {study.ego.speed_kmh:g} km/h the car gains only {closing_kmh:g} km/h, so a smaller "
        f"`tolerances.speed_kmh` or a slower {study.cyclist.kind} would shorten the track"
    )


def _shortfall_m(study: Study, start_m: float, gap_s: float) -> float:
    nearest_m, farthest_m = _reach_m(study, start_m, gap_s)
    return math.ceil(nearest_m) - math.floor(farthest_m)


def _beyond_m(site: Site) -> float:
    turns = site.oncoming and site.oncoming.returns_itself and site.oncoming.returns == "turn"
    return _TURN_ROOM_M if turns else _END_M


def _overlap_m(site: Site, overlap_pct: float) -> float:
    return (overlap_pct / 100 - 0.5) * site.ego.width_m


def _lane_room_m(site: Site) -> float:
    return (site.road.lane_width_m - site.cyclist.width_m) / 2


def _check_fit(study: Study, site: Site, conditions: list[Condition]) -> None:
    if study.traffic != site.road.traffic:
        raise InputError(f"the study is for {study.traffic}-hand traffic, the site for {site.road.traffic}-hand")
    if (study.cyclist.kerb_m or 0) > site.road.lane_width_m:
        raise InputError(f"`kerb_m` = {study.cyclist.kerb_m:g} lies beyond the lane of {site.road.lane_width_m:g} m")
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


def _checked_nose_m(study: Study, start_m: float, gap_s: float, cruise_s: float) -> float:
    car, wanted_m = study.oncoming.profile, study.oncoming_start_m(gap_s)
    if study.cueing.start == "trigger" and wanted_m is not None:
        return wanted_m
    if _shortfall_m(study, start_m, gap_s) > 0:
        more = math.ceil(root(lambda at_m: _shortfall_m(study, at_m, gap_s) + 0.5, start_m, 4000) - start_m)
        raise InputError(
            f"the balloon car has no time to get going for a {gap_s:g} s gap: move the cyclist's mark "
            f'{more} m further from the photocell (`cyclist.start_m` = {start_m + more:g}, or "auto"){_if_close(study)}'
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
