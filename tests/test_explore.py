"""What goes into the web map's page."""

import datetime
import json
import re

import folium
import numpy as np
import pandas as pd
import pytest
from support import grid, points, scattered

import spatialbalance as sb


def page(result, **options):
    return sb.explore(result, **options).get_root().render()


def layers(html):
    found = map(json.loads, re.findall(r"= spatialbalance\.layer\((.*)\);", html))
    return {layer["name"]: layer for layer in found}


def test_the_page_has_every_site_cell_and_unit_and_links_nothing(result):
    html = page(result)
    counts = {name: len(layer["shapes"]) for name, layer in layers(html).items()}
    assert counts == {"Voronoi cells": 30, "Other units": 125, "Sites": 30}
    assert not re.search(r'<(script|link)[^>]*(src|href)="http', html)


def test_only_the_columns_asked_for_go_in_and_their_text_stays_text(result):
    hostile = "</script><b>{{ 7*7 }} {% b {# `${x}`"
    result = result.assign(secret="unlisted", **{hostile: hostile})
    html = page(result, columns=[hostile])
    assert "unlisted" not in html
    assert "<b>" not in html
    assert layers(html)["Sites"]["fields"][-1] == [hostile, [hostile] * 30]


def test_dates_lists_categories_and_gaps_can_be_saved(result, tmp_path):
    odd = {
        "day": datetime.date(2026, 5, 1),
        "tags": [[1, 2]] * 155,
        "kind": pd.Categorical(["a"] * 155),
        "gap": np.nan,
    }
    sb.explore(result.assign(**odd), columns=list(odd)).save(tmp_path / "map.html")
    fields = layers((tmp_path / "map.html").read_text("utf-8"))["Sites"]["fields"]
    assert [values[0] for _, values in fields[-4:]] == ["2026-05-01", "[1, 2]", "a", ""]


def test_a_frame_across_the_antimeridian_is_drawn_in_one_piece():
    xy = (grid(10) + np.array([175.5 + 180, 0])) % 360 - [180, 0]
    drawn = layers(page(sb.sample(points(xy, crs=4326), 10, seed=1)))
    assert np.ptp(np.array(drawn["Other units"]["shapes"])[:, 0]) == pytest.approx(9)


def test_a_frame_with_no_crs_is_drawn_on_a_plane():
    assert "L.CRS.Simple" in page(sb.sample(points(grid(10), crs=None), 10, seed=1))


def test_the_sites_alone_are_drawn_without_cells(result):
    assert list(layers(page(result[result.selected]))) == ["Sites"]


def test_a_large_frame_is_thinned_and_says_so():
    html = page(sb.sample(scattered(40_000), 50, seed=1))
    assert "A random 30,000 of the 39,950 other units" in html
    assert len(layers(html)["Sites"]["shapes"]) == 50


def test_users_can_add_to_the_map_and_other_maps_are_unaffected(result):
    web_map = sb.explore(result)
    folium.FeatureGroup(name="Roads").add_to(web_map)
    html = web_map.get_root().render()
    assert html.index("L.featureGroup(\n") < html.rindex("L.control.layers(")
    assert "leaflet.js" in folium.Map().get_root().render()
