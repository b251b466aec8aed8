"""Looking after a data folder: verifying it, backing it up, and measuring it anew."""

import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Any

from trackside.errors import InputError
from trackside.metrics.catalog import METRICS
from trackside.results import setups
from trackside.results.assessment import checksum
from trackside.store import database
from trackside.store.database import Store
from trackside.store.folder import DataFolder
from trackside.store.models import Attempt
from trackside.study.design import Study
from trackside.study.site import SiteFiles
from trackside.visits import revisions, trials

_BACKUP_TRIES = 3

Findings = dict[str, Any]


def _attempts(store: Store) -> list[Attempt]:
    with store.reading() as session:
        return [attempt for participant in database.participants(session) for attempt in participant.attempts]


def verify(store: Store) -> Findings:
    attempts, folder = _attempts(store), store.folder
    problems, notes = [f"database: {fault}" for fault in store.faults()], []
    for attempt in attempts:
        path = folder.inside(attempt.recording)
        if attempt.sha256 is None:
            notes.append(f"{attempt.recording}: never finished, so it has no checksum")
        elif not path.is_file():
            problems.append(f"{attempt.recording}: missing")
        elif checksum(path) != attempt.sha256:
            problems.append(f"{attempt.recording}: differs from its stored checksum")
    known = {folder.path / attempt.recording for attempt in attempts}
    notes += [
        f"recordings/{path.name}: belongs to no attempt" for path in sorted(set(folder.recordings.glob("*")) - known)
    ]
    return {"ok": not problems, "attempts": len(attempts), "problems": problems, "notes": notes}


def backup(store: Store, out: Path) -> Findings:
    """A data folder of its own, on SQLite and without secrets. It appears whole or not at all."""
    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise InputError(f"{out}: exists already; give a new folder")
    draft = out.resolve().with_name(f".{out.resolve().name}.part")
    try:
        for tries_left in reversed(range(_BACKUP_TRIES)):
            shutil.rmtree(draft, ignore_errors=True)
            with Store(DataFolder(draft), create=True) as copy:
                store.copy_into(copy)
                for attempt in _attempts(copy):
                    if (source := store.folder.inside(attempt.recording)).is_file():
                        shutil.copyfile(source, draft / attempt.recording)
                findings = verify(copy)
            # Late data can replace a recording between the two steps.
            if findings["ok"] or not tries_left or not store.folder.in_use():
                break
        draft.replace(out)
    except OSError as error:
        raise InputError(f"{out}: cannot be written ({error.strerror})") from None
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    return findings


def remeasure(
    store: Store, study: Study | None, files: SiteFiles | None, progress: Callable[[int, int], None]
) -> Findings:
    """Each attempt gets one more measurement. Rulings, orders and recordings stay as they are."""
    with store.reading() as session:
        known = database.setups(session)
    if not known:
        raise InputError(f"{store.folder.path}: holds no study")
    with store.writing() as session:
        last = known[-1]
        site, dbc = (files.site, files.dbc) if files else (last.place, last.dbc)
        corrects_site = files is not None or last.corrects_site
        setup, changes = setups.adopt(session, study or last.design, site, dbc, corrects_site=corrects_site)
    attempts = [attempt for attempt in _attempts(store) if attempt.outcome]
    changed = verdicts = 0
    problems = []
    for done, before in enumerate(attempts, 1):
        path = store.folder.inside(before.recording)
        try:
            if path.is_file() and checksum(path) != before.sha256:
                raise InputError(f"{path}: differs from its stored checksum")
            with store.reading() as session:
                job = revisions.job_for(session, before, setup_id=setup.id)
            assessment = revisions.measure_again(store.folder, job)
        except InputError as error:
            problems.append(f"{error}; its earlier result stands")
            continue
        with store.writing() as session:
            trials.revise(database.attempt(session, before.uid), assessment, setup.id)
        changed += any(assessment.findings[key] != before.findings.get(key) for key in METRICS)
        verdicts += assessment.findings["valid"] != before.findings["valid"]
        progress(done, len(attempts))
    return {
        "setup": setup.id,
        "changed_settings": changes,
        "measured": len(attempts) - len(problems),
        "changed_values": changed,
        "changed_verdicts": verdicts,
        "problems": problems,
    }
