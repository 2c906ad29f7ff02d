"""A light copy of the boundaries for maps. The analysis never uses it."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd
import shapely

from spatpolicy_core.inputs.geography.areas import repair
from spatpolicy_core.inputs.geography.layer import Shapes

_FEW_POINTS = 10_000
_STEPS_ACROSS_MAP = 1000
_STEPS_ACROSS_UNIT = 8
_STRIPES_EACH = 3


def lighten(shapes: Shapes) -> Shapes:
    """Simplify and round. Units that share a shape get alternate stripes of it."""
    codes, _ = pd.factorize(shapely.to_wkb(shapes))
    distinct = shapes[np.unique(codes, return_index=True)[1]]
    west, south, east, north = shapely.total_bounds(distinct)
    widths = np.sqrt(shapely.area(distinct))
    step = min(
        max(east - west, north - south) / _STEPS_ACROSS_MAP, np.median(widths) / _STEPS_ACROSS_UNIT
    )
    if shapely.get_num_coordinates(distinct).sum() > _FEW_POINTS:
        # Simplified together, two units keep the same line as their border.
        large = [_without_specks(shape, step) for shape in distinct]
        simple = shapely.coverage_simplify(np.array(large, dtype=object), step)
        tiny = widths < step  # a city among provinces would shrink to a sliver
        distinct = np.where(tiny, distinct, simple)
        distinct[tiny] = shapely.simplify(distinct[tiny], widths[tiny] / _STEPS_ACROSS_UNIT)
    light = distinct[codes]
    for code in np.flatnonzero(np.bincount(codes) > 1):
        light[codes == code] = _stripes(distinct[code], int((codes == code).sum()))
    decimals = max(0, math.ceil(-math.log10(max(min(step / 2, widths.min() / 20), 1e-9))))
    return repair(shapely.transform(light, lambda points: points.round(decimals)))[0]


def _without_specks(shape: Any, step: float) -> Any:
    """Drop islets too small to see, but never a unit's largest part."""
    parts = shapely.get_parts(shape)
    sizes = shapely.area(parts)
    kept = parts[sizes >= min(step**2, sizes.max())]
    return shape if len(kept) == len(parts) else shapely.MultiPolygon(list(kept))


def _stripes(shape: Any, count: int) -> Shapes:
    west, south, east, north = shape.bounds
    edges = np.linspace(west, east, count * _STRIPES_EACH + 1)
    bands = shapely.box(edges[:-1], south - 1, edges[1:], north + 1)
    masks = [shapely.MultiPolygon(list(bands[turn::count])) for turn in range(count)]
    return shapely.buffer(shapely.intersection(shapely.make_valid(shape), masks), 0)
