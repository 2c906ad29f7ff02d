"""Missing rows and blank treatments or outcomes: refused, unless the user has said what to do."""

from __future__ import annotations

import numpy as np

from spatpolicy_core.arrays import Flags, Indices
from spatpolicy_core.errors import DataError, Remedy, first_few
from spatpolicy_core.inputs.arranging.duplicates import Columns
from spatpolicy_core.inputs.arranging.grid import Grid
from spatpolicy_core.inputs.names import likely_pairs
from spatpolicy_core.inputs.summaries import agreed
from spatpolicy_core.inputs.table import Table, count
from spatpolicy_core.inputs.units import renaming_remedies
from spatpolicy_core.settings.data import DataSettings

_SHORTEST_WINDOW = 3


def mend_gaps(
    table: Table,
    data: DataSettings,
    grid: Grid,
    columns: Columns,
    present: Flags,
    roles: tuple[str, str],
) -> Flags:
    """Fill ``columns`` in place, and return which units stay."""
    missing = ~present
    blanks = {name: np.isnan(columns[name]) & present for name in roles}
    problems = [("missing_periods", missing, f"{table.subject} has no row for")]
    problems += [
        ("blanks", blank, f"Column '{name}' of {table.title} is blank for")
        for name, blank in blanks.items()
    ]
    kept = np.ones(len(grid.units), bool)
    for key, cells, problem in problems:
        if getattr(data, key) == "drop_unit" and (cells & kept).any():
            dropped = cells.any(axis=0) & kept
            if np.array_equal(dropped, kept):
                raise _refusal(grid, key, cells, problem, cells, kept)
            table.note(
                "repair",
                f"{problem} {grid.name_cells(cells & kept)}. "
                f"Dropped {count(dropped.sum(), 'unit')}: "
                f"{first_few(np.array(grid.units, object)[dropped], 10)}.",
            )
            kept &= ~dropped

    refused = [
        each for each in problems if getattr(data, each[0]) == "refuse" and (each[1] & kept).any()
    ]
    if refused:
        key, cells, problem = refused[0]
        unusable = np.any([cells & kept for _, cells, _ in refused], axis=0)
        error = _refusal(grid, key, cells & kept, problem, unusable, kept)
        if key == "missing_periods" and (pairs := _misspelt_units(grid, present)):
            alike = first_few(f"{old}' the same as '{new}" for old, new in pairs.items())
            raise DataError(
                f"{error} Is {alike}? If so, mend the name or use 'data.rename_units'.",
                [*renaming_remedies(pairs, data), *error.remedies],
            )
        raise error

    for name, blank in blanks.items():
        columns[name][blank | missing] = 0
        if (blank := blank & kept).any():
            table.note(
                "repair",
                f"Filled {count(blank.sum(), 'blank')} in '{name}' with zero: "
                f"{grid.name_cells(blank)}.",
            )
    if (missing & kept).any():
        _add_rows(table, grid, columns, missing & kept, roles)
    return kept


def _misspelt_units(grid: Grid, present: Flags) -> dict[str, str]:
    """Units with few rows, just where a unit with a near name has none."""
    rows = present.sum(axis=0)
    names = np.array(grid.units, object)
    rare = rows <= grid.periods / 2
    pairs = likely_pairs(list(names[rare]), list(names[~rare & (rows < grid.periods)]), False)
    rows_of = dict(zip(grid.units, present.T, strict=True))
    return {old: new for old, new in pairs.items() if not (rows_of[old] & rows_of[new]).any()}


def _add_rows(
    table: Table, grid: Grid, columns: Columns, missing: Flags, roles: tuple[str, str]
) -> None:
    """Zero would be wrong for a population or a price, so other columns are not filled with it."""
    unit_of_cell = np.broadcast_to(np.arange(len(grid.units)), grid.shape)
    left_blank = []
    for name in sorted(columns.keys() - set(roles)):
        of_unit, varies = agreed(columns[name], unit_of_cell, len(grid.units))
        if varies.any():
            left_blank.append(name)
        else:
            columns[name][missing] = of_unit[unit_of_cell[missing]]
    table.note(
        "repair",
        f"Added {count(missing.sum(), 'missing row')} with '{roles[0]}' and '{roles[1]}' zero: "
        f"{grid.name_cells(missing)}."
        + (f" Blank in those rows: {first_few(left_blank)}." if left_blank else ""),
    )


def _refusal(
    grid: Grid, key: str, cells: Flags, problem: str, unusable: Flags, kept: Flags
) -> DataError:
    units = cells.any(axis=0) & kept
    remedies = [Remedy("Fill with zero", {f"data.{key}": "zero"})]
    advice = f"Mend the table, or set 'data.{key}' to 'zero' if nothing happened then"
    if not np.array_equal(units, kept):
        label = (
            f"'{grid.units[units.argmax()]}'" if units.sum() == 1 else f"the {units.sum():,} units"
        )
        remedies.append(Remedy(f"Drop {label}", {f"data.{key}": "drop_unit"}))
        advice += f" or to 'drop_unit' to drop {label}"
    if window := _longest_whole_window(grid, np.flatnonzero(unusable.any(axis=1))):
        first, last = window
        changes = {"data.first_period": first, "data.last_period": last}
        remedies.append(Remedy(f"Shorten the window: {first} to {last}", changes))
        advice += f". Or keep {first} to {last}, with 'data.first_period' and 'data.last_period'"
    return DataError(f"{problem} {grid.name_cells(cells)}. {advice}.", remedies)


def _longest_whole_window(grid: Grid, broken: Indices) -> tuple[int | str, int | str] | None:
    breaks = np.concatenate([[-1], broken, [grid.periods]])
    longest = int(np.diff(breaks).argmax())
    first, last = breaks[longest] + 1, breaks[longest + 1] - 1
    if last - first + 1 < _SHORTEST_WINDOW:
        return None
    calendar = grid.calendar
    # A month may be dated by any of its days.
    end = calendar.starts(last + 1) - 1 if calendar.tick == "month" else calendar.starts(last)
    return calendar.as_setting(calendar.starts(first)), calendar.as_setting(end)
