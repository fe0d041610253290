"""Variance estimators for a Horvitz-Thompson total.

Each takes the expanded values z = y / π of the sites whose probability is below 1, with a column
for each variable. Sites of probability 1 are in every sample and add no variance.
"""

import numpy as np

from spatialbalance.arrays import Floats, Space
from spatialbalance.kernels.neighbourhoods import neighbour_sums
from spatialbalance.kernels.search import empty_ball
from spatialbalance.kernels.tree import all_live, build_tree


def nearest_variance(expanded: Floats, space: Space, neighbours: int) -> Floats:
    """Compare each site with its nearest neighbours (Grafström and Schelin 2014).

    The sum over sites of m / (m - 1) (z - local mean)², the local mean being over m sites: the
    site itself, its neighbours, and any that tie with them.
    """
    tree = build_tree(space)
    values = np.ascontiguousarray(expanded[tree.source])
    counts, sums = neighbour_sums(tree, all_live(tree), empty_ball(len(values)), values, neighbours)
    return np.asarray(counts / (counts + 1) @ (values - sums / counts[:, None]) ** 2)


def srs_variance(expanded: Floats, probabilities: Floats) -> Floats:
    """Ignore the spread: unbiased for a simple random sample, and too large for a spread one."""
    count = len(expanded)
    return np.asarray(
        count / (count - 1) * (1 - probabilities) @ (expanded - expanded.mean(0)) ** 2
    )


def poisson_variance(expanded: Floats, probabilities: Floats) -> Floats:
    """Take units as drawn independently, which counts the variance of a random sample size."""
    return np.asarray((1 - probabilities) @ expanded**2)
