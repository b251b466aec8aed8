"""Work on stored data: measuring a study anew, long logs, a full data folder, and starting at all."""

import json
import resource
import shutil
import subprocess
import sys
import time
from collections import defaultdict

import numpy as np
from mcap.reader import make_reader

from tests.bench import plain
from tests.bench.rows import Row
from tests.support.commands import TRACKSIDE, as_json
from tests.support.servers import served
from tests.support.synthetic import SIZES, Overtaking
from trackside.study.site import load_site


def timed(function, *arguments, repeats=3):
    """The least of a few times."""
    found = []
    for _ in range(repeats):
        began_s = time.perf_counter()
        function(*arguments)
        found.append(time.perf_counter() - began_s)
    return min(found)


def command(*words):
    subprocess.run(list(map(str, words)), check=True, stdout=subprocess.DEVNULL)


def unpack(recording, folder):
    """The raw logs that a recording was made of."""
    lines = defaultdict(list)
    with recording.open("rb") as file:
        for _, channel, message in make_reader(file).iter_messages(log_time_order=False):
            for item in json.loads(message.data).get("items", []):
                if channel.topic.startswith("/gnss/"):
                    lines[f"{channel.topic[6:]}.nmea"] += item["sentences"]
                elif channel.topic == "/can/ego":
                    lines["car.log"].append(f"({item['device_s']:.6f}) can0 {item['id']:03X}#{item['data']}")
    folder.mkdir()
    for name, text in lines.items():
        (folder / name).write_text("\n".join(text))
    return folder


def remeasuring(folder, study):
    copy, files = shutil.copytree(study, folder / "data"), load_site("simulated-track")
    raw = [unpack(path, folder / path.stem) for path in sorted((copy / "recordings").iterdir())]
    before_s = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    command(*TRACKSIDE, "remeasure", "--data", copy)
    ours_s, began_s = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before_s, time.process_time()
    theirs = [distance for distance, _ in plain.study(raw, files.dbc, files.site)]
    theirs_s = time.process_time() - began_s
    as_json("export", "--data", copy, "--out", folder / "out.json")
    rows = sorted(json.loads((folder / "out.json").read_text())["rows"], key=lambda row: row["recording"])
    assert np.median(np.abs(np.subtract(theirs, [row["min_distance_m"] for row in rows]))) < 0.05
    return [Row(f"Re-measuring {len(raw)} attempts, processor time", "s", ours_s, theirs_s, 0.5)]


def long_logs(folder):
    """The long log goes on standing where the short one ends. Times leave out Python's start."""
    for name, length in (("short", 1), ("long", 10)):
        drive = Overtaking(rates=dict.fromkeys(SIZES, 100))
        more = (length - 1) * len(drive.t)
        drive.t = np.arange(length * len(drive.t)) * drive.t[1]
        drive.paths = {a: [np.pad(v, (0, more), mode="edge") for v in path] for a, path in drive.paths.items()}
        drive.yaw, drive.wheel = (np.pad(values, (0, more)) for values in (drive.yaw, drive.wheel))
        drive.write(folder / name)
    rows = []
    for verb, file in (("inspect", "ego.nmea"), ("inspect", "car.log"), ("measure", "")):
        long_s, short_s = (timed(as_json, verb, folder / name / file) for name in ("long", "short"))
        rows.append(Row(f"{verb} {file}: 330 s of log, and 33 s", "s", long_s, short_s, 11))
    return rows


async def console(folder, study):
    """What the console asks for around each run, with 18 participants stored and with 2."""
    found = {}
    for kept in (18, 2):
        data = shutil.copytree(study, folder / str(kept))
        async with served("--data", data, verb="demo") as server:
            leader, times = server.leader, defaultdict(list)
            for one in (await leader.get("/results")).json()["participants"][kept:]:
                (await leader.post(f"/participants/{one['id']}/erase", json={"code": one["code"]})).raise_for_status()
            attempt = (await leader.get("/results")).json()["attempts"][0]["id"]
            new = {"code": "new", "consent": True, "background": {"licence": "yes"}}
            (await leader.post("/participants", json=new)).raise_for_status()
            version = ""
            for _ in range(30):
                for what, method, path, body in (
                    ("Live state", "GET", "/state", None),
                    ("One attempt", "GET", f"/attempts/{attempt}", None),
                    ("An action", "POST", f"/attempts/{attempt}/notes", {"text": "a note"}),
                    ("The Study page, after that action", "GET", "/results?since={version}", None),
                    ("The Study page, opened", "GET", "/results", None),
                ):
                    began_s = time.perf_counter()
                    answer = (await leader.request(method, path.format(version=version), json=body)).raise_for_status()
                    times[what].append(time.perf_counter() - began_s)
                version = answer.json()["version"]
        found[kept] = {what: 1000 * np.median(spans) for what, spans in times.items()}
    return [Row(f"{what}: 18 participants, and 2", "ms", found[18][what], found[2][what], 1.2) for what in found[2]]


def help_time():
    empty = "import typer; app = typer.Typer(add_completion=False); app.command()(lambda: None); app()"
    ours_s, empty_s = (
        timed(command, *words, "--help", repeats=10) for words in (TRACKSIDE, [sys.executable, "-c", empty])
    )
    return [Row("trackside --help, and an empty typer app's", "s", ours_s, empty_s, 2)]
