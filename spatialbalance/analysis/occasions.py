"""Two samples of one population: the units that they share, and the change between them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from spatialbalance.analysis import estimation, statistics
from spatialbalance.analysis.results import (
    field_flags,
    is_sites_alone,
    probabilities_of,
    site_flags,
)
from spatialbalance.analysis.sites import Sites, sites_of
from spatialbalance.analysis.variances import Variance, variance_for
from spatialbalance.arrays import Floats, Ints
from spatialbalance.errors import InputError, listing, require_choice, warn
from spatialbalance.gis.columns import column, names_of, require_table
from spatialbalance.gis.ids import unit_keys
from spatialbalance.record import record_of


def recorded_id(*results: pd.DataFrame) -> str | None:
    """Give the id column of the first of these results whose record names one."""
    ids = (record_of(result).get("options", {}).get("id") for result in results)
    return next(filter(None, ids), None)


def rows_in(first: pd.DataFrame, second: pd.DataFrame, id: str | None) -> Ints:
    """Give, for each row of `second`, its position in `first`, or -1."""
    require_table(first, "first")
    require_table(second, "second")
    id = id or recorded_id(second, first)
    if id is None:
        raise InputError("Units are matched by an id, and none is recorded. Name its column as id.")
    keys = [unit_keys(result, id) for result in (first, second)]
    rows = pd.Index(keys[0]).get_indexer(keys[1])
    if (rows < 0).all() and not field_flags(first).all():
        raise InputError(
            f"id: no value of {id!r} is on both occasions. The first has "
            f"{listing(column(first, id, 'id'), 3)} and the second "
            f"{listing(column(second, id, 'id'), 3)}. "
            "Write the ids alike, leading zeros included."
        )
    return np.asarray(rows, np.int64)


def overlap(first: pd.DataFrame, second: pd.DataFrame, *, id: str | None = None) -> pd.Series:
    """Count the sites that two samples share, beside what could be expected.

    Parameters
    ----------
    first, second : GeoDataFrame
        Whole results. Of the sites alone, only the realised overlap can be given.
    id : str, optional
        The column by which units are matched; by default the recorded one.

    Returns
    -------
    Series
        `realised`; `independent`, Σ π₁π₂, the mean overlap of independent draws; and the bounds
        on that of any two, `lower`, Σ max(0, π₁ + π₂ - 1), and `upper`, Σ min(π₁, π₂).

    Examples
    --------
    >>> import spatialbalance as sb
    >>> frame = sb.read_frame("data/meuse.gpkg")
    >>> first = sb.sample(frame, 20, id="site", seed=1)
    >>> sb.overlap(first, sb.coordinate(first, frame, 31, seed=2)).round(6).to_dict()
    {'realised': 20.0, 'independent': 4.0, 'lower': 0.0, 'upper': 20.0}
    """
    rows = rows_in(first, second, id)
    flags = [site_flags(result) for result in (first, second)]
    before, now = probabilities_of(first, flags[0]), probabilities_of(second, flags[1])
    is_partial = is_sites_alone(first, before) or is_sites_alone(second, now)
    before, now, kept = (
        before[rows[rows >= 0]],
        now[rows >= 0],
        flags[0][rows] & flags[1] & (rows >= 0),
    )
    expected = {
        "independent": before @ now,
        "lower": np.maximum(before + now - 1, 0).sum(),
        "upper": np.minimum(before, now).sum(),
    }
    if is_partial:
        warn("The expected overlaps need all units of both frames, and are NaN.")
        expected = dict.fromkeys(expected, np.nan)
    return pd.Series({"realised": kept.sum(), **expected}, dtype=float, name="overlap")


def estimate_change(
    first: pd.DataFrame,
    second: pd.DataFrame,
    y: str | Sequence[str],
    statistic: str = "total",
    *,
    id: str | None = None,
    variance: str | None = None,
    by: str | Sequence[str] | None = None,
    confidence: float = 0.95,
) -> pd.DataFrame:
    """Estimate the second occasion's figure less the first's.

    The variance is V₁ + V₂ - 2C. The covariance C comes from the sites measured both times, and
    counts only as much of the overlap as independent draws would not have given.

    Parameters
    ----------
    first, second : GeoDataFrame
        The samples, each with its own measurements under the same names.
    y, variance, by, confidence
        As for `estimate`.
    statistic : {"total", "mean"}
        For the change in a share, take the mean of a column of flags.
    id : str, optional
        The column by which units are matched; by default the recorded one.

    Returns
    -------
    DataFrame
        As for `estimate`, with `n` the number of sites that both samples have.
    """
    require_choice("statistic", statistic, ["total", "mean"])
    if variance is not None:
        require_choice("variance", variance, ["nearest", "srs", "poisson"])
    rows, by = rows_in(first, second, id), names_of(by)
    both = sites_of(first), sites_of(second)
    # Each shared site's place among the first sample's sites, and among the second's.
    kept = (rows >= 0) & both[0].selected[rows] & both[1].selected
    shared = [np.cumsum(both[0].selected)[rows[kept]] - 1, np.cumsum(both[1].selected)[kept] - 1]
    excess = _excess_overlap(both, rows, shared)
    variances = [variance_for(sites, variance, None, None) for sites in both]
    domains = [statistics.domains_of(sites, by) for sites in both]
    if lacking := domains[0].keys() ^ domains[1].keys():
        warn(f"The domains {listing(lacking)} have sites on one occasion only, and are left out.")
    question, found = statistics.Question(statistic, None, None), {}
    for key in (key for key in domains[0] if key in domains[1]):
        counts = [int(own[key].sum()) for own in domains]
        if min(counts) < 2:
            warn(
                f"A standard error needs two sites on each occasion, and is NaN for {listing(key)}."
            )
        for name in estimation.variables_of(y):
            parts = [
                statistics.linearised(
                    sites.weights * own[key],
                    [None],
                    sites.numbers(name, "y")[:, None],
                    question,
                    None,
                )
                for sites, own in zip(both, domains, strict=True)
            ]
            change = float(parts[1].estimates[0] - parts[0].estimates[0])
            spread = _variance_of_change(
                both, variances, [part.expanded for part in parts], shared, excess
            )
            error = np.sqrt(spread) if min(counts) > 1 else np.nan
            freedom = min(min(counts) - 1, *(v.freedom for v in variances))
            margin = estimation.t_quantile(confidence, freedom) * error
            found[*key, name, None] = [
                change,
                error,
                change - margin,
                change + margin,
                domains[1][key][shared[1]].sum(),
            ]
    if not found:
        raise InputError("by: no domain has sites on both occasions.")
    return estimation.as_table(found, by, statistic, both[1])


def _excess_overlap(both: tuple[Sites, Sites], rows: Ints, shared: list[Ints]) -> float:
    """Give the overlap less that of independent draws, which is Σ π₂ over the first's sites."""
    first, second = both
    now = probabilities_of(second.result, second.selected)
    if is_sites_alone(second.result, now):  # then π₂ is known only where the site was kept
        known = second.probabilities[shared[1]]
        chance = known.sum() + (len(first.table) - len(known)) * np.median(second.probabilities)
    else:
        chance = now[(rows >= 0) & first.selected[rows]].sum()
    return float(len(shared[0]) - chance)


