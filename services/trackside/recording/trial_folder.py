"""A drive that other tools logged: a folder with a `trial.toml`. See docs/measuring-logs.md.

The logs were written apart, so this is also where their clocks are held against each other.
"""

from itertools import permutations
from pathlib import Path

from trackside.errors import InputError
from trackside.kinematics import gpstime
from trackside.kinematics.gpstime import DAY_S
from trackside.kinematics.road import Traffic
from trackside.recording.can_log import CanLog
from trackside.recording.can_positions import positions_on_can
from trackside.recording.can_signals import driver_inputs
from trackside.recording.drive import Drive, PositionLog, Series
from trackside.recording.formats import read_frames, read_positions
from trackside.study.design import Method
from trackside.study.files import Section, read_toml
from trackside.study.signals import PositionSignals, Signals, load_dbc
from trackside.study.site import Actor, RoadSurvey, Shape, TimeScale

_ZONE_S = 1800
_MAX_ZONE_S = 14 * 3600


class LoggedActor(Shape):
    gnss: str
    can: PositionSignals | None = None
    time_scale: TimeScale | None = None


class LoggedCan(Signals):
    log: str
    offset_s: float | None = None


class TrialFile(Section):
    traffic: Traffic = "right"
    ego: LoggedActor
    cyclist: LoggedActor
    oncoming: LoggedActor | None = None
    can: LoggedCan | None = None
    road: RoadSurvey | None = None
    method: Method = Method()


def load_trial(path: Path) -> Drive:
    path = path / "trial.toml" if path.is_dir() else path
    trial = read_toml(path, TrialFile)
    actors: dict[Actor, LoggedActor] = {"ego": trial.ego, "cyclist": trial.cyclist}
    if trial.oncoming:
        actors["oncoming"] = trial.oncoming
    logs = {name: _positions(path, actor) for name, actor in actors.items()}
    frames = read_frames(_beside(path, trial.can.log)) if trial.can else None
    inputs: dict[str, Series] = {}
    warnings: list[str] = []
    try:
        logs = _on_one_day(logs, frames, warnings)
        logs = _on_one_scale(logs, actors)
        if trial.can and frames:
            _, dbc = load_dbc(_beside(path, trial.can.dbc))
            trial.can.check(dbc)
            inputs, remarks = driver_inputs(trial.can, dbc, frames.frames)
            shift_s = _can_shift_s(trial.can, frames, logs["ego"], warnings)
            inputs = {name: series.moved(shift_s) for name, series in inputs.items()}
            warnings += [*frames.warnings, *remarks]
            if frames.rejected:
                warnings.append(f"CAN: {frames.rejected} damaged lines were skipped")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    bodies = {name: actor.body for name, actor in actors.items()}
    return Drive(logs, bodies, inputs, trial.traffic, trial.method, trial.road, tuple(warnings))


def _positions(path: Path, actor: LoggedActor) -> PositionLog:
    if actor.can is None:
        return read_positions(_beside(path, actor.gnss))
    _, dbc = load_dbc(_beside(path, actor.can.dbc))
    return positions_on_can(actor.can, dbc, read_frames(_beside(path, actor.gnss)).frames)


def _beside(trial_path: Path, name: str) -> Path:
    return trial_path.parent / name.replace("\\", "/")


def _span(log: PositionLog) -> tuple[float, float]:
    return float(log.fixes.time_s[0]), float(log.fixes.time_s[-1])


def _worded(start_gps_s: float, end_gps_s: float) -> str:
    return f"{gpstime.iso(gpstime.to_unix(start_gps_s))} to {gpstime.iso(gpstime.to_unix(end_gps_s))}"


def _is_calendar_time(unix_s: float) -> bool:
    return 6e8 < unix_s < 4e9


