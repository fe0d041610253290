"""`explore`: a sample as a web map."""

import json
import math
from collections.abc import Sequence
from typing import Any

import folium
import numpy as np
import pandas as pd
import shapely

from spatialbalance.analysis.balance import spatial_balance
from spatialbalance.analysis.cells import voronoi_cells
from spatialbalance.analysis.results import (
    is_sites_alone,
    probabilities_of,
    site_flags,
    spread_columns,
)
from spatialbalance.arrays import Flags, Floats
from spatialbalance.errors import listing, require_choice
from spatialbalance.gis.columns import column, require_geometry
from spatialbalance.gis.locations import locate
from spatialbalance.gis.outline import Boundary
from spatialbalance.gis.shapes import Shapes
from spatialbalance.mapping import page
from spatialbalance.mapping.view import View, view_of
from spatialbalance.record import record_of

_BASE_MAPS = {
    "osm": "OpenStreetMap.Mapnik",
    "topo": "OpenTopoMap",
    "imagery": "Esri.WorldImagery",
}
_MOST_UNITS = 30_000
_MOST_VERTICES = 250_000

# ColorBrewer's blue to red, which reads with any colour vision, for masses from 0 to 2.
_MASS_COLOURS = ["#4393c3", "#92c5de", "#d1e5f0", "#f7f7f7", "#fddbc7", "#f4a582", "#d6604d"]
_SITE = {"radius": 5, "color": "#fff", "weight": 1.5, "fillColor": "#111", "fillOpacity": 1}
_UNIT = {"radius": 2, "color": "#777", "weight": 0.5, "fillColor": "#777", "fillOpacity": 0.6}
_CELL = {"color": "#666", "weight": 0.8, "fillOpacity": 0.75}


def explore(
    result: pd.DataFrame,
    *,
    boundary: Boundary | None = None,
    columns: str | Sequence[str] = (),
    basemap: str | None = None,
) -> folium.Map:
    """Map the sites, the other units, and the Voronoi cells coloured by their mass.

    The map is one page that opens with no network. Save it with ``.save("sites.html")``.

    Parameters
    ----------
    result : GeoDataFrame
        The whole result, or its sites alone, which are then drawn without cells.
    boundary : GeoDataFrame, shapely geometry or path, optional
        Polygons to which the cells are clipped. By default, the frame's outline.
    columns : list of str
        Columns to show when a site is clicked. No others go into the page.
    basemap : {"osm", "topo", "imagery"}, optional
        The base map to start with. The page offers them all; they need a network.

    Examples
    --------
    >>> import spatialbalance as sb
    >>> result = sb.sample(sb.read_frame("data/meuse.gpkg"), n=30, seed=1)
    >>> web_map = sb.explore(result, columns=["landuse"])
    """
    if basemap is not None:
        require_choice("basemap", basemap, _BASE_MAPS)
    selected = site_flags(result)
    probabilities, geometry = probabilities_of(result, selected), require_geometry(result, "A map")
    xy = locate(geometry).xy
    view, shapes = view_of(geometry, xy), np.asarray(geometry.array)
    sites = view.convert(xy[selected])
    fields = _site_fields(result[selected], probabilities[selected], columns)
    fields.insert(1, _place_field(sites if view.in_degrees else xy[selected], view))

    layers: dict[str, tuple[Shapes, dict[str, Any]]] = {}
    facts = [["Sites (n)", f"{len(sites):,}"]]
    notes: list[str] = []
    if not is_sites_alone(result, probabilities):
        cells = voronoi_cells(result, boundary)
        steps = np.minimum(cells["mass"] / 2 * len(_MASS_COLOURS), len(_MASS_COLOURS) - 1)
        layers["Voronoi cells"] = (
            view.shapes(np.asarray(cells.geometry.array)),
            {
                "style": _CELL,
                "fills": [_MASS_COLOURS[int(step)] for step in steps],
                "fields": [fields[0], ["Mass", [f"{mass:.3f}" for mass in cells["mass"]]]],
            },
        )
        others = _some_others(shapes, xy, selected, notes)
        layers["Other units"] = (view.shapes(others), {"style": _UNIT})
        facts += [["Units (N)", f"{len(result):,}"], ["Balance", f"{spatial_balance(result):.3f}"]]
        if covariates := spread_columns(result):
            notes.append(
                f"The balance is measured with {listing(covariates)}, as the sample was spread. "
                "The cells are geographic, and so are not the cells of that measure."
            )
    layers["Sites"] = (shapely.points(sites), {"style": _SITE, "fields": fields})

    web_map = _empty_map(view, basemap)
    west, south, east, north = shapely.total_bounds(np.concatenate([s for s, _ in layers.values()]))
    span = max(east - west, north - south) or 0.01
    decimals = max(6 - math.floor(math.log10(span)), 6 if view.in_degrees else 0)
    for rank, (name, (drawn, content)) in enumerate(layers.items()):
        page.Shapes(name, {"rank": rank, "shapes": _json(drawn, decimals), **content}).add_to(
            web_map
        )
    margin = 0.02 * span
    web_map.fit_bounds([[south - margin, west - margin], [north + margin, east + margin]])
    design = record_of(result).get("design")
    page.Panel(
        {
            "title": f"{str(design).upper()} sample" if design else "Sample",
            "facts": facts,
            "marks": [["Site", _SITE], ["Other unit", _UNIT]][: len(layers)],
            "scale": {
                "title": "Probability mass of a cell",
                "colours": _MASS_COLOURS,
                "ticks": ["0", "1 (ideal)", "2+"],
            }
            if len(layers) > 1
            else None,
            "notes": notes,
            "inMetres": view.in_metres,
        }
    ).add_to(web_map)
    folium.LayerControl().add_to(web_map)
    return web_map


