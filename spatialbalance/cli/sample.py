"""`spatialbalance sample`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option, echo

from spatialbalance.cli import options
from spatialbalance.errors import InputError, counted

if TYPE_CHECKING:
    import pandas as pd


def sample(
    frame_path: options.FramePath,
    n: options.SampleSize = None,
    design: Annotated[
        str, Option(help="A name such as lcps, lpm1 or srs; with parameters, scps:order=list.")
    ] = "auto",
    size: options.Size = None,
    probabilities: options.Probabilities = None,
    spread: options.Spread = None,
    id: options.Id = None,
    prn: Annotated[str | None, Option(help="A column of permanent random numbers.")] = None,
    seed: options.Seed = None,
    layer: options.Layer = None,
    output: Annotated[Path | None, Option("--output", "-o", help="The file to write.")] = None,
    map_path: Annotated[Path | None, Option("--map", help="The HTML map to write.")] = None,
    boundary: Annotated[Path | None, Option(help="Polygons to clip the map's cells to.")] = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Draw a sample, show how well it is spread, and save it with its map."""
    from spatialbalance.gis.files.atomic import replacing, require_writable
    from spatialbalance.gis.files.reading import read_frame
    from spatialbalance.gis.files.writing import require_target, write_sample
    from spatialbalance.surveys import sampling

    if output is not None:
        require_target(output, overwrite)
    if map_path is not None:
        if map_path.suffix.lower() not in (".html", ".htm"):
            raise InputError(f"--map {map_path}: the name must end in .html.")
        require_writable(map_path, overwrite)
    elif boundary is not None:
        raise InputError("--boundary only shapes the map. Add --map, or leave it out.")

    frame = read_frame(frame_path, layer=layer)
    result = sampling.sample(
        frame,
        n,
        options.parse_design(design),
        size=size,
        probabilities=probabilities,
        spread=options.parse_spread(spread, list(frame.columns)),
        id=id,
        prn=prn,
        seed=seed,
        overwrite=overwrite,
    )
    _report(result)
    page = None
    if map_path is not None:  # made first, so that a bad boundary leaves no file behind
        from spatialbalance.mapping import explore

        page = explore(result, boundary=boundary)
    if output is not None:
        write_sample(result, output, overwrite=overwrite)
        echo(f"Wrote {output}")
    if page is not None and map_path is not None:
        with replacing(map_path) as draft:
            page.save(draft)
        echo(f"Wrote {map_path}")
    if output is None:
        echo("The sample was not saved. To save it, add -o sites.gpkg and the seed above.")


def _report(result: "pd.DataFrame") -> None:
    from spatialbalance.record import record_of
    from spatialbalance.surveys.baseline import balance_beside_srs

    record = record_of(result)
    echo(
        f"Drew {record['sample_size']:,} of {counted(record['frame_size'], 'unit')} "
        f"with {record['design']}, seed {record['seed']}."
    )
    if (balances := balance_beside_srs(result)) is not None:
        echo("Voronoi balance (lower is better):")
        echo(f"  this sample           {balances.sample:.3f}")
        echo(f"  simple random sample  {balances.srs:.3f}  (mean of {balances.draws:,})")
