"""`trackside check`: the broker and the agents, as the service runs them, for a few seconds."""

import asyncio
import math
import tempfile
import time
from collections import deque
from contextlib import AsyncExitStack
from pathlib import Path
from typing import Any

from trackside.agents.robots.agent import run_robot
from trackside.agents.robots.crew_post import CrewPost
from trackside.agents.site_agents import site_agents
from trackside.conduct import hazards, readiness
from trackside.errors import InputError
from trackside.link.pacing import running
from trackside.logs.can.can_signals import driver_inputs
from trackside.server.service import broker_for, live_control
from trackside.server.views import streams_view
from trackside.simulator.live import live_track, wired
from trackside.simulator.sites import as_simulated
from trackside.store.folder import DataFolder
from trackside.study.layout import Layout, lay_out
from trackside.study.site import CAN_STREAM, SiteFiles
from trackwire.cansignals import Dbc, Frame
from trackwire.messages import CanFrame, CanReport, PhotocellReport, Report

_SETTLE_S = 3.0
_LEAST_HZ = 9.0


async def check_track(files: SiteFiles, simulated: Layout | None, data: Path | None, seconds: float) -> dict[str, Any]:
    frames: deque[CanFrame] = deque(maxlen=20_000)
    pulses = 0

    def overhear(report: Report) -> None:
        nonlocal pulses
        frames.extend(report.items if isinstance(report, CanReport) else ())
        pulses += len(report.items) if isinstance(report, PhotocellReport) else 0

    async with AsyncExitStack() as stack:
        folder = DataFolder(data or Path(stack.enter_context(tempfile.TemporaryDirectory())))
        stack.enter_context(folder.locked())
        files = as_simulated(files, keep_robots=True) if simulated else files
        site = files.site
        logins = await stack.enter_async_context(broker_for(folder, files))
        if simulated:
            track = await stack.enter_async_context(live_track(lay_out(simulated.study, site), 1, logins.agent))
            files = wired(files, track.answer["ports"])
        control, _, jobs = live_control(files, logins.server)
        control.on_report = overhear
        # A driver's phone can only be tried once the service runs.
        manned = [name for name, robot in site.robots.items() if robot.control == "person"]
        jobs += [run_robot(name, CrewPost(time.monotonic, math.inf), logins.agent, site.name) for name in manned]
        await stack.enter_async_context(running(*jobs))
        await stack.enter_async_context(site_agents(files, logins.agent, folder.spool))
        began_s = time.monotonic()
        while time.monotonic() - began_s < seconds and (  # noqa: ASYNC110
            time.monotonic() - began_s < _SETTLE_S or readiness.faults(control.telemetry, site, site.streams)
        ):
            await asyncio.sleep(0.1)
        telemetry = control.telemetry
        devices, problems = (
            [dict[str, Any](stream) for stream in streams_view(telemetry, site)],
            list(map(str, readiness.faults(telemetry, site, site.streams))),
        )
        if not problems and (outside := hazards.outside_fence(telemetry, site)):
            problems.append(f"Road: {outside}; move it onto the road, or check [road]")
    values: dict[str, dict[str, float]] = {"photocell/start": {"pulses": pulses}}
    for actor, trail in telemetry.trails.items():
        if trail:
            seen = trail.latest
            values[f"gnss/{actor}"] = {"x_m": seen.x_m, "y_m": seen.y_m, "speed_kmh": seen.speed_mps * 3.6}
    if site.can and files.dbc and frames:
        heard = [Frame(f.stamp_s, f.bus, f.id, f.extended, bytes.fromhex(f.data)) for f in frames]
        try:
            inputs, remarks = driver_inputs(site.can, Dbc(files.dbc), heard)
        except InputError as error:
            inputs, remarks = {}, [f"CAN: no frame can be trusted: {error}"]
        values[CAN_STREAM] = {name: float(series.values[-1]) for name, series in inputs.items()}
        # Some cars send the indicator only when it changes.
        problems += [f"{r}; check the DBC" for r in remarks if r.startswith("CAN: no frame") and "indicator" not in r]
    for device in devices:
        device["values"] = {name: round(value, 2) for name, value in values.get(device["stream"], {}).items()}
        if device["stream"].startswith("gnss/") and not device["fault"] and device["rate_hz"] < _LEAST_HZ:
            device["fault"] = f"only {device['rate_hz']:g} fixes a second; set it to 10 or more, best 100"
            problems.append(f"{device['device']}: {device['fault']}")
    return {"ready": not problems, "simulated": site.simulated, "devices": devices, "problems": problems}
