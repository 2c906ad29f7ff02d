"""One list of units for all sources, and what to do when their names disagree."""

from __future__ import annotations

from collections.abc import Sequence

from spatpolicy_core.errors import DataError, Remedy, first_few
from spatpolicy_core.inputs.building.rows import Rows
from spatpolicy_core.inputs.names import likely_pairs
from spatpolicy_core.inputs.table import count
from spatpolicy_core.inputs.units import Roll, Units, renaming_remedies
from spatpolicy_core.inputs.values.columns import note_spellings
from spatpolicy_core.settings.data import DataSettings
from spatpolicy_core.settings.recipe import Source


def lists_every_unit(source: Source) -> bool:
    """A list of events or facilities names only the units that have some."""
    only_counts = source.columns and all(c.rule in ("count", "any") for c in source.columns)
    return source.unit is not None and (
        source.kind == "series" or (source.kind == "static" and not only_counts)
    )


def match_to_roster(rows: Rows, roster: Sequence[str], origin: str, data: DataSettings) -> None:
    """Spell the source's units as the roster does."""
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

    pairs = likely_pairs(strangers, absent or list(roster), one_each=bool(absent))
    sides = [(strangers, rows.table.title, origin), (absent, origin, rows.table.title)]
    text = " ".join(
        f"Only {here} has {first_few(names)}, not {there}." for names, here, there in sides if names
    )
    remedies = renaming_remedies(pairs, data)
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
