"""A column of dates or period numbers. Doubts are settled from the whole column."""

from __future__ import annotations

import datetime
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from spatpolicy_core.arrays import Flags, Indices
from spatpolicy_core.errors import DataError
from spatpolicy_core.inputs.names import fold
from spatpolicy_core.inputs.table import Table
from spatpolicy_core.inputs.values import words
from spatpolicy_core.inputs.values.calendar import Calendar, show_day
from spatpolicy_core.inputs.values.cells import read_cells
from spatpolicy_core.inputs.values.date_text import (
    ORDERS,
    TIME_OF_DAY,
    Readings,
    day_number,
    names_weeks,
    read_date,
)

_ORDER_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_YEAR_NAMES = {"year", "yr", "isoyear", "epiyear", "anno", "annee", "ano", "jahr", "年"}
_WHOLE = re.compile(
    r"(?i)(?:(?:week|wk|w|period|t|day|month|year|round|wave)[ _]?)?(-?\d{1,15})(?:[.,]0+)?"
)
_ISO_STAMP = r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:[\d.]+)?(Z|[+-][\d:]+)?$"
_EXCEL_EPOCH = 25_569
_SECONDS_IN_A_DAY = 86_400


@dataclass(frozen=True, eq=False)
class Times:
    values: Indices
    """For each row, days since 1970 or the period's own number."""
    blank: Flags
    dated: bool

    def keeping(self, rows: Flags) -> Times:
        return Times(self.values[rows], self.blank[rows], self.dated)

    def value_of(self, moment: int | datetime.date, setting: str) -> int:
        """A date or number from the settings, on the scale of ``values``."""
        if isinstance(moment, datetime.date) != self.dated:
            form = "dates, such as 2024-01-31" if self.dated else "whole numbers"
            raise DataError(f"'{setting}' is {moment}, but the periods are {form}. Give one too.")
        return day_number(moment) if isinstance(moment, datetime.date) else moment


@dataclass(frozen=True, eq=False)
class _Column:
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


def read_times(table: Table, name: str) -> Times:
    series = table.frame[name]
    if isinstance(series.dtype, pd.PeriodDtype):
        series = series.dt.start_time
    if series.dtype.kind == "M":
        series = (
            series.astype("datetime64[us]") if isinstance(series.dtype, pd.ArrowDtype) else series
        )
        days = series.dt.tz_localize(None).to_numpy().astype("datetime64[D]")
        return Times(np.where(np.isnat(days), 0, days.astype(np.int64)), np.isnat(days), True)
    column = _with_year(_distinct(table, name))
    if not column.texts:
        raise DataError(f"Column '{name}' of {table.title} is blank. Choose the column of dates.")
    values, dated = _read_whole_numbers(column) or (_read_dates(column), True)
    return Times(np.array(values, np.int64)[column.codes], column.codes < 0, dated)


def _distinct(table: Table, name: str) -> _Column:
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
    return _Column(table, name, codes, encoded.dictionary.to_pylist())


