"""Ten tracks on one Mosquitto: 30 receivers at 100 Hz and 5,000 CAN frames a second, agents to recordings."""

import asyncio
import time
from contextlib import AsyncExitStack
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path

import numpy as np

from tests.bench.rows import Row, cpu_s
from tests.support.servers import mosquitto
from tests.support.synthetic import gga, rmc, sentence
from tests.support.wires import Broker, live_control
from trackside.agents.sensors.agent import SensorAgent
from trackside.agents.sensors.readers import Sensor
from trackside.link.child import child, ready, run_as_child
from trackside.link.client import Login
from trackside.link.pacing import running
from trackside.recording.container import Event, Header
from trackside.recording.reader import read_recording
from trackside.store.folder import Secrets
from trackside.study.design import load_study
from trackside.study.site import load_site
from trackwire.messages import CanFrame, Positions

STREAMS = ("gnss/ego", "gnss/cyclist", "gnss/oncoming", "can/ego")
TRACKS, FRAMES_PER_STEP = 10, 5


def _sense(stream, first_cs, steps, stop, clock):
    for unix_cs in range(first_cs, first_cs + steps):
        time.sleep(max(0, unix_cs / 100 - time.time()))
        if stream == "can/ego":
            for number in range(FRAMES_PER_STEP):
                yield CanFrame(stamp_s=clock(), device_s=unix_cs / 100, bus="can0", id=number, data=f"{unix_cs:016x}")
        else:
            stamp, day = time.strftime(f"%H%M%S.{unix_cs % 100:02} %d%m%y", time.gmtime(unix_cs // 100)).split()
            yield Positions(stamp_s=clock(), sentences=[gga(stamp), rmc(stamp, day), sentence("GNHDT,41.00,T")])


async def _agents(settings):
    first_cs = round(100 * time.time()) + 300
    agents = [
        SensorAgent(
            Sensor(stream, "the benchmark", partial(_sense, stream, first_cs, settings["steps"])),
            Login(**login),
            track,
            Path(settings["spool"], track),
        )
        for track, login in settings["logins"].items()
        for stream in STREAMS
    ]
    async with running(*(agent.run(stay=True) for agent in agents)):
        ready({"first_cs": first_cs})
        await asyncio.Event().wait()


async def ten_tracks(folder, seconds):
    files, study, steps = load_site("simulated-track"), load_study("cyclist-overtaking"), round(100 * seconds)
    tracks, ages, recorders = {f"track{number}": Secrets() for number in range(TRACKS)}, [], []
    async with AsyncExitStack() as stack:
        port, pid = stack.enter_context(mosquitto(tracks))
        hubs = {track: Broker(pid, port, secrets, track) for track, secrets in tracks.items()}
        for track, hub in hubs.items():
            site = files.site.model_copy(update={"name": track})
            control = await stack.enter_async_context(live_control(replace(files, site=site), hub.login("server")))
            about = {"attempt_id": track, "participant": "P", "trial": 1, "attempt": 1, "practice": False}
            header = Header(
                **about, condition=study.conditions[0], armed_gps_s=control.telemetry.now_s, study=study, site=site
            )
            recorders.append(control.record(folder / f"{track}.mcap", header))
            control.on_report = lambda r: r.items and ages.append(time.monotonic() - r.items[0].stamp_s)
        logins = {track: asdict(hub.login("agent")) for track, hub in hubs.items()}
        async with child("tests.bench.soak", {"steps": steps, "logins": logins, "spool": str(folder)}) as agents:
            before_s = cpu_s(pid)
            await asyncio.sleep(agents.answer["first_cs"] / 100 + seconds + 2 - time.time())
            share = 100 * (cpu_s(pid) - before_s) / seconds
        for recorder in recorders:
            recorder.close(Event(name="end", gps_s=control.telemetry.now_s, outcome="completed"))
    found = 0
    for recorder in recorders:
        recorder.wait()
        recording = read_recording(recorder.path)
        found += len(recording.frames) + sum(len(log.fixes) for log in recording.logs.values())
    sent, tenth = TRACKS * steps * (3 + FRAMES_PER_STEP), len(ages) // 10
    first_ms, last_ms = (1000 * np.median(part) for part in (ages[:tenth], ages[-tenth:]))
    return [
        Row("Fixes and frames lost or doubled, and sent", "", abs(sent - found), sent, 0),
        Row("Their median age on arrival: last tenth, and first", "ms", last_ms, first_ms, 1.5),
        Row("Mosquitto's processor time, and one core", "%", share, 100),
    ]


if __name__ == "__main__":
    run_as_child(_agents)
