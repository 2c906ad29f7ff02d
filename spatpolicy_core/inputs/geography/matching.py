"""Which shape is which unit. A near match is only ever suggested."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from spatpolicy_core.errors import DataError, Remedy, first_few
from spatpolicy_core.inputs.geography.text import ungarbled
from spatpolicy_core.inputs.names import fold

_LEAST_LIKENESS = 80
_LEAST_LEAD = 3
_MOST_SUGGESTIONS = 500
# Words that one source writes and another leaves out.
_FILLERS = {"al", "el", "the", "of", "district", "county", "province", "governorate", "region"}


@dataclass(frozen=True)
class UnitNames:
    """The units of a panel, and the other names under which a file may know them."""

    units: Sequence[str]
    left_out: Sequence[str] = ()
    """Units of the table that the user dropped."""
    renames: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Matching:
    """The names of a map, or of a neighbours file, set against the units."""

    names: dict[str, list[str]]
    """For each matched unit, its name or names in the file."""
    lone_units: list[str]
    lone_names: list[str]
    respelt: list[str]
    """Units that matched only once case, accents, spaces and leading zeros were set aside."""


class UnmatchedError(DataError):
    """Some units have no shape. A page can offer ``matching`` for the user to complete."""

    matching: Matching


def loose(name: str) -> str:
    """Equal for names that differ only in case, accents, spaces or leading zeros."""
    # A table made from a garbled map has its garbled names.
    key = fold(name if name.isascii() else ungarbled(name))
    return key.lstrip("0") or "0" if key.isdigit() else key


def match_names(
    known: UnitNames, found: Iterable[str], confirmed: Mapping[str, str | list[str]]
) -> Matching:
    offered = sorted(set(found) - {""})
    everyone = [*known.units, *known.left_out]
    spellings = {unit: [unit] for unit in everyone}
    new_names, chosen = _Index(everyone), {}
    for old, new in known.renames.items():
        for unit in new_names.find(new):
            spellings[unit].append(old)
    for given, names in confirmed.items():
        for unit in new_names.find(given):
            chosen[unit] = [names] if isinstance(names, str) else names

    index, exact = _Index(offered), set(offered) & set(everyone)
    crowded = Counter(map(loose, everyone))
    matched: dict[str, list[str]] = {}
    for unit in everyone:
        if unit in chosen:
            hits = [name for wanted in chosen[unit] for name in index.find(wanted)]
        elif crowded[loose(unit)] > 1:  # '01' and '1' are both units, so spelling matters
            hits = [unit] if unit in exact else []
        else:
            alike = (name for spelling in spellings[unit] for name in index.alike(spelling))
            hits = [name for name in alike if name == unit or name not in exact]
            # Codes '01' and '1' on one map are two places, whereas 'Basra' and 'BASRA' are one.
            hits = (
                [unit] if unit in exact and unit.isdigit() and len(spellings[unit]) == 1 else hits
            )
        if hits:
            matched[unit] = list(dict.fromkeys(hits))
    taken = {name for names in matched.values() for name in names}
    names_of = {unit: matched[unit] for unit in known.units if unit in matched}
    return Matching(
        names_of,
        lone_units=[unit for unit in known.units if unit not in matched],
        lone_names=[name for name in offered if name not in taken],
        respelt=[
            unit
            for unit, names in names_of.items()
            if unit not in chosen and not set(names) <= set(spellings[unit])
        ],
    )


class _Index:
    def __init__(self, names: Iterable[str]) -> None:
        self.by_key: dict[str, list[str]] = defaultdict(list)
        for name in names:
            self.by_key[loose(name)].append(name)

    def alike(self, name: str) -> list[str]:
        return self.by_key.get(loose(name), [])

    def find(self, name: str) -> list[str]:
        alike = self.alike(name)
        return [name] if name in alike else alike


def suggest_matches(matching: Matching) -> dict[str, str]:
    """For lone units, the lone name that is clearly the most like each."""
    from rapidfuzz import fuzz, process

    candidates = {name: _words(name) for name in matching.lone_names}
    best: dict[str, tuple[float, str]] = {}
    for unit in matching.lone_units[:_MOST_SUGGESTIONS]:
        # 'Ward 12' is spelt like 'Ward 13', but it is another place.
        ranked = [
            (score, name)
            for _, score, name in process.extract(
                _words(unit), candidates, scorer=fuzz.WRatio, score_cutoff=_LEAST_LIKENESS - 10
            )
            if _numbers(name) == _numbers(unit)
        ]
        if not ranked or ranked[0][0] < _LEAST_LIKENESS:
            continue
        (score, name), runner_up = ranked[0], ranked[1][0] if ranked[1:] else 0
        if score - runner_up >= _LEAST_LEAD and score > best.get(name, (0,))[0]:
            best[name] = score, unit
    return dict(sorted((unit, name) for name, (_, unit) in best.items()))


def _words(name: str) -> str:
    words = [fold(word) for word in re.split(r"[\s\-/_.,()'’]+", name) if word]
    return " ".join([word for word in words if word not in _FILLERS] or words)


def _numbers(name: str) -> list[str]:
    return [digits.lstrip("0") for digits in re.findall(r"\d+", name)]


def unmatched_error(
    file: str, key: str, matching: Matching, confirmed: Mapping[str, str | list[str]]
) -> UnmatchedError:
    suggestions = suggest_matches(matching)
    pairs = [f"'{unit}' = '{name}'" for unit, name in suggestions.items()]
    message = (
        f"Units with no shape in field '{key}' of '{file}' ({len(matching.lone_units):,}): "
        f"{first_few(matching.lone_units)}. "
    )
    if matching.lone_names:
        message += (
            f"Shapes with no unit ({len(matching.lone_names):,}): "
            f"{first_few(matching.lone_names)}. "
        )
    if pairs:
        message += f"Perhaps {', '.join(pairs[:5])}. "
    message += (
        "Pair them in 'boundary_matches', or set unmatched_units = \"keep\" to study those units "
        "without a shape or neighbours."
    )
    remedies = [
        Remedy(f"Confirm {pair}", {"data.boundary_matches": {**confirmed, unit: name}})
        for pair, (unit, name) in zip(pairs[:8], suggestions.items(), strict=False)
    ]
    if matching.names:
        remedies.append(Remedy("Keep them without a shape", {"data.unmatched_units": "keep"}))
    error = UnmatchedError(message, remedies)
    error.matching = matching
    return error
