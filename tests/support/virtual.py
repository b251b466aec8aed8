"""The study runner and the simulated track in virtual time, with a few verbs for tests."""

import asyncio
import json
from contextlib import asynccontextmanager, contextmanager, suppress
from dataclasses import replace

from mcap.reader import make_reader

from trackside.analysis.table import attempts_table
from trackside.errors import RefusedError
from trackside.simulator.disturbances import WORLDS, Disturbances
from trackside.simulator.leader import for_the_crew
from trackside.simulator.sites import roomy_site
from trackside.simulator.virtual_visit import virtual_runner
from trackside.store.folder import DataFolder
from trackside.study.design import Study, load_study
from trackside.study.layout import lay_out
from trackside.study.site import Site
from trackwire.messages import late_topic, report_topic

CALM = Disturbances(gust_chance=0.0)
ROUGH = replace(WORLDS["rough"], gust_chance=0.0, easers=0.0)


def study_with(**tables):
    """The shipped study without practice, with some tables' keys changed."""
    settings = load_study("cyclist-overtaking").model_dump(mode="json") | {"practice": {}}
    for name, keys in tables.items():
        settings[name] = settings[name] | keys if isinstance(keys, dict) else keys
    return Study.model_validate(settings)


def one_gap(**tables):
    return study_with(**{"factors": {"overlap_pct": [0, 25, 50], "time_gap_s": [9]}} | tables)


def site_with(study, **robots):
    """The simulated site with some of the robots' keys changed, and room for whatever they need."""
    files = roomy_site(study)
    settings = files.site.model_dump(mode="json")
    settings["road"]["length_m"] += 100
    return replace(
        files, site=Site.model_validate(settings | {name: settings[name] | keys for name, keys in robots.items()})
    )


class Bench:
    def __init__(self, runner, track):
        self.runner, self.track, self.control, self.world = runner, track, runner.control, track.world
        self.car, self.robots = track.world.car, track.world.robots

    @property
    def state(self):
        return self.control.supervisor.state

    @property
    def step(self):
        return self.runner.next_step()[0]

    @property
    def obstacles(self):
        return ". ".join(map(str, self.runner.next_step()[1]))

    def run(self, seconds):
        for _ in range(round(seconds * 100)):
            self.track.step()

    def until(self, condition, limit_s=200):
        for _ in range(limit_s * 50):
            if condition():
                return
            self.run(0.02)
        raise AssertionError(
            f"it never happened; {self.state}, {self.control.supervisor.abort_cause}, {self.obstacles}"
        )

    async def enrol(self, code="P1", number=1, language=None):
        self.world.seat(number)
        return await self.runner.enrol(code, True, language, {"licence": "yes"} if self.runner.study.background else {})

    async def prepare(self):
        for _ in range(1000):
            self.world.call_crew(for_the_crew(self.runner))
            if self.step == "return" and not self.obstacles:
                with suppress(RefusedError):
                    await self.runner.send_to_marks()
            elif self.step == "arm" and not self.obstacles and not self.car.speed_mps:
                return
            assert self.state != "aborted", self.control.supervisor.abort_cause
            self.run(0.5)
        raise AssertionError(f"never ready to arm; {self.step}, {self.obstacles}")

    async def reach(self, state):
        await self.runner.arm()
        self.until(lambda: self.state == state)

    async def finish(self):
        self.until(lambda: self.state in ("idle", "aborted") and not self.control.recording)
        await self.runner.settled()
        return self.runner.visit.participant.attempts[-1]

    async def settle(self):
        self.until(lambda: not self.control.recording)
        await self.runner.settled()

    async def enter(self, state):
        """From a track that is ready to arm, with the balloon car on its way if it is `returning`."""
        if state == "returning":
            self.robots["oncoming"].x_m -= 150
            self.robots["cyclist"].x_m += 100
            self.run(0.6)
            await self.runner.send_to_marks()
            self.run(4)
        elif state == "aborted":
            self.control.abort("before")
        elif state != "idle":
            await self.reach(state)
            self.run(2)

    def choosing(self, **choices):
        """Make the driver choose so."""
        choose = self.car.person.choose
        self.car.person.choose = lambda *seen: replace(choose(*seen), **choices)

    def time_until(self, condition, limit_s=30):
        began_s = self.track.now_s
        self.until(condition, limit_s)
        return self.track.now_s - began_s

    async def drive(self, rating=3):
        await self.prepare()
        await self.runner.arm()
        attempt = await self.finish()
        await self.rate(rating)
        return attempt

    @contextmanager
    def holding(self, stream):
        """A hole in one stream's uplink. Gives the reports that it holds back."""
        receive, topic, held = self.control.receive, report_topic(self.control.site.name, stream), []
        self.control.receive = lambda to, payload: held.append(payload) if to == topic else receive(to, payload)
        try:
            yield held
        finally:
            self.control.receive = receive

    async def drive_with_hole(self, rating=3):
        """An attempt that only a hole in the ego's positions spoils, and the reports that fill it."""
        await self.prepare()
        await self.reach("committed")
        self.until(lambda: self.car.x_m > self.robots["cyclist"].x_m)
        with self.holding("gnss/ego") as held:
            self.run(0.25)
        attempt = await self.finish()
        await self.rate(rating)
        return attempt, held

    async def rate(self, rating):
        if rating and self.runner.visit.prompts:
            await self.runner.answer(self.runner.visit.prompts[0].uid, rating, "tablet")

    async def deliver_late(self, reports, stream="gnss/ego", topic=late_topic):
        """Gives the receipts."""
        self.control.receipts.take()
        for payload in reports:
            self.control.receive(topic(self.control.site.name, stream), payload)
        await self.runner.results.catch_up()
        return self.control.receipts.take()

    def path(self, attempt):
        return self.runner.store.folder.path / attempt.recording

    async def rows(self):
        return (await asyncio.to_thread(attempts_table, self.runner.store)).rows

    def recorded(self, attempt, prefix):
        """The JSON on each channel whose topic begins so, read by the MCAP library alone."""
        with (self.runner.store.folder.path / attempt.recording).open("rb") as file:
            messages = make_reader(file).iter_messages(log_time_order=False)
            return [(c.topic, json.loads(m.data)) for _, c, m in messages if c.topic.startswith(prefix)]


@asynccontextmanager
async def bench_in(path, study=None, seed=1, world=CALM, files=None):
    study = study or one_gap()
    files = files or roomy_site(study)
    async with virtual_runner(lay_out(study, files.site), files, DataFolder(path), seed, world) as (runner, track):
        yield Bench(runner, track)


def short_study(**tables):
    """One condition with nothing oncoming, on as little road as will do."""
    factors, order = {"overlap_pct": [25], "time_gap_s": ["none"]}, {"repetitions": 3, "max_attempts": 2}
    return study_with(**{"factors": factors, "order": order, "ego": {"run_up_m": 60}} | tables)
