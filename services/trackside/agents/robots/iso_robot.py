"""An ISO 22133 object as a `Machine`.

Nothing acknowledges a command, so each step waits for the state byte of MONR. Every drive, a return too,
is one trajectory that is sent while the object is disarmed and never replaced; so there is no trimming.
Every drive ends the one way that works from any state: abort, wait until it stands, all clear.
"""

import asyncio
import cmath
import logging
import math
import queue
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from trackside.agents.robots import trajectories
from trackside.agents.robots.agent import LinkedMachine
from trackside.agents.robots.iso_channels import Channels, in_nearest_week
from trackside.agents.sensors.readers import Items, Sensor, position_item
from trackside.kinematics import gpstime
from trackside.kinematics.profiles import Profile
from trackside.kinematics.road import RoadSurvey
from trackside.link.pacing import Clock, running
from trackside.logs.gnss.receiver_logs import reading_of
from trackside.study.site import IsoObject, RobotName
from trackwire.iso22133 import ERROR_FLAGS, WEEK_S, Fields, ObjectState, Request, Status
from trackwire.ncom import Sample
from trackwire.nmea import Position, Quality

_ANSWER_S = 2.0
_BRAKING_S = 20.0
_STANDING_MPS = 0.1
_THERE_M = 0.3
_TIMED_LEAD_S = 0.1
_POOR_POSITIONING = 0x20

log = logging.getLogger(__name__)


