import os
from pathlib import Path

import pytest

from tests.support.virtual import bench_in

SHARED = Path(__file__).resolve().parents[2] / "shared"
# These run in real time, where a starved process rightly aborts the attempt.
LIVE = ("tests/faults", "tests/devices", "headless_demo", "over_iso_22133", "test_check_")


def is_live(item):
    return any(part in item.nodeid for part in LIVE)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """The live tests take turns on one worker, and go first, as does the longest of the rest."""
    items.sort(key=lambda item: (not is_live(item), "test_docs" not in item.nodeid))
    for item in filter(is_live, items):
        item.add_marker(pytest.mark.xdist_group("live"))


def pytest_runtest_setup(item):
    if not is_live(item):
        os.setpriority(os.PRIO_PROCESS, 0, 19)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("TRACKSIDE_NO_SKIPS"):
        report.outcome, report.longrepr = "failed", f"skipped, which CI does not allow: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def shared():
    if not (SHARED / "cases").is_dir():
        pytest.skip("the reference logs in ../shared are not here")
    return SHARED


@pytest.fixture
async def bench(tmp_path):
    """A participant at the simulated track in virtual time, with everything ready to arm."""
    async with bench_in(tmp_path / "data") as ready:
        await ready.enrol()
        await ready.prepare()
        yield ready
