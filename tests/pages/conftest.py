from pathlib import Path

import pytest
from streamlit.testing.v1 import AppTest

from tests.small_study import make_small_study

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture
def small_study():
    return make_small_study()


@pytest.fixture
def open_page(tmp_path, monkeypatch, small_study):
    """``open_page("pages/5_Policy.py")`` gives an AppTest that has run once, without exception.

    ``study`` is (settings, files), or None for the bundled example. With ``run`` the analysis
    is done first. Jobs finish inside the run that starts them.
    """
    monkeypatch.setenv("SPATPOLICY_HOME", str(tmp_path / "home"))

    def open_(page, study=small_study, *, changes=None, run=False):
        from pages.components import jobs
        from pages.components.session import Session

        app = AppTest.from_file(str(ROOT / "app.py"), default_timeout=180)
        if study is not None:
            session = app.session_state["session"] = Session()
            session.replace(*study)
            session.change(changes or {})
            if run:
                jobs.compute(session, "Run", type(session.study()).run, session.study(), start=True)
        app.switch_page(page).run()
        assert not app.exception
        return app

    return open_


@pytest.fixture(scope="session")
def page_text():
    """All the words of a page, without Markdown's escapes."""

    def read(app):
        kinds = "title header subheader markdown caption text info success warning error"
        values = [element.value for kind in kinds.split() for element in getattr(app, kind)]
        return "\n".join(values).replace("\\", "")

    return read


@pytest.fixture(scope="session")
def press():
    """Click the one button whose label holds these words, and run the page."""

    def click(app, words):
        found = [each for each in app.button if words in each.label.replace("\\", "")]
        assert len(found) == 1, [each.label for each in app.button]
        found[0].click().run()
        assert not app.exception
        return app

    return click
