"""The study that one browser tab has open. Pages read and change it only through here."""

from __future__ import annotations

import copy
import re
import secrets
import threading
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NoReturn

import streamlit as st

from pages.components import jobs, messages
from spatpolicy_core import examples
from spatpolicy_core.errors import Remedy, SpatpolicyError
from spatpolicy_core.inputs.panel import Dataset
from spatpolicy_core.presentation.text import escape_markdown, listed
from spatpolicy_core.result import Result
from spatpolicy_core.settings import with_changes
from spatpolicy_core.study import Study
from spatpolicy_core.workspace.analysis import Analysis, run_key
from spatpolicy_core.workspace.compare import changed_settings
from spatpolicy_core.workspace.open_study import OpenStudy
from spatpolicy_core.workspace.records import Bundle, Content, Run
from spatpolicy_core.workspace.rows import EXAMPLE_ID
from spatpolicy_core.workspace.service import Service

LINK_PARAMETER = "study"
# Where to mend a setting, by how its error begins. The first that fits counts.
_SETTING_PAGES = {
    r"Setting '\w+\.(covariates|horizons|goal)": "pages/2_Covariates.py",
    "Setting 'propensity": "pages/3_Propensity.py",
    "Setting 'order_test": "pages/4_Order_test.py",
    "Setting 'decide": "pages/8_Decide.py",
    "": "pages/5_Policy.py",
}


def page_name(script: str) -> str:
    return script.removesuffix(".py").partition("_")[2].replace("_", " ") or "Overview"


