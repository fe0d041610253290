"""A layer of a GeoPackage, written without harm to the file's other layers."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import geopandas as gpd
import pyogrio

from spatialbalance.errors import InputError
from spatialbalance.gis.files.atomic import replacing
from spatialbalance.gis.files.tables import free_name
from spatialbalance.record import KEY, Record


def layer_names(path: Path) -> list[str]:
    """List the tables of a GeoPackage that exists."""
    try:
        with closing(_read_only(path)) as database:
            return [name for (name,) in database.execute("SELECT table_name FROM gpkg_contents")]
    except sqlite3.Error as error:
        raise InputError(
            f"{str(path)!r} exists, and is no GeoPackage that can be added to ({error}). "
            "Choose another name, or delete it."
        ) from error


def _read_only(path: Path) -> sqlite3.Connection:
    return sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)


def write_layer(table: gpd.GeoDataFrame, record: Record, path: Path, layer: str) -> None:
    """Add or replace a layer."""
    if path.with_name(path.name + "-wal").exists():  # changes there would undo or corrupt ours
        raise InputError(f"{str(path)!r} is open in another program. Close it there first.")
    with replacing(path) as draft:
        if path.exists():
            with closing(_read_only(path)) as old, closing(sqlite3.connect(draft)) as new:
                old.backup(new)
        pyogrio.write_dataframe(
            table,
            draft,
            layer=layer,
            driver="GPKG",
            layer_metadata={KEY: json.dumps(record)} if record else None,
            promote_to_multi=False,
            # A user's column named fid would become the key, and lose its order or be refused.
            layer_options={
                "FID": free_name("fid", table.columns),
                "GEOMETRY_NAME": free_name("geom", table.columns.drop(table.geometry.name)),
            },
        )
