"""Frames in every kind of CRS, and anywhere on the globe."""

import geopandas as gpd
import numpy as np
import pyproj
import pytest
import shapely
from scipy.spatial.transform import Rotation
from support import grid, points, scattered, sites

import spatialbalance as sb
from spatialbalance.gis.locations import locate

GEOD = pyproj.Geod(ellps="WGS84")


def cap(longitude, latitude, radius, size=400):
    """Scatter the same pattern evenly within `radius` degrees of any place."""
    generator = np.random.default_rng(4)
    z = generator.uniform(np.cos(np.radians(radius)), 1, size)
    turn = generator.uniform(0, 2 * np.pi, size)
    unit = np.column_stack([np.sqrt(1 - z**2) * np.cos(turn), np.sqrt(1 - z**2) * np.sin(turn), z])
    x, y, z = Rotation.from_euler("yz", [90 - latitude, longitude], degrees=True).apply(unit).T
    return points(np.degrees(np.column_stack([np.arctan2(y, x), np.arcsin(z)])), crs=4326)


PLACES = {
    "equator": cap(20, 0, 10),
    "antimeridian": cap(180, -17, 10),
    "north pole": cap(0, 90, 10),
    "south pole, projected": cap(0, -90, 25).to_crs(3031),
    "globe": cap(0, 90, 180),
    "globe, equal area": cap(0, 90, 180).to_crs(8857),
    "Mercator far north": cap(15, 68, 12).to_crs(3857),
    "Mercator, antimeridian": cap(180, 50, 10).to_crs(3857),
    "0 to 360": points(cap(0, 10, 10).get_coordinates().to_numpy() + np.array([180, 0]), crs=4326),
}


def nearest_site(result):
    """Find each unit's nearest site along geodesics, with none of the package's own geometry."""
    lon, lat = result.to_crs(4326).get_coordinates().to_numpy().T
    ends = [(np.full_like(lon, lon[site]), np.full_like(lat, lat[site])) for site in sites(result)]
    return np.argmin([GEOD.inv(lon, lat, *end)[2] for end in ends], axis=0)


@pytest.mark.parametrize("place", PLACES)
def test_a_frame_anywhere_is_spread_as_well_as_a_plane_one(place):
    def true_balance(result):
        return np.mean((np.bincount(nearest_site(result), result["incl_prob"]) - 1) ** 2)

    here = [true_balance(sb.sample(PLACES[place], 40, seed=seed)) for seed in range(25)]
    flat = cap(3, 0, 1).to_crs(32631)
    plane = [sb.spatial_balance(sb.sample(flat, 40, seed=seed)) for seed in range(25)]
    assert np.mean(here) < np.mean(plane) + 4 * np.sqrt((np.var(here) + np.var(plane)) / 25)


@pytest.mark.parametrize("place", ["antimeridian", "north pole"])
def test_neighbours_across_the_maps_edge_are_neighbours(place):
    pairs = {
        "antimeridian": [[179.9, 0], [-179.9, 0], [179.0, 0], [178.8, 0]],
        "north pole": [[0, 89.9], [180, 89.9], [0, 88], [1, 88]],
    }[place]
    frame = points(pairs, crs=4326)
    assert {sb.sample(frame, 2, seed=seed)["selected"][:2].sum() for seed in range(40)} == {1}


@pytest.mark.parametrize("place", PLACES)
def test_cells_anywhere_hold_the_units_nearest_to_their_sites(place):
    result = sb.sample(PLACES[place], 25, seed=1)
    cells = sb.voronoi_cells(result)
    assert cells.is_valid.all()
    assert cells.crs == result.crs
    holds = shapely.intersects(np.asarray(cells.geometry)[:, None], np.asarray(result.geometry))
    assert (holds.sum(axis=0) == 1).all()
    # Chords and geodesics may disagree on a unit that is almost midway between two sites.
    assert (holds.argmax(axis=0) != nearest_site(result)).sum() <= 2


@pytest.mark.parametrize("crs", [4326, 3857, 32631, "+proj=utm +zone=31 +units=us-ft", 4807])
def test_distances_are_in_metres_in_any_crs(meuse, crs):
    located = locate(meuse.to_crs(crs).geometry).in_metres()
    true = meuse.geometry.distance(meuse.geometry[0])
    np.testing.assert_allclose(np.linalg.norm(located - located[0], axis=1), true, rtol=1e-3)


def test_a_polygon_across_the_antimeridian_stands_on_it():
    halves = shapely.union(shapely.box(178, -1, 180, 1), shapely.box(-180, -1, -178, 1))
    jumping = shapely.Polygon([(178, -1), (-178, -1), (-178, 1), (178, 1)])
    xy = locate(gpd.GeoSeries([halves, jumping], crs=4326)).xy
    np.testing.assert_allclose(np.abs(xy), [[180, 0], [180, 0]], atol=1e-6)


def test_degrees_with_no_crs_warn_and_plot_coordinates_do_not(meuse):
    with pytest.warns(sb.SamplingWarning, match="look like degrees"):
        sb.sample(meuse.to_crs(4326).set_crs(None, allow_override=True), 10)
    assert sb.sample(points(grid(10), crs=None), 10)["selected"].sum() == 10


def test_metres_labelled_as_degrees_are_refused():
    with pytest.raises(sb.InputError, match="no place on the Earth"):
        sb.sample(scattered(20).set_crs(4326, allow_override=True), 5)