class Session:
    def __init__(self, service: Service, person: str, study_id: str = EXAMPLE_ID) -> None:
        self.service = service
        self.store = service.store_for(person)
        self.page = ""
        self.failure: SpatpolicyError | None = None
        """Of a button's action, to be shown at the top of the page."""
        self.keys_in_use: Counter[str] = Counter()
        self._saving = threading.Lock()
        self._mended: Content | None = None
        self.open(study_id)

    def open(self, study_id: str) -> None:
        self.opened = OpenStudy(self.store, study_id)
        self.analysis = Analysis(self.service, self.opened)
        self.key = secrets.token_hex(4)
        """Changes when the settings are replaced, so widgets keyed on it forget their values."""
        self.example = examples.DEFAULT if study_id == EXAMPLE_ID else None
        """The name of the example, for as long as it is unchanged."""
        self.notice: str | None = None
        self._note_visit()

    def open_example(self, name: str) -> None:
        if name == examples.DEFAULT:
            self.open(EXAMPLE_ID)
        else:
            self.replace(*examples.load_example(name), name=examples.EXAMPLES[name].title)
            self.example = name

    def replace(
        self, settings: Mapping[str, Any], files: Mapping[str, bytes], name: str | None = None
    ) -> None:
        """Go on to a new study. The one that was open stays saved."""
        content = Content.of(settings, files)
        name = name or settings.get("title") or next(iter(files), "New study")
        self.open((self.store.find(content) or self.store.create(Bundle(name, content))).id)

    @property
    def name(self) -> str:
        return self.opened.entry.name

    @property
    def is_bundled_example(self) -> bool:
        """Untouched, so its results are the same for everybody."""
        return self.opened.entry.id == EXAMPLE_ID and bool(self.example)

    @property
    def settings(self) -> dict[str, Any]:
        """The study file, perhaps incomplete."""
        return copy.deepcopy(self.opened.content.settings)

    @property
    def files(self) -> Mapping[str, bytes]:
        return self.opened.content.files

    def get(self, path: str, default: Any = None) -> Any:
        value: Any = self.opened.content.settings
        for part in path.split("."):
            value = value.get(part) if isinstance(value, dict) else None
        return default if value is None else copy.deepcopy(value)

    def bind(self, path: str, default: Any = None) -> dict[str, Any]:
        """The arguments that tie a widget to a setting, in both directions."""
        key = f"setting:{path}"
        st.session_state[key] = self.get(path, default)
        return {"key": key, "on_change": lambda: self.change({path: st.session_state[key]})}

    def unique_key(self, name: str) -> str:
        """For a widget that may be drawn more than once on a page."""
        self.keys_in_use[name] += 1
        return f"{name}:{self.keys_in_use[name]}"

    def change(
        self, changes: Mapping[str, Any], files: Mapping[str, bytes | None] | None = None
    ) -> None:
        """Set by dotted path, add any files, and save. ``None`` removes a setting or a file."""
        self._set(self.opened.content.changed(with_changes(self.settings, changes), files or {}))

    def mend(self, remedy: Remedy) -> None:
        """One click: the next page that needs a result runs the analysis unasked."""
        self.change(remedy.changes)
        self._mended = self.opened.content

    def restore(self, run: Run) -> None:
        """Go back to the settings and data of an earlier run."""
        history = self.analysis.history
        content = history.content(run.key)
        if any(self.opened.content.digests == other.files for other in history.runs()):
            self._set(content)
        else:  # no run holds the present files, so they would be lost
            bundle = self.store.bundle(history.study_id)
            self.open(self.store.create(Bundle(bundle.name, content, bundle.runs)).id)
            self.notice = (
                f"This is a copy with that run's data. '{bundle.name}' keeps the newer data."
            )
        self.key = secrets.token_hex(4)

    def save(self) -> None:
        with self._saving:
            before, wanted = self.opened.entry.id, self.opened.content
            self.notice = self.opened.save() or self.notice
            if self.opened.content != wanted:  # somebody else's changes came in
                self.key = secrets.token_hex(4)
            if self.opened.entry.id != before:
                self._note_visit()

    def dataset(self) -> Dataset:
        if not self.get("data"):
            st.info("This page needs data, and the study has none yet.")
            self._send_to("pages/1_Data.py", "Load your data")
        try:
            with st.spinner("Reading the data"):
                return self.analysis.dataset()
        except SpatpolicyError as error:
            messages.show_error(self, error)
            self._send_to("pages/1_Data.py", "Mend this on the Data page")

    def study(self) -> Study:
        self.dataset()
        if not self.get("policy.goal"):
            st.info("This page needs a goal: is a lower or a higher outcome better?")
            self._send_to("pages/2_Covariates.py", "Choose the goal")
        try:
            return self.analysis.study()
        except SpatpolicyError as error:
            messages.show_error(self, error)
            page = next(
                page for pattern, page in _SETTING_PAGES.items() if re.match(pattern, str(error))
            )
            self._send_to(page, "Review the settings")

    def current_result(self) -> Result | None:
        """Never starts a run or stops the page."""
        try:
            return self.analysis.result()
        except SpatpolicyError:
            return None

    def result(self) -> Result:
        """The result of the current settings. Without one, offers the run and stops the page."""
        study, key = self.study(), str(run_key(self.opened.content))
        if (result := self.current_result()) is not None:
            return result
        with messages.guard(self):
            if self.is_bundled_example:
                with st.spinner("Analysing the example"):
                    self.analysis.run_example(key)
            else:
                self._offer_run(jobs.Request(key, "Run the analysis", Study.run, (study,)))
        if self.current_result() is not None:  # from the top, so that the sidebar shows it too
            st.rerun()
        st.stop()

    def _send_to(self, script: str, label: str) -> NoReturn:
        if page_name(script) == self.page:
            st.stop()
        messages.send_to(script, label)

    def _offer_run(self, request: jobs.Request) -> None:
        start = bool(self.example) or self.opened.content == self._mended
        if runs := self.analysis.history.runs():
            self._mark_out_of_date(runs[0])
        elif not (start or self.analysis.job(request.key)):
            st.info("This page shows results, and the analysis has not been run yet.")
        jobs.attend(self, request, start=start)

    def _mark_out_of_date(self, last: Run) -> None:
        changed = list(changed_settings(last, self.opened.content)["setting"])
        named = changed[:3] + [f"{len(changed) - 3} more"] * (len(changed) > 3)
        reason = f"Changed since the last run: {listed(named)}."
        if not changed:
            reason = "The last run was made by another release of spatpolicy."
        st.warning(
            f"**The results are out of date.** {escape_markdown(reason)}", icon=":material/history:"
        )
        with st.expander("The last run's finding (out of date)"):
            st.caption(escape_markdown(last.finding))
            if changed:
                messages.action(self, "Go back to that run's settings", self.restore, last)

    def _set(self, content: Content) -> None:
        if content == self.opened.content:
            return
        self.opened.content, self.example = content, None
        # This may be a callback. The start of the page tries again, and says what is wrong.
        with suppress(SpatpolicyError):
            self.save()

    def _note_visit(self) -> None:
        self.store.note_visit(self.opened.entry.id)
        st.query_params[LINK_PARAMETER] = self.opened.entry.id
