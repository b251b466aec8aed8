"""The JSON that agents, robots and the server exchange over MQTT. docs/equipment.md describes the contract.

Nobody's clock is trusted. Every message from a device says when it was sent and echoes the last
heartbeat with the moment it was heard, both on the device's own clock. From those the server works out
each clock's offset and drift, and it words deadlines in the clock of the robot that must check them.
"""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

MAX_PAYLOAD_BYTES = 1 << 20

Seconds = Annotated[float, Field(ge=-1e15, le=1e15)]
Token = Annotated[str, Field(max_length=64)]
RobotState = Literal["idle", "prepared", "running", "finished", "returning", "stopped"]


class Payload(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    def encode(self) -> bytes:
        return self.model_dump_json(exclude_none=True).encode()


class Heartbeat(Payload):
    """Sent ten times a second. Robots may move only for the attempt or return that `permit` names."""

    boot: Token
    seq: int
    sent_s: Seconds
    timeout_s: float
    permit: Token | None = None


class Echo(Payload):
    boot: Token
    beat_s: Seconds
    heard_s: Seconds


class Report(Payload):
    """What every message to the server carries. `boot` changes when the sender restarts."""

    boot: Token
    seq: int
    sent_s: Seconds
    echo: Echo | None = None
    problem: str | None = None
    dropped: int = 0


class Sentences(Payload):
    """NMEA sentences, whole or damaged, that the agent read at `stamp_s`."""

    stamp_s: Seconds
    sentences: list[str]


class CanFrame(Payload):
    """`device_s` is the adapter's time stamp; `stamp_s` is when the agent got the frame."""

    stamp_s: Seconds
    device_s: Seconds
    bus: Token
    id: int
    extended: bool = False
    data: Annotated[str, Field(pattern=r"^([0-9a-fA-F]{2}){0,64}$")]


class Pulse(Payload):
    stamp_s: Seconds


class GnssReport(Report):
    items: list[Sentences] = []


class CanReport(Report):
    items: list[CanFrame] = []


class PhotocellReport(Report):
    items: list[Pulse] = []


class RobotReport(Report):
    state: RobotState
    permit: Token | None = None
    refused: int = 0


class Prepare(Payload):
    """Get ready to drive along the road at `y_m`, up to `speed_mps`, and to stand at `end_x_m`."""

    do: Literal["prepare"] = "prepare"
    y_m: float
    end_x_m: float
    speed_mps: float
    acceleration_mps2: float


class Start(Payload):
    """Set off at `at_s`, or at once if that has passed."""

    do: Literal["start"] = "start"
    at_s: Seconds


class Trim(Payload):
    """Ease over to another line."""

    do: Literal["trim"] = "trim"
    y_m: float
    rate_mps: float


class GoTo(Payload):
    """Drive straight to a mark from wherever the robot stands."""

    do: Literal["go_to"] = "go_to"
    x_m: float
    y_m: float
    speed_mps: float


class Stop(Payload):
    do: Literal["stop"] = "stop"


Action = Annotated[Prepare | Start | Trim | GoTo | Stop, Field(discriminator="do")]


class Command(Payload):
    """An action for one run of one robot. `seq` counts on from the heartbeats; times are the robot's."""

    boot: Token
    seq: int
    robot_boot: Token
    permit: Token
    deadline_s: Seconds
    action: Action


REPORTS: dict[str, type[Report]] = {
    "gnss": GnssReport,
    "can": CanReport,
    "photocell": PhotocellReport,
    "robot": RobotReport,
}


def report_topic(track: str, stream: str) -> str:
    """`stream` is `gnss/ego`, `can/ego`, `photocell/start`, `robot/cyclist` and so on."""
    return f"trackside/{track}/report/{stream}"


def heartbeat_topic(track: str) -> str:
    return f"trackside/{track}/control/heartbeat"


def command_topic(track: str, robot: str) -> str:
    return f"trackside/{track}/control/robot/{robot}"
