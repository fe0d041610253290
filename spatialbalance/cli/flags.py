"""Groups of flags that several commands share."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

FramePath = Annotated[
    Path,
    Argument(metavar="FRAME", help="A file with a unit per row, a raster, or an area or network."),
]
SamplePath = Annotated[Path, Argument(metavar="SAMPLE", help="A saved sample.")]
DesignName = Annotated[
    str,
    Option(help="A name such as lcps, lpm1 or grts; with parameters, hpwd:gamma=5,calibrate=true."),
]
Seed = Annotated[int | None, Option(help="Repeats a draw. With none, one is drawn and shown.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace files and columns that exist.")]
TablePath = Annotated[Path | None, Option("--output", "-o", help="A CSV file for the table.")]


def _in(panel: str) -> Callable[..., Any]:
    return lambda help, *names, **more: Option(*names, help=help, rich_help_panel=panel, **more)


_reading, _design, _field = map(_in, ("Reading", "Design", "Field work"))
_tiling, _output = map(_in, ("Beyond memory", "Output"))


@dataclass
class Reading:
    """How a file becomes a frame."""

    layer: Annotated[str | None, _reading("The layer or sheet, if there are several.")] = None
    crs: Annotated[str | None, _reading("The CRS of a file that states none: EPSG:4326.")] = None
    x_column: Annotated[str | None, _reading("A table's x or longitude.", "--x")] = None
    y_column: Annotated[str | None, _reading("A table's y or latitude.", "--y")] = None
    encoding: Annotated[str | None, _reading("The text encoding, such as cp1250.")] = None
    decimal: Annotated[str | None, _reading("The decimal mark, '.' or ','.")] = None
    spacing: Annotated[
        str | None,
        _reading("Sample points this many metres apart in polygons or along lines; or 'auto'."),
    ] = None
    mask: Annotated[Path | None, _reading("Polygons to which a raster is cut.")] = None
    max_units: Annotated[int | None, _reading("The largest frame to hold in memory.")] = None


@dataclass
class Shaping:
    """The options of `sample` that shape the design."""

    n: Annotated[
        str | None, Option("-n", metavar="N", help="The sample size; by stratum, a=10,b=20.")
    ] = None
    size: Annotated[
        str | None, _design("A column to which the probabilities are proportional.")
    ] = None
    probabilities: Annotated[str | None, _design("A column of probabilities, instead of -n.")] = (
        None
    )
    spread: Annotated[
        list[str] | None, _design("What to spread on: geometry (the default), or geometry,elev=2.")
    ] = None
    balance: Annotated[list[str] | None, _design("Columns whose totals a cube design keeps.")] = (
        None
    )
    raster: Annotated[
        list[str] | None,
        _design(
            "A raster as a column. Options may follow: ,band=2 ,method=bilinear "
            ",categorical=true ,fill=nearest",
            metavar="NAME=PATH",
        ),
    ] = None
    id: Annotated[str | None, _design("A column that identifies units.", "--id")] = None
    prn: Annotated[str | None, _design("A column of permanent random numbers.")] = None
    strata: Annotated[str | None, _design("A column of strata.")] = None
    allocation: Annotated[str | None, _design("proportional (the default), equal or neyman.")] = (
        None
    )
    allocation_by: Annotated[str | None, _design("The column that Neyman allocation follows.")] = (
        None
    )
    min_per_stratum: Annotated[int | None, _design("The fewest sites for a stratum.")] = None
    categories: Annotated[str | None, _design("Like --strata, with sizes only expected.")] = None


@dataclass
class Field:
    """The options of `sample` for work in the field."""

    legacy: Annotated[str | None, _field("Existing sites: a column of flags, or a file.")] = None
    legacy_kind: Annotated[str | None, _field("handpicked (the default) or probability.")] = None
    legacy_prob: Annotated[str | None, _field("A column of the earlier probabilities.")] = None
    legacy_gaps: Annotated[float | None, _field("0 to 1: how far new sites shun them.")] = None
    min_distance: Annotated[float | None, _field("The least metres between sites.")] = None
    replacements: Annotated[str | None, _field("The number of reserves; by stratum, a=5,b=9.")] = (
        None
    )
    panels: Annotated[str | None, _field("The number of panels, or their sizes: 20,10,10.")] = None


@dataclass
class Tiling:
    """Frames beyond memory."""

    tiled: Annotated[
        bool, _tiling("Draw LPM 1 by tiles, from a raster or GeoParquet.", "--tiled")
    ] = False
    tile_size: Annotated[int | None, _tiling("The number of units in a tile.")] = None
    scheduler: Annotated[str | None, _tiling("The address of a Dask scheduler to work on.")] = None


@dataclass
class Saving:
    """Where a sample goes."""

    output: Annotated[
        list[Path] | None,
        _output(
            "A file to write: .gpkg, .csv, .gpx, .shp, ... Repeat it for several.", "--output", "-o"
        ),
    ] = None
    sites_only: Annotated[bool, _output("Write only sites and reserves.", "--sites-only")] = False
    map_path: Annotated[Path | None, _output("The HTML map to write.", "--map")] = None
    boundary: Annotated[Path | None, _output("Polygons to clip the Voronoi cells to.")] = None
    overwrite: Annotated[bool, _output("Replace files and columns that exist.", "--overwrite")] = (
        False
    )


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer each field of a command's groups as a flag of its own."""
    parameters = inspect.signature(command).parameters
    groups = {
        name: p.annotation
        for name, p in parameters.items()
        if dataclasses.is_dataclass(p.annotation)
    }
    flat = [
        one.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for name, parameter in parameters.items()
        for one in (
            inspect.signature(parameter.annotation).parameters.values()
            if name in groups
            else [parameter]
        )
    ]

    @functools.wraps(command)
    def call(**given: Any) -> None:
        built = {
            name: parameters[name].annotation(
                **{f.name: given.pop(f.name) for f in dataclasses.fields(group)}
            )
            for name, group in groups.items()
        }
        command(**given, **built)

    call.__dict__["__signature__"] = inspect.Signature(flat)
    call.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return call
