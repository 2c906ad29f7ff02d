"""A column of dates or period numbers. Doubts are settled from the whole column."""

from __future__ import annotations

import datetime
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from spatpolicy_core.arrays import Flags, Indices
from spatpolicy_core.errors import DataError
from spatpolicy_core.inputs.table import Table
from spatpolicy_core.inputs.values.calendar import (
    SECONDS_IN_A_DAY,
    Calendar,
    are_eastern_midnights,
    show_day,
)
from spatpolicy_core.inputs.values.date_column import WHOLE, DateColumn, read_date_column
from spatpolicy_core.inputs.values.date_text import (
    ORDERS,
    Readings,
    day_number,
    names_weeks,
    read_date,
)

_ORDER_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_EXCEL_EPOCH = 25_569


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


def read_times(table: Table, name: str) -> Times:
    series = table.frame[name]
    if isinstance(series.dtype, pd.CategoricalDtype):
        kind = series.dtype.categories.dtype
        is_time = kind.kind == "M" or isinstance(kind, pd.PeriodDtype)
        series = series.astype(kind) if is_time else series
    if isinstance(series.dtype, pd.PeriodDtype):
        series = series.dt.start_time
    if series.dtype.kind == "M":
        return _read_stamps(table, name, series)
    column = read_date_column(table, name)
    if not column.texts:
        raise DataError(f"Column '{name}' of {table.title} is blank. Choose the column of dates.")
    values, dated = _read_whole_numbers(column) or (_read_dates(column), True)
    return Times(np.array(values, np.int64)[column.codes], column.codes < 0, dated)


def _read_stamps(table: Table, name: str, series: pd.Series) -> Times:
    if isinstance(series.dtype, pd.ArrowDtype):
        series = pa.array(series).to_pandas(date_as_object=False)
    stamps = series.dt.tz_localize(None).to_numpy()
    blank = np.isnat(stamps)
    if str(series.dt.tz) == "UTC" and are_eastern_midnights(
        stamps[~blank].astype("M8[s]").astype(np.int64)
    ):
        table.note(
            "warning",
            f"{table.locate(name, ~blank)}. These times are in UTC and count for the date shown. "
            "If they stand for midnight further east, each is a day early: save plain dates.",
        )
    return Times(np.where(blank, 0, stamps.astype("M8[D]").astype(np.int64)), blank, True)


def _read_whole_numbers(column: DateColumn) -> tuple[list[int], bool] | None:
    """Period numbers, or dates in disguise. None if the texts are not numbers."""
    texts = column.texts
    if all(re.fullmatch(r"[2-5]\d{4}[.,]\d+|\d{5}", text) for text in texts):
        texts = [text[:5] for text in texts]  # an Excel date holds the time of day as a fraction
    if all(_is_split_year(text) for text in texts) and len(texts) > 1:
        column.note("each pair of years read as the first of them")
        texts = [text[:4] for text in texts]
    wholes = [WHOLE.fullmatch(text) for text in texts]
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


def _read_disguised_dates(column: DateColumn, numbers: list[int]) -> tuple[list[int], bool] | None:
    middle = sorted(numbers)[len(numbers) // 2]
    if 20_000 <= middle < 60_000:
        days, form = [number - _EXCEL_EPOCH for number in numbers], "Excel dates"
    elif 10**8 <= middle < 4 * 10**9 or 10**11 <= middle < 4 * 10**12:
        seconds = np.array(numbers) // (1000 if middle >= 10**11 else 1)
        is_east = are_eastern_midnights(seconds)
        days = (seconds // SECONDS_IN_A_DAY + (is_east & (seconds % SECONDS_IN_A_DAY > 0))).tolist()
        form = "Unix times at midnight east of Greenwich" if is_east else "Unix times"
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
        days = _read_dates(DateColumn(column.table, column.name, column.codes, texts))
    first = int(np.argmin(days))
    column.note(
        f"numbers read as {form}, so {numbers[first]} is {show_day(days[first])}. If they only "
        f"count periods, set {column.table.setting('date_format')} to 'number'"
    )
    return days, True


def _read_dates(column: DateColumn) -> list[int]:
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
    if all("any" in each for each in readings):
        return _in_order(readings, "any")
    return _unswapped(column, _in_order(readings, _choose_order(column, readings)))


def _unswapped(column: DateColumn, days: list[int]) -> list[int]:
    """A spreadsheet that expects the other order makes 08/01 into 1 August, but leaves 15/01."""
    dates = np.array(days, "M8[D]").tolist()
    converted = [n for n, text in enumerate(column.texts) if text == dates[n].isoformat()]
    early = [n for n, date in enumerate(dates) if date.day <= 12]
    if converted != early or min(len(early), len(days) - len(early)) < 2:
        return days
    mended = [day_number(d.replace(month=d.day, day=d.month) if d.day <= 12 else d) for d in dates]
    if mended == days or np.ptp(mended) > np.ptp(days):
        return days
    shown = next(n for n in early if mended[n] != days[n])
    column.table.note(
        "warning",
        f"In column '{column.name}' of {column.table.title}, only days up to the 12th are stored "
        "as dates, as when a spreadsheet mixes up day and month. They were swapped back, so "
        f"{show_day(days[shown])} is {show_day(mended[shown])}. Check that against the source.",
    )
    return mended


def _in_order(readings: list[Readings], order: str) -> list[int]:
    return [each["any"] if "any" in each else each[order] for each in readings]


def _choose_order(column: DateColumn, readings: list[Readings]) -> str:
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
