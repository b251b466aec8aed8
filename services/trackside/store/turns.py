"""The database for a running server: used from threads, one change at a time, and each change counted."""

import asyncio
from collections.abc import Callable
from typing import TypeVar

from sqlalchemy.orm import Session

from trackside.store.database import Store, changed_participants

T = TypeVar("T")


class Turns:
    """`revision` rises with every change, and `changed_at` has the last that touched each participant, by their id.

    `settle` and then `look` run at the end of each change's transaction. What `look` gives is called once the change is
    on the disk.
    """

    def __init__(
        self,
        store: Store,
        look: Callable[[Session], Callable[[], None]],
        settle: Callable[[Session], None] = lambda _: None,
    ) -> None:
        self.store, self._look, self._settle = store, look, settle
        self.turn = asyncio.Lock()
        self.revision = 0
        self.changed_at: dict[int, int] = {}
        self.revised = asyncio.Event()

    async def read(self, query: Callable[[Session], T]) -> T:
        def work() -> T:
            with self.store.reading() as session:
                return query(session)

        return await asyncio.to_thread(work)

    async def change(self, change: Callable[[Session], T]) -> T:
        async with self.turn:
            return await self.write(change)

    async def write(self, change: Callable[[Session], T]) -> T:
        """For one who holds the turn."""

        def work() -> tuple[T, set[int], Callable[[], None]]:
            with self.store.writing() as session:
                result = change(session)
                session.flush()
                self._settle(session)
                session.flush()
                return result, changed_participants(session), self._look(session)

        result, changed, publish = await asyncio.to_thread(work)
        publish()
        self.revision += 1
        self.changed_at |= dict.fromkeys(changed, self.revision)
        self.revised.set()
        self.revised = asyncio.Event()
        return result
