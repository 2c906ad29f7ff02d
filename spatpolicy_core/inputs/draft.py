"""Files and ``[data]`` settings that are still being put together, apart from any study."""

from __future__ import annotations

import copy
import json
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeVar

from spatpolicy_core.errors import SpatpolicyError
from spatpolicy_core.inputs import draft_guesses
from spatpolicy_core.inputs.draft_guesses import ROLES, Use
from spatpolicy_core.inputs.files import MemoryFiles
from spatpolicy_core.inputs.geography import list_fields
from spatpolicy_core.inputs.geography.suffixes import PART_SUFFIXES, suffix_of
from spatpolicy_core.inputs.load import load_dataset
from spatpolicy_core.inputs.panel import Dataset
from spatpolicy_core.inputs.reading import list_members, list_sheets, read_table
from spatpolicy_core.inputs.roles import Kind, column_kinds, distinct_values
from spatpolicy_core.inputs.table import Table
from spatpolicy_core.settings import DataSettings, parse, with_changes
from spatpolicy_core.settings.geography import GeographySettings
from spatpolicy_core.settings.reading import ReadingSettings

Value = TypeVar("Value")

SOURCES = "data.build.sources"
_READING = tuple(ReadingSettings.model_fields)
_LAYOUT = ("member", "sheet", "encoding", "separator", "header_row", "wide", "wide_names")
_OF_ONE_MAP = [key for key in GeographySettings.model_fields if key.startswith("boundary_")]


class _Reading(ReadingSettings):
    """With the two names that reshaping a wide table needs."""

    unit: str | None = None
    period: str | None = None


@dataclass(frozen=True, eq=False)
class Sheet:
    """A table as it was read, and what its columns seem to hold."""

    table: Table
    kinds: dict[str, Kind]


