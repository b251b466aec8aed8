"""Every state of the track, and every way between them. The diagram in the docs is drawn from this table."""

from enum import StrEnum
from typing import Literal

from trackside.errors import RefusedError

Outcome = Literal["completed", "aborted", "cancelled", "interrupted"]
# An aborted attempt is recorded until the event of this name.
STANDSTILL = "standstill"


class State(StrEnum):
    IDLE = "idle"
    RETURNING = "returning"
    ARMED = "armed"
    CUEING = "cueing"
    COMMITTED = "committed"
    ABORTED = "aborted"


class Event(StrEnum):
    RETURN = "return"
    AT_MARKS = "at marks"
    ARM = "arm"
    DISARM = "disarm"
    TRIGGER = "trigger"
    COMMIT = "commit"
    RUN_OVER = "run over"
    ABORT = "abort"
    ALL_CLEAR = "all clear"


TRANSITIONS: dict[tuple[State, Event], State] = {
    **{(state, Event.ABORT): State.ABORTED for state in State},
    (State.ABORTED, Event.ALL_CLEAR): State.IDLE,
    (State.IDLE, Event.RETURN): State.RETURNING,
    (State.RETURNING, Event.AT_MARKS): State.IDLE,
    (State.IDLE, Event.ARM): State.ARMED,
    (State.ARMED, Event.DISARM): State.IDLE,
    (State.ARMED, Event.TRIGGER): State.CUEING,
    (State.CUEING, Event.COMMIT): State.COMMITTED,
    (State.CUEING, Event.RUN_OVER): State.IDLE,
    (State.COMMITTED, Event.RUN_OVER): State.IDLE,
}

# Robots hold a permit to move in these states, and in no others.
PERMITTED = frozenset({State.RETURNING, State.ARMED, State.CUEING, State.COMMITTED})


def after(state: State, event: Event) -> State:
    if (state, event) not in TRANSITIONS:
        hint = "; give the all-clear first" if state is State.ABORTED else ""
        raise RefusedError(f"`{event}` is not possible while the track is {state}{hint}")
    return TRANSITIONS[state, event]


def diagram() -> str:
    """The table as a Mermaid state diagram."""
    arrows = [f"    {state} --> {target}: {event}" for (state, event), target in TRANSITIONS.items()]
    return "\n".join(["stateDiagram-v2", f"    [*] --> {State.IDLE}", *arrows])
