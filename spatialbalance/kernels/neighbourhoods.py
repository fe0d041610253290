"""Sums over neighbourhoods, for the balance measures and the variance estimators."""

import numpy as np

from spatialbalance.arrays import Floats
from spatialbalance.kernels.jit import kernel
from spatialbalance.kernels.search import Ball, gather, nearest
from spatialbalance.kernels.tree import Live, Tree, remove


@kernel
def nearest_sums(sites: Tree, live: Live, copies: Floats, points: Floats, values: Floats) -> Floats:
    """Hand each point's value to its nearest site, in equal shares where several tie.

    A site stands for `copies` sites at its location, and its sum is that of each of them.
    """
    sums, found = np.zeros(len(copies)), np.empty(len(copies), np.int32)
    for site in range(len(copies)):
        if copies[site] == 0:
            remove(sites, live, site)
    for row in range(len(points)):
        count = nearest(sites, live, points, row, -1, found)
        sharers = 0.0
        for k in range(count):
            sharers += copies[found[k]]
        for k in range(count):
            sums[found[k]] += values[row] / sharers
    return sums


@kernel
def neighbour_sums(
    tree: Tree, live: Live, ball: Ball, values: Floats, neighbours: int
) -> tuple[Floats, Floats]:
    """Count each unit's nearest `neighbours` and those tied with them, and sum their values."""
    counts, sums = np.zeros(len(values)), np.zeros(values.shape)
    halves = np.zeros(len(values))
    halves[:] = 0.5
    slope = 2.0 / neighbours  # every unit then weighs 1 / neighbours
    for unit in range(len(values)):
        size, _ = gather(tree, live, ball, halves, unit, (slope, slope), np.inf)
        counts[unit] = size
        for k in range(size):
            for column in range(values.shape[1]):
                sums[unit, column] += values[ball.units[k], column]
    return counts, sums
