"""The local pivotal methods (Grafström, Lundström and Schelin 2012)."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from spatialbalance.arrays import Flags, Floats
from spatialbalance.designs.base import Drawer, Units
from spatialbalance.designs.spatial import TreeDesign
from spatialbalance.kernels import pivotal
from spatialbalance.kernels.keyed import priorities, stream, uniforms
from spatialbalance.kernels.piles import find_piles
from spatialbalance.kernels.tournament import empty_tournament
from spatialbalance.kernels.tree import Live, Tree, all_live


def decide_leftover(p: Floats, units: Units, seed: int) -> Flags:
    """Turn the outcome of all contests, which leave one unit open at most, into a selection."""
    selected = p == 1.0
    leftover = np.flatnonzero((p > 0.0) & ~selected)
    if units.size is None:
        selected[leftover] = uniforms(stream(seed, "leftover"), units.keys[leftover]) < p[leftover]
    else:  # what is left differs from 0 or 1 by rounding alone
        selected[leftover] = p[leftover] > 0.5
    return selected


@dataclass(frozen=True)
class _LocalPivotal(TreeDesign):
    abilities = frozenset({"spread", "unequal", "coordinate"})

    def _drawer(self, tree: Tree, units: Units) -> Drawer:
        piles = find_piles(tree, at_least=2)

        def draw(seed: int) -> Flags:
            p, live = units.probabilities.copy(), all_live(tree)
            streams = stream(seed, "contests"), stream(seed, "ties"), stream(seed, "order")
            luck = pivotal.Luck(units.keys, *streams, *units.turn)
            if len(piles.ends):
                ordered = piles.ordered_by(priorities(luck.ties, units.keys[piles.units]))
                pivotal.settle_piles(tree, live, p, luck, ordered, piles.ends)
            self._compete(tree, live, p, luck)
            return decide_leftover(p, units, seed)

        return draw

    @abstractmethod
    def _compete(self, tree: Tree, live: Live, p: Floats, luck: pivotal.Luck) -> None: ...


@dataclass(frozen=True)
class LPM1(_LocalPivotal):
    """The local pivotal method in which mutual nearest neighbours compete."""

    name = "lpm1"

    def _compete(self, tree: Tree, live: Live, p: Floats, luck: pivotal.Luck) -> None:
        pivotal.lpm1(tree, live, p, luck)


@dataclass(frozen=True)
class LPM2(_LocalPivotal):
    """The local pivotal method in which a random unit competes with its nearest neighbour."""

    name = "lpm2"

    def _compete(self, tree: Tree, live: Live, p: Floats, luck: pivotal.Luck) -> None:
        pivotal.lpm2(tree, live, p, luck, empty_tournament(len(p)))
