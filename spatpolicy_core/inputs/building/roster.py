"""One list of units for all sources, and what to do when their names disagree."""

from __future__ import annotations

from collections.abc import Sequence

from spatpolicy_core.errors import DataError, Remedy, first_few
from spatpolicy_core.inputs.building.rows import Rows
from spatpolicy_core.inputs.names import fold
from spatpolicy_core.inputs.table import count
from spatpolicy_core.inputs.units import Roll, Units
from spatpolicy_core.inputs.values.columns import note_spellings
from spatpolicy_core.settings.data import DataSettings
from spatpolicy_core.settings.recipe import Source

_LEAST_LIKENESS = 70
_MOST_NAMES_TO_COMPARE = 2000


def lists_every_unit(source: Source) -> bool:
    """A list of events or facilities names only the units that have some."""
    only_counts = source.columns and all(c.rule in ("count", "any") for c in source.columns)
    return source.unit is not None and (
        source.kind == "series" or (source.kind == "static" and not only_counts)
    )


def match_to_roster(rows: Rows, roster: Sequence[str], origin: str, data: DataSettings) -> None:
    """Spell the source's units as the roster does. Near names are offered, never applied."""
    roll = Roll(roster)
    matches = {name: roll.find(name) for name in rows.units.names}
    if changes := {name: match for name, match in matches.items() if match not in (None, name)}:
        note_spellings(rows.table, rows.source.unit or "", changes)
    rows.units = Units.of([match or name for name, match in matches.items()], rows.units.codes)
    strangers = [name for name, match in matches.items() if match is None]
    unused = sorted(roll.names - set(matches.values()))
    absent = unused if lists_every_unit(rows.source) else []
    if not absent and (not strangers or (rows.source.kind == "static" and not unused)):
        rows.leave_out(rows.units.rows_of(strangers), f"for units not in {origin}", expected=True)
        return

    pairs = _likely_pairs(strangers, absent or list(roster), one_each=bool(absent))
    sides = [(strangers, rows.table.title, origin), (absent, origin, rows.table.title)]
    text = " ".join(
        f"Only {here} has {first_few(names)}, not {there}." for names, here, there in sides if names
    )
    remedies = []
    if pairs:
        shown = first_few((f"{old}' as '{new}" for old, new in pairs.items()), 4)
        # An earlier rename may have produced the name that is now renamed.
        renames = {old: pairs.get(new, new) for old, new in data.rename_units.items()} | pairs
        remedies += (
            [Remedy(f"Read {shown}", {"data.rename_units": renames})]
            if len(pairs) <= 4
            else [
                Remedy(
                    f"Read '{old}' as '{new}'",
                    {"data.rename_units": data.rename_units | {old: new}},
                )
                for old, new in list(pairs.items())[:8]
            ]
        )
    unmatched = strangers + absent
    if len(absent) < len(roster):
        label = (
            f"Drop {first_few(unmatched) if len(unmatched) <= 2 else count(len(unmatched), 'unit')}"
        )
        remedies.append(Remedy(label, {"data.drop_units": [*data.drop_units, *unmatched]}))
    raise DataError(
        f"The sources name different units. {text} Match them with 'data.rename_units', or leave "
        "them out with 'data.drop_units'.",
        remedies,
    )


def _likely_pairs(names: list[str], candidates: list[str], one_each: bool) -> dict[str, str]:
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
