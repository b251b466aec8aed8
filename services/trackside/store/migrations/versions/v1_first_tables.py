"""The first tables."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "1"
down_revision = None


def _required(**types: Any) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False) for name, kind in types.items()]


def _optional(**types: Any) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind) for name, kind in types.items()]


def _table(name: str, *columns: Any, owner: str = "", setup: bool = False, unique: str = "") -> None:
    links = [*([owner] if owner else []), *(["setup"] if setup else [])]
    op.create_table(
        name,
        *_required(id=sa.Integer, **{f"{link}_id": sa.Integer for link in links}),
        *columns,
        sa.PrimaryKeyConstraint("id", name=f"pk_{name}"),
        *(sa.ForeignKeyConstraint([f"{to}_id"], [f"{to}s.id"], name=f"fk_{name}_{to}_id") for to in links),
        *([sa.UniqueConstraint(unique, name=f"uq_{name}_{unique}")] if unique else []),
        sqlite_autoincrement=name == "participants",
    )
    if owner:
        op.create_index(f"ix_{name}_{owner}_id", name, [f"{owner}_id"])


def upgrade() -> None:
    _table(
        "setups",
        *_required(created_utc=sa.Text, software_version=sa.Text, study=sa.JSON, corrects_site=sa.Boolean),
        *_optional(site=sa.JSON, dbc=sa.Text),
    )
    _table(
        "participants",
        *_required(code=sa.Text, number=sa.Integer, language=sa.Text, background=sa.JSON, present=sa.Boolean),
        *_optional(consent_utc=sa.Text, exclusion=sa.Text),
        unique="code",
    )
    _table(
        "trials",
        *_required(number=sa.Integer, place=sa.Integer, status=sa.Text),
        *_optional(overlap_pct=sa.Double, time_gap_s=sa.Double),
        owner="participant",
    )
    _table(
        "attempts",
        *_required(uid=sa.Text, number=sa.Integer, armed_utc=sa.Text, recording=sa.Text, triggered=sa.Boolean),
        *_optional(sha256=sa.Text, outcome=sa.Text, ruled_valid=sa.Boolean, ruling=sa.Text, markers=sa.JSON),
        owner="trial",
        setup=True,
        unique="uid",
    )
    _table(
        "measurements",
        *_required(created_utc=sa.Text, software_version=sa.Text, findings=sa.JSON),
        *_optional(observation=sa.JSON, sketch=sa.JSON),
        owner="attempt",
        setup=True,
    )
    _table(
        "prompts",
        *_required(uid=sa.Text, question=sa.JSON),
        *_optional(attempt_uid=sa.Text, answer=sa.JSON, source=sa.Text, response_s=sa.Double, answered_utc=sa.Text),
        owner="participant",
        unique="uid",
    )
    _table(
        "remarks",
        *_required(created_utc=sa.Text, kind=sa.Text, text=sa.Text),
        *_optional(attempt_uid=sa.Text),
        owner="participant",
    )
