"""The agents that a site file asks the service to run, in one process beside it."""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import asdict
from pathlib import Path

from trackside.devices import sensors
from trackside.devices.agent import SensorAgent
from trackside.devices.child import Child, Document, child, ready, run_as_child
from trackside.devices.link import Login
from trackside.devices.pacing import running
from trackside.devices.sensors import Sensor
from trackside.errors import InputError
from trackside.study.site import Site, SiteFiles
from trackside.study.sources import parse_source

log = logging.getLogger(__name__)


def site_sensors(site: Site, folder: Path) -> list[Sensor]:
    """Those whose connection the site file gives."""
    found = [
        sensors.gnss(actor, parse_source(vehicle.gnss.source), folder)
        for actor, vehicle in site.actors.items()
        if vehicle.gnss.source
    ]
    if site.photocell.source:
        found.append(sensors.photocell(parse_source(site.photocell.source), folder, site.photocell.debounce_s))
    if site.can and site.can.interface:
        found.append(sensors.can_bus(site.can.interface, site.can.channel, site.can.options, folder))
    return found


@asynccontextmanager
async def site_agents(files: SiteFiles, login: Login) -> AsyncIterator[Child]:
    settings = {"site": files.site.model_dump(mode="json"), "folder": str(files.folder), "login": asdict(login)}
    async with child("trackside.devices.site_agents", settings) as agents:
        yield agents


async def _run(sensor: Sensor, login: Login, track: str) -> None:
    try:
        await SensorAgent(sensor, login, track).run()
    except InputError as error:
        log.error("%s: %s", sensor.stream, error)


async def _serve(settings: Document) -> None:
    site, login = Site.model_validate(settings["site"]), Login(**settings["login"])
    async with running(*(_run(s, login, site.name) for s in site_sensors(site, Path(settings["folder"])))):
        ready({})
        await asyncio.Event().wait()


if __name__ == "__main__":
    run_as_child(_serve)