def _with_year(column: _Column) -> _Column:
    """Join a month, quarter or week of the year to the year that another column holds."""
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
    blank = (column.codes < 0) | (years.codes < 0)
    joint = pd.array(years.codes.astype(np.int64) * len(parts) + column.codes, "Int64")
    joint[blank] = pd.NA
    codes, found = pd.factorize(joint)
    pairs = [(years.texts[pair // len(parts)], parts[pair % len(parts)] or 0) for pair in found]
    starts_again = (np.diff([part for _, part in sorted(pairs)]) < 0).any()
    if table.reading.year is None and not starts_again and all(map(_WHOLE.fullmatch, column.texts)):
        return column
    if names_weeks(column.name) or max(part for _, part in pairs) > 12:
        mark, word = "W", "weeks"
    elif fold(column.name).startswith(("q", "trimest")):
        mark, word = "Q", "quarters"
    else:
        mark, word = "M", "months"
    column.note(f"read as {word} of the year in '{years.name}'")
    return _Column(table, column.name, codes, [f"{year}-{mark}{part}" for year, part in pairs])


def _part_of_year(text: str) -> int | None:
    whole = _WHOLE.fullmatch(text.lstrip("Qq"))
    number = int(whole[1]) if whole else words.month_number(text)
    return number if number and 1 <= number <= 53 else None


def _read_whole_numbers(column: _Column) -> tuple[list[int], bool] | None:
    """Period numbers, or dates in disguise. None if the texts are not numbers."""
    texts = column.texts
    if all(re.fullmatch(r"[2-5]\d{4}[.,]\d+|\d{5}", text) for text in texts):
        texts = [text[:5] for text in texts]  # an Excel date holds the time of day as a fraction
    if all(_is_split_year(text) for text in texts) and len(texts) > 1:
        column.note("each pair of years read as the first of them")
        texts = [text[:4] for text in texts]
    wholes = [_WHOLE.fullmatch(text) for text in texts]
    if not all(wholes):
        if sum(map(bool, wholes)) > len(wholes) / 2:
            raise DataError(
                f"{column.locate(wholes.index(None))}, but the other periods are whole numbers. "
                "Mend it."
            )
        return None
    numbers = [int(whole[1]) for whole in wholes if whole]
    if column.table.reading.date_format == "number":
        return numbers, False
    return _read_disguised_dates(column, numbers) or (numbers, False)


def _is_split_year(text: str) -> bool:
    years = re.fullmatch(r"(\d{4})[-/–](\d\d|\d{4})", text)
    return years is not None and str(int(years[1]) + 1).endswith(years[2])


def _read_disguised_dates(column: _Column, numbers: list[int]) -> tuple[list[int], bool] | None:
    middle = sorted(numbers)[len(numbers) // 2]
    if 20_000 <= middle < 60_000:
        days, form = [number - _EXCEL_EPOCH for number in numbers], "Excel dates"
    elif 10**8 <= middle < 4 * 10**9 or 10**11 <= middle < 4 * 10**12:
        length = _SECONDS_IN_A_DAY * (1000 if middle >= 10**11 else 1)
        days, form = [number // length for number in numbers], "Unix times"
    else:
        if 190_000 < middle < 210_000:
            texts, form = [f"{n // 100}-{n % 100}" for n in numbers], "a year and a month or week"
        elif 19_000_000 < middle < 21_000_000 and 1 <= middle // 100 % 100 <= 12:
            texts = [f"{n // 10_000}-{n // 100 % 100}-{n % 100}" for n in numbers]
            form = "year, month and day"
        elif 10**6 < middle < 32 * 10**6 and 1900 < middle % 10_000 < 2100:
            texts = [f"{n // 10**6}/{n // 10_000 % 100}/{n % 10_000}" for n in numbers]
            form = "dates without separators"
        else:
            return None
        days = _read_dates(_Column(column.table, column.name, column.codes, texts))
    first = int(np.argmin(days))
    column.note(
        f"numbers read as {form}, so {numbers[first]} is {show_day(days[first])}. If they only "
        f"count periods, set {column.table.setting('date_format')} to 'number'"
    )
    return days, True


def _read_dates(column: _Column) -> list[int]:
    pairs = [re.fullmatch(r"\d{4}\D(\d\d?)", text) for text in column.texts]
    beyond_months = sum(int(pair[1]) > 12 for pair in pairs if pair)
    weeks = all(pairs) and (beyond_months > 1 or names_weeks(column.name))
    readings = []
    for position, text in enumerate(column.texts):
        readings.append(read_date(text, weeks))
        if not readings[-1]:
            raise DataError(
                f"{column.locate(position)}, which is not a date or a whole number. Write dates "
                "as 2024-01-31, or choose another column."
            )
    if weeks:
        column.note("read as ISO weeks, which start on Monday")
    order = "any" if all("any" in each for each in readings) else _choose_order(column, readings)
    return _in_order(readings, order)


def _in_order(readings: list[Readings], order: str) -> list[int]:
    return [each["any"] if "any" in each else each[order] for each in readings]


def _choose_order(column: _Column, readings: list[Readings]) -> str:
    table = column.table
    misfits = {
        order: [n for n, each in enumerate(readings) if "any" not in each and order not in each]
        for order in ORDERS
    }
    given = table.reading.date_format
    allowed = [given] if given is not None and given in ORDERS else list(ORDERS)
    fitting = {order: _in_order(readings, order) for order in allowed if not misfits[order]}
    if not fitting:
        nearest = min(allowed, key=lambda order: len(misfits[order]))
        raise DataError(
            f"{column.locate(misfits[nearest][0])}, which is not a date with the "
            f"{_ORDER_WORDS[nearest]}, as the column is read. Write all its dates the same way, "
            f"or change {table.setting('date_format')}."
        )
    likely = _best_spaced(fitting)
    rivals = [fitting[order] for order in likely]
    doubtful = [n for n, days in enumerate(zip(*rivals, strict=True)) if len(set(days)) > 1]
    if doubtful:
        shown = min(doubtful, key=column.texts.__getitem__)
        meanings = {order: show_day(fitting[order][shown]) for order in likely}
        raise DataError(
            f"In column '{column.name}' of {table.title}, '{column.texts[shown]}' could be "
            f"{' or '.join(dict.fromkeys(meanings.values()))}. The other dates do not settle it. "
            f"Set {table.setting('date_format')} to {' or '.join(map(repr, likely))}.",
            [
                table.remedy(f"Read the {_ORDER_WORDS[order]}: {day}", date_format=order)
                for order, day in meanings.items()
            ],
        )
    if given is None:
        column.note(f"dates read with the {_ORDER_WORDS[likely[0]]}")
    return likely[0]


def _best_spaced(fitting: dict[str, list[int]]) -> list[str]:
    """The orders that spacing cannot rule out. A wrong order scatters the dates."""
    if len(fitting) == 1:
        return list(fitting)
    days = {order: np.unique(values) for order, values in fitting.items()}
    filled = {
        order: Calendar.infer(values, True).share_filled(values) for order, values in days.items()
    }
    best = max(filled.values())
    orders = [order for order in days if best < 0.8 or filled[order] > best * 0.7]
    if "ymd" in orders and len(orders) > 1:  # days of the month, read as years, span decades
        shortest = min(np.ptp(days[order]) for order in orders)
        decades_longer = 3 * shortest + 3 * 365
        orders = [order for order in orders if np.ptp(days[order]) <= decades_longer]
    return orders
