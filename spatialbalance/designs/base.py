"""What every design is given, and what it gives back."""

import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, Literal

import numpy as np

from spatialbalance.arrays import Flags, Floats, Ints, Keys, Space
from spatialbalance.kernels.keyed import priorities, stream, uniforms

Drawer = Callable[[int], Flags]
"""Turns a seed into a selection. Several threads may call it at once."""

Exactness = Literal["exact", "estimated", "nominal"]


@dataclass(frozen=True)
class Units:
    """A frame as arrays, with an entry for each unit."""

    probabilities: Floats
    keys: Keys  # distinct; a unit's random numbers follow from its key
    rows: Ints  # the unit's row in the frame, for designs that go down the list
    space: Space
    prn: Floats | None = None

    def __len__(self) -> int:
        return len(self.keys)

    def take(self, units: Ints | Flags) -> "Units":
        """Keep some of the units, or reorder them."""
        return Units(
            self.probabilities[units],
            self.keys[units],
            self.rows[units],
            self.space.take(units),
            None if self.prn is None else self.prn[units],
        )

    @cached_property
    def size(self) -> int | None:
        """The sum of the probabilities, if that is a whole number to within rounding."""
        total = float(self.probabilities.sum())
        return round(total) if math.isclose(total, round(total), rel_tol=1e-11) else None

    def uniforms(self, seed: int) -> Floats:
        """Give the numbers that decide the units: the user's own, or else those of the seed."""
        if self.prn is not None:
            return self.prn.copy()
        return uniforms(stream(seed, "outcomes"), self.keys)

    def shuffled(self, seed: int, purpose: str = "order") -> Ints:
        """List the units in random order."""
        return np.argsort(priorities(stream(seed, purpose), self.keys))


@dataclass(frozen=True)
class Plan:
    """A design made ready for one frame, so that only the draw need be repeated."""

    draw: Drawer
    probabilities: Floats
    exactness: Exactness = "exact"
    details: dict[str, Any] = field(default_factory=dict)  # found from the frame; for the record


@dataclass(frozen=True)
class Design(ABC):
    """A sampling design. Its fields are its parameters; class variables say what it can do."""

    name: ClassVar[str]
    options: ClassVar[frozenset[str]]
    """Those of `spread`, `unequal` (probabilities) and `prn` that the design honours."""

    @property
    def fixed_size(self) -> bool:
        """Whether probabilities that sum to n always give n units."""
        return True

    def parameters(self) -> dict[str, Any]:
        """Give the parameters as plain JSON."""
        return dataclasses.asdict(self)

    def plan(self, units: Units) -> Plan:
        """Prepare for a frame. Units of probability 0 or 1 are decided here, for every design."""
        certain = units.probabilities >= 1.0
        undecided = (units.probabilities > 0.0) & ~certain
        if undecided.all():
            return self._plan(units)
        if not undecided.any():
            return Plan(lambda seed: certain.copy(), units.probabilities)
        inner = self._plan(units.take(undecided))

        def draw(seed: int) -> Flags:
            selected = certain.copy()
            selected[undecided] = inner.draw(seed)
            return selected

        probabilities = units.probabilities.copy()
        probabilities[undecided] = inner.probabilities
        return dataclasses.replace(inner, draw=draw, probabilities=probabilities)

    @abstractmethod
    def _plan(self, units: Units) -> Plan:
        """Prepare for one unit or more, whose probabilities all lie strictly between 0 and 1."""
