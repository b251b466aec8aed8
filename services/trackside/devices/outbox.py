"""An agent's side of the contract, without I/O: it numbers reports and echoes the server's heartbeat."""

import secrets
from collections import deque
from typing import Any

from pydantic import ValidationError

from trackwire.messages import REPORTS, Echo, Heartbeat, Payload

_ALIVE_S = 0.1
_MAX_ITEMS = 1000
_MAX_WAITING = 500_000


class Reporter:
    """Times are on the agent's own clock."""

    def __init__(self) -> None:
        self.boot = secrets.token_hex(4)
        self.problem: str | None = None
        self._seq = 0
        self._sent_s = -float("inf")
        self._echo: Echo | None = None

    def hear(self, payload: bytes, now_s: float) -> Heartbeat | None:
        try:
            beat = Heartbeat.model_validate_json(payload)
        except ValidationError:
            return None
        self._echo = Echo(boot=beat.boot, beat_s=beat.sent_s, heard_s=now_s)
        return beat

    def heard_within(self, span_s: float, now_s: float) -> bool:
        return self._echo is not None and now_s - self._echo.heard_s <= span_s

    def due(self, now_s: float) -> bool:
        return now_s - self._sent_s >= _ALIVE_S - 1e-3

    def envelope(self, now_s: float) -> dict[str, Any]:
        self._seq, self._sent_s = self._seq + 1, now_s
        return {"boot": self.boot, "seq": self._seq, "sent_s": now_s, "echo": self._echo, "problem": self.problem}


class Outbox(Reporter):
    """A sensor's items, waiting for the next report. Any one thread may `put` while another takes."""

    def __init__(self, stream: str) -> None:
        super().__init__()
        self.stream = stream
        self._model = REPORTS[stream.partition("/")[0]]
        self._items: deque[Payload] = deque()
        self._dropped = 0

    def __len__(self) -> int:
        return len(self._items)

    def put(self, item: Payload) -> None:
        if len(self._items) < _MAX_WAITING:
            self._items.append(item)
        else:
            self._dropped += 1

    def take(self, now_s: float) -> bytes | None:
        """The next report; with nothing to tell, an empty one now and then as a sign of life."""
        if not self._items and not self.due(now_s):
            return None
        items = [self._items.popleft() for _ in range(min(len(self._items), _MAX_ITEMS))]
        return self._model(**self.envelope(now_s), dropped=self._dropped, items=items).encode()  # type: ignore[call-arg]
