"""From a frame and options to a plan that can be drawn from again and again."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from spatialbalance.arrays import Flags, Space
from spatialbalance.designs.base import Design, Plan, Units
from spatialbalance.designs.catalogue import choose_design, require_option
from spatialbalance.gis.columns import find_geometry, fractions, require_table
from spatialbalance.gis.ids import unit_keys
from spatialbalance.gis.locations import locate
from spatialbalance.gis.spread import Axis, Spread, fit_space, spread_weights
from spatialbalance.surveys.probabilities import inclusion_probabilities


@dataclass(frozen=True)
class Options:
    """The options of `sample` that shape the design."""

    n: int | None = None
    size: str | None = None
    probabilities: str | None = None
    spread: Spread | None = None
    id: str | None = None
    prn: str | None = None

    def as_json(self) -> dict[str, Any]:
        """Give the options for the record, in a form that `sample` takes again."""
        given = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        return {key: v.item() if isinstance(v, np.generic) else v for key, v in given.items()}


@dataclass(frozen=True)
class Prepared:
    """A design's plan for a frame, in the frame's row order."""

    design: Design
    options: Options
    axes: list[Axis]
    plan: Plan


def prepare(frame: pd.DataFrame, design: str | Design, options: Options) -> Prepared:
    """Check the frame and the options, and do all the work that does not depend on the seed."""
    require_table(frame, "frame")
    probabilities = inclusion_probabilities(frame, options.n, options.size, options.probabilities)
    design = choose_design(design, len(frame), options.n or float(np.sort(probabilities).sum()))
    abilities = {"size": "unequal", "probabilities": "unequal", "spread": "spread", "prn": "prn"}
    for option, ability in abilities.items():
        if getattr(options, option) is not None:
            require_option(design, ability, option)

    axes: list[Axis] = []
    space = Space.euclidean(np.empty((len(frame), 0)))
    if "spread" in design.options:
        weights = spread_weights(frame, options.spread)
        options = dataclasses.replace(options, spread=weights)
        space, axes = fit_space(frame, weights)
    elif (geometry := find_geometry(frame)) is not None:
        locate(geometry)  # a site with no place could be neither visited nor mapped
    prn = None if options.prn is None else fractions(frame, options.prn, "prn")
    units = Units(probabilities, unit_keys(frame, options.id), np.arange(len(frame)), space, prn)
    return Prepared(design, options, axes, _plan_by_key(design, units))


def _plan_by_key(design: Design, units: Units) -> Plan:
    """Hand the design its units sorted by key, so that not even rounding depends on row order."""
    if np.all(units.keys[1:] > units.keys[:-1]):
        return design.plan(units)
    order = np.argsort(units.keys)
    inner, back = design.plan(units.take(order)), np.argsort(order)

    def draw(seed: int) -> Flags:
        return inner.draw(seed)[back]

    return dataclasses.replace(inner, draw=draw, probabilities=inner.probabilities[back])
