"""`spatialbalance sample --tiled`."""

import dataclasses
import inspect
from contextlib import ExitStack
from pathlib import Path

import geopandas as gpd

from spatialbalance.cli import flags
from spatialbalance.cli.parsing import design_options
from spatialbalance.distributed import sample
from spatialbalance.errors import InputError


def sample_tiled(
    path: Path,
    design: str,
    shaping: flags.Shaping,
    field: flags.Field,
    reading: flags.Reading,
    tiling: flags.Tiling,
    seed: int,
) -> gpd.GeoDataFrame:
    """Draw by tiles, and refuse the flags that this cannot honour."""
    others = dataclasses.asdict(field) | dataclasses.asdict(reading)
    others["tile_size"] = tiling.tile_size
    options = design_options(shaping, ()) | {k: v for k, v in others.items() if v is not None}
    unfit = options.keys() - inspect.signature(sample).parameters.keys()
    for name in unfit if design in ("auto", "lpm1") else [f"design {design}"]:
        raise InputError(
            f"--tiled cannot honour --{name.removesuffix('_column')}. Leave one of them out."
        )
    with ExitStack() as stack:
        if tiling.scheduler is not None:
            try:
                from distributed import Client

                options["client"] = stack.enter_context(Client(tiling.scheduler, timeout=10))
            except (ImportError, OSError, ValueError) as error:
                raise InputError(
                    f"--scheduler {tiling.scheduler}: {error}. Check the address, and that "
                    "dask[distributed] is installed."
                ) from error
        return sample(path, seed=seed, **options)
