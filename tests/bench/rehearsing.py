"""`rehearse` in the tidy world, beside the first release, which is taken from this clone's history."""

import os
import subprocess
import time
from pathlib import Path

from tests.bench.rows import Row
from tests.support.commands import TRACKSIDE

FIRST_RELEASE = "ede1d75"
ROOT = Path(__file__).parents[2]


def rehearsing(folder, participants):
    (released := folder / "released").mkdir()
    archive = subprocess.run(["git", "archive", FIRST_RELEASE], cwd=ROOT, check=True, capture_output=True).stdout
    subprocess.run(["tar", "-x"], cwd=released, input=archive, check=True)

    def elapsed_s(tree, *flags):
        path = os.pathsep.join(str(tree / part) for part in ("services", "protocols"))
        words = ["rehearse", "--participants", str(participants), "--seed", "1", "--data", folder / f"{tree.name}-data"]
        began_s = time.perf_counter()
        subprocess.run(
            [*TRACKSIDE, *words, *flags], env=os.environ | {"PYTHONPATH": path}, check=True, capture_output=True
        )
        return time.perf_counter() - began_s

    ours_s, theirs_s = elapsed_s(ROOT, "--world", "tidy"), elapsed_s(released)
    yield Row(f"Rehearsing {participants} participants, against {FIRST_RELEASE}", "s", ours_s, theirs_s, most=0.5)
