"""Rounds of a benchmark that may fail. A failure is counted with its cause, and the next round goes ahead."""

import asyncio
import re
from collections import Counter
from contextlib import asynccontextmanager

import httpx

from tests.bench.rows import Row


class RoundError(Exception):
    """What the round missed."""


class Rounds:
    """`explain` is awaited after a failure. It clears up, and gives the cause."""

    def __init__(self, what, explain):
        self._what, self._explain = what, explain
        self._count, self._failures = 0, Counter()

    @asynccontextmanager
    async def one(self):
        self._count += 1
        try:
            yield
        except (RoundError, httpx.TransportError, OSError) as error:
            try:
                cause = await self._explain()
            except (httpx.TransportError, AssertionError) as silence:
                cause = f"the server does not answer ({silence!r})"
            # Causes that differ only in a measured value are one cause.
            self._failures[re.sub(r"\d+\.\d+", "…", f"{str(error) or repr(error)}: {cause}")] += 1

    @staticmethod
    async def wait(missed, awaitable, limit_s=10):
        try:
            async with asyncio.timeout(limit_s):
                return await awaitable
        except TimeoutError:
            raise RoundError(missed) from None

    def rows(self):
        return [
            Row(f"Failed rounds of {self._what}, and all", "", self._failures.total(), self._count, 0),
            *(Row(f"  {cause}", "", count, self._count) for cause, count in self._failures.most_common()),
        ]
