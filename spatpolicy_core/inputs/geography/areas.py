"""From a layer's features to one valid area for each unit."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import shapely

from spatpolicy_core.errors import DataError, first_few
from spatpolicy_core.inputs.geography.layer import Layer, Shapes
from spatpolicy_core.inputs.panel import Note

_FURTHEST = 1e10
"""Beyond the Earth in any unit of length that maps use."""


def keep_areas(name: str, layer: Layer) -> Layer:
    """Leave out points, lines and features with no shape."""
    shapes = np.array([_polygons_only(shape) for shape in layer.shapes], dtype=object)
    kept = ~shapely.is_empty(shapes)
    if not kept.any():
        raise DataError(
            f"'{name}' holds no areas: it is empty, or has only points or lines. "
            "Give a file with the outline of each unit."
        )
    shapes = shapely.force_2d(shapes[kept])
    if not (np.abs(shapely.get_coordinates(shapes)) < _FURTHEST).all():
        raise DataError(
            f"'{name}' has coordinates that are blank or impossibly large. Export it again."
        )
    notes = layer.notes
    if not kept.all():
        text = f"Features of '{name}' that are not areas were left out: {(~kept).sum():,}."
        notes += (Note("repair", text),)
    fields = layer.fields[kept].reset_index(drop=True)
    return replace(layer, fields=fields, shapes=shapes, notes=notes)


def _polygons_only(shape: Any) -> Any:
    if isinstance(shape, shapely.Polygon | shapely.MultiPolygon):
        return shape
    members = shape.geoms if isinstance(shape, shapely.GeometryCollection) else []
    return shapely.MultiPolygon(list(shapely.get_parts([_polygons_only(each) for each in members])))


def repair(shapes: Shapes) -> tuple[Shapes, Any]:
    """Valid shapes, and which of them needed mending."""
    broken = ~shapely.is_valid(shapes)
    mended = shapes.copy()
    mended[broken] = shapely.make_valid(shapes[broken], method="structure", keep_collapsed=False)
    return mended, broken


def unit_areas(
    name: str, shapes: Shapes, keys: pd.Series, names: Mapping[str, Sequence[str]]
) -> tuple[Shapes, list[Note]]:
    """One shape for each entry of ``names``, made of the features whose key it lists."""
    rows_of = keys.groupby(keys).indices
    members = {unit: np.concatenate([rows_of[key] for key in each]) for unit, each in names.items()}
    used = keys.isin([key for each in names.values() for key in each])
    valid, broken = repair(np.where(used, shapes, shapely.Polygon()))
    areas = np.array(
        [
            valid[rows[0]] if len(rows) == 1 else shapely.union_all(valid[rows])
            for rows in members.values()
        ],
        dtype=object,
    )
    if flat := [unit for unit, area in zip(names, areas, strict=True) if area.is_empty]:
        raise DataError(
            f"In '{name}' the outline of {first_few(flat)} encloses no area. "
            "Mend it in a mapping program."
        )
    repaired = [unit for unit, rows in members.items() if broken[rows].any()]
    merged = [unit for unit, rows in members.items() if len(rows) > 1]
    notes = [
        Note("repair", f"{what} ({len(units):,}): {first_few(units)}.{advice}")
        for units, what, advice in (
            (repaired, "Outlines that crossed or overlapped themselves were repaired", ""),
            (
                merged,
                "Units with several features had them merged into one shape",
                " If these are different places with one name, choose a code as 'boundary_key'.",
            ),
        )
        if units
    ]
    return areas, notes
