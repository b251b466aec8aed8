"""Installing without the internet, on other platforms, and with the oldest versions that are allowed."""

import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
pytestmark = pytest.mark.long


def done(*command, cwd=ROOT):
    finished = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True, check=False)
    assert finished.returncode == 0, finished.stdout + finished.stderr
    return finished.stdout


def fresh_python(folder):
    done(sys.executable, "-m", "venv", folder / "env")
    return [folder / "env/bin/python", "-I"]


@pytest.mark.parametrize(("platform", "own"), [("windows", "colorama"), ("macos", "numpy")])
def test_every_dependency_has_a_wheel_there(tmp_path, platform, own):
    # scenariogeneration needs pyclothoids, which macOS must compile. The manual says so.
    left_out = {"test", "lint", *["openscenario"] * (platform == "macos")}
    extras = ",".join(PROJECT["optional-dependencies"].keys() - left_out)
    done(sys.executable, "docker/wheels.py", platform, "--python", "3.12", "--extras", extras, "--out", tmp_path)
    names = [path.name for path in tmp_path.iterdir()]
    assert any(name.startswith(own) for name in names)
    assert [name for name in names if "linux" in name] == []


def test_gathered_wheels_install_without_an_index(tmp_path):
    done(sys.executable, "docker/wheels.py", "linux", "--out", tmp_path / "wheels")
    python = fresh_python(tmp_path)
    done(
        *python,
        "-m",
        "pip",
        "--isolated",
        "install",
        "--no-compile",
        "--no-index",
        "--find-links",
        "wheels",
        "trackside",
        cwd=tmp_path,
    )
    done(*python, "-m", "trackside", "init", "track", cwd=tmp_path)
    assert "minutes" in done(*python, "-m", "trackside", "plan", "track/study.toml", cwd=tmp_path)


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="the oldest versions go with the oldest Python")
def test_the_demo_runs_on_the_lowest_versions(tmp_path):
    lowest = [re.sub(r">=([\d.]+).*", r"==\1", need) for need in PROJECT["dependencies"]]
    python = fresh_python(tmp_path)
    done(*python, "-m", "pip", "install", "--prefer-binary", ROOT, *lowest)
    demo = ["demo", "--headless", "--trials", "1", "--world", "tidy", "--data", "data"]
    assert "Simulated participant" in done(*python, "-m", "trackside", *demo, cwd=tmp_path)
    done(*python, "-m", "trackside", "report", "--data", "data", "--out", "report.html", "--no-models", cwd=tmp_path)
