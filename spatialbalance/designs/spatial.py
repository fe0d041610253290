"""What the designs that search for neighbours share."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from spatialbalance.arrays import Floats
from spatialbalance.designs.base import Design, Drawer, Plan, Units, flags_at
from spatialbalance.kernels.neighbourhoods import nearest_squares
from spatialbalance.kernels.piles import first_at_location
from spatialbalance.kernels.tree import Tree, all_live, build_tree


def spacings(tree: Tree) -> Floats:
    """Give the distance from each location to the next; 1 if there is only one location."""
    squares = nearest_squares(tree, all_live(tree), first_at_location(tree))
    return np.sqrt(np.sort(squares[squares > 0])) if squares.any() else np.ones(1)


@dataclass(frozen=True)
class TreeDesign(Design):
    """A design whose kernel takes the units in the order of a k-d tree."""

    leaf_size: ClassVar[int | None] = None

    def _plan(self, units: Units) -> Plan:
        tree = build_tree(units.space, self.leaf_size)
        draw = self._drawer(tree, units.take(tree.source))
        return Plan(lambda seed: flags_at(tree.source[draw(seed)], len(units)), units.probabilities)

    @abstractmethod
    def _drawer(self, tree: Tree, units: Units) -> Drawer:
        """Prepare for units that are in tree order."""
