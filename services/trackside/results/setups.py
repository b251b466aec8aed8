"""Ties a data folder to its study, and keeps every version of the study and site files that it has seen."""

import time
from typing import Any

from sqlalchemy.orm import Session

from trackside import __version__
from trackside.errors import InputError
from trackside.kinematics import gpstime
from trackside.metrics.catalog import METRICS
from trackside.store import database
from trackside.store.models import Setup
from trackside.study.design import Study
from trackside.study.site import Site

# The export's own columns, which no question may take as its key.
RESERVED = frozenset(
    {
        *METRICS,
        *("participant", "trial", "attempt", "practice", "valid", "reasons", "outcome", "driven", "simulated"),
        *("planned_time_gap_s", "planned_overlap_pct", "armed_utc", "excluded", "notes", "warnings", "remarks"),
        *("recording", "setup", "language", "automatic"),
    }
)


def now_utc() -> str:
    return gpstime.iso(time.time())


def check_keys(study: Study) -> None:
    keys = [item.key for item in (*study.questions, *study.background)]
    derived = {f"{question.key}_{end}" for question in study.questions for end in ("source", "response_s")}
    if taken := (RESERVED | derived).intersection(keys):
        raise InputError(f"the question key `{min(taken)}` is a column of the export; choose another")


def adopt(
    session: Session, study: Study, site: Site | None, dbc: str | None = None, *, corrects_site: bool = False
) -> tuple[Setup, list[str]]:
    """The setup to use from now on, and the keys in which it differs from the one before."""
    check_keys(study)
    new = Setup(
        created_utc=now_utc(),
        software_version=__version__,
        study=study.model_dump(mode="json"),
        site=site.model_dump(mode="json") if site else None,
        dbc=dbc,
        corrects_site=corrects_site,
    )
    known = database.setups(session)
    changes: list[str] = []
    if known:
        old = known[-1]
        if old.study["name"] != study.name:
            raise InputError(f"this data folder holds the study `{old.study['name']}`, not `{study.name}`")
        if old.simulated != new.simulated:
            kind = "simulated" if old.simulated else "real"
            raise InputError(f"this data folder holds {kind} attempts, and the two kinds are never mixed")
        # Read through today's models, so that a key that a later release added is no change.
        old_site = old.place.model_dump(mode="json") if old.place else None
        changes = _differences("study", old.design.model_dump(mode="json"), new.study)
        changes += _differences("site", old_site, new.site)
        changes += ["the DBC"] * (dbc is not None and dbc != old.dbc)
        if not changes and old.corrects_site >= corrects_site:
            return old, []
    session.add(new)
    session.flush()
    return new, changes


def _differences(key: str, old: Any, new: Any) -> list[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        return [
            found for name in {**old, **new} for found in _differences(f"{key}.{name}", old.get(name), new.get(name))
        ]
    return [] if old == new else [key]
