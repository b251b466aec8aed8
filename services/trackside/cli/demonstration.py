"""The demo: the ordinary service, with the simulated track where the equipment would be."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass
from itertools import count

from trackside.analysis.export import render
from trackside.analysis.table import attempts_table
from trackside.cli.output import print_json, say, table
from trackside.cli.serve import announce
from trackside.link.child import Child
from trackside.metrics.catalog import METRICS
from trackside.server.service import Address, Infrastructure, infrastructure, serving
from trackside.simulator.disturbances import Disturbances
from trackside.simulator.leader import run_visit, shorten_visit
from trackside.simulator.live import live_track, wired
from trackside.simulator.people import Person
from trackside.store import database
from trackside.store.folder import DataFolder
from trackside.store.models import Attempt
from trackside.study.layout import Layout
from trackside.study.site import SiteFiles
from trackside.visits.runner import StudyRunner
from trackside.writing import save

_LOOK_S = 0.1
_SHOWN = ("strategy", "time_gap_s", "overlap_pct", "ttc_cyclist_s", "mlc_m", "ttc_oncoming_s", "mdr_m")


@dataclass(frozen=True)
class Demonstration:
    layout: Layout
    files: SiteFiles
    folder: DataFolder
    address: Address
    trials: int | None
    as_json: bool

    @asynccontextmanager
    async def _running(self) -> AsyncIterator[tuple[Infrastructure, StudyRunner, Child]]:
        async with (
            infrastructure(self.folder, self.files, self.address) as base,
            live_track(self.layout, self.layout.study.order.seed, base.logins.agent) as track,
            serving(base, self.layout, self.files, wired(self.files, track.answer["ports"])) as runner,
        ):
            yield base, runner, track

    async def attended(self) -> None:
        """Each participant whom the leader enrols gets a simulated driver of their own."""
        async with self._running() as (base, runner, track):
            announce(base, runner, self.as_json)
            seated = None
            while True:
                participant = runner.visit.participant
                if participant and participant.id != seated:
                    seated = participant.id
                    track.tell({"seat": participant.number})
                    if self.trials and not participant.attempts:
                        await shorten_visit(runner, self.trials, practice=True)
                await asyncio.sleep(_LOOK_S)

    async def headless(self) -> None:
        study = self.layout.study
        async with self._running() as (base, runner, track):
            taken = {one.code.casefold() for one in await runner.read(database.participants)}
            number = next(n for n in count(1) if f"demo-{n}" not in taken)
            code = f"demo-{number}"
            track.tell({"seat": number})
            say(f"Driving simulated participant {code} in real time, a minute or two per trial.", aside=True)
            person = Person(f"{study.order.seed}/person/{number}", Disturbances())
            trials = self.trials or len(study.conditions) * study.order.repetitions
            await run_visit(runner, code, person, lambda: asyncio.sleep(_LOOK_S), time.monotonic, _progress, trials)
            whole = attempts_table(base.store)
        out = self.folder.path / "export.csv"
        save(out, render(whole, "csv"))
        rows = [row for row in whole.rows if row["participant"] == code]
        if self.as_json:
            print_json({"simulated": True, "export": str(out), "rows": rows})
            return
        asked = [question.key for question in study.questions]
        table(
            ["Trial", "Planned gap", "Planned overlap", "Valid", *(METRICS[key].label for key in _SHOWN), *asked],
            [
                [
                    *(row[key] for key in ("trial", "planned_time_gap_s", "planned_overlap_pct", "valid")),
                    *(METRICS[key].worded(row[key]) for key in _SHOWN),
                    *(row[key] for key in asked),
                ]
                for row in rows
            ],
            f"Simulated participant {code}",
        )
        say(f"Exported to {out}")


def _progress(attempt: Attempt) -> None:
    verdict = "valid" if attempt.valid else f"invalid ({'; '.join(attempt.reasons)})"
    say(f"Trial {attempt.trial.number}, {attempt.trial.label}: {verdict}", aside=True)
