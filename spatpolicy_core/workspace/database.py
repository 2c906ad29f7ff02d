"""The tables, and transactions that behave alike on SQLite and PostgreSQL."""

from __future__ import annotations

import json
import logging
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from spatpolicy_core.workspace.errors import StoreError
from spatpolicy_core.workspace.records import FORMAT, refuse_newer

_log = logging.getLogger(__name__)
_schema = sa.MetaData()


def _study_id() -> sa.Column[str]:
    parent = sa.ForeignKey("spatpolicy_studies.id", ondelete="CASCADE")
    return sa.Column("study_id", sa.Text, parent, primary_key=True)


def _table(name: str, /, *keys: sa.Column[Any], **columns: Any) -> sa.Table:
    rest = [sa.Column(column, kind, nullable=False) for column, kind in columns.items()]
    return sa.Table(f"spatpolicy_{name}", _schema, *keys, *rest)


def _key(name: str) -> sa.Column[str]:
    return sa.Column(name, sa.Text, primary_key=True)


class _Json(sa.TypeDecorator[Any]):
    """JSON as text. PostgreSQL's own type refuses NaN, which an estimate may be."""

    impl = sa.Text
    cache_ok = True

    def process_bind_param(self, value: Any, dialect: sa.Dialect) -> str:
        return json.dumps(value)

    def process_result_value(self, value: Any, dialect: sa.Dialect) -> Any:
        return json.loads(value)


formats = _table("format", version=sa.Integer)
studies = _table(
    "studies",
    _key("id"),
    owner=sa.Text,
    name=sa.Text,
    revision=sa.Integer,
    saved_by=sa.Text,
    saved_at=sa.Double,
    settings=_Json,
    files=_Json,
)
parts = _table("parts", _study_id(), _key("digest"), size=sa.BigInteger, content=sa.LargeBinary)
shares = _table("shares", _study_id(), _key("person"), role=sa.Text)
visits = _table("visits", _study_id(), _key("person"), visited_at=sa.Double)
outputs = _table(
    "outputs",
    _study_id(),
    _key("key"),
    _key("audience"),  # one person, or empty for all who may open the study
    made_by=sa.Text,
    made_at=sa.Double,
    is_run=sa.Boolean,
    run=_Json,
    digests=_Json,
    tree=_Json,
)


class Database:
    def __init__(self, url: str) -> None:
        self.engine = _connect(url)
        with self.writing() as connection:
            if not self._is_sqlite:  # two servers may start at once
                connection.execute(sa.select(sa.func.pg_advisory_xact_lock(FORMAT)))
            if sa.inspect(connection).has_table(formats.name):
                version = connection.execute(sa.select(formats.c.version)).scalar_one()
                refuse_newer(version, "The database of saved studies")
            else:
                _schema.create_all(connection)
                connection.execute(formats.insert().values(version=FORMAT))

    @property
    def _is_sqlite(self) -> bool:
        return self.engine.dialect.name == "sqlite"

    def reading(self) -> AbstractContextManager[sa.Connection]:
        """Sees one version throughout, whatever is saved meanwhile."""
        repeatable = "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ"
        return self._transaction("BEGIN" if self._is_sqlite else repeatable)

    def writing(self) -> AbstractContextManager[sa.Connection]:
        """All or nothing. SQLite locks the whole file; on PostgreSQL, lock the study's row."""
        committed = "SET TRANSACTION ISOLATION LEVEL READ COMMITTED"
        return self._transaction("BEGIN IMMEDIATE" if self._is_sqlite else committed)

    @contextmanager
    def _transaction(self, opening: str) -> Iterator[sa.Connection]:
        try:
            with self.engine.begin() as connection:
                connection.exec_driver_sql(opening)
                yield connection
        except sa.exc.SQLAlchemyError as error:
            _log.error("The database failed: %s", error)
            raise StoreError(
                "The database of saved studies cannot be used just now. Check that it is running, "
                "that its disk has room and that it may be written to. The server's log says more."
            ) from None


def _connect(text: str) -> sa.Engine:
    try:
        url = sa.make_url(text)
    except (sa.exc.ArgumentError, ValueError):
        url = sa.URL.create("unknown")
    if url.get_backend_name() in ("postgres", "postgresql"):
        return _connect_postgres(url)
    if url.get_backend_name() == "sqlite" and url.database not in (None, "", ":memory:"):
        return _connect_sqlite(url)
    raise StoreError(
        "SPATPOLICY_DATABASE_URL must be postgresql://USER:PASSWORD@HOST/NAME or sqlite:///FILE."
    )


def _connect_postgres(url: sa.URL) -> sa.Engine:
    url = url.set(drivername="postgresql+psycopg", query={"connect_timeout": "10", **url.query})
    try:
        return sa.create_engine(url, pool_pre_ping=True, hide_parameters=True)
    except ImportError:
        raise StoreError(
            "PostgreSQL needs the 'postgres' extra of spatpolicy. Install it."
        ) from None


def _connect_sqlite(url: sa.URL) -> sa.Engine:
    path = Path(str(url.database))
    try:
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        if not path.exists():
            path.touch(mode=0o600)
    except OSError as error:
        raise StoreError(
            f"The data folder cannot be written to: {error.strerror}. "
            "Set SPATPOLICY_HOME to a folder that can."
        ) from None
    # The driver's own transactions would leave reads and table creation outside.
    arguments = {"isolation_level": None, "timeout": 60}
    engine = sa.create_engine(url, connect_args=arguments, hide_parameters=True)

    @sa.event.listens_for(engine, "connect")
    def configure(connection: Any, record: Any) -> None:
        for pragma in ("foreign_keys = ON", "journal_mode = WAL", "secure_delete = ON"):
            connection.execute(f"PRAGMA {pragma}")

    return engine
