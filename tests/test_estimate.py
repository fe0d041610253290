"""Estimates and their standard errors."""

import numpy as np
import pytest
from scipy import stats
from support import assert_mean

import spatialbalance as sb


def test_a_simple_random_sample_gets_the_textbook_interval(meuse):
    result = sb.sample(meuse, 30, "srs", seed=1)
    zinc = result.zinc[result.selected]
    error = np.sqrt((1 - 30 / 155) * zinc.var() / 30)
    margin = stats.t.ppf(0.95, 29) * error
    found = sb.estimate(result, "zinc", "mean", confidence=0.9).loc["zinc"]
    mean = zinc.mean()
    assert found.tolist() == pytest.approx([mean, error, mean - margin, mean + margin, 30])


def test_a_poisson_total_and_its_variance_are_unbiased(meuse):
    results = [sb.sample(meuse, 30, "poisson", size="copper", seed=seed) for seed in range(300)]
    found = np.array([sb.estimate(result, "zinc").iloc[0, :2] for result in results])
    probabilities = results[0]["incl_prob"]
    assert_mean(found[:, 0], meuse.zinc.sum())
    assert_mean(found[:, 1] ** 2, ((1 / probabilities - 1) * meuse.zinc**2).sum())


def test_the_sites_alone_give_what_the_whole_result_gives(meuse):
    result = sb.sample(meuse, 30, spread=["geometry", "elev", "soil"], seed=1)
    whole = sb.estimate(result, ["zinc", "lead"])
    assert whole.index.tolist() == ["zinc", "lead"]
    assert sb.estimate(result[result.selected], ["zinc", "lead"]).equals(whole)


def test_field_data_merged_in_needs_values_only_at_the_sites(result):
    field = result.loc[result.selected, ["site", "zinc"]].rename(columns={"zinc": "measured"})
    field.attrs.clear()
    merged = result.merge(field, on="site", how="left")
    assert (sb.estimate(merged, "measured").values == sb.estimate(result, "zinc").values).all()


def test_a_site_with_no_measurement_is_an_error(result):
    site = result.index[result.selected][2]
    result["depth"] = result.zinc.where(result.index != site)
    with pytest.raises(sb.InputError, match=rf"index {site}\)"):
        sb.estimate(result, "depth")


def test_a_census_has_no_error_and_one_site_has_none_to_give(meuse):
    census = sb.estimate(sb.sample(meuse, 155), "zinc").loc["zinc"]
    assert (census.estimate, census.std_error) == (meuse.zinc.sum(), 0)
    with pytest.warns(sb.SamplingWarning, match="two sites"):
        assert np.isnan(sb.estimate(sb.sample(meuse, 1), "zinc").std_error.item())


def test_certain_sites_add_no_variance(meuse):
    result = sb.sample(meuse, 60, size="cadmium", seed=1)
    result["changed"] = result.zinc.where(result.incl_prob < 1, 10**6)
    errors = sb.estimate(result, ["zinc", "changed"]).std_error
    assert errors["zinc"] == errors["changed"] > 0


def test_dropping_sites_warns(result):
    with pytest.warns(sb.SamplingWarning, match="drawn with 30 sites"):
        sb.estimate(result[result.selected].iloc[3:], "zinc")
