"""An invented island country: district outlines, provinces and names."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import shapely
from scipy.cluster.vq import kmeans2

from spatpolicy_core.arrays import Floats

N_DISTRICTS = 100
N_PROVINCES = 18

# Open ocean, so that a base map can never suggest a real place.
_CENTRE_DEGREES = np.array([84.0, -27.0])
_DEGREES_PER_UNIT = np.array([3.7, 3.3])
_OPENINGS = (
    "Al Bel Cor Dar El Fen Gal Hal Ist Jor Kel Lum Mar Nor Os Pel Ros Sel Tar Ul Var Wen Zan"
)
_DISTRICT_ENDINGS = "adin avel ebra emet idor ikan isel omar ovik ulen umbra"
_PROVINCE_ENDING = "athia"


@dataclass(frozen=True, eq=False)
class Country:
    districts: tuple[str, ...]
    provinces: tuple[str, ...]
    """The province of each district."""
    shapes: tuple[shapely.Polygon, ...]
    """In degrees. Neighbours share every vertex of their common border."""
    centres: Floats
    """(districts, 2), on a plane where the island's radius is about one."""
    borders: Floats
    """Symmetric 0/1 (districts, districts)."""


def invent_country(rng: np.random.Generator) -> Country:
    coast = _coast()
    centres = _district_centres(coast, rng)
    shapes = _district_shapes(coast, centres, rng)
    borders = shapely.touches(shapes[:, None], shapes[None, :]).astype(float)

    openings = _OPENINGS.split()
    names = [start + end for start in openings for end in _DISTRICT_ENDINGS.split()]
    districts = sorted(rng.choice(names, N_DISTRICTS, replace=False).tolist())
    provinces = [start + _PROVINCE_ENDING for start in rng.permutation(openings).tolist()]
    _, province_of = kmeans2(centres, centres[:N_PROVINCES], minit="matrix")
    return Country(
        tuple(districts), tuple(provinces[k] for k in province_of), tuple(shapes), centres, borders
    )


def _coast() -> shapely.Polygon:
    angle = np.linspace(0, 2 * np.pi, 90, endpoint=False)
    capes = {2: (0.16, 0.9), 3: (0.13, 2.4), 4: (0.06, 0.3), 5: (0.07, 4.0), 8: (0.04, 1.0)}
    radius = 1 + sum(size * np.sin(k * angle + phase) for k, (size, phase) in capes.items())
    return shapely.Polygon(np.column_stack([1.15 * radius * np.cos(angle), radius * np.sin(angle)]))


def _district_centres(coast: shapely.Polygon, rng: np.random.Generator) -> Floats:
    """Evenly spaced, but closer together around a capital, as real districts are."""
    people = np.vstack([rng.uniform(-1.7, 1.7, (9000, 2)), rng.normal([0.3, 0.1], 0.27, (2500, 2))])
    people = people[shapely.contains_xy(coast, *people.T)]
    start = people[rng.choice(len(people), N_DISTRICTS, replace=False)]
    return kmeans2(people, start, iter=6, minit="matrix")[0]


def _district_shapes(
    coast: shapely.Polygon, centres: Floats, rng: np.random.Generator
) -> np.ndarray:
    wavenumbers = np.geomspace(7, 130, 28)
    directions = rng.uniform(0, 2 * np.pi, len(wavenumbers))
    phases = rng.uniform(0, 2 * np.pi, len(wavenumbers))
    along = np.column_stack([np.cos(directions), np.sin(directions)])

    def meander(points: Floats) -> Floats:
        # Each wave shears the plane, which bends borders but cannot make two of them cross.
        for k, axis, phase in zip(wavenumbers, along, phases, strict=True):
            shift = 0.2 / k * np.sin(k * (points @ axis) + phase)
            points = points + shift[:, None] * [-axis[1], axis[0]]
        return np.round(_CENTRE_DEGREES + points * _DEGREES_PER_UNIT, 4)

    # Bending the network of borders, and not each district, leaves no gaps or overlaps.
    edges = shapely.voronoi_polygons(
        shapely.multipoints(centres), extend_to=coast.buffer(1), only_edges=True
    )
    network = shapely.get_parts(shapely.union(edges, coast.exterior))
    bent = shapely.transform(shapely.segmentize(network, 0.014), meander)
    faces = shapely.get_parts(shapely.polygonize(bent))
    holds = shapely.contains_xy(faces[:, None], *meander(centres).T)
    return shapely.orient_polygons(shapely.normalize(faces[holds.argmax(axis=0)]))
