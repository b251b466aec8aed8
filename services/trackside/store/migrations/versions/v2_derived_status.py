"""Rulings get a table of their own, and a trial's status is no longer stored."""

from collections import defaultdict
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "2"
down_revision = "1"

_KINDS = {"ruled valid": "valid", "ruled invalid": "invalid", "repeated": "repeat"}
_SKIPPED = "skipped trial "


def upgrade() -> None:
    _add_tables()
    op.execute("UPDATE setups SET turn = id")
    tables = sa.MetaData()
    tables.reflect(op.get_bind())
    rows = {
        name: op.get_bind().execute(sa.select(tables.tables[name]).order_by("id")).all()
        for name in ("setups", "trials", "attempts", "remarks")
    }
    rows["measured"] = (
        op.get_bind().execute(sa.text("SELECT attempt_id, created_utc FROM measurements ORDER BY id")).all()
    )
    _freeze_verdicts(tables, rows)
    if rulings := _rulings(rows):
        op.get_bind().execute(sa.insert(tables.tables["rulings"]), rulings)
    # Whoever is not at the track may have been followed by another. The empty text comes before any time.
    op.execute(
        "UPDATE prompts SET expired_utc = COALESCE("
        "(SELECT min(other.armed_utc) FROM attempts other JOIN trials theirs ON theirs.id = other.trial_id"
        " WHERE theirs.participant_id <> prompts.participant_id AND other.id >"
        " (SELECT max(own.id) FROM attempts own JOIN trials mine ON mine.id = own.trial_id"
        " WHERE mine.participant_id = prompts.participant_id)), '') "
        "WHERE answer IS NULL AND participant_id IN (SELECT id FROM participants WHERE NOT present) "
        "AND EXISTS (SELECT 1 FROM participants later WHERE later.present OR later.id > prompts.participant_id)"
    )
    # Alembic would rebuild SQLite's tables for this, which their foreign keys forbid.
    for table, column in [("trials", "status"), ("attempts", "ruled_valid"), ("attempts", "ruling")]:
        op.execute(f"ALTER TABLE {table} DROP COLUMN {column}")


def _add_tables() -> None:
    op.create_table(
        "rulings",
        sa.Column("id", sa.Integer),
        sa.Column("trial_id", sa.Integer, nullable=False),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("attempt_number", sa.Integer),
        sa.Column("attempts_then", sa.Integer, nullable=False),
        sa.Column("reason", sa.Text, nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_rulings"),
        sa.ForeignKeyConstraint(["trial_id"], ["trials.id"], name="fk_rulings_trial_id"),
    )
    op.create_index("ix_rulings_trial_id", "rulings", ["trial_id"])
    op.create_table(
        "erasures",
        sa.Column("id", sa.Integer),
        sa.Column("recordings", sa.JSON, nullable=False),
        sa.Column("finished", sa.Boolean, nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_erasures"),
    )
    op.add_column("setups", sa.Column("derived", sa.Boolean, nullable=False, server_default=sa.false()))
    for table, column in [("setups", "turn"), ("attempts", "max_attempts"), ("prompts", "attempts_then")]:
        op.add_column(table, sa.Column(column, sa.Integer, nullable=False, server_default="0"))
    op.add_column("attempts", sa.Column("inherited", sa.JSON))
    op.add_column("trials", sa.Column("other_levels", sa.JSON))
    op.add_column("prompts", sa.Column("expired_utc", sa.Text))
    op.add_column("measurements", sa.Column("sha256", sa.Text))
    op.execute("UPDATE measurements SET sha256 = (SELECT sha256 FROM attempts WHERE attempts.id = attempt_id)")


def _limit(rows: dict[str, Any], attempt: Any) -> int:
    setup = next(setup for setup in rows["setups"] if setup.id == attempt.setup_id)
    return 1 if "-imported-" in attempt.recording else int(setup.study["order"]["max_attempts"])


def _freeze_verdicts(tables: sa.MetaData, rows: dict[str, Any]) -> None:
    attempts, measurements = tables.tables["attempts"], tables.tables["measurements"]
    found = op.get_bind().execute(sa.select(measurements.c.attempt_id, measurements.c.findings).order_by("id"))
    passed = {number: bool(findings.get("valid")) for number, findings in found}
    for attempt in rows["attempts"]:
        valid = passed.get(attempt.id, False) if attempt.ruled_valid is None else attempt.ruled_valid
        values = {"inherited": {"valid": valid, "ruling": attempt.ruling}, "max_attempts": _limit(rows, attempt)}
        op.get_bind().execute(sa.update(attempts).where(attempts.c.id == attempt.id).values(values))


def _rulings(rows: dict[str, Any]) -> list[dict[str, Any]]:
    """Format 1 kept each of the leader's rulings as a remark, also where it later overwrote the ruling itself."""
    by_uid, of_trial = {attempt.uid: attempt for attempt in rows["attempts"]}, defaultdict(list)
    for attempt in rows["attempts"]:
        of_trial[attempt.trial_id].append(attempt)
    trials = {(trial.participant_id, f"{_SKIPPED}{trial.number}"): trial for trial in rows["trials"]}
    # When each attempt was first measured, on the same clock as the remarks.
    measured_utc = {one.attempt_id: one.created_utc for one in reversed(rows["measured"])}
    found = []
    for remark in rows["remarks"]:
        if trial := trials.get((remark.participant_id, remark.kind)):
            trial_id, kind, number, then = trial.id, "skip", None, len(of_trial[trial.id])
        elif remark.kind in _KINDS and (attempt := by_uid.get(remark.attempt_uid)):
            trial_id, kind, number, own = (
                attempt.trial_id,
                _KINDS[remark.kind],
                attempt.number,
                of_trial[attempt.trial_id],
            )
            then = max([number, *(one.number for one in own if measured_utc.get(one.id, "~") <= remark.created_utc)])
        else:
            continue
        found.append(
            {"trial_id": trial_id, "kind": kind, "attempt_number": number, "attempts_then": then, "reason": remark.text}
        )
    return found
