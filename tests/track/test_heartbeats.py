"""When heartbeats leave, on a clock that the test sets."""

import json

from trackside.study.site import load_site
from trackside.track.control import TrackControl


def test_a_late_heartbeat_does_not_make_the_next_ones_late():
    sent_ms, now_ms = [], 0
    control = TrackControl(
        load_site("simulated-track"),
        lambda _, beat: sent_ms.append(round(1000 * json.loads(beat)["sent_s"])),
        lambda: now_ms / 1000,
        1.8e9,
    )
    for due_ms in range(0, 420, 20):
        now_ms = due_ms + 12 * (due_ms == 100)
        control.tick()
    assert sent_ms == [0, 112, 200, 300, 400]
