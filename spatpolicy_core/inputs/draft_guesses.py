"""First guesses about uploaded files: what each is for, and how to build a panel from it."""

from __future__ import annotations

import re
from contextlib import suppress
from pathlib import PurePosixPath
from typing import Any, Literal

import numpy as np

from spatpolicy_core.errors import DataError
from spatpolicy_core.inputs.geography.suffixes import PART_SUFFIXES, is_boundary_name, suffix_of
from spatpolicy_core.inputs.names import fold
from spatpolicy_core.inputs.reading import TABLE_SUFFIXES, archives
from spatpolicy_core.inputs.roles import Kind, guess_source
from spatpolicy_core.inputs.table import Table
from spatpolicy_core.inputs.values.calendar import Calendar
from spatpolicy_core.inputs.values.dates import read_times

Use = Literal["table", "boundaries", "neighbours", "part", "unused"]


def guess_use(name: str, content: bytes) -> Use:
    if suffix_of(name) in PART_SUFFIXES:
        return "part"
    if suffix_of(name) != "zip":
        if is_boundary_name(name):
            return "boundaries"
        return "table" if suffix_of(name) in TABLE_SUFFIXES else "unused"
    with suppress(DataError), archives.open_zip(content, name) as archive:
        maps = {suffix_of(member) for member in archive.namelist() if is_boundary_name(member)}
        has_tables = any(suffix_of(member) in TABLE_SUFFIXES for member in archive.namelist())
        # Beside tables, a .json file is usually their description.
        if maps - {"json"} or (maps and not has_tables):
            return "boundaries"
    return "table"


def lists_neighbours(table: Table) -> bool:
    columns = set(map(fold, table.columns))
    return "unit" in columns and bool(columns & {"neighbour", "neighbor"})


def guess_recipe_source(table: Table, kinds: dict[str, Kind]) -> tuple[dict[str, Any], str | None]:
    """A source, perhaps with a column for the user to complete, and its own length of period."""
    source: dict[str, Any] = dict(guess_source(table))
    if source["kind"] == "events":
        return source | {"columns": [{"rule": "count"}]}, None
    spacing = _spacing(table, source["date"]) if source["kind"] == "series" else None
    if spacing == "day":
        others = [name for name in kinds if name not in source.values()]
        column: dict[str, Any] = {"rule": "sum"}
        if others and "number" not in [kinds[name] for name in others]:
            column = {"rule": "most_days", "where": [{"column": others[0], "one_of": []}]}
        source["columns"] = [column]
    return source, spacing if spacing in ("month", "quarter", "year") else None


def _spacing(table: Table, column: str) -> str | None:
    try:
        times = read_times(table, column)
        return Calendar.infer(np.unique(times.values[~times.blank]), times.dated).word
    except DataError:  # loading says what is wrong
        return None


def column_name(source: dict[str, Any], column: dict[str, Any]) -> str:
    """The name of a built column, or else one that says where it comes from."""
    if column.get("name") or column.get("column"):
        return str(column.get("name") or column["column"])
    if column.get("where") and (first := column["where"][0]).get("column"):
        is_event_type = source.get("kind") == "events" and len(first.get("one_of", ())) == 1
        return str(first["one_of"][0] if is_event_type else first["column"])
    stem = PurePosixPath(source.get("member") or source["file"]).stem
    return re.sub(r"\W+", "_", stem) or "rows"
