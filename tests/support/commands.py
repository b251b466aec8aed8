"""The command line, as a user runs it."""

import io
import json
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


def refusal(*arguments):
    status, out, err = run(*arguments)
    assert (status, out, err.count("\n")) == (2, "", 1), err
    return err
