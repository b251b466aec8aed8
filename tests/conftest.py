import os
from pathlib import Path

import pytest

from tests.support.virtual import bench_in

SHARED = Path(__file__).resolve().parents[2] / "shared"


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