def _empty_map(view: View, basemap: str | None) -> folium.Map:
    common: dict[str, Any] = {"tiles": None, "prefer_canvas": True, "zoomSnap": 0.25}
    if not view.in_degrees:
        return page.OfflineMap(crs="Simple", minZoom=-40, maxZoom=40, **common)
    web_map = page.OfflineMap(maxZoom=22, **common)
    folium.TileLayer("data:,", name="No base map", attr=" ", opacity=0, show=not basemap).add_to(
        web_map
    )
    for name, provider in _BASE_MAPS.items():
        folium.TileLayer(provider, name=provider, show=name == basemap).add_to(web_map)
    return web_map


def _site_fields(
    sites: pd.DataFrame, probabilities: Floats, columns: str | Sequence[str]
) -> list[list[Any]]:
    id = record_of(sites).get("options", {}).get("id")
    labels = sites[id] if id in sites.columns else sites.index
    fields: list[list[Any]] = [
        ["Site", [str(label) for label in labels]],
        ["Inclusion probability", [f"{value:.4g}" for value in probabilities]],
        ["Design weight", [f"{1 / value:,.2f}" for value in probabilities]],
    ]
    for name in [columns] if isinstance(columns, str) else columns:
        values = column(sites, name, "columns")
        texts = [
            "" if gap else str(value) for value, gap in zip(values, values.isna(), strict=True)
        ]
        fields.append([str(name), texts])
    return fields


def _place_field(places: Floats, view: View) -> list[Any]:
    if not view.in_degrees:
        return ["x, y", [f"{x:.8g}, {y:.8g}" for x, y in places]]
    return ["Latitude, longitude", [f"{y:.6f}, {(x + 180) % 360 - 180:.6f}" for x, y in places]]


def _some_others(shapes: Shapes, xy: Floats, selected: Flags, notes: list[str]) -> Shapes:
    """Give as much of the units that are not sites as a page can hold."""
    others = np.flatnonzero(~selected)
    if len(others) > _MOST_UNITS:
        notes.append(f"A random {_MOST_UNITS:,} of the {len(others):,} other units are drawn.")
        others = np.random.default_rng(0).choice(others, _MOST_UNITS, replace=False)
    elif shapely.get_num_coordinates(shapes[others]).sum() > _MOST_VERTICES:
        notes.append("The other units are drawn as points, as their shapes would be too large.")
    else:
        return shapes[others]
    return np.asarray(shapely.points(xy[others]))


def _json(shapes: Shapes, decimals: int) -> list[Any]:
    """Give points as pairs, and other shapes as GeoJSON."""
    shapes = shapely.transform(shapes, lambda xy: np.round(xy, decimals))
    written = (json.loads(text) for text in shapely.to_geojson(shapes))
    return [shape["coordinates"] if shape["type"] == "Point" else shape for shape in written]