def _on_one_day(logs: dict[Actor, PositionLog], frames: CanLog | None, warnings: list[str]) -> dict[Actor, PositionLog]:
    """Give undated logs the others' day, and mend dates that are 1,024 weeks behind the others."""
    located = {name: log for name, log in logs.items() if len(log.fixes)}
    if not located:
        return logs
    starts = [_span(log)[0] for log in located.values() if log.dated]
    if frames and _is_calendar_time(frames.frames[0].time_s):
        can_s = gpstime.from_unix(frames.frames[0].time_s)
        if not starts or _rollovers(can_s - max(starts)) > 0:
            starts.append(can_s)
    day_gps_s = max(starts, default=_span(next(iter(located.values())))[0])
    moved = dict(logs)
    for name, log in located.items():
        start_s = _span(log)[0]
        behind = log.dated and _rollovers(day_gps_s - start_s) > 0
        if behind or not log.dated:
            moved[name] = log.moved(gpstime.nearest(gpstime.to_unix(start_s) % DAY_S, day_gps_s) - start_s)
        if behind:
            warnings.append(f"{name}: the date was 1,024 weeks early (GPS week rollover); corrected")
    for name in located.keys() - {"ego"} if "ego" in located else ():
        ego, other = _span(moved["ego"]), _span(moved[name])
        if other[0] > ego[1] or other[1] < ego[0]:
            raise InputError(
                f"the logs do not overlap in time: ego {_worded(*ego)}, {name} {_worded(*other)}; "
                "check that they are of the same drive, and each receiver's date"
            )
    return moved


def _rollovers(apart_s: float) -> int:
    count = round(apart_s / gpstime.ROLLOVER_S)
    return count if abs(apart_s - count * gpstime.ROLLOVER_S) < DAY_S else 0


def _on_one_scale(logs: dict[Actor, PositionLog], actors: dict[Actor, LoggedActor]) -> dict[Actor, PositionLog]:
    """A receiver that writes GPS time where UTC belongs is 18 s ahead: 350 m at 70 km/h."""
    located = [name for name, log in logs.items() if len(log.fixes)]
    if not located:
        return logs
    leap_s = gpstime.leap_seconds(gpstime.to_unix(_span(logs[located[0]])[0]))
    logs = {name: log.moved(-leap_s) if actors[name].time_scale == "gps" else log for name, log in logs.items()}
    for name, other in permutations(located, 2):
        leads_s = [a - b for a, b in zip(_span(logs[name]), _span(logs[other]), strict=True)]
        if actors[name].time_scale is None and all(abs(lead_s - leap_s) < 2 for lead_s in leads_s):
            raise InputError(
                f"the {name}'s log begins and ends {leap_s} s after the {other}'s, as when a receiver writes "
                f'GPS time instead of UTC: under [{name}], set time_scale = "gps", or "utc" if its times are right'
            )
    return logs


def _can_shift_s(settings: LoggedCan, log: CanLog, ego: PositionLog, warnings: list[str]) -> float:
    """What to add to the CAN log's time stamps to get GPS time."""
    if len(ego.fixes) < 2:
        return 0.0
    stamps = [frame.time_s for frame in log.frames]
    first_s, last_s = min(stamps), max(stamps)
    start_s, end_s = map(gpstime.to_unix, _span(ego))
    to_gps_s = _span(ego)[0] - start_s
    offset_s = settings.offset_s or 0.0

    def overlaps(by_s: float) -> bool:
        return first_s + by_s < end_s and last_s + by_s > start_s

    if overlaps(offset_s):
        return offset_s + to_gps_s
    lead_s = (first_s + last_s - start_s - end_s) / 2 + offset_s
    zone_s = round(lead_s / _ZONE_S) * _ZONE_S
    # A log longer than this could be laid over the drive in more than one zone.
    short = last_s - first_s < _ZONE_S
    if settings.offset_s is None and short and abs(zone_s) <= _MAX_ZONE_S and overlaps(-zone_s):
        warnings.append(f"CAN: the time stamps are {zone_s / 3600:+g} h from UTC (a time zone?); corrected")
        return to_gps_s - zone_s
    if last_s - first_s > 100 * (end_s - start_s) and len(stamps) < last_s - first_s:
        raise InputError(
            f"the time stamps of {settings.log} span {last_s - first_s:.0f} for a drive of {end_s - start_s:.0f} s, "
            "so they are device ticks, not seconds: save the log with time stamps in seconds"
        )
    if _is_calendar_time(first_s + offset_s):
        cause = f"begin at {gpstime.iso(first_s + offset_s)}"
    else:
        cause = f"begin at {first_s:.3f}, so they count from the logger's start or in its own ticks"
    raise InputError(
        f"the time stamps of {settings.log} {cause}, but the drive began at {gpstime.iso(start_s)}: under [can], "
        f"set offset_s to the seconds that turn them into Unix time ({start_s - first_s:.3f} if both began together)"
    )
