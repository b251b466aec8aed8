import sqlite3
from contextlib import closing

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext

from trackside.errors import InputError, RefusedError
from trackside.store.database import Store
from trackside.store.folder import DataFolder
from trackside.store.models import Base


def test_the_migrations_build_exactly_the_models(tmp_path):
    with Store(DataFolder(tmp_path / "100% odd ?name"), create=True) as store, store.reading() as session:
        assert compare_metadata(MigrationContext.configure(session.connection()), Base.metadata) == []


def test_a_database_from_a_newer_release_is_refused_by_name(tmp_path):
    Store(DataFolder(tmp_path), create=True).close()
    with closing(sqlite3.connect(tmp_path / "study.sqlite")) as database, database:
        database.execute("UPDATE alembic_version SET version_num = '99'")
    with pytest.raises(InputError, match="format 99 is from a newer trackside"):
        Store(DataFolder(tmp_path))


def test_a_second_server_is_kept_out_of_the_folder(tmp_path):
    with (
        DataFolder(tmp_path).locked(),
        pytest.raises(RefusedError, match="another trackside"),
        DataFolder(tmp_path).locked(),
    ):
        pass
    assert not DataFolder(tmp_path).in_use()


def test_secrets_are_kept_and_are_their_owners_alone(tmp_path):
    assert DataFolder(tmp_path).secrets() == DataFolder(tmp_path).secrets()
    assert (tmp_path / "secrets.json").stat().st_mode & 0o077 == 0
