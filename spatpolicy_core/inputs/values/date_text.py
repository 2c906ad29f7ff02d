"""The ways in which one date can be written."""

from __future__ import annotations

import datetime
import re

from spatpolicy_core.inputs.names import fold
from spatpolicy_core.inputs.values.words import month_number

ORDERS = ("dmy", "mdy", "ymd")
TIME_OF_DAY = (
    r"(?i)(?:T|,? +(?:at +)?)\d\d?(?:[:h]\d\d(?::\d\d)?(?:[.,]\d+)?(?: ?[ap]\.?m\.?)?| ?[ap]m)"
    r"(?: ?(?:Z|UTC|GMT|[A-Z]{1,3}T)\b)?(?: ?[+-]\d\d(?::?\d\d)?\b)?"
)
_EPOCH = datetime.date(1970, 1, 1).toordinal()
_WEEK_WORDS = {"w", "wk", "week", "kw", "semaine", "semana", "settimana"}
_FILLERS = {"st", "nd", "rd", "th", "er", "of", "de", "del", "年", "月", "日", "m"}
_LEAD_IN = re.compile(
    r"(?i)^(?:(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?"
    r"|(?:lun|mar|mercre|jeu|vendre|same)di|dimanche|(?:lune|marte|mercole|giove|vener)d[iì]"
    r"|sabato|domenica|lunes|martes|mi[eé]rcoles|jueves|viernes|s[aá]bado|domingo"
    r"|(?:mon|diens|donners|frei|sams|sonn)tag|mittwoch"
    r"|week (?:of|starting|beginning|commencing)|w/c)\b[.,]?"
)
_RANGE = re.compile(r"(.{6,}?)(?: (?:-|to|au|al|bis) | ?[–—] ?|/(?=\d{4}-))(.{6,})")
# 'Jan-24' is a month, but 'Jan 24' and '24-Jan' may be days without their year.
_HAS_YEAR = re.compile(r"\d{4}|[-/'’a-z]\d\d$")
_TOKEN = re.compile(r"\d+|[^\W\d_]+")

Readings = dict[str, int]
"""Days since 1970, by order of day, month and year. The key 'any' means there is no doubt."""


def day_number(date: datetime.date) -> int:
    return date.toordinal() - _EPOCH


def read_date(text: str, weeks: bool = False) -> Readings:
    """Every valid reading of the text. With ``weeks``, 2024-05 is a week and not a month."""
    if ends := _RANGE.fullmatch(text[:60]):  # a span of days counts as its first
        first, last = (_read_one_date(end, weeks) for end in ends.groups())
        if first and last:
            return {order: day for order, day in first.items() if last.get(order, -_EPOCH) >= day}
    return _read_one_date(text[:60], weeks)


def _read_one_date(text: str, weeks: bool) -> Readings:
    tokens = [fold(token) for token in _TOKEN.findall(_LEAD_IN.sub("", text))]
    numbers = [token for token in tokens if token.isdecimal()]
    words = [token for token in tokens if not token.isdecimal() and token not in _FILLERS]
    if len(words) > 1 or any(len(number) > 4 for number in numbers):
        return {}
    if not words and len(numbers) == 3:
        return _read_three_numbers(numbers)
    if words and (month := month_number(words[0])):
        if len(numbers) == 1 and not _HAS_YEAR.search(text):
            return {}
        return _read_named_month(month, numbers)
    years = [number for number in numbers if len(number) == 4]
    rest = [int(number) for number in numbers if len(number) < 4]
    if len(years) != 1 or not rest:
        return {}
    if len(rest) <= 2 and (words[0] in _WEEK_WORDS if words else weeks):
        try:
            date = datetime.date.fromisocalendar(int(years[0]), *[*rest, 1][:2])
        except ValueError:
            return {}
        return {"any": day_number(date)}
    if len(rest) == 1 and words in ([], ["q"]):
        return _valid(any=(years[0], 3 * rest[0] - 2 if words else rest[0], 1))
    return {}


def _read_three_numbers(numbers: list[str]) -> Readings:
    first, second, third = numbers
    if len(first) == 4:
        return _valid(any=(first, second, third))
    readings = _valid(dmy=(third, second, first), mdy=(third, first, second))
    return readings | _valid(ymd=(first, second, third)) if len(third) <= 2 else readings


def _read_named_month(month: int, numbers: list[str]) -> Readings:
    if len(numbers) == 1:
        return _valid(any=(numbers[0], month, 1))
    if len(numbers) != 2:
        return {}
    day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
    return _valid(any=(year, month, day))


def _valid(**candidates: tuple[str, str | int, str | int]) -> Readings:
    readings = {}
    for order, (year, month, day) in candidates.items():
        century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
        try:
            date = datetime.date(century + int(year), int(month), int(day))
        except ValueError:
            continue
        if len(year) in (2, 4):
            readings[order] = day_number(date)
    return readings


def is_period(text: str) -> bool:
    """Whether a heading or a cell could name a period."""
    text = re.sub(TIME_OF_DAY, "", text)
    return bool(re.fullmatch(r"\d{1,8}", text) or read_date(text) or read_date(text, weeks=True))


def names_weeks(column: str) -> bool:
    return any(
        fold(token) in _WEEK_WORDS | {"epiweek", "isoweek", "yearweek"}
        for token in _TOKEN.findall(column)
    )
