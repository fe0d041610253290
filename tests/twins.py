"""The papers' algorithms by brute force, taking the same random numbers as the kernels."""

import numpy as np

from spatialbalance.kernels.keyed import priorities, stream, uniforms
from spatialbalance.kernels.search import FULL


def levels(space):
    """Give the matrix of squared distances, cut to the 20 bits in which ties are judged."""
    gaps = space.points[:, None] - space.points[None]
    return (np.minimum(gaps**2, space.caps).sum(axis=2).view(np.int64) + 0x9E3779B9) >> 32


def undecided(p):
    return np.flatnonzero((p > 0) & (p < 1))


def upper_limits(p, i, others):
    return np.minimum(p[others] / (1 - p[i]), (1 - p[others]) / p[i])


def maximal_weights(p, i, distances, scale=1.0):
    """Give unit i's weights, and the distance of the farthest unit that gets any."""
    others = np.setdiff1d(undecided(p), [i])
    weights, radius = np.zeros(len(p)), np.inf
    for distance in np.unique(distances[others]):
        tied = others[distances[others] == distance]
        limits = scale * upper_limits(p, i, tied)
        for done, k in enumerate(np.argsort(limits)):
            weights[tied[k]] = min(limits[k], (1 - weights.sum()) / (len(tied) - done))
        if weights.sum() >= FULL:
            radius = distance
            break
    return weights, radius


def step(p, i, weights, uniform):
    outcome = float(uniform < p[i])
    p -= (outcome - p[i]) * weights
    p[i] = outcome
    p[p < 1e-11], p[p > 1 - 1e-11] = 0, 1


def scps(units, seed, order):
    p, distances, u = units.probabilities.copy(), levels(units.space), units.uniforms(seed)
    for i in order:
        if 0 < p[i] < 1:
            step(p, i, maximal_weights(p, i, distances[i])[0], u[i])
    return p == 1


def lcps(units, seed):
    p, distances, u = units.probabilities.copy(), levels(units.space), units.uniforms(seed)
    ties = priorities(stream(seed, "ties"), units.keys)
    while len(undecided(p)):
        i = min(undecided(p), key=lambda k: (maximal_weights(p, k, distances[k])[1], ties[k]))
        step(p, i, maximal_weights(p, i, distances[i])[0], u[i])
    return p == 1


def lpm1(units, seed):
    """Settle the closest pair, which is always mutual. The kernel takes pairs in another order."""
    p, distances, keys = units.probabilities.copy(), levels(units.space), units.keys
    ties = priorities(stream(seed, "ties"), keys)
    while len(left := undecided(p)) > 1:
        pairs = [(i, j) for i in left for j in left if keys[i] < keys[j]]
        i, j = min(pairs, key=lambda pair: (distances[pair], sorted(ties[list(pair)])))
        contest(p, i, j, keys, seed)
    return leftover(p, units, seed)


def lpm2(units, seed):
    """Give each turn to the open unit whose Poisson clock strikes first."""
    p, distances, keys = units.probabilities.copy(), levels(units.space), units.keys
    ties, own = priorities(stream(seed, "ties"), keys), priorities(stream(seed, "order"), keys)
    turns = np.arange(60, dtype=np.uint64)
    clocks = [list(np.cumsum(-np.log(1 - uniforms(one, turns)))) for one in own]
    for i in np.argsort(ties):  # units at one location go first
        for j in sorted(
            np.flatnonzero((distances[i] == 0) & (ties < ties[i])), key=ties.__getitem__
        ):
            if {i, j} <= set(undecided(p)):
                contest(p, i, j, keys, seed)
    while len(left := undecided(p)) > 1:
        i = min(left, key=lambda k: clocks[k][0])
        clocks[i].pop(0)
        contest(p, i, min(left[left != i], key=lambda k: (distances[i, k], ties[k])), keys, seed)
    return leftover(p, units, seed)


def contest(p, i, j, keys, seed):
    i, j = sorted([i, j], key=keys.__getitem__)
    u = uniforms(priorities(stream(seed, "contests"), keys[[i]])[0], keys[[j]])[0]
    total = p[i] + p[j]
    if total <= 1:
        p[[i, j]] = (total, 0) if u < p[i] / total else (0, total)
    else:
        p[[i, j]] = (1, total - 1) if u < (1 - p[j]) / (2 - total) else (total - 1, 1)


def leftover(p, units, seed):
    u = uniforms(stream(seed, "leftover"), units.keys)
    return u < p if units.size is None else p > 0.5
