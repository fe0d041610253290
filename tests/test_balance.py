"""The balance measures and the Voronoi cells."""

import geopandas as gpd
import numpy as np
import pytest
import shapely
from support import DATA, grid, points

import spatialbalance as sb


def test_a_unit_midway_between_sites_is_shared_equally():
    line = points(grid(3, 1) * 0.1 + 7, incl_prob=[0.9, 0.6, 0.5], selected=[True, False, True])
    assert sb.voronoi_cells(line)["mass"].tolist() == pytest.approx([1.2, 0.8])
    assert sb.spatial_balance(line) == pytest.approx(0.04)


def test_the_balance_equals_a_brute_force_one_on_a_grid_with_repeats():
    xy = np.random.default_rng(0).integers(8, size=(200, 2))
    result = sb.sample(points(xy), 40, "srs", seed=1)
    distances = ((xy[:, None] - xy[result["selected"]]) ** 2).sum(axis=2)
    nearest = distances == distances.min(axis=1, keepdims=True)
    masses = 0.2 * (nearest / nearest.sum(axis=1, keepdims=True)).sum(axis=0)
    assert sb.spatial_balance(result) == pytest.approx(np.mean((masses - 1) ** 2))


def test_the_balance_is_measured_where_the_sample_was_spread(meuse):
    result = sb.sample(meuse, 30, spread=["elev", "dist"], seed=1)
    assert sb.spatial_balance(result) == sb.spatial_balance(result, spread=["elev", "dist"])
    assert sb.spatial_balance(result) != sb.spatial_balance(result, spread=["geometry"])


def test_a_merged_result_is_measured_from_its_columns(result):
    merged = result.merge(result[["site"]].assign(depth=1.0).reset_index(drop=True), on="site")
    merged.attrs.clear()
    assert sb.spatial_balance(merged) == sb.spatial_balance(result)


def test_the_sites_alone_have_no_balance(result):
    with pytest.raises(sb.InputError, match="not selected too"):
        sb.spatial_balance(result[result["selected"]])


@pytest.mark.parametrize("crs", [28992, 4326])
def test_cells_tile_a_boundary_given_in_any_crs(result, crs):
    area = gpd.read_file(DATA / "meuse_area.gpkg")
    cells = sb.voronoi_cells(result, boundary=area.to_crs(crs))
    assert cells.area.sum() == pytest.approx(area.area.item(), rel=1e-6)
    assert cells.union_all().symmetric_difference(area.geometry[0]).area < 1e-5 * area.area.item()
    assert np.mean((cells["mass"] - 1) ** 2) == pytest.approx(sb.spatial_balance(result))


def test_cells_of_a_polygon_frame_fill_its_polygons():
    boxes = [shapely.box(x, y, x + 1, y + 1) for x, y in grid(8) if x < 4 or y < 4]
    cells = sb.voronoi_cells(sb.sample(gpd.GeoDataFrame(geometry=boxes, crs=32631), 6, seed=1))
    assert cells.area.sum() == pytest.approx(48)


@pytest.mark.parametrize("crs", [32631, 4326])
@pytest.mark.parametrize(
    ("xy", "n"),
    [(grid(9, 1), 3), (grid(4), 1), (grid(4), 2), (grid(4), 16), (np.ones((6, 2)), 2)],
    ids=["line", "one site", "two sites", "census", "one location"],
)
def test_each_site_lies_in_its_cell_in_degenerate_frames(xy, n, crs):
    result = sb.sample(points(xy, crs=crs), n, seed=1)
    cells = sb.voronoi_cells(result)
    assert cells.intersects(result.geometry[result["selected"]]).all()
    assert cells["mass"].sum() == pytest.approx(n)


@pytest.mark.parametrize("noise", [0, 1e-12, 1e-9, 1e-6])
def test_cells_do_not_overlap_on_a_grid_with_rounding_noise(noise):
    box = shapely.box(499_000, 4_999_000, 502_000, 5_002_000)
    for seed in range(20):
        xy = grid(12) * 30.1 + [5e5, 5e6] + np.random.default_rng(seed).normal(0, noise, (144, 2))
        cells = sb.voronoi_cells(sb.sample(points(xy), 90, seed=seed), boundary=box)
        assert cells.area.sum() == pytest.approx(box.area)


def test_a_boundary_elsewhere_is_refused(result):
    with pytest.raises(sb.InputError, match="holds none of the units"):
        sb.voronoi_cells(result, boundary=shapely.box(0, 0, 1, 1))
