import importlib.util

import pytest

from spatpolicy_core.workspace.access import LOCAL_PERSON
from spatpolicy_core.workspace.database import Database
from spatpolicy_core.workspace.records import Bundle, Content
from spatpolicy_core.workspace.store import Store
from tests.support import servers
from tests.support.small_study import make_small_study


@pytest.fixture(scope="session")
def browser(unavailable):
    if not (servers.find_chromium() and importlib.util.find_spec("playwright")):
        unavailable("Chromium and Playwright are needed.")
    with servers.open_browser() as chromium:
        yield chromium


@pytest.fixture(scope="module")
def server(browser, tmp_path_factory):
    """A new dashboard with an empty data folder."""
    with servers.serve_app(tmp_path_factory.mktemp("app")) as running:
        yield running


@pytest.fixture
def new_page(browser):
    """Make pages that share no cookies. The test fails if one asks for anything off loopback."""
    pages, refused = [], []

    def make(**options):
        pages.append(servers.new_visitor(browser, refused, **options))
        return pages[-1]

    yield make
    for page in pages:
        page.context.close()
    assert not refused


@pytest.fixture
def page(new_page):
    return new_page()


@pytest.fixture
def small_study():
    return make_small_study()


@pytest.fixture
def save_study(small_study):
    """Make the small study the one that a person lands on, in place of the slower example."""

    def save(server, person=LOCAL_PERSON):
        database = Database(f"sqlite:///{server.log.parent}/home/studies.sqlite")
        store = Store(database, person)
        store.note_visit(store.create(Bundle("Small study", Content.of(*small_study))).id)
        database.engine.dispose()

    return save
