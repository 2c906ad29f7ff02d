"""Placing rows on the map by their coordinates."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from spatpolicy_core.arrays import Floats, Indices
from spatpolicy_core.errors import DataError
from spatpolicy_core.inputs.building.rows import Rows
from spatpolicy_core.inputs.table import count
from spatpolicy_core.inputs.units import Units
from spatpolicy_core.inputs.values.numbers import require_numbers

_OUTSIDE = -1


def place_points(rows: Rows, shapes: NDArray[Any], units: Units, is_whole: bool) -> None:
    """Give each row the unit whose shape holds it. ``units`` has one row for each shape."""
    source, table = rows.source, rows.table
    x, y = (
        require_numbers(table, table.find(name or ""))
        for name in (source.longitude, source.latitude)
    )
    blank = np.isnan(x) | np.isnan(y)
    rows.leave_out(blank, "without coordinates")
    x, y = x[~blank], y[~blank]
    if np.median(np.maximum(abs(x), abs(y))) > 180:
        raise DataError(
            f"Columns '{source.longitude}' and '{source.latitude}' of {table.title} are not in "
            "degrees. Convert them to longitude and latitude."
        )
    found, on_border = _locate(x, y, shapes, units.codes)
    outside = found == _OUTSIDE
    if_swapped = np.count_nonzero(_locate(y[outside], x[outside], shapes, units.codes)[0] >= 0)
    # Where a country straddles the diagonal, swapped points can also fall inside it.
    if if_swapped > outside.sum() / 2 and outside.mean() > 0.25:
        raise DataError(
            f"{outside.sum():,} of the {len(x):,} points of {table.title} are off the map, and "
            f"{if_swapped:,} of those are on it when '{source.longitude}' and '{source.latitude}' "
            f"are swapped. Swap {table.setting('longitude')} and {table.setting('latitude')}, or "
            "mend the file if only some rows are swapped.",
            [
                table.remedy(
                    "Swap longitude and latitude",
                    longitude=source.latitude,
                    latitude=source.longitude,
                )
            ],
        )
    rows.leave_out(outside, "outside the map" + ("" if is_whole else " or in a dropped unit"))
    if if_swapped:
        table.note(
            "warning",
            f"Of the rows of {table.title} outside the map, {if_swapped:,} would be on it with "
            "longitude and latitude swapped. Check those rows.",
        )
    if on_border:
        table.note(
            "guess",
            f"{table.title} has {count(on_border, 'point')} on a border or in an overlap. Each "
            "went to the unit that comes first in the alphabet.",
        )
    rows.units = Units.of(units.names, found[~outside])


def _locate(x: Floats, y: Floats, shapes: NDArray[Any], codes: Indices) -> tuple[Indices, int]:
    """The unit of each point, and how many points are in more than one."""
    import shapely

    found, shared = np.full(len(x), _OUTSIDE), np.zeros(len(x), bool)
    by_x = np.argsort(x)
    sorted_x = x[by_x]
    for position in np.argsort(codes, kind="stable"):
        shape, code = shapes[position], codes[position]
        if shape is None or shape.is_empty:
            continue
        west, south, east, north = shape.bounds
        near = by_x[sorted_x.searchsorted(west) : sorted_x.searchsorted(east, "right")]
        near = near[(y[near] >= south) & (y[near] <= north)]
        inside = near[shapely.intersects_xy(shape, x[near], y[near])]
        taken = found[inside] != _OUTSIDE
        shared[inside[taken & (found[inside] != code)]] = True
        found[inside[~taken]] = code
    return found, int(shared.sum())
