"""The shapes that a map draws, as plain lists of coordinates."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

from spatpolicy_core.inputs.panel import Dataset

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

Ring = list[list[float]]


@dataclass(frozen=True, eq=False)
class Outlines:
    parts: Mapping[str, list[list[Ring]]]
    """For each unit its polygons; for each polygon its outer ring, then its holes."""
    group_borders: list[Ring]
    bounds: tuple[float, float, float, float]
    """West, south, east and north, in degrees."""

    @cached_property
    def unit_lines(self) -> list[Ring]:
        return _each_border_once(self.rings_of(self.parts))

    @cached_property
    def group_lines(self) -> list[Ring]:
        return _each_border_once(self.group_borders)

    def rings_of(self, units: Iterable[str]) -> list[Ring]:
        return [ring for unit in units for rings in self.parts.get(unit, ()) for ring in rings]


_PREPARED: WeakKeyDictionary[Dataset, Outlines] = WeakKeyDictionary()


def outlines_of(dataset: Dataset) -> Outlines | None:
    """Prepared once for each dataset. None without boundaries."""
    if dataset.boundaries is None or dataset.boundaries.empty:
        return None
    if dataset not in _PREPARED:
        groups = dict(zip(dataset.panel.units, dataset.panel.groups or (), strict=False))
        _PREPARED[dataset] = trace_outlines(dataset.boundaries, groups)
    return _PREPARED[dataset]


def trace_outlines(boundaries: GeoDataFrame, groups: Mapping[str, str] | None = None) -> Outlines:
    """``boundaries`` has the columns unit and geometry; ``groups`` gives each unit's group."""
    import shapely

    from spatpolicy_core.inputs.geography import display_shapes

    shapes = display_shapes(boundaries)
    members: dict[str, list[Any]] = {}
    parts = {}
    for unit, shape in zip(shapes["unit"], shapes.geometry, strict=True):
        parts[unit] = _polygons(shape)
        if groups and unit in groups:
            members.setdefault(groups[unit], []).append(shape)
    merged = [shapely.union_all(shapely.make_valid(group)) for group in members.values()]
    # Outer rings only: the holes of a merged group are mostly slivers between sloppy borders.
    borders = [rings[0] for shape in merged for rings in _polygons(shape)]
    west, south, east, north = map(float, shapes.total_bounds)
    return Outlines(parts, borders, (west, south, east, north))


def _each_border_once(rings: list[Ring]) -> list[Ring]:
    """Lines are the slow part of a map, and two neighbours' rings hold their border twice."""
    import shapely

    lines = shapely.line_merge(shapely.union_all([shapely.LineString(ring) for ring in rings]))
    return [shapely.get_coordinates(line).tolist() for line in shapely.get_parts(lines)]


def _polygons(shape: Any) -> list[list[Ring]]:
    import shapely

    if shape is None or shape.is_empty:
        return []
    if shape.geom_type == "Polygon":
        return [[shapely.get_coordinates(ring).tolist() for ring in shapely.get_rings(shape)]]
    return [rings for part in getattr(shape, "geoms", ()) for rings in _polygons(part)]
