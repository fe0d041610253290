"""The pivotal contest (Deville and Tillé 1998) and the local pivotal methods built on it.

Kernels turn the probabilities `p` into 0 or 1 in place, but for one unit at most. They need no
tolerance: a unit left with rounding dust loses its next contest and changes nothing.
"""

from typing import NamedTuple

import numpy as np

from spatialbalance.arrays import Floats, Ints, Keys, SmallInts
from spatialbalance.kernels.jit import helper, inlined, kernel
from spatialbalance.kernels.keyed import keyed_bits, pair_uniform
from spatialbalance.kernels.search import nearest
from spatialbalance.kernels.tournament import RETIRED, enter, leader
from spatialbalance.kernels.tree import Live, Tree, is_live, remove


class Luck(NamedTuple):
    """The units' keys, and the streams that a local pivotal draw takes its numbers from."""

    keys: Keys
    outcomes: np.uint64
    ties: np.uint64
    order: np.uint64
    sign: float  # with the shift, turns the numbers for a coordinated sample
    shift: float


@inlined
def is_open(probability: float) -> bool:
    """Say whether a unit is still undecided."""
    return 0.0 < probability < 1.0


@inlined
def contest(p: Floats, i: int, j: int, uniform: float) -> None:
    """Move as much probability as fits to one of two units. A low `uniform` favours `i`."""
    total = p[i] + p[j]
    if total <= 1.0:
        won, lost, i_wins = total, 0.0, uniform * total < p[i]
    else:
        won, lost, i_wins = 1.0, total - 1.0, uniform * (2.0 - total) < 1.0 - p[j]
    p[i], p[j] = (won, lost) if i_wins else (lost, won)


@helper
def _settle(tree: Tree, live: Live, p: Floats, luck: Luck, i: int, j: int) -> None:
    if luck.keys[i] > luck.keys[j]:
        i, j = j, i
    turned = luck.sign * pair_uniform(luck.outcomes, luck.keys[i], luck.keys[j]) + luck.shift
    contest(p, i, j, turned - np.floor(turned))
    for unit in (i, j):
        if not is_open(p[unit]):
            remove(tree, live, unit)


@helper
def _rival(tree: Tree, live: Live, luck: Luck, unit: int, found: SmallInts) -> int:
    """Give a unit's nearest live neighbour, the first in the tie order, or -1 if it is alone."""
    count = nearest(tree, live, tree.points, unit, unit, found)
    if count == 0:
        return -1
    rival = int(found[0])
    for k in range(1, count):
        if keyed_bits(luck.ties, luck.keys[found[k]]) < keyed_bits(luck.ties, luck.keys[rival]):
            rival = int(found[k])
    return rival


@kernel
def settle_piles(tree: Tree, live: Live, p: Floats, luck: Luck, piles: Ints, ends: Ints) -> None:
    """Let the units at each location compete in the given order, with no search."""
    start = 0
    for end in ends:
        holder = piles[start]
        for k in range(start + 1, end):
            if is_live(live, holder):
                _settle(tree, live, p, luck, holder, piles[k])
            if not is_live(live, holder):
                holder = piles[k]
        start = end


@kernel
def lpm1(tree: Tree, live: Live, p: Floats, luck: Luck) -> None:
    """Settle mutual nearest neighbours, found by following chains of nearest neighbours.

    A mutual pair stays mutual until it is settled, so the order of settling does not matter.
    """
    chain, found = np.empty(len(p), np.int64), np.empty(len(p), np.int32)
    for first in range(len(p)):
        length = 0
        while length > 0 or is_live(live, first):
            if length == 0:
                chain[0], length = first, 1
            unit = chain[length - 1]
            rival = _rival(tree, live, luck, unit, found)
            if rival < 0:
                return
            if length > 1 and rival == chain[length - 2]:
                _settle(tree, live, p, luck, unit, rival)
                length -= 2
            else:
                chain[length] = rival
                length += 1


@kernel
def lpm2(tree: Tree, live: Live, p: Floats, luck: Luck, turns: Ints) -> None:
    """Let a random live unit meet its nearest neighbour, again and again.

    Each unit's turns come at the times of a Poisson process of its own. The next turn is then
    equally likely to be any live unit's, and yet no unit's times depend on the other units.
    """
    found = np.empty(len(p), np.int32)
    times, taken = np.zeros(len(p)), np.zeros(len(p), np.uint64)
    for unit in range(len(p)):
        if is_live(live, unit):
            enter(turns, unit, _next_turn(luck, times, taken, unit))
    while turns[1] != RETIRED:
        unit = leader(turns)
        rival = _rival(tree, live, luck, unit, found)
        if rival < 0:
            return
        _settle(tree, live, p, luck, unit, rival)
        enter(turns, unit, _next_turn(luck, times, taken, unit) if is_live(live, unit) else RETIRED)
        if not is_live(live, rival):
            enter(turns, rival, RETIRED)


@helper
def _next_turn(luck: Luck, times: Floats, taken: Keys, unit: int) -> int:
    times[unit] -= np.log1p(-pair_uniform(luck.order, luck.keys[unit], taken[unit]))
    taken[unit] += np.uint64(1)
    return int(np.float64(times[unit]).view(np.int64))  # positive floats sort as their bits do
