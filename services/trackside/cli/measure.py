from pathlib import Path
from typing import Annotated

import typer

from trackside.cli import options
from trackside.cli.output import print_json, say, table, warn
from trackside.errors import InputError


def measure(
    path: Annotated[Path, typer.Argument(help="A recording (.mcap), or a folder with a trial.toml.")],
    as_json: options.AsJson = False,
) -> None:
    """Compute the metrics of one drive."""
    from trackside.metrics import measure as metrics
    from trackside.metrics.catalog import METRICS
    from trackside.recording.trial_folder import load_trial
    from trackside.session.assessment import assess, findings_of

    if path.is_dir() or path.suffix.lower() == ".toml":
        findings = findings_of(metrics.measure(load_trial(path)))
    elif path.exists() and path.suffix.lower() != ".mcap":
        raise InputError(f"{path}: give a recording (.mcap), or a folder whose trial.toml names the logs")
    else:
        findings = assess(path).findings
    if as_json:
        print_json(findings)
        return
    rows = [(m.label, m.worded(findings[key]), key, findings["notes"].get(key, "")) for key, m in METRICS.items()]
    table(["Metric", "Value", "Key", "Note"], rows, f"{path}{' (simulated)' * findings.get('simulated', False)}")
    if "valid" in findings:
        say("Valid." if findings["valid"] else "Invalid. " + ". ".join(findings["reasons"]))
    warn(findings["warnings"])
