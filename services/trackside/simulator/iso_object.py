"""A simulated robot as an ISO 22133 object, with the awkward habits of the reference object.

It does not brake when the heartbeat is lost, loses whatever shares a read with the end of a TRAJ, keeps to
its old trajectory when a new one comes, and stays "running" after it has arrived.
"""

import asyncio
import cmath
import math
import random
import time
from contextlib import suppress
from typing import Any

from trackside.kinematics.road import RoadSurvey
from trackside.simulator.robots import SimulatedRobot
from trackwire import iso22133
from trackwire.iso22133 import WEEK_S, Fields, Message, ObjectState, Request, Status


class SimulatedObject(asyncio.DatagramProtocol):
    """`received` has every message but the heartbeats. Set `error_flags` to give it a fault."""

    def __init__(self, robot: SimulatedRobot, road: RoadSurvey, noise_m: float = 0.01) -> None:
        self._robot, self._road, self._noise_m = robot, road.frame()[1], noise_m
        self._gauss = random.Random(0).gauss
        self.state = ObjectState.INIT
        self.error_flags = 0
        self.received: list[Message] = []
        self._settings: Fields | None = None
        self._points: list[Fields] = []
        self._armed: list[Fields] = []
        self._start_second: float | None = None
        self._centre: Any = None
        self._heard_s = math.inf
        self._connection: asyncio.StreamWriter | None = None

    async def open(self, address: str, control_port: int = 0, process_port: int = 0) -> tuple[int, int]:
        self._server = await asyncio.start_server(self._serve, address, control_port)
        loop = asyncio.get_running_loop()
        self._udp, _ = await loop.create_datagram_endpoint(lambda: self, local_addr=(address, process_port))
        return self._server.sockets[0].getsockname()[1], self._udp.get_extra_info("sockname")[1]

    def close(self) -> None:
        self._server.close()
        self._udp.close()
        self.hang_up()

    def hang_up(self) -> None:
        if self._connection:
            self._connection.close()
        self.state, self._connection, self._centre, self._heard_s = ObjectState.INIT, None, None, math.inf

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self.hang_up()
        self.state, self._connection, framer = ObjectState.DISARMED, writer, iso22133.Framer()
        with suppress(OSError):
            while data := await reader.read(1 << 20):
                for message in framer.feed(data):
                    self.received.append(message)
                    self._obey(*message)
                    if message.message == "TRAJ":
                        break
        if self._connection is writer:
            self.hang_up()

    def _obey(self, name: str, fields: Fields) -> None:
        request = (self.state, fields.get("command"))
        if name == "OSEM":
            self._settings = fields
        elif name == "TRAJ":
            self._points = fields["points"]
        elif request == (ObjectState.DISARMED, Request.ARM):
            self.state, self._armed = ObjectState.ARMED, self._points
            if run := self._as_run():
                self._robot.prepare(*run)
        elif request in ((ObjectState.ARMED, Request.DISARM), (ObjectState.ABORTING, Request.ALL_CLEAR)):
            self.state = ObjectState.DISARMED
        elif name == "STRT" and self.state is ObjectState.ARMED:
            self._start_second = fields["gps_second_of_week"]
            if self._start_second is None:
                self._start()

    def _goal(self) -> tuple[float, float, float]:
        last = self._armed[-1]
        return *self._road.to_road(last["x_m"], last["y_m"]), max(abs(p["speed_long_m_s"]) for p in self._armed)

    def _as_run(self) -> tuple[float, float, float, float] | None:
        """A trajectory straight ahead is a run, which the robot drives with its lag and in the wind."""
        x_m, y_m, speed_mps = self._goal()
        ahead = (x_m - self._robot.x_m) * self._robot.direction > 5 and abs(y_m - self._robot.y_m) < 0.3
        return (y_m, x_m, speed_mps, self._armed[0]["acc_long_m_s2"]) if ahead else None

    def _start(self) -> None:
        self.state, self._start_second = ObjectState.RUNNING, None
        if self._as_run():
            self._robot.start()
        else:
            self._robot.go_to(*self._goal())

    def datagram_received(self, data: bytes, addr: Any) -> None:
        for name, fields in iso22133.Framer().feed(data, final=True):
            if name == "HEAB" and self.state is not ObjectState.INIT:
                self._centre, self._heard_s = addr, time.monotonic()
                if fields["status"] == Status.ABORT:
                    self.state, self._start_second = ObjectState.ABORTING, None
                    self._robot.stop()

    def tick(self, gps_s: float) -> None:
        """Call this after each step of the robot."""
        if self._settings is None or self._centre is None:
            return
        if time.monotonic() - self._heard_s > 10 / self._settings["heab_rate_hz"]:
            self.hang_up()
            return
        if self._start_second is not None and (gps_s - self._start_second) % WEEK_S < WEEK_S / 2:
            self._start()
        robot, road = self._robot, self._road
        east_m, north_m = road.from_road(
            robot.x_m + self._gauss(0, self._noise_m), robot.y_m + self._gauss(0, self._noise_m)
        )
        velocity = complex(robot.along_mps, robot.across_mps) * cmath.rect(1, -robot.yaw_rad)
        monr = {
            "transmitter_id": self._settings["device_id"],
            "receiver_id": 0,
            "counter": 0,
            "gps_second_of_week": gps_s % WEEK_S,
            "x_m": east_m,
            "y_m": north_m,
            "z_m": 0.0,
            "yaw_rad": math.pi / 2 - road.bearing_rad + robot.yaw_rad * road.outward,
            "speed_long_m_s": velocity.real,
            "speed_lat_m_s": velocity.imag * road.outward,
            "drive_direction": 2,
            "state": self.state,
            "ready_to_arm": 2,
            "error_flags": self.error_flags,
            "error_code": 0,
        }
        self._udp.sendto(iso22133.encode("MONR", monr), self._centre)
