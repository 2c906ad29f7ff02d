"""One value for each cell, from rows that may share a unit and a period."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spatpolicy_core.arrays import Indices
from spatpolicy_core.errors import DataError, Remedy, first_few
from spatpolicy_core.inputs.arranging.grid import Grid
from spatpolicy_core.inputs.summaries import agreed, blanks_like, summarise
from spatpolicy_core.inputs.table import Table, count
from spatpolicy_core.settings.data import DataSettings

Columns = dict[str, NDArray[Any]]


def fill_cells(
    table: Table,
    data: DataSettings,
    grid: Grid,
    cells: Indices,
    columns: Columns,
    roles: Mapping[str, str],
) -> Columns:
    """Each column as a flat grid. ``roles`` maps the treatment and outcome to how they combine."""
    rows = np.bincount(cells, minlength=grid.size)
    if rows.max() == 1:
        filled = {name: blanks_like(values, grid.size) for name, values in columns.items()}
        for name, values in columns.items():
            filled[name][cells] = values
        return filled

    shared = {name: agreed(values, cells, grid.size) for name, values in columns.items()}
    are_copies = not any(disputed.any() for _, disputed in shared.values())
    where = f"{count((rows > 1).sum(), 'unit-period')} ({grid.name_cells(rows > 1)})"
    if data.duplicates == "drop_copies" and are_copies:
        table.note("repair", f"Kept one of the copied rows for {where}.")
        return {name: values for name, (values, _) in shared.items()}
    if data.duplicates in ("refuse", "drop_copies"):
        raise _refusal(table, grid, cells, rows, are_copies)

    filled, fixed, blanked = {}, [], []
    for name, values in columns.items():
        if name in roles:
            filled[name] = summarise(values, cells, grid.size, roles[name])
            if data.blanks != "zero":  # a total with a part missing is not known
                filled[name][cells[np.isnan(values)]] = np.nan
        elif values.dtype.kind != "f":
            filled[name] = shared[name][0]
            blanked += [name] if shared[name][1].any() else []
        elif not agreed(values, cells % len(grid.units), len(grid.units))[1].any():
            filled[name] = shared[name][0]  # a population must not double with its row
            fixed.append(name)
        else:
            filled[name] = summarise(values, cells, grid.size, data.duplicates)
    text = f"{'Added up' if data.duplicates == 'sum' else 'Averaged'} the rows for {where}."
    text += " A yes/no treatment is yes if any of the rows says so."
    if data.blanks == "zero" and (gaps := sum(np.isnan(columns[name]).sum() for name in roles)):
        text += f" Skipped {count(gaps, 'blank')} in {first_few(roles)}."
    if fixed:
        text += f" Kept as they are, since they never change within a unit: {first_few(fixed)}."
    if blanked:
        text += f" Blank where the rows disagree: {first_few(blanked)}."
    table.note("repair", text)
    return filled


def _refusal(
    table: Table, grid: Grid, cells: Indices, rows: Indices, are_copies: bool
) -> DataError:
    first = table.frame.index[cells == (rows > 1).argmax()]
    remedies = [
        Remedy("Add up the rows", {"data.duplicates": "sum"}),
        Remedy("Average the rows", {"data.duplicates": "mean"}),
    ]
    if are_copies:
        remedies.insert(0, Remedy("Keep one of each copy", {"data.duplicates": "drop_copies"}))
    choices = "'drop_copies', 'sum' or 'mean'" if are_copies else "'sum' or 'mean'"
    return DataError(
        f"{table.subject} has duplicate rows for {grid.name_cells(rows > 1)}. The first are rows "
        f"{first[0]} and {first[1]}, and their values {'agree' if are_copies else 'differ'}. "
        f"Keep one row for each unit and period, or set 'data.duplicates' to {choices}.",
        remedies,
    )
