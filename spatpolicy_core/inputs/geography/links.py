"""Neighbours from a list of pairs, and the sparse matrix of any pairs."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import csr_array

from spatpolicy_core.errors import DataError, Remedy, first_few, suggest
from spatpolicy_core.inputs.files import Files
from spatpolicy_core.inputs.geography.matching import UnitNames, match_names
from spatpolicy_core.inputs.geography.text import key_text
from spatpolicy_core.inputs.names import find_name
from spatpolicy_core.inputs.panel import Note
from spatpolicy_core.inputs.reading import read_table
from spatpolicy_core.settings.geography import GeographySettings

_READING_SETTING = "'*."


def read_list(files: Files, name: str) -> tuple[pd.DataFrame, list[Note]]:
    try:
        table = read_table(files, name, section="*", needs=["unit"])
    except DataError as error:
        if _READING_SETTING not in str(error):
            raise
        # The message names a reading setting, and this file has none.
        cause = str(error).partition(". ")[0]
        raise DataError(f"{cause}. Save the neighbours alone, as a CSV file in UTF-8.") from None
    notes = [
        Note(note.kind, note.text.partition(". ")[0] + ".")
        if _READING_SETTING in note.text
        else note
        for note in table.notes
    ]
    return table.frame, notes


def listed_pairs(
    name: str, table: Any, known: UnitNames, data: GeographySettings
) -> tuple[NDArray[np.intp], list[Note]]:
    """(2, links) positions in ``known.units``, from the columns unit and neighbour."""
    ends = _two_columns(name, table)
    matching = match_names(known, pd.unique(ends.ravel()), {})
    notes = []
    if strangers := matching.lone_names:
        text = f"Names in '{name}' that are not units ({len(strangers):,}): {first_few(strangers)}."
        if data.unmatched_units == "refuse" or not matching.names:
            remedy = Remedy("Leave out their links", {"data.unmatched_units": "keep"})
            raise DataError(
                f"{text} {suggest(strangers[0], matching.lone_units or known.units)} Mend them, "
                'or set unmatched_units = "keep" to leave out their links.',
                [remedy] if matching.names else [],
            )
        notes.append(Note("warning", f"{text} Their links were left out."))
    position = {
        spelling: index
        for index, unit in enumerate(known.units)
        for spelling in matching.names.get(unit, ())
    }
    pairs = np.array([[position.get(end, -1) for end in side] for side in ends.T], dtype=np.intp)
    pairs = pairs[:, (pairs >= 0).all(axis=0)]
    directed = set(zip(*pairs.tolist(), strict=True))
    for count, what in (
        (sum(a == b for a, b in directed), "Links from a unit to itself were left out"),
        (sum((b, a) not in directed for a, b in directed), "One-way links now run both ways"),
    ):
        if count:
            notes.append(Note("info", f"{what} ({count:,} in '{name}')."))
    return pairs, notes


def _two_columns(name: str, table: Any) -> NDArray[Any]:
    if not isinstance(table, pd.DataFrame):
        raise DataError(f"'{name}' must be a data frame, not {type(table).__name__}.")
    table = table.rename(columns=str)
    unit = find_name("unit", table)
    neighbour = find_name("neighbour", table) or find_name("neighbor", table)
    if unit is None or neighbour is None:
        raise DataError(
            f"'{name}' needs the columns 'unit' and 'neighbour', with one row for each pair. "
            f"It has {first_few(table.columns)}."
        )
    ends = table[[unit, neighbour]].astype(object).to_numpy(object)
    text = functools.cache(key_text)  # each name comes once for each of its links
    names = [text(end) if isinstance(end, str) else key_text(end) for end in ends.flat]
    return np.array(names, object).reshape(ends.shape)


def link_matrix(pairs: NDArray[np.intp], size: int) -> csr_array:
    """Symmetric, 0 or 1, with an empty diagonal."""
    pairs = pairs[:, pairs[0] != pairs[1]]
    rows, columns = np.hstack([pairs, pairs[::-1]])
    rows, columns = np.divmod(np.unique(rows * size + columns), size)
    return csr_array((np.ones(len(rows)), (rows, columns)), shape=(size, size))


def describe_islands(links: csr_array, units: Sequence[str], advice: str) -> list[Note]:
    alone = [unit for unit, count in zip(units, np.diff(links.indptr), strict=True) if not count]
    if not alone:
        return []
    text = (
        f"Units with no neighbour ({len(alone):,}): {first_few(alone)}. Spillover between "
        f"neighbours is taken not to reach or leave them. {advice}"
    )
    return [Note("warning", text)]
