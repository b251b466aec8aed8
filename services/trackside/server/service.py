"""Starting and stopping the service, part by part, in the order that keeps robots and data safe."""

import asyncio
import socket
import time
from collections.abc import AsyncIterator, Iterator
from contextlib import AsyncExitStack, asynccontextmanager, closing, contextmanager
from dataclasses import dataclass, field

import uvicorn

from trackside.devices.broker import AGENT, SERVER, embedded_broker, listening_socket, reachable
from trackside.devices.link import Link, Login
from trackside.devices.pacing import every, running
from trackside.devices.site_agents import site_agents, site_sensors
from trackside.server.app import create_app
from trackside.session import assessment
from trackside.session.desk import Desk
from trackside.session.rig import TICK_S, Rig
from trackside.session.worker import Offload, Worker
from trackside.store.database import Store
from trackside.store.folder import DataFolder, Secrets
from trackside.study.layout import Layout
from trackside.study.site import Site, SiteFiles

_DISK_CHECK_S = 5.0
_MAX_PAGE_MESSAGE_BYTES = 1024


@dataclass(frozen=True)
class Address:
    host: str = "127.0.0.1"
    port: int = 8000
    names: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Premises:
    """What must be there before any device can connect: the data folder, the HTTP port and the broker."""

    store: Store
    secrets: Secrets
    listener: socket.socket
    address: Address
    broker_url: str

    @property
    def agent_login(self) -> Login:
        return Login(self.broker_url, AGENT, self.secrets.agent_password)

    def link(self, page: str, token: str) -> str:
        return f"http://{reachable(self.address.host)}:{self.listener.getsockname()[1]}{page}#token={token}"


@asynccontextmanager
async def premises(folder: DataFolder, site: Site, address: Address) -> AsyncIterator[Premises]:
    async with AsyncExitStack() as stack:
        stack.enter_context(folder.locked())
        listener = stack.enter_context(listening_socket(address.host, address.port, "the console"))
        store = stack.enter_context(Store(folder, create=True))
        secrets, url = folder.secrets(), site.broker.url
        if url is None:
            broker = await stack.enter_async_context(embedded_broker(site.broker.host, site.broker.port, secrets))
            url = broker.answer["url"]
        folder.keep(secrets.model_copy(update={"broker_url": url}))
        yield Premises(store, secrets, listener, address, url)


@asynccontextmanager
async def serving(
    base: Premises, layout: Layout, files: SiteFiles, wiring: SiteFiles | None = None
) -> AsyncIterator[Desk]:
    """`wiring` is the site with its connections as they are today, where those differ from the file's."""
    wiring = wiring or files
    rig = Rig(files, lambda topic, payload: link.publish(topic, payload), time.monotonic, time.time())
    link = Link(Login(base.broker_url, SERVER, base.secrets.server_password), rig.topics, rig.receive, rig.link_changed)
    async with AsyncExitStack() as stack:
        worker = stack.enter_context(closing(Worker()))
        desk = Desk(layout, rig, base.store, worker)
        await desk.open()
        await stack.enter_async_context(running(link.run(), every(TICK_S, rig.tick), _watch_disk(desk), _warm(worker)))
        if site_sensors(wiring.site, wiring.folder):
            await stack.enter_async_context(site_agents(wiring, base.agent_login))
        await stack.enter_async_context(web_server(base, desk, worker))
        try:
            yield desk
        finally:
            await desk.close()
            await link.drain()


async def _warm(worker: Worker) -> None:
    """Have the worker import what it needs now, and not after the first run."""
    await worker(assessment.unmeasured, "")


async def _watch_disk(desk: Desk) -> None:
    while True:
        await asyncio.sleep(_DISK_CHECK_S)
        await desk.check_disk()


class _WebServer(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Ctrl-C is ours to handle: the robots stop before the pages do."""
        yield


@asynccontextmanager
async def web_server(base: Premises, desk: Desk, worker: Offload) -> AsyncIterator[None]:
    host = base.address.host
    names = base.address.names or ([host] if reachable(host) == host and host != "127.0.0.1" else [])
    config = uvicorn.Config(
        create_app(desk, worker, base.secrets, names),
        log_level="error",
        lifespan="off",
        ws="websockets-sansio",
        ws_max_size=_MAX_PAGE_MESSAGE_BYTES,
        ws_per_message_deflate=False,
        proxy_headers=False,
        server_header=False,
        timeout_graceful_shutdown=1,
    )
    server = _WebServer(config)
    task = asyncio.create_task(server.serve([base.listener]))
    try:
        yield
    finally:
        server.should_exit = True
        await task
