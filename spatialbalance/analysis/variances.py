"""Variance estimators for a Horvitz-Thompson total.

Each takes the expanded values z = y / π, with a row for each site and a column for each variable.
Sites of probability 1 are in every sample and add no variance.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from spatialbalance.analysis.local_mean import local_mean_weights
from spatialbalance.analysis.results import has_other_units, site_flags
from spatialbalance.analysis.sites import Sites
from spatialbalance.arrays import Floats, Ints, Space
from spatialbalance.errors import InputError, counted, require_choice, warn, whole_number
from spatialbalance.gis.columns import find_geometry
from spatialbalance.kernels.neighbourhoods import neighbour_sums
from spatialbalance.kernels.search import empty_ball
from spatialbalance.kernels.tree import all_live, build_tree
from spatialbalance.record import FIXED_SIZE, IN_TARGET, INCL_PROB, SITE_USE, record_of

_NEIGHBOURS = {"nearest": 1, "local_mean": 3}

Terms = Callable[[Floats], Floats]
"""From expanded values to residuals, whose squares sum to the variance."""


@dataclass(frozen=True)
class Variance:
    """An estimator made ready for one sample."""

    of: Callable[[Floats], Floats]
    freedom: float
    size_term: Callable[[Floats], Floats] = lambda z: np.zeros(z.shape[1])  # its part of `of`
    residuals_among: Callable[[Ints, Floats], Floats] = lambda sites, z: 0 * z  # as if alone


def default_variance(sites: Sites) -> str:
    """Choose the estimator that suits the design, from the record or else from the columns."""
    record, result = record_of(sites.result), sites.result
    if record:
        is_random = not record["fixed_size"] and "size_variance" not in record["details"]
        is_spread = bool(record["axes"])
    else:
        is_random = FIXED_SIZE in result.columns
        if has_other_units(result) and IN_TARGET not in result.columns:
            # Simulated probabilities miss the size a little, and come with the field columns.
            excess = abs(site_flags(result).sum() - result[INCL_PROB].sum())
            is_random |= SITE_USE not in result.columns and excess > 1 - 1e-6
        is_spread = find_geometry(result) is not None
    return "poisson" if is_random else "nearest" if is_spread or sites.spread is not None else "srs"


def variance_for(
    sites: Sites, method: str | None, neighbours: int | None, fpc: bool | None, joint: Any = None
) -> Variance:
    """Check the options, and make the estimator."""
    is_default = method is None
    fpc = is_default if fpc is None else fpc
    method = default_variance(sites) if method is None else method
    require_choice("variance", method, ["nearest", "local_mean", "srs", "poisson", "syg"])
    if neighbours is not None and method not in _NEIGHBOURS:
        raise InputError(f"variance={method!r} looks at no neighbours. Leave neighbours out.")
    random = np.flatnonzero(sites.probabilities < 1)
    if sites.is_census:
        return Variance(lambda z: np.zeros(z.shape[1]), 1)
    if len(random) < 2:
        warn("A standard error needs two sites or more that were drawn at random, so it is NaN.")
        return Variance(lambda z: np.full(z.shape[1], np.nan), 1)
    if method == "syg":
        return Variance(_sen_yates_grundy(sites, joint), len(random) - 1)
    groups = [random] if method == "poisson" else _groups(random, sites.strata)
    sizes = np.unique(sites.strata[random], return_counts=True)[1]
    if method != "poisson" and (lone := int(np.sum(sizes == 1))):
        warn(
            f"A variance needs two sites drawn at random, and {lone:,} of the "
            f"{len(sizes):,} strata "
            "have one. They are pooled with others, so the standard errors are rough, and likely "
            "too large."
        )
    space = sites.space() if method in _NEIGHBOURS else None
    count = whole_number(
        _NEIGHBOURS.get(method, 1) if neighbours is None else neighbours, "neighbours"
    )
    parts = [(group, _terms(method, sites, space, group, count)) for group in groups]
    corrected = fpc or space is None
    scales = np.sqrt(1 - corrected * sites.probabilities)[:, None]
    size_variance = record_of(sites.result).get("details", {}).get("size_variance", 0) * (
        method != "poisson"
    )

    def size_term(z: Floats) -> Floats:
        return np.asarray(size_variance * z[random].mean(axis=0) ** 2)

    def of(z: Floats) -> Floats:
        squares = (((terms(z[group]) * scales[group]) ** 2).sum(axis=0) for group, terms in parts)
        return np.asarray(sum(squares) + size_term(z))

    def residuals_among(some: Ints, z: Floats) -> Floats:
        found = np.empty_like(z)
        for group in _groups(np.arange(len(some)), sites.strata[some]):
            found[group] = _terms(method, sites, space, some[group], count)(z[group])
        return found

    freedom = float(len(random) - len(groups))
    if is_default and space is not None:
        freedom *= count / (count + 1)  # neighbours share differences, so fewer are independent
    return Variance(of, freedom, size_term, residuals_among)


def _groups(sites: Ints, strata: Ints) -> list[Ints]:
    """Give the sites of each stratum. Strata with one site are pooled, which overstates."""
    groups = [group.to_numpy() for _, group in pd.Series(sites).groupby(strata[sites])]
    lone = [group for group in groups if len(group) == 1]
    if not lone or len(sites) == 1:
        return groups
    groups = sorted((group for group in groups if len(group) > 1), key=len)
    return (
        [*groups, np.concatenate(lone)]
        if len(lone) > 1
        else [np.concatenate([*lone, groups[0]]), *groups[1:]]
    )


def _terms(method: str, sites: Sites, space: Space | None, group: Ints, neighbours: int) -> Terms:
    if method == "poisson" or len(group) == 1:  # which counts the variance of a random size
        return lambda z: z
    if space is None or len(group) <= neighbours:  # unbiased for SRS; too large if spread
        return lambda z: np.sqrt(len(z) / (len(z) - 1)) * (z - z.mean(axis=0))
    if method == "nearest":
        return _nearest(space.take(group), neighbours)
    return _local_mean(space.take(group), sites.weights[group], neighbours + 1)


def _nearest(space: Space, neighbours: int) -> Terms:
    """Compare each site with its nearest neighbours (Grafström and Schelin 2014).

    The sum over sites of m / (m - 1) (z - local mean)², the local mean being over m sites: the
    site itself, its neighbours, and any that tie with them.
    """
    tree = build_tree(space)

    def terms(z: Floats) -> Floats:
        values, found = np.ascontiguousarray(z[tree.source]), np.empty_like(z)
        counts, sums = neighbour_sums(tree, all_live(tree), empty_ball(len(z)), values, neighbours)
        found[tree.source] = np.sqrt(counts / (counts + 1))[:, None] * (
            values - sums / counts[:, None]
        )
        return found

    return terms


def _local_mean(space: Space, design_weights: Floats, size: int) -> Terms:
    """Sum the weighted variances of the neighbourhoods (Stevens and Olsen 2003).

    A weight can be negative. Where that would make a neighbourhood's variance so, it is found
    with the weights as they were before their columns were made to sum to 1.
    """
    weights, plain = local_mean_weights(space, design_weights, size)
    unadjusted = weights.copy()
    unadjusted.data = plain

    def terms(z: Floats) -> Floats:
        z = z - z.mean(axis=0)
        variances, safe = (matrix @ z**2 - (matrix @ z) ** 2 for matrix in (weights, unadjusted))
        return np.asarray(np.sqrt(np.where(variances < 0, np.maximum(safe, 0), variances)))

    return terms


def _sen_yates_grundy(sites: Sites, joint: Any) -> Callable[[Floats], Floats]:
    index = sites.table.index
    if isinstance(joint, pd.DataFrame) and not joint.index.equals(index) and joint.index.is_unique:
        joint = joint.reindex(index=index, columns=index)
    matrix = np.asarray(joint, np.float64)
    if matrix.shape != (len(index),) * 2 or not np.all(matrix > 0):
        raise InputError(
            "joint must hold a probability above 0 for each pair of the "
            f"{counted(len(index), 'site')}. "
            "Get it from joint_probabilities(result)."
        )
    excess = np.outer(sites.probabilities, sites.probabilities) / matrix - 1

    def of(z: Floats) -> Floats:
        z = z - z.mean(axis=0)
        found = excess.sum(axis=1) @ z**2 - (z * (excess @ z)).sum(axis=0)
        if np.any(negative := found < -1e-9 * (z**2).sum(axis=0)):
            warn(
                "The Sen-Yates-Grundy variance came out negative, and is NaN. Choose "
                "another variance."
            )
        return np.where(negative, np.nan, np.maximum(found, 0))

    return of
