"""Opening a frame, or a saved sample with its record."""

import os
from pathlib import Path

import geopandas as gpd
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError

from spatialbalance.errors import InputError, listing
from spatialbalance.record import KEY, parse_record


def read_frame(path: str | os.PathLike[str], *, layer: str | None = None) -> gpd.GeoDataFrame:
    """Read a frame, or a sample that `write_sample` saved, from a GeoPackage.

    Parameters
    ----------
    path : path
        The file.
    layer : str, optional
        The layer to read, needed when the file has several.
    """
    path = Path(path)
    if not path.exists():
        raise InputError(f"There is no file {str(path)!r}. Check the name and the folder.")
    try:
        layers = [str(name) for name, _ in pyogrio.list_layers(path)]
        if layer is None and len(layers) == 1:
            layer = layers[0]
        if layer not in layers:
            raise InputError(
                f"{path.name} has the layers {listing(layers, 30)}. Give one as layer."
            )
        frame = gpd.read_file(path, layer=layer)
        metadata = pyogrio.read_info(path, layer=layer)["layer_metadata"] or {}
    except (DataSourceError, DataLayerError) as error:
        raise InputError(f"{path.name} cannot be read: {error}") from error
    if KEY in metadata:
        frame.attrs[KEY] = parse_record(metadata[KEY], path.name)
    return frame
