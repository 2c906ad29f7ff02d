"""Matching names that differ only in case, accents or spacing."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable

from spatpolicy_core.errors import DataError, first_few, suggest

# Letters with a stroke or a ligature do not decompose into a base letter and an accent.
_PLAIN_LETTERS = str.maketrans(
    {"ø": "o", "ł": "l", "đ": "d", "ı": "i", "ħ": "h", "æ": "ae", "œ": "oe", "’": "'", "‘": "'"}
    | dict.fromkeys("‐‑–—", "-")
)
# Only marks that writers often leave out: Latin, Greek and Cyrillic accents, Hebrew and Arabic
# vowel points. In Indic scripts, Thai and kana a mark makes another word.
_OPTIONAL = re.compile(r"[\u0300-\u036f\u05b0-\u05bc\u064b-\u0655\u0640\s_]")
_GAP_IN_NUMBER = re.compile(r"(?<=\d)[\s_]+(?=\d)")
_INVISIBLE = re.compile(r"[\u00ad\u200b\u200e\u200f\u202a-\u202e\u2060\u2066-\u2069\ufeff]")
_LEAST_LIKENESS = 70
_MOST_NAMES_TO_COMPARE = 2000


def tidy(text: str) -> str:
    """The text as it looks: single spaces, none at the ends, no invisible marks."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", _INVISIBLE.sub("", text))
    return " ".join(text.split())


def fold(text: str) -> str:
    """A key that is equal for names that differ only in case, accents, spaces or underscores."""
    if text.isascii() and text.isalnum():
        return text.lower()
    plain = unicodedata.normalize("NFKD", tidy(text).casefold())
    # A gap between digits stays, because the ids 1_12 and 11_2 are not the same.
    return _OPTIONAL.sub("", _GAP_IN_NUMBER.sub("/", plain)).translate(_PLAIN_LETTERS)


def find_name(name: str, known: Iterable[str]) -> str | None:
    """The one known name that ``name`` means, if any."""
    names = list(known)
    if name in names:
        return name
    key = fold(name)
    matches = [candidate for candidate in names if fold(candidate) == key]
    if len(matches) > 1:
        raise DataError(
            f"'{name}' could mean any of {first_few(matches)}. Spell it as one of them."
        )
    return matches[0] if matches else None


def find_column(name: str, columns: Iterable[str], where: str = "") -> str:
    """Like ``find_name``, but a column that is not there is an error."""
    names = list(columns)
    found = find_name(name, names)
    if found is None:
        raise DataError(f"There is no column '{name}'{where}. {suggest(name, names)}")
    return found


def likely_pairs(names: list[str], candidates: list[str], one_each: bool) -> dict[str, str]:
    """Near names, to be offered to the user and never applied unasked."""
    from rapidfuzz import fuzz, process, utils

    likeness = process.cdist(
        names[:_MOST_NAMES_TO_COMPARE],
        candidates[:_MOST_NAMES_TO_COMPARE],
        scorer=fuzz.WRatio,
        processor=utils.default_process,
    )
    pairs: dict[str, str] = {}
    while likeness.size and likeness.max() >= _LEAST_LIKENESS and len(pairs) < 20:
        row, column = divmod(int(likeness.argmax()), likeness.shape[1])
        name, candidate = names[row], candidates[column]
        # Codes that differ by a digit are other places, unless only leading zeros were lost.
        if not fold(name).isdigit() or name.lstrip("0") == candidate.lstrip("0"):
            pairs[name] = candidate
        likeness[row] = 0
        if one_each and name in pairs:
            likeness[:, column] = 0
    return dict(sorted(pairs.items()))
