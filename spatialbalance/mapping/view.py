"""The coordinates in which a frame is drawn."""

from collections.abc import Callable
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pyproj
import shapely

from spatialbalance.arrays import Floats
from spatialbalance.gis import sphere
from spatialbalance.gis.earth import Earth, earth_of, metres_per_unit
from spatialbalance.gis.locations import divided
from spatialbalance.gis.shapes import Shapes

_POLAR_LATITUDE = 84.0  # web maps end at 85°


@dataclass(frozen=True)
class View:
    """Brings shapes from the frame's CRS to the map's: degrees, or a plain plane."""

    convert: Callable[[Floats], Floats]
    earth: Earth | None  # set where long edges bend on the map
    in_degrees: bool
    in_metres: bool

    def shapes(self, shapes: Shapes) -> Shapes:
        """Convert shapes."""
        shapes = shapes if self.earth is None else divided(shapes, self.earth)
        return np.asarray(shapely.transform(shapes, self.convert))


def view_of(geometry: gpd.GeoSeries, xy: Floats) -> View:
    """Choose a view in which the units at `xy` lie together."""
    earth = earth_of(geometry.crs)
    if earth is None or not 6.3e6 < earth.geod.a < 6.4e6:  # no CRS, a local one, or another planet
        unit = metres_per_unit(geometry.crs)
        return View(lambda xy: xy * unit, None, False, geometry.crs is not None and earth is None)
    xy = xy[:: max(1, len(xy) // 100_000)]
    transformer = pyproj.Transformer.from_crs(geometry.crs, 4326, always_xy=True)

    def lonlat(xy: Floats) -> Floats:
        return np.column_stack(transformer.transform(xy[:, 0].tolist(), xy[:, 1].tolist()))

    longitudes, latitudes = lonlat(xy).T
    if np.abs(latitudes).max() > _POLAR_LATITUDE and np.ptp(latitudes) < 60:
        pole = np.array([0.0, 0.0, np.sign(latitudes.mean())])
        radius = earth.geod.a
        return View(
            lambda v: radius * sphere.to_local(earth.directions(v), pole), earth, False, True
        )
    centre = _central_longitude(longitudes, earth.central_meridian)

    def convert(xy: Floats) -> Floats:
        degrees = lonlat(xy)
        return np.column_stack([sphere.wrapped(degrees[:, 0], centre), degrees[:, 1].clip(-85, 85)])

    return View(convert, earth, True, True)


def _central_longitude(longitudes: Floats, meridian: float) -> float:
    """Put the map's edge in the widest gap between units, or at the CRS's own if none is wide."""
    around = np.sort(longitudes % 360)
    gaps = np.diff(around, append=around[0] + 360)
    if gaps.max() < 90:
        return meridian
    return float((around[gaps.argmax()] + gaps.max() / 2) % 360 - 180)
