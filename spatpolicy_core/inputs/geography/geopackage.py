"""GeoPackage, read in memory from its plain tables. Views and virtual tables are never run."""

from __future__ import annotations

import sqlite3
from contextlib import closing
from typing import Any

import numpy as np
import pandas as pd
import shapely

from spatpolicy_core.errors import DataError
from spatpolicy_core.inputs import limits
from spatpolicy_core.inputs.geography.layer import Layer, check_size, choose_layer, damaged

SIGNATURE = b"SQLite format 3\x00"
_ENVELOPE_BYTES = (0, 32, 48, 48, 64)
_NOT_AREAS = ("POINT", "LINESTRING", "CURVE")


def read_geopackage(name: str, content: bytes, wanted: str | None) -> Layer:
    image = bytearray(content)
    image[18:20] = b"\x01\x01"  # a database in memory cannot use a write-ahead log
    try:
        with closing(sqlite3.connect(":memory:")) as database:
            database.deserialize(image)
            database.text_factory = lambda raw: raw.decode(errors="replace")
            database.execute("PRAGMA trusted_schema = OFF")
            database.set_authorizer(_only_plain_reads)
            return _read_layer(name, database, wanted)
    except NotImplementedError:
        raise DataError(
            f"'{name}' has curved outlines. Export it again with the geometry type 'Polygon'."
        ) from None
    except (sqlite3.Error, shapely.errors.ShapelyError, LookupError, TypeError, ValueError):
        raise damaged(name, "a GeoPackage") from None


def _only_plain_reads(action: int, first: Any, second: Any, schema: Any, view: Any) -> int:
    allowed = action in (sqlite3.SQLITE_SELECT, sqlite3.SQLITE_READ, sqlite3.SQLITE_PRAGMA)
    return sqlite3.SQLITE_OK if allowed and view is None else sqlite3.SQLITE_DENY


def _read_layer(name: str, database: sqlite3.Connection, wanted: str | None) -> Layer:
    # Views and virtual tables have no pages of their own.
    stored = database.execute(
        "SELECT name FROM sqlite_master WHERE type = 'table' AND rootpage > 0"
    )
    tables = {row[0] for row in stored}
    if not {"gpkg_geometry_columns", "gpkg_spatial_ref_sys"} <= tables:
        raise DataError(f"'{name}' is a database, but not a GeoPackage. Export it as one.")
    layers = {
        layer["table_name"]: layer
        for layer in _read_table(name, database, "gpkg_geometry_columns").to_dict("records")
        if not str(layer["geometry_type_name"]).upper().endswith(_NOT_AREAS)
    }
    if layers and not tables & set(layers):
        raise DataError(
            f"The layers of '{name}' are views or virtual tables, which are not run. "
            "Export the layer to a new GeoPackage."
        )
    layer = layers[choose_layer(name, [key for key in layers if key in tables], wanted)]
    fields = _read_table(name, database, layer["table_name"])
    spellings = {column.casefold(): column for column in fields}
    blobs = fields.pop(spellings[str(layer["column_name"]).casefold()])
    check_size(name, points=sum(len(blob or b"") for blob in blobs) // 16)
    shapes = shapely.from_wkb(np.array([_wkb(blob) for blob in blobs], object), on_invalid="fix")
    systems = _read_table(name, database, "gpkg_spatial_ref_sys")
    return Layer(fields, shapes, _declared_crs(systems[systems["srs_id"] == layer["srs_id"]]))


def _read_table(name: str, database: sqlite3.Connection, table: str) -> pd.DataFrame:
    described = database.execute(f"PRAGMA table_xinfo({_quote(table)})")
    columns = [row[1] for row in described if row[6] == 0]  # not the computed ones
    cursor = database.execute(f"SELECT {', '.join(map(_quote, columns))} FROM {_quote(table)}")
    rows: list[Any] = []
    while batch := cursor.fetchmany(1000):
        rows += batch
        check_size(name, shapes=len(rows))
        limits.check_table_size(name, len(rows), len(columns))
    return pd.DataFrame(rows, columns=columns, dtype=object)


def _quote(identifier: str) -> str:
    return '"' + identifier.replace('"', '""') + '"'


def _wkb(blob: bytes | None) -> bytes | None:
    """Skip the eight-byte header, and the bounding box whose size its flags give."""
    return blob[8 + _ENVELOPE_BYTES[(blob[3] >> 1) & 7] :] if blob else None


def _declared_crs(systems: pd.DataFrame) -> str | None:
    if systems.empty:
        return None
    system = systems.iloc[0]
    if str(system["organization"]).upper() in ("EPSG", "ESRI"):
        return f"{system['organization']}:{system['organization_coordsys_id']}"
    definition = str(system["definition"])
    return None if "undefined" in definition.casefold() else definition
