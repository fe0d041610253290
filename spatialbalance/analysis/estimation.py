"""Estimates from a sample, with standard errors and confidence intervals."""

from collections.abc import Sequence
from numbers import Real

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from spatialbalance.analysis import variances
from spatialbalance.analysis.results import probabilities_of, site_flags, space_of
from spatialbalance.arrays import Flags, Floats
from spatialbalance.errors import InputError, counted, require_choice, warn
from spatialbalance.gis.columns import column, numbers, refuse_rows
from spatialbalance.gis.spread import Spread
from spatialbalance.record import record_of


def estimate(
    result: pd.DataFrame,
    y: str | Sequence[str],
    statistic: str = "total",
    *,
    variance: str | None = None,
    confidence: float = 0.95,
    spread: Spread | None = None,
) -> pd.DataFrame:
    """Estimate a total or a mean over the frame from the values at the sites.

    Parameters
    ----------
    result : GeoDataFrame
        The whole result or its sites alone, with `incl_prob`. Only sites need a value of `y`.
    y : str or list of str
        The measured columns.
    statistic : {"total", "mean"}
        The Horvitz-Thompson total, Σ y/π, or the Hájek mean, that total over Σ 1/π.
    variance : {"nearest", "srs", "poisson"}, optional
        By default what suits the design: "nearest" (Grafström and Schelin 2014) for a spread
        sample, "srs" for one that is not spread, and "poisson" where the size is random.
    confidence : float
        The level of the interval, which uses Student's t.
    spread : list of str, or mapping from str to float, optional
        Where neighbours are looked for. By default, in the space that the sample was spread in;
        by the geometry if the record is gone, as it is after a merge.

    Returns
    -------
    DataFrame
        A row for each variable: `estimate`, `std_error`, `lower`, `upper` and `n`.

    Examples
    --------
    >>> import spatialbalance as sb
    >>> result = sb.sample(sb.read_frame("data/meuse.gpkg"), n=30, seed=1)
    >>> sb.estimate(result, "zinc", "mean").columns.tolist()
    ['estimate', 'std_error', 'lower', 'upper', 'n']
    """
    require_choice("statistic", statistic, ["total", "mean"])
    if not isinstance(confidence, Real) or not 0 < confidence < 1:
        raise InputError(f"confidence must lie between 0 and 1, as in 0.95, not {confidence!r}.")
    selected = site_flags(result)
    in_frame = probabilities_of(result, selected)
    if variance is None:
        variance = _default_variance(result, selected, in_frame)
    require_choice("variance", variance, ["nearest", "srs", "poisson"])
    _warn_of_doubts(result, selected)
    names = list(y) if isinstance(y, list | tuple | pd.Index) else [y]
    if not names:
        raise InputError("y names no column. Give the column that was measured.")
    sites, probabilities = result[selected], in_frame[selected]
    values = np.column_stack([_measured(sites, name) for name in names])

    weights = 1 / probabilities
    estimates = weights @ values
    if statistic == "mean":
        estimates /= weights.sum()
        values = (values - estimates) / weights.sum()  # their total has the mean's variance
    random = probabilities < 1
    expanded, count = (values * weights[:, None])[random], int(random.sum())
    if np.all((in_frame == 0) | (in_frame == 1)):  # a census
        variances_found = np.zeros(len(names))
    elif count < 2:
        warn("A standard error needs two sites or more that were drawn at random, so it is NaN.")
        variances_found = np.full(len(names), np.nan)
    elif variance == "nearest":
        space = space_of(result, spread, selected).take(random)
        variances_found = variances.nearest_variance(expanded, space, neighbours=1)
    elif variance == "srs":
        variances_found = variances.srs_variance(expanded, probabilities[random])
    else:
        variances_found = variances.poisson_variance(expanded, probabilities[random])

    errors = np.sqrt(variances_found)
    margins = stdtrit(max(count - 1, 1), 0.5 + confidence / 2) * errors
    table = {
        "estimate": estimates,
        "std_error": errors,
        "lower": estimates - margins,
        "upper": estimates + margins,
        "n": len(sites),
    }
    return pd.DataFrame(table, index=pd.Index(names, name="variable"))


def _measured(sites: pd.DataFrame, name: object) -> Floats:
    refuse_rows(
        sites,
        column(sites, name, "y").isna().to_numpy(),
        f"y: column {name!r} has no value for the site",
        "Leaving sites out would bias the estimate: every site needs a measurement.",
    )
    return numbers(sites, name, "y")


def _default_variance(result: pd.DataFrame, selected: Flags, probabilities: Floats) -> str:
    record = record_of(result)
    if record:
        return "poisson" if not record["fixed_size"] else "nearest" if record["axes"] else "srs"
    size_was_random = not selected.all() and abs(selected.sum() - probabilities.sum()) > 1 - 1e-6
    return "poisson" if size_was_random else "nearest"


def _warn_of_doubts(result: pd.DataFrame, selected: Flags) -> None:
    record, sites = record_of(result), int(selected.sum())
    if record.get("sample_size", sites) != sites:
        warn(
            f"The sample was drawn with {counted(record['sample_size'], 'site')}, and these rows "
            f"hold {sites:,}. The estimate covers only the part of the frame that they stand for."
        )
