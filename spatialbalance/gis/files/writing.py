"""Saving a sample with its record."""

import os
from pathlib import Path

import pandas as pd

from spatialbalance.errors import InputError
from spatialbalance.gis.columns import require_geometry, require_table
from spatialbalance.gis.files import geopackage
from spatialbalance.gis.files.atomic import require_writable
from spatialbalance.gis.files.tables import storable
from spatialbalance.record import record_of


def write_sample(
    result: pd.DataFrame,
    path: str | os.PathLike[str],
    *,
    layer: str | None = None,
    overwrite: bool = False,
) -> None:
    """Write a result and its record to a GeoPackage.

    Parameters
    ----------
    result : GeoDataFrame
        What `sample` returned. An index other than 0, 1, 2, ... is written as a column.
    path : path
        The file to write.
    layer : str, optional
        The layer's name; by default the file's. Other layers of the file are kept.
    overwrite : bool
        Replace the layer if it exists.
    """
    path = Path(path)
    require_table(result, "result")
    require_target(path, overwrite, layer)
    table = storable(result, require_geometry(result, "A GeoPackage"))
    geopackage.write_layer(table, record_of(result), path, layer or path.stem)


def require_target(path: Path, overwrite: bool, layer: str | None = None) -> None:
    """Refuse a file that `write_sample` cannot write, or may not replace."""
    if path.suffix.lower() != ".gpkg":
        raise InputError(f"{path.name} must end in .gpkg.")
    require_writable(path, overwrite=True)
    layer = layer or path.stem
    taken = [name.lower() for name in geopackage.layer_names(path)] if path.exists() else []
    if layer.lower() in taken and not overwrite:
        raise InputError(
            f"{str(path)!r} already has the layer {layer!r}. Choose another name, or replace it "
            "with overwrite=True."
        )
