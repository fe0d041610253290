"""Saving a sample and opening it again."""

import datetime

import geopandas as gpd
import pandas as pd
import pyogrio
import pytest
from geopandas.testing import assert_geodataframe_equal
from support import FILES, sites

import spatialbalance as sb


def test_a_geopackage_brings_back_the_result_and_its_record(result, tmp_path):
    sb.write_sample(result, tmp_path / "sites.gpkg")
    saved = sb.read_frame(tmp_path / "sites.gpkg")
    assert_geodataframe_equal(saved, result, check_like=True)
    assert saved.attrs == result.attrs


def test_a_file_of_format_1_opens_whole_and_its_seed_gives_its_sample(meuse):
    saved = sb.read_frame(FILES / "format-1.gpkg")
    record = saved.attrs["spatialbalance"]
    assert (record["format_version"], len(saved), saved.selected.sum()) == (1, 155, 30)
    again = sb.sample(meuse, design=record["design"], seed=record["seed"], **record["options"])
    assert sites(again) == sites(saved)
    assert sb.estimate(saved, "zinc").equals(sb.estimate(again, "zinc"))


def test_a_file_of_a_later_format_asks_for_an_upgrade(result, tmp_path):
    result.attrs["spatialbalance"]["format_version"] = 99
    sb.write_sample(result, tmp_path / "later.gpkg")
    with pytest.raises(sb.InputError, match=r"format 99.*Upgrade"):
        sb.read_frame(tmp_path / "later.gpkg")


def test_awkward_columns_and_the_index_are_saved(result, tmp_path):
    awkward = result.assign(
        fid=7,
        geom="text",
        tags=[["a", 1]] * 155,
        kind=pd.Categorical(result.soil),
        day=datetime.date(2026, 5, 1),
    ).set_axis(range(1000, 1155))
    sb.write_sample(awkward, tmp_path / "sites.gpkg")
    first = sb.read_frame(tmp_path / "sites.gpkg").iloc[0]
    names = ["index", "fid", "geom", "tags", "kind", "day"]
    assert first[names].tolist() == [1000, 7, "text", '["a", 1]', 1, "2026-05-01"]


def test_names_that_differ_in_case_alone_are_refused(result, tmp_path):
    with pytest.raises(sb.InputError, match="'zinc', 'ZINC'"):
        sb.write_sample(result.assign(ZINC=1), tmp_path / "sites.gpkg")


def test_a_layer_is_replaced_only_when_asked_and_other_layers_are_kept(meuse, result, tmp_path):
    path = tmp_path / "survey.gpkg"
    meuse.head(3).to_file(path, layer="notes")
    sb.write_sample(result, path)
    with pytest.raises(sb.InputError, match="overwrite=True"):
        sb.write_sample(result, path)
    other = sb.sample(meuse, 5, seed=2)
    sb.write_sample(other, path, overwrite=True)
    assert len(gpd.read_file(path, layer="notes")) == 3
    assert sb.read_frame(path, layer="survey").attrs == other.attrs
    with pytest.raises(sb.InputError, match="'notes', 'survey'"):
        sb.read_frame(path)


def test_a_failed_write_leaves_the_old_file_and_nothing_else(result, tmp_path, monkeypatch):
    path = tmp_path / "sites.gpkg"
    sb.write_sample(result, path)
    before = path.read_bytes()

    def fail(table, draft, **options):
        draft.write_bytes(b"half")
        raise OSError("No space left on device")

    monkeypatch.setattr(pyogrio, "write_dataframe", fail)
    with pytest.raises(sb.InputError, match="No space left"):
        sb.write_sample(result, path, overwrite=True)
    assert path.read_bytes() == before
    assert list(tmp_path.iterdir()) == [path]


def test_a_missing_or_damaged_file_is_a_clear_error(tmp_path):
    with pytest.raises(sb.InputError, match="no file"):
        sb.read_frame(tmp_path / "frame.gpkg")
    (tmp_path / "frame.gpkg").write_text("not a database")
    with pytest.raises(sb.InputError, match="cannot be read"):
        sb.read_frame(tmp_path / "frame.gpkg")
