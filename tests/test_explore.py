"""What goes into the web map's page."""

import datetime
import json
import re

import folium
import numpy as np
import pandas as pd
from support import DATA, grid, points, scattered

import spatialbalance as sb


def page(result, **options):
    return sb.explore(result, **options).get_root().render()


def layers(html):
    found = map(json.loads, re.findall(r"= spatialbalance\.layer\(\w+, (.*)\);", html))
    return {layer["name"]: layer for layer in found}


def test_the_page_links_nothing(result):
    assert not re.search(r'<(script|link)[^>]*(src|href)="http', page(result))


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
    assert 5 < np.ptp(np.array(drawn["Sites"]["shapes"])[:, 0]) <= 9


def test_a_frame_with_no_crs_is_drawn_on_a_plane():
    assert "L.CRS.Simple" in page(sb.sample(points(grid(10), crs=None), 10, seed=1))


def test_the_sites_alone_are_drawn_without_cells(result):
    assert list(layers(page(result[result.selected]))) == ["Sites"]


def test_a_large_frame_is_summarised_and_says_so():
    html = page(sb.sample(scattered(200_000), 500, seed=1))
    assert "The 200,000 units are summarised" in html
    assert (len(layers(html)["Sites"]["shapes"]), len(html) < 1e6) == (500, True)


def test_two_occasions_show_kept_dropped_and_new_sites(meuse):
    first = sb.sample(meuse, 30, id="site", seed=1)
    second = sb.sample(meuse[20:].to_crs(4326), 25, id="site", seed=1)
    kept, drawn = int(sb.overlap(first, second).realised), layers(page(second, previous=first))
    assert [len(drawn[f"{name} sites"]["shapes"]) for name in ("Kept", "Dropped", "New")] == [
        kept,
        30 - kept,
        25 - kept,
    ]


def test_a_sample_spread_on_covariates_says_so_and_offers_its_own_cells(meuse):
    result = sb.sample(meuse, 8, spread={"elev": 1}, seed=1)
    html, elev = page(result), meuse.elev.to_numpy()
    nearest = np.abs(elev[:, None] - elev[result.selected]).argmin(axis=1)
    assert "not the cells of that measure" in html
    assert pd.Series(layers(html)["Nearest site"]["steps"]).groupby(nearest).nunique().max() == 1


def test_the_shell_maps_a_saved_sample(shell, result, tmp_path):
    sb.write_sample(result, "a.csv")
    assert (
        shell(
            "map", "a.csv", "-o", "a.html", "--column", "zinc", "--raster", DATA / "meuse_soil.tif"
        )[0]
        == 0
    )
    assert {"Raster", "Sites"} <= layers((tmp_path / "a.html").read_text("utf-8")).keys()
    assert shell("map", "a.csv", "-o", "a.png")[0] == 0
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_users_can_add_to_the_map_and_other_maps_are_unaffected(result):
    web_map = sb.explore(result)
    folium.FeatureGroup(name="Roads").add_to(web_map)
    html = web_map.get_root().render()
    assert html.index("L.featureGroup(\n") < html.rindex("L.control.layers(")
    assert "leaflet.js" in folium.Map().get_root().render()
