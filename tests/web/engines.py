"""Debian's WebKit and Firefox, driven as far as the tests need: open a page, run a script, and click for real."""

import asyncio
import json
import os
import signal
import tempfile
from contextlib import asynccontextmanager, suppress
from itertools import count
from pathlib import Path

import httpx
import websockets

from tests.support.servers import program
from tests.support.wires import free_port

_QUIET = {"stdout": asyncio.subprocess.DEVNULL, "stderr": asyncio.subprocess.DEVNULL, "start_new_session": True}


class Engine:
    """`run` takes an expression, and gives its value."""

    async def until(self, expression, limit_s=90):
        for _ in range(limit_s * 5):
            if found := await self.run(expression):
                return found
            await asyncio.sleep(0.2)
        raise AssertionError(f"{expression}: {await self.run('document.body.innerText')}")

    async def sees(self, text):
        await self.until(f"document.body?.innerText.includes({json.dumps(text)})")

    async def press(self, text, among="button", drag_px=0):
        x, y = await self.until(
            f"""(() => {{
              const node = [...document.querySelectorAll({json.dumps(among)})].find((one) => one.offsetParent
                && one.innerText.trim().startsWith({json.dumps(text)})
                && !one.disabled && one.getAttribute("aria-disabled") !== "true");
              node?.scrollIntoView({{ block: "center" }});
              const box = node?.getBoundingClientRect();
              return box && [box.x + box.width / 2, box.y + box.height / 2].map(Math.round);
            }})()"""
        )
        moves = [{"type": "pointerMove", "x": x + by, "y": y} for by in (0, drag_px // 2, drag_px)]
        steps = [
            moves[0],
            {"type": "pointerDown", "button": 0},
            *moves[1:] * bool(drag_px),
            {"type": "pointerUp", "button": 0},
        ]
        await self.act([{"type": "pointer", "id": "mouse", "actions": steps}])


class WebKit(Engine):
    def __init__(self, client):
        self._client = client

    async def _post(self, path, **body):
        answer = (await self._client.post(path, json=body)).json()["value"]
        assert not (isinstance(answer, dict) and "error" in answer), answer
        return answer

    async def begin(self):
        self._session = f"/session/{(await self._post('/session', capabilities={}))['sessionId']}"
        await self._post(f"{self._session}/window/rect", width=1300, height=950)

    async def open(self, url):
        await self._post(f"{self._session}/url", url=url)

    async def run(self, expression):
        return await self._post(f"{self._session}/execute/sync", script=f"return {expression}", args=[])

    async def act(self, actions):
        await self._post(f"{self._session}/actions", actions=actions)


class Firefox(Engine):
    """Over WebDriver BiDi, which needs no driver program."""

    def __init__(self, socket):
        self._socket, self._numbers = socket, count()

    async def _ask(self, method, **params):
        await self._socket.send(json.dumps({"id": (number := next(self._numbers)), "method": method, "params": params}))
        while (answer := json.loads(await self._socket.recv())).get("id") != number:
            pass
        assert answer["type"] == "success", answer
        return answer["result"]

    async def begin(self):
        await self._ask("session.new", capabilities={})
        self._context = (await self._ask("browsingContext.getTree"))["contexts"][0]["context"]

    async def open(self, url):
        await self._ask("browsingContext.navigate", context=self._context, url=url, wait="complete")

    async def run(self, expression):
        script = f"JSON.stringify(({expression}) ?? null)"
        answer = await self._ask(
            "script.evaluate", expression=script, target={"context": self._context}, awaitPromise=False
        )
        assert answer["type"] == "success", answer
        return json.loads(answer["result"]["value"])

    async def act(self, actions):
        await self._ask("input.performActions", context=self._context, actions=actions)


@asynccontextmanager
async def _started(command, port, **environment):
    process = await asyncio.create_subprocess_exec(*command, env=os.environ | environment, **_QUIET)
    try:
        while True:
            assert process.returncode is None, command
            with suppress(OSError):
                (await asyncio.open_connection("127.0.0.1", port))[1].close()
                break
            await asyncio.sleep(0.2)
        yield
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGTERM)
        await process.wait()


@asynccontextmanager
async def engine(name):
    port = free_port()
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as home:
        if name == "webkit":
            command = [
                program("xvfb-run"),
                "-a",
                "-s",
                "-screen 0 1400x1000x24",
                program("WebKitWebDriver"),
                f"--port={port}",
            ]
            client = httpx.AsyncClient(base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=90)
            async with (
                _started(
                    command, port, HOME=home, LANG="en_US.UTF-8", WEBKIT_DISABLE_COMPOSITING_MODE="1", no_proxy="*"
                ),
                client,
            ):
                await (browser := WebKit(client)).begin()
                yield browser
            return
        # Whatever Firefox would fetch by itself goes to a closed port of this computer.
        settings = {
            "type": 1,
            "http": "127.0.0.1",
            "ssl": "127.0.0.1",
            "http_port": (closed := free_port()),
            "ssl_port": closed,
        }
        settings = {f"network.proxy.{key}": value for key, value in settings.items()}
        settings |= {
            "network.proxy.failover_direct": False,
            "network.proxy.allow_bypass": False,
            "network.dns.disabled": True,
        }
        Path(home, "user.js").write_text(
            "".join(f"user_pref({json.dumps(k)}, {json.dumps(v)});\n" for k, v in settings.items())
        )
        command = [program("firefox-esr"), "--headless", "--profile", home, f"--remote-debugging-port={port}"]
        async with (
            _started(command, port, HOME=home),
            websockets.connect(f"ws://127.0.0.1:{port}/session", proxy=None, open_timeout=90) as socket,
        ):
            await (browser := Firefox(socket)).begin()
            yield browser
