"""Designs that ignore where units are: simple random and Poisson sampling."""

from dataclasses import dataclass

import numpy as np

from spatialbalance.arrays import Flags, Floats
from spatialbalance.designs.base import Design, Plan, Units


def lowest(scores: Floats, count: int, units: Units, seed: int) -> Flags:
    """Select the `count` units of lowest score. Equal scores go in random order."""
    cutoff = np.partition(scores, count - 1)[count - 1]
    selected = scores <= cutoff
    excess = np.count_nonzero(selected) - count
    if excess:
        tied = np.flatnonzero(scores == cutoff)
        selected[tied[units.take(tied).shuffled(seed, "ties")[:excess]]] = False
    return selected


@dataclass(frozen=True)
class SRS(Design):
    """Simple random sampling without replacement: the n units of lowest random number."""

    name = "srs"
    options = frozenset({"prn"})

    def _plan(self, units: Units) -> Plan:
        size = round(units.probabilities.sum())
        return Plan(
            lambda seed: lowest(units.uniforms(seed), size, units, seed), units.probabilities
        )


@dataclass(frozen=True)
class Poisson(Design):
    """Poisson sampling: each unit is decided by itself, so the size is random."""

    name = "poisson"
    options = frozenset({"unequal", "prn"})

    @property
    def fixed_size(self) -> bool:
        """Only the expected size is n."""
        return False

    def _plan(self, units: Units) -> Plan:
        return Plan(lambda seed: units.uniforms(seed) < units.probabilities, units.probabilities)
