from types import SimpleNamespace

import pytest
from streamlit.testing.v1 import AppTest
from streamlit.testing.v1.util import patch_config_options

from pages.components import login
from pages.components.studies import listing as studies_list
from tests.support.servers import PAGES, PATIENCE, ROOT, write_secrets

STUDIES = "pages/10_Studies.py"


@pytest.fixture
def secrets(home, tmp_path, monkeypatch):
    monkeypatch.setenv("SPATPOLICY_ALLOW", "example.org")
    path = write_secrets(tmp_path, "http://127.0.0.1", "http://127.0.0.1")
    with patch_config_options({"secrets.files": [str(path)]}):
        yield path


def visit(email=None, page=STUDIES, study=None, verified=True):
    app = AppTest.from_file(str(ROOT / "app.py"), default_timeout=PATIENCE).switch_page(page)
    app.user = {"is_logged_in": bool(email), "email": email, "email_verified": verified}
    if study:
        app.query_params["study"] = study
    assert not app.run().exception
    return app


def is_shut_out(app):
    return "session" not in app.session_state and not app.get("page_link")


@pytest.mark.parametrize("page", PAGES)
def test_every_page_begins_with_the_gate(secrets, page):
    app = visit(page=page)
    assert is_shut_out(app) and [button.label for button in app.button] == ["Log in"]


def test_an_unlisted_or_unverified_address_is_refused(secrets):
    assert is_shut_out(visit("a@example.com"))
    assert is_shut_out(visit("a@example.org", verified=False))
    assert not is_shut_out(visit("a@example.org"))


def test_a_broken_secrets_file_closes_the_server_even_to_those_logged_in(secrets, page_text):
    app = visit("a@example.org")
    secrets.write_text("[auth")
    assert "This server is closed" in page_text(app.run()) and not app.get("page_link")


def test_sharing_then_taking_it_back(secrets, small_study, page_text, press):
    owner = visit("a@example.org")
    owner.session_state["session"].replace(*small_study)
    link = owner.session_state["session"].opened.entry.id
    assert is_shut_out(visit("b@example.org", study=link))

    owner.run().text_input("share_with").set_value("b@example.com")
    assert "not on this server's list" in page_text(press(owner, "Share"))
    owner.text_input("share_with").set_value(" B@Example.org ")
    press(owner, "Share")
    viewer = visit("b@example.org", study=link)
    assert viewer.session_state["session"].name == "Small study"
    assert not any("Delete" in button.label for button in viewer.button)

    press(owner, "Remove")
    assert is_shut_out(viewer.run()) and "Small study" not in page_text(viewer)
    assert press(viewer, "Go to your own").session_state["session"].example


def test_a_tab_forgets_everything_when_its_person_changes(secrets, small_study):
    app = visit("a@example.org")
    app.session_state["session"].replace(*small_study)
    app.run().user["email"] = "b@example.org"
    assert is_shut_out(app.run())


def test_a_fault_shows_no_traceback_whatever_streamlit_was_told(secrets, monkeypatch):
    app = visit("a@example.org")
    monkeypatch.setattr(studies_list, "show_summary", lambda *_: {}["a private detail"])
    [fault] = app.run().exception
    assert "private" not in fault.message and not fault.stack_trace


def test_plain_streamlit_on_every_interface_is_closed_until_the_opt_in(
    home, monkeypatch, page_text
):
    options = {"server.address": None, "secrets.files": []}
    monkeypatch.setattr(login, "config", SimpleNamespace(get_option=options.get))
    app = visit()
    assert is_shut_out(app) and "open to other machines" in page_text(app)
    monkeypatch.setenv("SPATPOLICY_OPEN_WITHOUT_LOGIN", "1")
    assert "Anyone who can reach it" in page_text(app.run())
