"""Worked examples and theorems of the papers, and figures from the R packages."""

import numpy as np
import pandas as pd
import pytest
from support import draws, points, sites

import spatialbalance as sb

PEER_CASES = ["equal", "by_copper", "by_cadmium_capped"]


def example_1(*numbers):
    height = np.sqrt(3) / 2
    xy = [[0, 0], [0.5, height], [1, 0], [0.5, -height]]
    frame = points(xy, p=[0.8, 0.2, 0.8, 0.2], u=numbers)
    return sites(sb.sample(frame, design=sb.SCPS(order="list"), probabilities="p", prn="u"))


def test_grafstrom_example_1_has_the_papers_conditional_probabilities():
    # A unit is selected just below its conditional probability, and not just above it.
    assert example_1(0.7999, 0.1249, 0, 0) == [0, 1]
    assert 0 not in example_1(0.8001, 0.5, 0.5, 0.5)
    third = 0.75 + 0.125 * 0.75 / 0.875
    assert example_1(0.7999, 0.1251, third - 1e-6, 0) == [0, 2]
    assert example_1(0.7999, 0.1251, third + 1e-6, 0) == [0, 3]


def regions(masses):
    generator, region = np.random.default_rng(3), np.repeat(range(len(masses)), 12)
    p = generator.uniform(1, 2, len(region))
    p *= (masses / np.bincount(region, p))[region]
    return generator.random((len(region), 2)) + 10 * region[:, None], p, region


@pytest.mark.parametrize("design", [sb.SCPS(), sb.SCPS(order="list"), "lcps", "lpm1"], ids=str)
def test_grafstrom_theorem_1_separated_regions_keep_their_whole_sizes(design):
    xy, p, region = regions([3, 5, 1])
    _, selections = draws(points(xy, p=p), design, 1000, probabilities="p")
    assert {tuple(np.bincount(region, row)) for row in selections} == {(3, 5, 1)}


def test_prentius_theorem_1_holds_for_a_single_isolated_region_in_lcps_but_not_in_scps():
    xy, p, _ = regions([3])
    ring = 3 * np.column_stack([np.cos(np.arange(6)), np.sin(np.arange(6))]) + 0.5
    frame = points(np.vstack([xy, ring]), p=np.r_[p, np.full(6, 1 / 3)])
    lcps, scps = (draws(frame, name, 1000, probabilities="p")[1] for name in ("lcps", "scps"))
    assert set(lcps[:, :12].sum(axis=1)) == {3}
    assert set(scps[:, :12].sum(axis=1)) != {3}


def peer_sample(meuse, case):
    frame = pd.DataFrame(meuse).assign(u=case["prn"]).set_geometry("geometry")
    return sb.sample(frame, case["n"], sb.SCPS(order="list"), size=case["size"], prn="u")


@pytest.mark.parametrize("name", PEER_CASES)
def test_scps_its_balance_and_its_estimates_match_the_r_packages(meuse, peers, name):
    case = peers["meuse_zinc"][name]
    result = peer_sample(meuse, case)
    np.testing.assert_allclose(result["incl_prob"], case["incl_prob"], rtol=1e-12)
    assert sites(result) == case["scps_list_order_rows"]
    assert sb.spatial_balance(result) == pytest.approx(case["voronoi"], rel=1e-10)
    assert sb.estimate(result, "zinc")["estimate"].item() == pytest.approx(case["total"])
    assert sb.estimate(result, "zinc", "mean")["estimate"].item() == pytest.approx(case["mean"])


@pytest.mark.parametrize("name", PEER_CASES[:2])  # the peers count certain units as random
def test_the_nearest_neighbour_variance_matches_the_r_package(meuse, peers, name):
    case = peers["meuse_zinc"][name]
    error = sb.estimate(peer_sample(meuse, case), "zinc", variance="nearest")["std_error"].item()
    assert error**2 == pytest.approx(case["variance_nearest"], rel=1e-10)
