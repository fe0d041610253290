"""How the text of flags becomes the library's arguments."""

import dataclasses
import json
import re
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from spatialbalance.cli.flags import Field, Reading, Shaping
from spatialbalance.designs.base import Design
from spatialbalance.designs.catalogue import design_with
from spatialbalance.errors import InputError
from spatialbalance.gis.columns import require_geometry
from spatialbalance.gis.files.reading import RASTER, read_frame
from spatialbalance.gis.lattices import frame_from_area, frame_from_lines
from spatialbalance.gis.rasters.cells import frame_from_raster
from spatialbalance.gis.rasters.source import Raster

_RASTER_OPTION = re.compile(r",(band|method|categorical|fill)=([^,]*)$")


def value_of(text: str) -> Any:
    """Read a number or a flag, and leave other text as it is."""
    for read in (json.loads, float):  # the second reads .5 too
        with suppress(ValueError):
            return read(text.lower())
    return text.strip()


def names_in(entries: list[str] | None, columns: Collection[object] = ()) -> list[str]:
    """Split repeated flags at commas, unless the entry is a column's name."""
    return [part.strip() for e in entries or [] for part in ([e] if e in columns else e.split(","))]


def parse_design(text: str) -> str | Design:
    """Read 'scps', or with parameters 'scps:order=list'."""
    name, _, settings = text.partition(":")
    pairs = (setting.partition("=") for setting in settings.split(","))
    if not settings:
        return name
    return design_with(name, {key.strip(): value_of(value) for key, _, value in pairs})


def design_texts(entries: list[str] | None) -> list[str]:
    """Split lists of designs at the commas that are not between a design's parameters."""
    return [text.strip() for e in entries or [] for text in re.split(r",(?![^,:]*=)", e)]


def _sizes(text: str | None, flag: str) -> Any:
    """Read '30', or 'a=10,b=20'."""
    if text is None or "=" not in text:
        return text and value_of(text)
    pairs = re.findall(r"([^=]+)=([^,]*),?", text)
    sizes = {key.strip(): value_of(size) for key, size in pairs}
    if len(sizes) < len(pairs):
        raise InputError(f"{flag} {text} repeats a name. Give each one size, as in a=10,b=20.")
    return sizes


def _spread(entries: list[str] | None, columns: Collection[object]) -> dict[str, float] | None:
    weights = {}
    for part in names_in(entries, columns):
        name, has_weight, weight = (part, "", "") if part in columns else part.partition("=")
        try:
            weights[name.strip()] = float(weight) if has_weight else 1.0
        except ValueError:
            raise InputError(f"--spread {part}: write the weight as in {name}=2.") from None
    return weights or None


def parse_raster(text: str) -> Raster:
    """Read 'dem.tif', or with options 'dem.tif,band=2'."""
    settings = {}
    while found := _RASTER_OPTION.search(text):
        text, settings[found[1]] = text[: found.start()], value_of(found[2])
    return Raster(text, **settings)


def _rasters(entries: list[str] | None) -> dict[str, Raster] | None:
    """Read entries such as 'elev=dem.tif,band=2'."""
    rasters = {}
    for entry in entries or []:
        name, _, text = entry.partition("=")
        if not name or not text or "," in name or name in rasters:
            raise InputError(
                f"--raster {entry}: give each raster a name of its own, as in elev=dem.tif."
            )
        rasters[name] = parse_raster(text)
    return rasters or None


def design_options(
    shaping: Shaping, columns: Collection[object], field: Field | None = None
) -> dict[str, Any]:
    """Give the keywords of `sample` that were set, and `n`."""
    options = dataclasses.asdict(shaping) | {
        "spread": _spread(shaping.spread, columns),
        "balance": names_in(shaping.balance, columns) or None,
        "raster": None,
        "rasters": _rasters(shaping.raster),
    }
    if field is not None:
        reserves = _sizes(field.replacements, "--replacements")
        panels = [value_of(size) for size in field.panels.split(",")] if field.panels else [None]
        options |= dataclasses.asdict(field) | {
            "replacements": reserves or 0,  # a crew needs labels in any case
            "panels": panels if len(panels) > 1 else panels[0],
        }
    given = {key: value for key, value in options.items() if value is not None}
    return given | {"n": _sizes(shaping.n, "-n")}


def open_frame(path: Path, reading: Reading, seed: int) -> pd.DataFrame:
    """Read a frame, or build it from a raster, an area or a network."""
    limit: dict[str, Any] = {} if reading.max_units is None else {"max_units": reading.max_units}
    options: dict[str, Any] = {
        "crs": reading.crs,
        "x": reading.x_column,
        "y": reading.y_column,
        "layer": reading.layer,
        "encoding": reading.encoding,
        "decimal": reading.decimal,
    }
    if path.suffix.lower() in RASTER:
        for flag in (key for key, v in (options | {"spacing": reading.spacing}).items() if v):
            raise InputError(f"--{flag} does not apply to a raster. Leave it out.")
        return frame_from_raster(path, mask=reading.mask, **limit)
    if reading.mask is not None:
        raise InputError(f"--mask cuts a raster, and {path.name} is none. Leave it out.")
    frame = read_frame(path, **options, **limit)
    if reading.spacing is None:
        return frame
    is_network = require_geometry(frame, "--spacing").geom_type.str.contains("Line").any()
    spacing = None if reading.spacing == "auto" else value_of(reading.spacing)
    return (frame_from_lines if is_network else frame_from_area)(frame, spacing, seed=seed, **limit)
