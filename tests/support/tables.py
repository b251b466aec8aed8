"""The parts of the docs that are drawn from the code. `python -m tests.support.tables` brings them up to date."""

import json
import re
from pathlib import Path

from trackside.analysis import table
from trackside.conduct.states import diagram
from trackside.metrics.catalog import METRICS
from trackwire import messages

DOCS = Path(__file__).resolve().parents[2] / "docs"


def _rows(heading, items):
    lines = [f"| `{item.key}` | {item.unit} | {item.meaning} |" for item in items]
    return "\n".join([f"| {heading} | Unit | Meaning |", "|---|---|---|", *lines])


def drawn():
    """Each file's text as it should be."""
    parts = [
        ("methods.md", r"\| Key \| Unit .*?(?=\n\n)", _rows("Key", METRICS.values())),
        ("data.md", r"\| Column \| Unit .*?(?=\n\n)", _rows("Column", [*table.LEADING, *table.TRAILING])),
        ("architecture.md", r"stateDiagram-v2.*?(?=\n```)", diagram()),
    ]
    files = {}
    for name, pattern, text in parts:
        files[DOCS / name], found = re.subn(pattern, text, (DOCS / name).read_text(encoding="utf-8"), flags=re.DOTALL)
        assert found == 1, name
    for model in (messages.Heartbeat, messages.Command, messages.Commit, *messages.REPORTS.values()):
        files[DOCS / f"schemas/{model.__name__}.json"] = json.dumps(model.model_json_schema(), indent=1) + "\n"
    return files


if __name__ == "__main__":
    for path, text in drawn().items():
        path.write_text(text, encoding="utf-8")
