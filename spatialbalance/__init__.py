"""Spatially balanced survey sampling: a GeoDataFrame in, a well-spread sample out."""

from importlib import import_module
from typing import TYPE_CHECKING

from spatialbalance.errors import InputError, SamplingWarning
from spatialbalance.version import __version__

if TYPE_CHECKING:
    from spatialbalance.analysis.balance import spatial_balance as spatial_balance
    from spatialbalance.analysis.cells import voronoi_cells as voronoi_cells
    from spatialbalance.analysis.estimation import estimate as estimate
    from spatialbalance.designs.correlated import SCPS as SCPS
    from spatialbalance.gis.files.reading import read_frame as read_frame
    from spatialbalance.gis.files.writing import write_sample as write_sample
    from spatialbalance.mapping import explore as explore
    from spatialbalance.surveys.sampling import sample as sample

# Names load on first use, so that `spatialbalance --help` need not wait for GeoPandas or numba.
_HOMES = {
    "SCPS": "designs.correlated",
    "estimate": "analysis.estimation",
    "explore": "mapping",
    "read_frame": "gis.files.reading",
    "sample": "surveys.sampling",
    "spatial_balance": "analysis.balance",
    "voronoi_cells": "analysis.cells",
    "write_sample": "gis.files.writing",
}

__all__ = ["InputError", "SamplingWarning", "__version__"]
__all__.extend(_HOMES)

if not TYPE_CHECKING:  # type checkers should still flag a mistyped name

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted(__all__)
