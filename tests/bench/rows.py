"""A row of the benchmarks' table, and what Linux knows of a process."""

import os
from pathlib import Path
from typing import NamedTuple

import numpy as np


class Row(NamedTuple):
    """The target holds when `figure` is at most `most` times `baseline`, or at least `least` times."""

    what: str
    unit: str
    figure: float
    baseline: float
    most: float | None = None
    least: float | None = None


def show(row):
    ratio = row.figure / row.baseline
    target = "" if row.most is None else f"at most {row.most:.3g}x: {'holds' if ratio <= row.most else 'MISSED'}"
    if row.least is not None:
        target = f"at least {row.least:.2g}x: {'holds' if ratio >= row.least else 'MISSED'}"
    return f"{row.what:<58} {row.figure:>9.4g} against {row.baseline:>9.4g} {row.unit:<7} {ratio:>7.3g}x  {target}"


def p99_ms(seconds):
    return 1000 * float(np.percentile(seconds, 99)) if seconds else np.nan


def median_ms(seconds):
    return 1000 * float(np.median(seconds)) if seconds else np.nan


def cpu_s(pid):
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def machine_busy_s():
    """The time that the cores we may use have given to any program, or have lost to the hypervisor."""
    ours = {f"cpu{number}" for number in os.sched_getaffinity(0)}
    lines = [line.split() for line in Path("/proc/stat").read_text().splitlines()]
    ticks = sum(int(line[column]) for line in lines if line[0] in ours for column in (1, 2, 3, 6, 7, 8))
    return ticks / os.sysconf("SC_CLK_TCK")


def memory_mb(pid):
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def children(pid):
    """By a word of their command lines."""
    found = [int(child) for path in Path(f"/proc/{pid}/task").glob("*/children") for child in path.read_text().split()]
    lines = {child: Path(f"/proc/{child}/cmdline").read_text() for child in found}
    return {word: child for word in ("broker", "site_agents", "spawn_main") for child in found if word in lines[child]}