def _variance_of_change(
    both: tuple[Sites, Sites],
    variances: list[Variance],
    expanded: list[Floats],
    shared: list[Ints],
    excess: float,
) -> Any:
    own = [float(v.of(z)[0]) for v, z in zip(variances, expanded, strict=True)]
    rooms = [1 - sites.probabilities for sites in both]
    if excess < 0:  # the samples avoid each other, so their errors tend to be opposed
        return sum(own) - 2 * excess * np.sqrt(
            np.prod(own) / max(rooms[0].sum() * rooms[1].sum(), 1e-9)
        )
    room = np.sqrt(rooms[0][shared[0]] * rooms[1][shared[1]])
    shared = [places[room > 0] for places in shared]
    if len(shared[0]) < 3:
        return sum(own)
    # The correlation is taken with the same neighbours both times, or they would blur it.
    alike = variances[1].residuals_among(shared[1])
    one, other = (alike(z[places])[:, 0] for z, places in zip(expanded, shared, strict=True))
    correlation = one @ other / (np.sqrt((one @ one) * (other @ other)) or 1.0)
    held = [
        (v.residuals(z)[places] ** 2).sum()
        for v, z, places in zip(variances, expanded, shared, strict=True)
    ]
    covariance = min(excess / room.sum(), 1.0) * correlation * np.sqrt(np.prod(held))
    return max(sum(own) - 2 * covariance, 0.0)
