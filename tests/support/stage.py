"""The real web server in front of the virtual track, which runs several times as fast as real time."""

import asyncio
import time
from contextlib import asynccontextmanager
from dataclasses import dataclass

import httpx

from tests.support.virtual import Bench, bench_in
from trackside.link.broker import listening_socket
from trackside.link.pacing import running
from trackside.link.worker import Offload
from trackside.server.app import create_app
from trackside.server.service import Address, Infrastructure
from trackside.server.web_server import web_server


@dataclass
class Stage:
    bench: Bench
    base: Infrastructure
    port: int
    speed: float = 15.0

    def client(self, role="leader"):
        token = getattr(self.base.secrets, f"{role}_token", role)
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        return httpx.AsyncClient(base_url=f"http://127.0.0.1:{self.port}", headers=headers, trust_env=False, timeout=60)

    async def _turn(self):
        while True:
            self.bench.run(0.02 * self.speed)
            await asyncio.sleep(0.01)


@asynccontextmanager
async def stage_in(path, study=None, port=0, **world):
    async with bench_in(path, study, **world) as bench:
        with listening_socket("127.0.0.1", port, "the test") as listener:
            store, bench.runner.requests.clock = bench.runner.store, time.monotonic
            base = Infrastructure(store, store.folder.secrets(), listener, Address(), None)
            stage = Stage(bench, base, listener.getsockname()[1])
            async with (
                web_server(create_app(bench.runner, Offload(), base.secrets, []), listener),
                running(stage._turn()),
            ):
                yield stage
