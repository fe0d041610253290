"""Spatially and locally correlated Poisson sampling, and the transformed designs."""

import dataclasses
from abc import abstractmethod
from dataclasses import dataclass
from typing import Literal

import numpy as np

from spatialbalance.arrays import Flags, Ints
from spatialbalance.designs.base import Drawer, Order, Plan, Units, ranks_of
from spatialbalance.designs.simple import Poisson
from spatialbalance.designs.spatial import TreeDesign, spacings
from spatialbalance.errors import InputError, number_in, require_choice
from spatialbalance.kernels import correlated, lcps
from spatialbalance.kernels.correlated import RANDOM_SIZE, Draw
from spatialbalance.kernels.gaussian import gaussian_scps
from spatialbalance.kernels.piles import find_piles
from spatialbalance.kernels.search import empty_ball
from spatialbalance.kernels.tree import Live, Tree, all_live, build_tree
from spatialbalance.work import paced

CROWD = 100
"""More units than this at one location are first settled among themselves."""

ORDERS = ["random", "list", "id"]


@dataclass(frozen=True)
class _Correlated(TreeDesign):
    abilities = frozenset({"spread", "unequal", "prn", "coordinate"})

    def _drawer(self, tree: Tree, units: Units) -> Drawer:
        crowds = find_piles(tree, at_least=CROWD + 1)
        wanted = units.size if self.fixed_size and units.size is not None else RANDOM_SIZE

        def draw(seed: int) -> Flags:
            live, order = all_live(tree), self._order(units, seed)
            tally = np.array([wanted, len(units)])
            state = Draw(units.probabilities.copy(), units.uniforms(seed), tally)
            if len(crowds.ends):
                ordered = crowds.ordered_by(ranks_of(order)[crowds.units])
                correlated.settle_crowds(tree, live, state, ordered, crowds.ends)
            self._decide(tree, live, state, order)
            return state.p == 1.0

        return draw

    @abstractmethod
    def _order(self, units: Units, seed: int) -> Ints: ...

    @abstractmethod
    def _decide(self, tree: Tree, live: Live, state: Draw, order: Ints) -> None: ...


def _steps_per_piece(state: Draw) -> float:
    """Give the steps of a fraction of a second, in a plane. A step touches about N/n units."""
    return 1e7 / (30 + len(state.p) / max(state.p.sum(), 1.0))


def _decide_in_order(
    tree: Tree, live: Live, state: Draw, order: Ints, damping: tuple[float, float]
) -> None:
    ball, guesses, shares = (
        empty_ball(len(order)),
        np.full(len(tree.nodes), np.inf),
        np.array(damping),
    )
    for start, stop in paced(len(order), _steps_per_piece(state), "Drawing"):
        correlated.scps(tree, live, state, ball, order[start:stop], guesses, shares)


@dataclass(frozen=True)
class SCPS(_Correlated):
    """Spatially correlated Poisson sampling (Grafström 2012).

    Units are decided one at a time, and each outcome is offset among the nearest undecided units.

    Parameters
    ----------
    order : {"random", "list", "id"}
        The order in which units are decided: at random, by row, or by ascending `id`.
    weights : {"maximal", "gaussian"}
        Maximal weights keep the size fixed. Gaussian ones, in proportion to exp(-(d / σ)²),
        let it vary a little.
    sigma : float, optional
        σ, in metres if the sample is spread on geometry alone, and else in standard deviations.
        By default, the mean distance from a location to the next.
    """

    name = "scps"
    order: Order = "random"
    weights: Literal["maximal", "gaussian"] = "maximal"
    sigma: float | None = None

    def __post_init__(self) -> None:
        require_choice("order", self.order, ORDERS)
        require_choice("weights", self.weights, ["maximal", "gaussian"])
        if self.sigma is not None:
            number_in(self.sigma, "sigma", 1e-100, 1e100)
            if self.weights != "gaussian":
                raise InputError("sigma shapes Gaussian weights only. Add weights='gaussian'.")

    @property
    def fixed_size(self) -> bool:
        """Gaussian weights may be cut, and then do not sum to 1."""
        return self.weights == "maximal"

    def _plan(self, units: Units) -> Plan:
        if self.weights == "maximal" or self.sigma is not None:
            return super()._plan(units)
        sigma = float(spacings(build_tree(units.space)).mean())
        plan = dataclasses.replace(self, sigma=sigma).plan(units)
        return dataclasses.replace(plan, details={"sigma": sigma})

    def _order(self, units: Units, seed: int) -> Ints:
        return units.listed(self.order, seed)

    def _decide(self, tree: Tree, live: Live, state: Draw, order: Ints) -> None:
        if self.sigma is None:
            _decide_in_order(tree, live, state, order, (1.0, 1.0))
            return
        ball = empty_ball(len(order))
        for start, stop in paced(len(order), 20_000, "Drawing"):
            gaussian_scps(tree, live, state, ball, order[start:stop], float(self.sigma))


@dataclass(frozen=True)
class _Transformed(_Correlated):
    alpha: float = 0.5
    order: Order = "random"

    def __post_init__(self) -> None:
        number_in(self.alpha, "alpha", 0, 1)
        require_choice("order", self.order, ORDERS)

    @property
    def fixed_size(self) -> bool:
        """Below α = 1 the weights need not sum to 1."""
        return self.alpha == 1

    def _plan(self, units: Units) -> Plan:
        return Poisson().plan(units) if self.alpha == 0 else super()._plan(units)

    def _order(self, units: Units, seed: int) -> Ints:
        return units.listed(self.order, seed)


@dataclass(frozen=True)
class TSCPS1(_Transformed):
    """SCPS in which each unit takes α times its largest weight (Grafström and Matei 2018).

    Parameters
    ----------
    alpha : float
        From 0, Poisson sampling, which coordinates best, to 1, SCPS, which spreads best.
    order : {"random", "list", "id"}
        As for `SCPS`.
    """

    name = "tscps1"

    def _decide(self, tree: Tree, live: Live, state: Draw, order: Ints) -> None:
        _decide_in_order(tree, live, state, order, (float(self.alpha), 1.0))


@dataclass(frozen=True)
class TSCPS2(_Transformed):
    """SCPS in which the weights of a step sum to α (Grafström and Matei 2018).

    Parameters
    ----------
    alpha : float
        From 0, Poisson sampling, which coordinates best, to 1, SCPS, which spreads best.
    order : {"random", "list", "id"}
        As for `SCPS`.
    """

    name = "tscps2"

    def _decide(self, tree: Tree, live: Live, state: Draw, order: Ints) -> None:
        _decide_in_order(tree, live, state, order, (1.0, float(self.alpha)))


@dataclass(frozen=True)
class LCPS(_Correlated):
    """Locally correlated Poisson sampling (Prentius 2024): SCPS, the most local step first."""

    name = "lcps"

    def _order(self, units: Units, seed: int) -> Ints:
        return units.shuffled(seed, "ties")

    def _decide(self, tree: Tree, live: Live, state: Draw, order: Ints) -> None:
        ball, queue = empty_ball(len(order)), lcps.empty_queue(tree, ranks_of(order))
        most = _steps_per_piece(state) / 10
        for start, stop in paced(len(order), most, "Preparing"):
            lcps.enqueue(tree, live, state.p, ball, queue, start, stop)
        for _, stop in paced(len(order), most, "Drawing"):
            lcps.lcps(tree, live, state, ball, queue, len(order) - stop)
