"""Spatially and locally correlated Poisson sampling."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Literal

import numpy as np

from spatialbalance.arrays import Flags, Ints
from spatialbalance.designs.base import Drawer, Units
from spatialbalance.designs.spatial import TreeDesign
from spatialbalance.errors import require_choice
from spatialbalance.kernels import correlated, lcps
from spatialbalance.kernels.correlated import RANDOM_SIZE, Draw
from spatialbalance.kernels.piles import find_piles
from spatialbalance.kernels.search import empty_ball
from spatialbalance.kernels.tree import Live, Tree, all_live

CROWD = 100
"""More units than this at one location are first settled among themselves."""


def _ranks(order: Ints) -> Ints:
    ranks = np.empty_like(order)
    ranks[order] = np.arange(len(order))
    return ranks


@dataclass(frozen=True)
class _Correlated(TreeDesign):
    options = frozenset({"spread", "unequal", "prn"})

    def _drawer(self, tree: Tree, units: Units) -> Drawer:
        crowds = find_piles(tree, at_least=CROWD + 1)
        wanted = RANDOM_SIZE if units.size is None else units.size

        def draw(seed: int) -> Flags:
            live, order = all_live(tree), self._order(units, seed)
            tally = np.array([wanted, len(units)])
            state = Draw(units.probabilities.copy(), units.uniforms(seed), tally)
            if len(crowds.ends):
                ordered = crowds.ordered_by(_ranks(order)[crowds.units])
                correlated.settle_crowds(tree, live, state, ordered, crowds.ends)
            self._decide(tree, live, state, order)
            return state.p == 1.0

        return draw

    @abstractmethod
    def _order(self, units: Units, seed: int) -> Ints: ...

    @abstractmethod
    def _decide(self, tree: Tree, live: Live, state: Draw, order: Ints) -> None: ...


@dataclass(frozen=True)
class SCPS(_Correlated):
    """Spatially correlated Poisson sampling (Grafström 2012).

    Units are decided one at a time, and each outcome is offset among the nearest undecided units.

    Parameters
    ----------
    order : {"random", "list"}
        The order in which units are decided. With "list" it is the frame's row order.
    """

    name = "scps"
    order: Literal["random", "list"] = "random"

    def __post_init__(self) -> None:
        require_choice("order", self.order, ["random", "list"])

    def _order(self, units: Units, seed: int) -> Ints:
        return units.shuffled(seed) if self.order == "random" else np.argsort(units.rows)

    def _decide(self, tree: Tree, live: Live, state: Draw, order: Ints) -> None:
        correlated.scps(tree, live, state, empty_ball(len(order)), order)


@dataclass(frozen=True)
class LCPS(_Correlated):
    """Locally correlated Poisson sampling (Prentius 2024): SCPS, the most local step first."""

    name = "lcps"

    def _order(self, units: Units, seed: int) -> Ints:
        return units.shuffled(seed, "ties")

    def _decide(self, tree: Tree, live: Live, state: Draw, order: Ints) -> None:
        lcps.lcps(tree, live, state, empty_ball(len(order)), lcps.empty_queue(tree, _ranks(order)))
