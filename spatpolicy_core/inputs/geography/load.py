"""The shapes and neighbours of a panel's units."""

from __future__ import annotations

import io
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from spatpolicy_core.inputs.panel import Note
from spatpolicy_core.settings.geography import GeographySettings

if TYPE_CHECKING:
    from geopandas import GeoDataFrame
    from scipy.sparse import csr_array

    from spatpolicy_core.inputs.files import Files


@dataclass(frozen=True, eq=False)
class Geography:
    boundaries: GeoDataFrame | None = None
    neighbours: csr_array | None = None
    notes: tuple[Note, ...] = ()


def read_shapes(
    data: GeographySettings, files: Files, boundaries: GeoDataFrame | None = None
) -> GeoDataFrame:
    import geopandas

    if boundaries is None:
        boundaries = geopandas.read_file(io.BytesIO(files.read(str(data.boundaries))))
    return boundaries.assign(unit=boundaries[data.boundary_key or "unit"].astype(str))


def load_geography(
    data: GeographySettings,
    files: Files,
    units: Sequence[str],
    *,
    boundaries: GeoDataFrame | None = None,
    neighbours: pd.DataFrame | None = None,
) -> Geography:
    from scipy.sparse import csr_array

    shapes = None
    if boundaries is not None or data.boundaries:
        shapes = read_shapes(data, files, boundaries)[["unit", "geometry"]]
        shapes = shapes[shapes["unit"].isin(units)].sort_values("unit", ignore_index=True)
    if neighbours is None and data.neighbours:
        neighbours = pd.read_csv(io.BytesIO(files.read(data.neighbours)), dtype=str)
    if neighbours is not None:
        ends = [neighbours[column].astype(str) for column in ("unit", "neighbour")]
    elif shapes is not None:
        ends = [
            shapes["unit"].iloc[end] for end in shapes.sindex.query(shapes.geometry, "intersects")
        ]
    else:
        return Geography()
    first, second = (pd.Index(units).get_indexer(end) for end in ends)
    keep = (first != second) & (first >= 0) & (second >= 0)
    links = csr_array((np.ones(keep.sum()), (first[keep], second[keep])), shape=(len(units),) * 2)
    return Geography(shapes, ((links + links.T) > 0).astype(float))


def display_shapes(boundaries: GeoDataFrame) -> GeoDataFrame:
    import shapely

    simple = boundaries.geometry.simplify(0.005).to_numpy()
    return boundaries.set_geometry(shapely.transform(simple, lambda xy: xy.round(4)), crs=4326)