class IsoRobot(LinkedMachine):
    def __init__(self, name: RobotName, target: IsoObject, road: RoadSurvey) -> None:
        self._name, self._target = name, target
        self._plane, self._road = road.frame()
        self._facing = cmath.rect(1 if name == "cyclist" else -1, math.pi / 2 - self._road.bearing_rad)
        self._channels = Channels(target, road, self._heard)
        self._job: asyncio.Task[None] | None = None
        self._go = asyncio.Event()
        self._busy = False
        self._fault: str | None = f"not yet connected to {target.address}"
        self._positions: queue.Queue[tuple[Fields, bytes]] = queue.Queue(1000)
        self.lead_s = _TIMED_LEAD_S * target.timed_start

    @property
    def problem(self) -> str | None:
        flags = self._channels.monr["error_flags"] if self._channels.monr else 0
        return ", ".join(text for bit, text in ERROR_FLAGS.items() if flags & bit) or self._fault

    def prepare(self, y_m: float, end_x_m: float, speed_mps: float, acceleration_mps2: float) -> None:
        self._begin(complex(*self._road.from_road(end_x_m, y_m)), Profile(speed_mps, acceleration_mps2))

    def start(self) -> None:
        self._busy = True
        self._go.set()

    def trim(self, y_m: float, rate_mps: float) -> None:
        """A running trajectory cannot be replaced."""

    def go_to(self, x_m: float, y_m: float, speed_mps: float) -> None:
        self._begin(complex(*self._road.from_road(x_m, y_m)), Profile(speed_mps, trajectories.GENTLE_MPS2))
        self.start()

    def stop(self) -> None:
        self._channels.beat(Status.ABORT)
        self._begin(None)

    def busy(self) -> bool:
        return self._busy

    async def run(self) -> None:
        placeholder = trajectories.straight(0j, 0j, self._facing, Profile(1, 1))
        while True:
            try:
                async with running(self._greet()):
                    await self._channels.hold(placeholder)
            except OSError as error:
                fault = f"no contact with {self._target.address} ({error.strerror or error or 'timed out'})"
                if fault != self._fault:
                    log.warning("robot/%s: %s; retrying", self._name, fault)
                self._fault = fault
            finally:
                if self._job:
                    self._job.cancel()
            await asyncio.sleep(0.2)

    async def _greet(self) -> None:
        """An object that has been out of contact can still be moving, so it is stopped first."""
        await self._until(lambda monr: True, "send MONR", 2 * _ANSWER_S)
        self.stop()

    def _begin(self, end: complex | None, profile: Profile | None = None) -> None:
        async def job() -> None:
            try:
                if end is not None and profile is not None:
                    await self._drive(end + self._facing * self._target.reference_forward_m, profile)
                await self._reset()
                self._fault, self._busy = None, False
            except OSError as error:
                self._channels.beat(Status.ABORT)
                if self._channels.monr:
                    self._fault = str(error)
                    await asyncio.sleep(_ANSWER_S)
                    self.stop()

        if self._job:
            self._job.cancel()
        self._go, self._busy = asyncio.Event(), False
        self._job = asyncio.get_running_loop().create_task(job())

    async def _reset(self) -> None:
        channels = self._channels
        channels.beat(Status.ABORT)
        await self._until(_in(ObjectState.ABORTING), "abort")
        await self._until(_standing, "stop", _BRAKING_S)
        # An abort that is still on its way would undo the all-clear.
        channels.beat(Status.READY)
        await asyncio.sleep(0.05)
        channels.send("OSTM", command=Request.ALL_CLEAR)
        await self._until(_in(ObjectState.DISARMED), "take the all-clear")

    async def _drive(self, end: complex, profile: Profile) -> None:
        channels = self._channels
        if channels.status is not Status.READY or not (channels.monr and _in(ObjectState.DISARMED)(channels.monr)):
            await self._reset()
        monr = await self._until(lambda monr: None not in (monr["x_m"], monr["y_m"]), "give its position")
        await channels.send_trajectory(trajectories.straight(_place(monr), end, self._facing, profile))
        channels.send("OSTM", command=Request.ARM)
        await self._until(_in(ObjectState.ARMED), "arm")
        channels.beat(Status.RUNNING)
        await self._go.wait()
        week, second = divmod(channels.gps_s() + self.lead_s, WEEK_S) if self.lead_s else (None, None)
        channels.send("STRT", gps_week=week, gps_second_of_week=second)
        await self._until(_in(ObjectState.RUNNING), "start")

        def over(monr: Fields) -> bool:
            # The reference object stays "running" at the end of its trajectory.
            there = None not in (monr["x_m"], monr["y_m"]) and abs(_place(monr) - end) < _THERE_M
            return monr["state"] != ObjectState.RUNNING or (there and _standing(monr))

        await asyncio.sleep(_ANSWER_S)
        if (await self._until(over, "arrive", math.inf))["state"] == ObjectState.ABORTING:
            raise ConnectionError("it aborted by itself")

    async def _until(self, reached: Callable[[Fields], bool], what: str, limit_s: float = _ANSWER_S) -> Fields:
        end_s = time.monotonic() + limit_s
        while not ((monr := self._channels.monr) and reached(monr)):
            if time.monotonic() > end_s:
                raise TimeoutError(f"it did not {what}")
            await asyncio.sleep(0.005)
        return monr

    def _heard(self, monr: Fields, frame: bytes) -> None:
        with suppress(queue.Full):
            if self._target.position:
                self._positions.put_nowait((monr, frame))

    def position_sensor(self) -> Sensor:
        """MONR as the actor's position stream. It has no RTK status, only a flag for poor positioning."""

        def read(stop: threading.Event, clock: Clock) -> Items:
            while True:
                try:
                    monr, frame = self._positions.get(timeout=0.1)
                except queue.Empty:
                    yield None
                    continue
                if None not in (monr[key] for key in ("gps_second_of_week", "x_m", "y_m", "yaw_rad")):
                    yield position_item(clock(), [reading_of(self._sample(monr), "MONR")], frame)

        return Sensor(f"gnss/{self._name}", f"MONR of {self._target.address}", read)

    def _sample(self, monr: Fields) -> Sample:
        middle = _place(monr) - cmath.rect(self._target.reference_forward_m, monr["yaw_rad"])
        quality = Quality.STANDALONE if monr["error_flags"] & _POOR_POSITIONING else Quality.RTK_FIXED
        return Sample(
            in_nearest_week(monr["gps_second_of_week"], gpstime.from_unix(time.time())),
            Position(*self._plane.to_globe(middle.real, middle.imag), quality),
            None if monr["speed_long_m_s"] is None else math.hypot(monr["speed_long_m_s"], monr["speed_lat_m_s"] or 0),
            heading_deg=(90 - math.degrees(monr["yaw_rad"])) % 360,
        )


def _in(state: ObjectState) -> Callable[[Fields], bool]:
    return lambda monr: bool(monr["state"] == state)


def _standing(monr: Fields) -> bool:
    return math.hypot(monr["speed_long_m_s"] or 0, monr["speed_lat_m_s"] or 0) < _STANDING_MPS


def _place(monr: Fields) -> complex:
    return complex(monr["x_m"], monr["y_m"])
