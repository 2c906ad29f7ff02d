"""The distinct texts of a column of dates, joined to the year and month beside them."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from spatpolicy_core.arrays import Indices
from spatpolicy_core.errors import DataError
from spatpolicy_core.inputs.names import fold
from spatpolicy_core.inputs.table import Table
from spatpolicy_core.inputs.values import words
from spatpolicy_core.inputs.values.cells import read_cells
from spatpolicy_core.inputs.values.date_text import (
    TIME_OF_DAY,
    names_weeks,
)

_YEAR_NAMES = {"year", "yr", "iyear", "isoyear", "epiyear", "anno", "annee", "ano", "jahr", "年"}
_MONTH_NAMES = {"month", "imonth", "mese", "mois", "mes", "monat", "月"}
_DAY_NAMES = {"day", "iday", "giorno", "jour", "dia", "tag", "日"}
WHOLE = re.compile(
    r"(?i)(?:(?:week|wk|w|period|t|day|month|year|round|wave)[ _]?)?(-?\d{1,15})(?:[.,]0+)?"
)
_ISO_STAMP = r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:[\d.]+)?(Z|[+-][\d:]+)?$"


@dataclass(frozen=True, eq=False)
class DateColumn:
    """The distinct texts of a column, and the way back to its rows."""

    table: Table
    name: str
    codes: Indices
    """-1 where the cell is blank."""
    texts: list[str]

    def locate(self, position: int) -> str:
        return self.table.locate(self.name, self.codes == position)

    def note(self, reading: str) -> None:
        self.table.note("guess", f"Column '{self.name}' of {self.table.title}: {reading}.")


def read_date_column(table: Table, name: str) -> DateColumn:
    column = _distinct(table, name)
    is_dotted = all(re.fullmatch(r"\d{4}\.\d\d?", text) for text in column.texts)
    if is_dotted and any(text[5] == "0" and text[6:] for text in column.texts):
        # Stored as a number, 2024.10 has lost its zero and would pass for January.
        return replace(column, texts=[text.ljust(7, "0") for text in column.texts])
    return _with_year(column)


def _distinct(table: Table, name: str) -> DateColumn:
    series = table.frame[name]
    # Millions of time stamps are only a few thousand days, so cut the common form short first.
    if isinstance(series.dtype, pd.StringDtype) and all(
        part.str.match(_ISO_STAMP, na=False).all() for part in (series.iloc[:10], series)
    ):
        series = series.str.slice(0, 10)
    cells = read_cells(series)
    texts = pc.replace_substring_regex(cells.texts, TIME_OF_DAY, "")
    texts = pc.replace_substring_regex(
        texts, r"^(\d+[./-]\d+[./-]\d+) \d\d?\.\d\d(\.\d\d)?$", r"\1"
    )
    blank = words.is_among(texts, (*words.NO_NUMBER, *table.reading.missing_values))
    encoded = pc.if_else(blank, None, texts).dictionary_encode()
    codes = np.asarray(encoded.indices.fill_null(-1))[cells.codes]
    return DateColumn(table, name, codes, encoded.dictionary.to_pylist())


def _with_year(column: DateColumn) -> DateColumn:
    """Join a month, quarter, week or day to the year that another column holds."""
    table = column.table
    parts = [_part_of_year(text) for text in column.texts[:200]]
    named = [name for name in table.columns if fold(name) in _YEAR_NAMES and name != column.name]
    if table.reading.year is None and not (all(parts) and len(named) == 1):
        return column
    if table.reading.year is None and table.reading.date_format == "number":
        return column
    years = _distinct(table, table.find(table.reading.year or named[0]))
    if not all(parts):
        raise DataError(
            f"{column.locate(parts.index(None))}, but with {table.setting('year')} it must be a "
            "month, a quarter or a week of the year."
        )
    months = [name for name in table.columns if fold(name) in _MONTH_NAMES]
    is_daily = fold(column.name) in _DAY_NAMES
    if is_daily and len(months) != 1:
        return column
    codes, found = _combinations(years, *(_distinct(table, m) for m in months if is_daily), column)
    dates = [(year, [_part_of_year(text) or 0 for text in rest]) for year, *rest in found]
    starts_again = (np.diff([rest[-1] for _, rest in sorted(dates)]) < 0).any()
    if table.reading.year is None and not starts_again and all(map(WHOLE.fullmatch, column.texts)):
        return column
    if is_daily:
        column.note(f"read as days of the month in '{months[0]}' and the year in '{years.name}'")
        return DateColumn(table, column.name, codes, [f"{y}-{m}-{d}" for y, (m, d) in dates])
    if names_weeks(column.name) or max(part for _, (part,) in dates) > 12:
        mark, word = "W", "weeks"
    elif fold(column.name).startswith(("q", "trimest")):
        mark, word = "Q", "quarters"
    else:
        mark, word = "M", "months"
    column.note(f"read as {word} of the year in '{years.name}'")
    return DateColumn(
        table, column.name, codes, [f"{year}-{mark}{part}" for year, (part,) in dates]
    )


def _combinations(*columns: DateColumn) -> tuple[Indices, list[list[str]]]:
    """The distinct rows of several columns, and each row's code. It is -1 if any is blank."""
    filled = np.all([column.codes >= 0 for column in columns], axis=0)
    sizes = [max(len(column.texts), 1) for column in columns]
    joint = np.ravel_multi_index([column.codes[filled] for column in columns], sizes)
    codes = np.full(len(filled), -1)
    codes[filled], found = pd.factorize(joint)
    rows = zip(*np.unravel_index(found, sizes), strict=True)
    return codes, [[c.texts[n] for c, n in zip(columns, row, strict=True)] for row in rows]


def _part_of_year(text: str) -> int | None:
    whole = WHOLE.fullmatch(text.lstrip("Qq"))
    number = int(whole[1]) if whole else words.month_number(text)
    return number if number and 1 <= number <= 53 else None
