"""The web map in a real browser, with no network."""

import os
import shutil

import folium
import numpy as np
import pytest
from support import DATA, grid, points, scattered

import spatialbalance as sb

MAP = "Object.values(spatialbalance.maps)[0]"
MARKUP = "<img src=x onerror=alert(1)></script>{{ 7*7 }}{% b `${1}`"


@pytest.fixture(scope="module")
def browser():
    path = (
        os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
    )
    if path is None:
        (pytest.fail if os.environ.get("REQUIRE_BROWSER") else pytest.skip)(
            "no Chromium on PATH, or named by CHROMIUM"
        )
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def opened(browser, tmp_path):
    faults, pages = [], []

    def open_map(web_map, width=1000):
        web_map.save(tmp_path / "map.html")
        page = browser.new_page(viewport={"width": width, "height": 750})
        page.route("http*://**", lambda route: (faults.append(route.request.url), route.abort()))
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(error))
        page.goto((tmp_path / "map.html").as_uri())
        pages.append(page)
        return page

    yield open_map
    for page in pages:
        page.close()
    assert faults == []


def shown(page):
    return page.evaluate(
        f"Object.fromEntries(Object.entries({MAP}.layers).filter(([, layer]) => layer._map)"
        ".map(([name, layer]) => [name, layer.getLayers().length]))"
    )


def click_first(page, layer):
    spot = page.evaluate(
        f"name => {MAP}.map.latLngToContainerPoint({MAP}.layers[name].getLayers()[0].getLatLng())",
        layer,
    )
    page.mouse.click(spot["x"], spot["y"])
    return page.locator(".leaflet-popup-content").inner_text()


def switch(page, layer):
    page.hover(".leaflet-control-layers")
    page.get_by_label(layer, exact=True).click()
    page.mouse.move(0, 0)


def test_every_site_and_cell_is_drawn_and_a_click_opens_a_popup(opened, result):
    page = opened(sb.explore(result, columns=["zinc"]))
    assert shown(page) == {"Voronoi cells": 30, "Other units": 125, "Sites": 30}
    first = result[result.selected].to_crs(4326).iloc[0]
    popup = click_first(page, "Sites")
    assert all(
        text in popup for text in (f"{first.geometry.y:.6f}", "0.1935", "5.17", str(first.zinc))
    )
    assert f"{sb.spatial_balance(result):.3f}" in page.locator(".sb-panel").inner_text()
    assert page.locator(".leaflet-control-scale-line").inner_text().endswith("m")


def test_layers_switch_with_their_legends_and_markup_shows_as_text(opened, meuse):
    frame = meuse.assign(
        zone=np.where(meuse.lime, MARKUP, "b"), old=meuse.site == 9, **{MARKUP: MARKUP}
    )
    result = sb.sample(frame, 20, strata="zone", replacements=5, legacy="old", seed=1)
    page = opened(sb.explore(result, columns=[MARKUP], raster=DATA / "meuse_soil.tif"))
    assert shown(page) == {"Raster": 1, "Reserve sites": 5, "Legacy sites": 1, "Sites": 19}
    assert MARKUP not in page.locator(".sb-panel").inner_text()
    for layer in ("Strata", "Raster", "Reserve sites", "Voronoi cells"):
        switch(page, layer)
    assert shown(page) == {"Voronoi cells": 20, "Strata": 155, "Legacy sites": 1, "Sites": 19}
    assert MARKUP in page.locator(".sb-panel").inner_text()
    assert click_first(page, "Sites").count(MARKUP) == 3  # the stratum, the name and the value


@pytest.mark.parametrize(
    "frame",
    [
        points(grid(10), crs=None),
        points((grid(10) + np.array([355.5, 0])) % 360 - [180, 0], crs=4326),
        points(grid(10) * [36, 1] + [-180, 80], crs=4326),
        scattered(40_000),
    ],
    ids=["no CRS", "antimeridian", "pole", "large"],
)
def test_any_frame_fills_a_phones_screen(opened, frame):
    page = opened(sb.explore(sb.sample(frame, 12, seed=1)), width=390)
    places = page.evaluate(
        f"{MAP}.layers.Sites.getLayers().map(s => "
        f"{MAP}.map.latLngToContainerPoint(s.getLatLng()).x)"
    )
    assert 0 < min(places) < min(places) + 150 < max(places) < 390
    assert page.locator(".sb-panel").bounding_box()["height"] < 60


def test_a_reserve_is_a_triangle_that_can_be_clicked(opened, meuse):
    page = opened(sb.explore(sb.sample(meuse, 10, replacements=1, seed=1)))
    assert page.evaluate(f"{MAP}.layers['Reserve sites'].getLayers()[0]._parts[0].length") == 3
    assert "reserve" in click_first(page, "Reserve sites")


def test_a_map_that_loads_while_hidden_fits_its_frame_once_shown(browser, result, tmp_path):
    sb.explore(result).save(tmp_path / "map.html")
    (tmp_path / "tab.html").write_text('<iframe hidden src="map.html" width=900 height=500>')
    page = browser.new_page()
    page.goto((tmp_path / "tab.html").as_uri())
    page.evaluate("document.querySelector('iframe').hidden = false")
    is_fitted = f"{MAP}.map.getBounds().contains({MAP}.bounds) && {MAP}.map.getZoom() > 12"
    page.frames[1].wait_for_function(is_fitted, timeout=10_000)
    assert page.frames[1].locator(".sb-ramp:visible").count() == 1


def test_a_users_own_layer_is_drawn_and_listed(browser, result, tmp_path):
    web_map = sb.explore(result)
    folium.GeoJson(result.head(3)[["geometry"]], name="Mine").add_to(web_map)
    web_map.save(tmp_path / "map.html")
    page = browser.new_page()
    page.route("http*://**", lambda route: route.abort())
    page.goto((tmp_path / "map.html").as_uri())
    assert "Mine" in page.locator(".leaflet-control-layers").text_content()
    assert page.locator(".leaflet-marker-icon").count() == 3
