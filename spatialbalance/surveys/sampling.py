"""`sample`, the one way in to every design."""

from collections.abc import Mapping, Sequence
from typing import TypeVar

import numpy as np
import pandas as pd

from spatialbalance.arrays import Flags
from spatialbalance.designs.base import Design
from spatialbalance.errors import warn
from spatialbalance.gis.columns import require_free_columns, require_table
from spatialbalance.gis.rasters.source import Source
from spatialbalance.gis.spread import Spread
from spatialbalance.record import (
    DESIGN_WT,
    FORMAT_VERSION,
    INCL_PROB,
    KEY,
    SELECTED,
    SITE_ORDER,
    Record,
)
from spatialbalance.seeds import Seed, settle_seed
from spatialbalance.surveys.options import Options
from spatialbalance.surveys.preparation import Prepared, prepare, with_rasters
from spatialbalance.version import __version__

Frame = TypeVar("Frame", bound=pd.DataFrame)


def sample(
    frame: Frame,
    n: int | None = None,
    design: str | Design = "auto",
    *,
    size: str | None = None,
    probabilities: str | None = None,
    spread: Spread | None = None,
    balance: str | Sequence[str] | None = None,
    rasters: Mapping[str, Source] | None = None,
    id: str | None = None,
    prn: str | None = None,
    seed: Seed = None,
    overwrite: bool = False,
) -> Frame:
    """Draw a well-spread random sample of a frame's units.

    Parameters
    ----------
    frame : GeoDataFrame
        A unit per row, in any CRS. Polygons and lines stand at their centroids. A plain
        DataFrame works when `spread` names its columns, or the design needs no distance.
    n : int
        The sample size.
    design : str or design object
        A name such as "lcps" or "lpm1", or an object with parameters, such as
        ``SCPS(order="list")``. "auto" takes LCPS when N²/n is at most 2,000,000 and N at most
        100,000, and LPM 1 otherwise.
    size : str, optional
        A column to which the probabilities are proportional, capped at 1.
    probabilities : str, optional
        A column of prescribed probabilities, instead of `n`. If their sum is no whole number,
        the sample size is its floor or its ceiling.
    spread : list of str, or mapping from str to float, default ["geometry"]
        What distance is measured on. Numbers are z-scored, classes are equally far apart, and
        "geometry" counts as two variables. A weight multiplies the distance on its variable.
    id : str, optional
        A column that identifies units. The sample then does not depend on row order.
    prn : str, optional
        A column of permanent random numbers from 0 to 1, which decide the units.
    seed : int or numpy.random.Generator, optional
        The same frame, options and seed give the same sample. With none, one is drawn.
    overwrite : bool
        Replace columns of the frame that have the names of those added.

    Returns
    -------
    GeoDataFrame
        A copy of the frame with `incl_prob`, `selected` and `design_wt`. The record of the
        draw, its seed included, is in ``attrs["spatialbalance"]``.

    Examples
    --------
    >>> import spatialbalance as sb
    >>> result = sb.sample(sb.read_frame("data/meuse.gpkg"), n=30, seed=1)
    >>> int(result.selected.sum()), result.attrs["spatialbalance"]["design"]
    (30, 'lcps')
    """
    require_table(frame, "frame")
    require_free_columns(frame, [INCL_PROB, SELECTED, DESIGN_WT], overwrite)
    seed = settle_seed(seed)
    options = Options(n, size, probabilities, spread, balance, rasters, id, prn)
    extended, rest = with_rasters(frame, options, overwrite)
    prepared = prepare(extended, design, rest)
    plan, columns = prepared.plan, {}
    selected, inclusion = plan.draw(seed), plan.probabilities
    if plan.sequence is not None and prepared.design.can("sequence"):
        columns[SITE_ORDER] = np.zeros(len(frame), np.int64)
        columns[SITE_ORDER][plan.sequence(seed)] = np.arange(selected.sum()) + 1
    require_free_columns(frame, columns, overwrite)
    if plan.caveat:
        warn(plan.caveat)
    weights = np.divide(1, inclusion, out=np.zeros(len(frame)), where=selected)
    result = extended.copy().assign(
        **{INCL_PROB: inclusion, SELECTED: selected, DESIGN_WT: weights}, **columns
    )
    result.attrs = {**result.attrs, KEY: _record(prepared, seed, selected)}
    return result


def _record(prepared: Prepared, seed: int, selected: Flags) -> Record:
    return {
        "format_version": FORMAT_VERSION,
        "package_version": __version__,
        "design": prepared.design.name,
        "parameters": prepared.design.parameters(),
        "options": prepared.options.as_json(),
        "seed": seed,
        "probabilities": prepared.plan.exactness,
        "fixed_size": prepared.design.fixed_size,
        "frame_size": len(selected),
        "sample_size": int(selected.sum()),
        "axes": prepared.axes,
        "details": prepared.plan.details,
    }
