import importlib.util
import secrets

import pytest
import sqlalchemy as sa

from spatpolicy_core.inputs.files import MemoryFiles
from spatpolicy_core.study import Study
from spatpolicy_core.workspace.database import Database
from spatpolicy_core.workspace.records import Bundle, Content
from spatpolicy_core.workspace.store import Store
from tests.support import servers
from tests.support.small_study import make_small_study


@pytest.fixture(scope="session")
def postgres(unavailable):
    if not (servers.find_postgres() and importlib.util.find_spec("psycopg")):
        unavailable("PostgreSQL and psycopg are needed.")
    with servers.serve_postgres() as url:
        yield url


@pytest.fixture(params=["sqlite", "postgresql"])
def url(request, tmp_path):
    """Of an empty database. Every test that uses it runs on both kinds."""
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path}/studies.sqlite"
    server, schema = request.getfixturevalue("postgres"), f"s{secrets.token_hex(6)}"
    with sa.create_engine(
        server.replace("ql:", "ql+psycopg:"), poolclass=sa.NullPool
    ).begin() as admin:
        admin.exec_driver_sql(f"CREATE SCHEMA {schema}")
    return f"{server}?options=-csearch_path={schema}"


@pytest.fixture
def database(url):
    opened = Database(url)
    yield opened
    opened.engine.dispose()


@pytest.fixture
def owner(database):
    return Store(database, "owner@example.org")


@pytest.fixture
def other(database):
    return Store(database, "other@example.org")


@pytest.fixture(scope="session")
def content():
    return Content.of(*make_small_study())


@pytest.fixture
def study_id(owner, content):
    return owner.create(Bundle("Small", content)).id


@pytest.fixture(scope="session")
def study(content):
    return Study.from_files(content.settings, MemoryFiles(content.files))


@pytest.fixture(scope="session")
def result(study):
    return study.run()
