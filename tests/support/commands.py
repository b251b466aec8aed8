"""The command line, as a user runs it."""

import io
import json
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from unittest.mock import patch

from trackside.cli import main

TRACKSIDE = [sys.executable, "-m", "trackside"]


def run(*arguments):
    """Exit status, standard output and standard error."""
    out, err = io.StringIO(), io.StringIO()
    with patch("sys.argv", ["trackside", *map(str, arguments)]), redirect_stdout(out), redirect_stderr(err):
        try:
            main()
        except SystemExit as end:
            return end.code, out.getvalue(), err.getvalue()


def as_json(*arguments):
    status, out, err = run(*arguments, "--json")
    assert status == 0, err
    return json.loads(out)


def refusal(*arguments, own_process=False):
    if own_process:
        done = subprocess.run(
            [*TRACKSIDE, *map(str, arguments)], capture_output=True, text=True, timeout=120, check=False
        )
    status, out, err = (done.returncode, done.stdout, done.stderr) if own_process else run(*arguments)
    assert (status, out, err.count("\n")) == (2, "", 1), err
    return err
