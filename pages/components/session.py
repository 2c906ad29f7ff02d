"""The study that one browser tab has open."""

from __future__ import annotations

import copy
import uuid
from collections import Counter
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import streamlit as st

from pages.components import jobs, messages
from spatpolicy_core.settings import DataSettings, Settings, parse, with_changes

if TYPE_CHECKING:
    from spatpolicy_core.study import Study

    from spatpolicy_core.inputs.panel import Dataset
    from spatpolicy_core.result import Result


class Session:
    def __init__(self) -> None:
        self._settings: dict[str, Any] = {}
        self.files: Mapping[str, bytes] = {}
        self.key = ""
        self.name = ""
        self.example: str | None = None
        self.keys_in_use: Counter[str] = Counter()
        self.remembered: dict[str, Any] = {}

    @property
    def settings(self) -> dict[str, Any]:
        return copy.deepcopy(self._settings)

    def get(self, path: str, default: Any = None) -> Any:
        value: Any = self.settings
        for part in path.split("."):
            value = value.get(part) if isinstance(value, dict) else None
        return default if value is None else value

    def bind(self, path: str, default: Any = None) -> dict[str, Any]:
        key = f"setting:{path}"
        st.session_state[key] = self.get(path, default)
        return {"key": key, "on_change": lambda: self.change({path: st.session_state[key]})}

    def unique_key(self, name: str) -> str:
        self.keys_in_use[name] += 1
        return f"{name}:{self.keys_in_use[name]}"

    def change(self, changes: Mapping[str, Any], files: Mapping[str, bytes] | None = None) -> None:
        self._settings = with_changes(self._settings, changes)
        self.files = {**self.files, **(files or {})}
        self.example = None

    def replace(
        self, settings: Mapping[str, Any], files: Mapping[str, bytes], name: str | None = None
    ) -> None:
        self._settings, self.files = copy.deepcopy(dict(settings)), dict(files)
        self.key, self.example = uuid.uuid4().hex, None
        self.name = name or settings.get("title") or "Study"

    def open_example(self, name: str) -> None:
        from spatpolicy_core.examples import load_example

        self.replace(*load_example(name))
        self.example = name

    def dataset(self) -> Dataset:
        from spatpolicy_core.inputs.files import MemoryFiles
        from spatpolicy_core.inputs.load import load_dataset

        if "data" not in self._settings:
            st.info("This page needs data.")
            messages.send_to("pages/1_Data.py", "Load data")
        key = f"{self.key}{self._settings['data']}{hash(tuple(self.files.items()))}"
        with messages.guard(self):
            if key not in self.remembered:
                data = parse(DataSettings, self._settings["data"], "data")
                self.remembered[key] = load_dataset(data, MemoryFiles(self.files))
        return self.remembered[key]

    def study(self) -> Study:
        from spatpolicy_core.study import Study

        dataset = self.dataset()
        if not self.get("policy.goal"):
            st.info("Say first whether a lower or a higher outcome is better.")
            messages.send_to("pages/2_Covariates.py", "Choose the goal")
        with messages.guard(self):
            return Study(parse(Settings, self._settings), dataset)

    def result(self) -> Result:
        study = self.study()
        result = jobs.compute(
            self, "Run the analysis", type(study).run, study, start=self.example is not None
        )
        if result is None:
            st.stop()
        return result

    def current_result(self) -> Result | None:
        from spatpolicy_core.study import Study

        return jobs.peek(self, Study.run, self.study()) if self.get("policy.goal") else None