class Draft:
    """A section is the dotted path of one table's settings: 'data', or a source of the recipe."""

    def __init__(
        self, data: Mapping[str, Any] | None = None, files: Mapping[str, bytes] | None = None
    ) -> None:
        self._settings = {"data": copy.deepcopy(dict(data or {}))}
        self.files = dict(files or {})
        self._memory: dict[str, tuple[str, Any]] = {}
        self._guessed = {section: self._layout(section) for section in self.sections}

    def get(self, path: str, default: Any = None) -> Any:
        value: Any = self._settings
        try:
            for part in path.split("."):
                value = value[int(part) if isinstance(value, list) else part]
        except (LookupError, TypeError):
            return default
        return copy.deepcopy(value)

    def change(self, changes: Mapping[str, Any]) -> None:
        """Set by dotted path. A table that is now read another way has its columns guessed."""
        before = self._made_columns()
        self._set(changes)
        for section in self.sections:
            if self._guessed.get(section) != self._layout(section):
                self._guessed[section] = self._layout(section)
                with suppress(SpatpolicyError):  # whoever asks for the sheet is told
                    self._guess(section)
        if (after := self._made_columns()) != before:
            self._set(draft_guesses.follow_columns(self.get("data"), before, after))

    @property
    def is_built(self) -> bool:
        return self.get("data.build") is not None

    @property
    def sections(self) -> list[str]:
        if self.is_built:
            return [f"{SOURCES}.{number}" for number in range(len(self.get(SOURCES, [])))]
        return ["data"] if self.get("data.panel") else []

    def file_of(self, section: str) -> str:
        return str(self.get("data.panel" if section == "data" else f"{section}.file"))

    def add(self, files: Mapping[str, bytes]) -> None:
        """Give each file its likely use. One with the name of an earlier file takes its place."""
        new = [name for name in files if name not in self.files]
        self.files |= files
        self._memory.clear()
        for section in self.sections:
            if self.file_of(section) in files:
                self._guessed.pop(section, None)
        self.change({})
        for name in new:
            self.set_use(name, draft_guesses.guess_use(name, files[name]))

    def remove(self, name: str) -> None:
        self.set_use(name, "unused")
        self.files.pop(name, None)
        self._memory.pop("dataset", None)

    def use_of(self, name: str) -> Use:
        if name in map(self.file_of, self.sections):
            return "table"
        if name == self.get("data.boundaries"):
            return "boundaries"
        if name == self.get("data.neighbours"):
            return "neighbours"
        return "part" if suffix_of(name) in PART_SUFFIXES else "unused"

    def set_use(self, name: str, use: Use) -> None:
        before = self.use_of(name)
        if before == use:
            return
        if "boundaries" in (before, use):
            self._set(dict.fromkeys(f"data.{key}" for key in _OF_ONE_MAP))
        if before in ("boundaries", "neighbours"):
            self._set({f"data.{before}": None})
        elif before == "table" and self.is_built:
            self.keep_sources([each for each in self.get(SOURCES) if each["file"] != name])
        elif before == "table":
            self._keep_only_geography()
        if use in ("boundaries", "neighbours"):
            self._set({f"data.{use}": name})
        elif use == "table":
            self.add_table(name)

    def add_table(self, name: str) -> None:
        """A first table is taken for a ready panel. Coordinates or a second table need a recipe."""
        if self.sections:
            self.set_built(True)
            self.change({SOURCES: [*self.get(SOURCES), {"file": name}]})
            return
        self.change({"data.panel": name})
        with suppress(SpatpolicyError):
            sheet = self.sheet("data")
            if "longitude" in draft_guesses.guess_recipe_source(sheet.table, sheet.kinds)[0]:
                self.set_built(True)

    def keep_sources(self, sources: list[dict[str, Any]]) -> None:
        if not sources:
            self._keep_only_geography()
        else:
            self._set({SOURCES: sources})
        self._guessed = {section: self._layout(section) for section in self.sections}

    def set_built(self, built: bool) -> None:
        """Move the first table into a recipe, or out of it."""
        if built == self.is_built or not self.sections:
            return
        first = self.sections[0]
        name = self.file_of(first)
        reading = {key: self.get(f"{first}.{key}") for key in _READING}
        self._guessed.clear()
        if not built:
            cleared = dict.fromkeys(f"data.{key}" for key in ("build", "treated", *ROLES))
            moved = {f"data.{key}": value for key, value in reading.items()}
            self.change(cleared | moved | {"data.panel": name})
            return
        source = {"file": name} | {key: value for key, value in reading.items() if value}
        cleared = dict.fromkeys(f"data.{key}" for key in ("panel", *_READING))
        self.change(cleared | {"data.build": {"sources": [source]}})
        if made := self._made_columns():  # the table's own columns will not be in the panel
            self._set(dict.fromkeys(f"data.{key}" for key in ("treated", *ROLES)))
            self._set({"data.unit": self.get(f"{SOURCES}.0.unit")})
            self._set(draft_guesses.follow_columns(self.get("data"), [], made))

    def sheet(self, section: str) -> Sheet:
        name, given = self.file_of(section), self.get(section)
        reading = {key: given[key] for key in _READING if key in given}
        if given.get("wide"):
            reading["period"] = given.get("period") or given.get("date") or "period"
            reading["unit"] = given.get("unit") if given.get("wide_names") else None

        def read() -> Sheet:
            table = read_table(MemoryFiles(self.files), name, parse(_Reading, reading), section)
            return Sheet(table, column_kinds(table))

        return self._recall(f"sheet {section}", [name, reading], read)

    def parts(self, section: str) -> tuple[list[str], list[str]]:
        """The tables in a zip, and the sheets of a workbook."""
        files, name = MemoryFiles(self.files), self.file_of(section)
        member = self.get(f"{section}.member")
        return self._recall(
            f"parts {section}",
            [name, member],
            lambda: (list_members(files, name), list_sheets(files, name, member)),
        )

    def values(self, section: str, column: str | None) -> list[str]:
        """A column's commonest values. Empty if the column cannot be read."""
        try:
            return self._recall(
                f"values {section} {column}",
                self._layout(section),
                lambda: distinct_values(self.sheet(section).table, column or ""),
            )
        except SpatpolicyError:
            return []

    def map_fields(self) -> dict[str, str]:
        """The fields of the boundaries, each with an example. Empty if they cannot be read."""
        keys = ("boundaries", "boundary_layer", "boundary_encoding")
        given = {key: self.get(f"data.{key}") for key in keys}
        try:
            data = parse(GeographySettings, given)
            return self._recall("fields", given, lambda: list_fields(data, MemoryFiles(self.files)))
        except SpatpolicyError:
            return {}

    def built_columns(self) -> list[str]:
        """The columns that the recipe will make, besides the unit and the period."""
        names = list(self.get("data.build.boundary_columns", {}))
        for section in self.sections:
            source = self.get(section)
            names += [draft_guesses.column_name(source, each) for each in source.get("columns", ())]
            if not source.get("columns"):
                placing = [source.get(key) for key in ("unit", "date", "longitude", "latitude")]
                with suppress(SpatpolicyError):
                    names += [each for each in self.sheet(section).kinds if each not in placing]
        return list(dict.fromkeys(names))

    def finished(self) -> dict[str, Any]:
        """The ``[data]`` table of a study file, with a name for all that the user left unnamed."""
        data = self.get("data")
        if self.is_built:
            length = data["build"].get("length", "week")
            data.setdefault("unit", "unit")
            data.setdefault("period", length if isinstance(length, str) else "period")
            for source in data["build"]["sources"]:
                for column in source.get("columns", ()):
                    column["name"] = draft_guesses.column_name(source, column)
        return data

    def files_in_use(self) -> dict[str, bytes]:
        return {name: each for name, each in self.files.items() if self.use_of(name) != "unused"}

    def load(self) -> Dataset:
        data = self.finished()
        return self._recall(
            "dataset",
            data,
            lambda: load_dataset(parse(DataSettings, data, "data"), MemoryFiles(self.files)),
        )

    def _set(self, changes: Mapping[str, Any]) -> None:
        self._settings = with_changes(self._settings, changes)

    def _keep_only_geography(self) -> None:
        data = self.get("data")
        self._set({"data": {k: data[k] for k in GeographySettings.model_fields if k in data}})
        self._guessed.clear()

    def _layout(self, section: str) -> list[Any]:
        return [self.file_of(section), *(self.get(f"{section}.{key}") for key in _LAYOUT)]

    def _guess(self, section: str) -> None:
        if self.get(f"{section}.wide"):  # reshaping makes this column, so an old guess would clash
            self._set({f"{section}.{'period' if section == 'data' else 'date'}": None})
        given, sheet = self.get(section), self.sheet(section)
        if section == "data":
            self._set(draft_guesses.panel_roles(given, sheet.table))
        elif not draft_guesses.still_fits(given, sheet.table):
            source, length = draft_guesses.guess_recipe_source(sheet.table, sheet.kinds)
            kept = {key: given[key] for key in ("file", *_READING) if key in given}
            sources = self.get(SOURCES)
            sources[self.sections.index(section)] = kept | source
            self._set({SOURCES: sources} | ({"data.build.length": length} if length else {}))

    def _made_columns(self) -> list[tuple[str, str]]:
        """The name and rule of each column that the recipe lists."""
        return [
            (draft_guesses.column_name(source, column), column["rule"])
            for source in self.get(SOURCES, [])
            for column in source.get("columns", ())
        ]

    def _recall(self, slot: str, inputs: Any, make: Callable[[], Value]) -> Value:
        """Each slot remembers its latest value or refusal, so a page can ask on every run."""
        key = json.dumps(inputs, default=str, sort_keys=True)
        if slot not in self._memory or self._memory[slot][0] != key:
            self._memory.pop(slot, None)
            try:
                self._memory[slot] = key, make()
            except SpatpolicyError as error:
                self._memory[slot] = key, error.with_traceback(None)
        value = self._memory[slot][1]
        if isinstance(value, SpatpolicyError):
            raise value.with_traceback(None)
        return value
