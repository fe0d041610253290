"""What the designs that search for neighbours share."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from spatialbalance.arrays import Flags
from spatialbalance.designs.base import Design, Drawer, Plan, Units
from spatialbalance.kernels.tree import Tree, build_tree


@dataclass(frozen=True)
class TreeDesign(Design):
    """A design whose kernel takes the units in the order of a k-d tree."""

    def _plan(self, units: Units) -> Plan:
        tree = build_tree(units.space)
        draw_in_tree_order = self._drawer(tree, units.take(tree.source))

        def draw(seed: int) -> Flags:
            selected = np.zeros(len(units), np.bool_)
            selected[tree.source[draw_in_tree_order(seed)]] = True
            return selected

        return Plan(draw, units.probabilities)

    @abstractmethod
    def _drawer(self, tree: Tree, units: Units) -> Drawer:
        """Prepare for units that are in tree order."""
