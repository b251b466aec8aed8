"""`make faults`: seeded kills, link cuts and broker restarts during attempts, on real processes."""

import asyncio
import json
import logging
import random
import sys
import tempfile
from collections import Counter
from pathlib import Path

from tests.support.proving_ground import proving_ground
from trackside.results.maintenance import verify
from trackside.store import database
from trackside.store.database import Store
from trackside.store.folder import DataFolder


async def campaign(folder, faults, seed):
    draw, injected, ratings, rounds = random.Random(seed), Counter(), {}, 0
    async with proving_ground(folder) as ground:
        kinds = {
            "server kills": ground.kill_server,
            "broker restarts": ground.kill_broker,
            "agent kills": ground.kill_agents,
            "link cuts": lambda: ground.cut_link(draw.uniform(0.1, 4), lossy=draw.random() < 0.7),
        }

        async def soon(within_s, act, *arguments):
            await asyncio.sleep(draw.uniform(0, within_s))
            await act(*arguments)

        while injected.total() < faults:
            rounds += 1
            questions = {question: draw.randint(1, 7) for question in await ground.enrol(f"F{rounds}")}
            await ground.arm()
            # The car reaches the photocell after 2 s, so some faults find the trial armed, and most find it running.
            await asyncio.sleep(draw.uniform(0, 4))
            chosen = draw.sample(sorted(kinds), draw.randint(2, 4))
            injected.update(chosen)
            await asyncio.gather(
                *(soon(1, kinds[kind]) for kind in chosen), *(soon(1, ground.rate, *q) for q in questions.items())
            )
            ratings |= questions
            await ground.server.leader.post("/abort")
            await ground.caught_up()
            print(f"round {rounds}: {', '.join(chosen)}", file=sys.stderr, flush=True)
    recorded = ground.recorded()
    with Store(DataFolder(ground.data)) as store, store.reading() as session:
        everyone, problems = database.participants(session), verify(store)["problems"]
    answers = {prompt.uid: prompt.value for one in everyone for prompt in one.prompts}
    sent, missing = ground.missing()
    lost = [one for one in missing if not ground.in_agent_hole(one[1])]
    for (name, stream), count in Counter((one[0], one[2]) for one in lost).items():
        times_s = [one[1] for one in lost if (one[0], one[2]) == (name, stream)]
        killed_s, back_s = min(ground.agent_holes_s, key=lambda hole: abs(hole[0] - times_s[0]), default=(0, 0))
        span = f"{times_s[0] - killed_s:+.2f} to {times_s[-1] - killed_s:+.2f} s from an agent's kill"
        print(f"{name}: {count} lost on {stream}, {span}; it was back after {back_s - killed_s:.2f} s", file=sys.stderr)
    harm = {
        "samples lost": len(lost),
        "acknowledged reports lost": len(ground.stored - set(recorded)),
        "reports doubled": sum(count > 1 for count in recorded.values()),
        "ratings lost": sum(answers[question] != value for question, value in ratings.items()),
        "ratings doubled": sum("answer" in remark.kind for one in everyone for remark in one.remarks),
        "attempts lost": rounds - sum(bool(attempt.outcome) for one in everyone for attempt in one.attempts),
        "checksum faults": len(problems),
        "unbidden movements": len(ground.unbidden),
    }
    done = {
        "seed": seed,
        "attempts": rounds,
        **injected,
        "samples sent": sent,
        "samples in a killed agent's hole": len(missing) - len(lost),
        "longest such hole (s)": round(max((back - killed for killed, back in ground.agent_holes_s), default=0), 2),
        "ratings": len(ratings),
    }
    print(json.dumps(done | harm, indent=2))
    return any(harm.values())


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    faults, seed = map(int, [*sys.argv[1:], *["100", "1"][len(sys.argv) - 1 :]])
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(asyncio.run(campaign(Path(scratch), faults, seed)))
