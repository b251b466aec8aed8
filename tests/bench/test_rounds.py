"""A benchmark outlives a round that fails."""

import asyncio

from tests.bench.rounds import Rounds
from tests.bench.rows import show


async def test_failed_rounds_are_counted_by_cause_and_miss_the_target():
    causes = ["stale for 0.6 s", "the pulse was ignored", "stale for 0.8 s"]

    async def explain():
        return causes.pop()

    rounds = Rounds("starts", explain)
    for comes in (False, True, False, False, True):
        async with rounds.one():
            await rounds.wait("no start", asyncio.sleep(0) if comes else asyncio.Future(), 10 if comes else 0)
    total, *each = rounds.rows()
    assert (total.figure, total.baseline) == (3, 5)
    assert show(total).endswith("MISSED")
    assert [(row.what.strip(), row.figure) for row in each] == [
        ("no start: stale for … s", 2),
        ("no start: the pulse was ignored", 1),
    ]
