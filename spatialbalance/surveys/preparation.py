"""From a frame and options to a plan that can be drawn from again and again."""

import dataclasses
from dataclasses import dataclass

import numpy as np
import pandas as pd

from spatialbalance.arrays import Ints, Space
from spatialbalance.designs.base import Design, Plan, Units, assemble
from spatialbalance.designs.catalogue import choose_design, design_with, require_option
from spatialbalance.errors import InputError
from spatialbalance.gis.columns import find_geometry, fractions, name_rows, names_of, require_table
from spatialbalance.gis.ids import id_ranks, unit_keys
from spatialbalance.gis.locations import locate
from spatialbalance.gis.rasters.covariates import extract_rasters
from spatialbalance.gis.spread import Axis, balancing_columns, fit_space, spread_weights
from spatialbalance.record import record_of
from spatialbalance.surveys.options import Options
from spatialbalance.surveys.probabilities import inclusion_probabilities

_ABILITIES = {
    "size": "unequal",
    "probabilities": "unequal",
    "spread": "spread",
    "balance": "balance",
    "prn": "prn",
}


@dataclass(frozen=True)
class Prepared:
    """A design's plan for a frame, in the frame's row order."""

    frame: pd.DataFrame
    design: Design
    options: Options
    axes: list[Axis]
    plan: Plan


def prepare(frame: pd.DataFrame, design: str | Design, options: Options) -> Prepared:
    """Check the frame and the options, and do all the work that does not depend on the seed."""
    frame, options = with_rasters(frame, options)
    probabilities = inclusion_probabilities(frame, options.n, options.size, options.probabilities)
    expected = options.n or float(np.sort(probabilities).sum())
    design = choose_design(design, len(frame), expected, options.balance is not None)
    units, options, axes = units_of(frame, design, options)
    return Prepared(frame, design, options, axes, plan_by_key(design, units.at(probabilities)))


def prepare_again(result: pd.DataFrame, purpose: str) -> Prepared:
    """Prepare the draw that gave a result, from its record."""
    record = record_of(result)
    if not record:
        raise InputError(
            f"{purpose} needs the record of the draw, which a merge drops. Pass the result as "
            "sample or read_frame returned it."
        )
    classes = [axis["name"] for axis in record["axes"] if axis["kind"] == "category"]
    frame = result.astype(dict.fromkeys(classes, "category"))  # files forget that they were
    design = design_with(record["design"], record["parameters"])
    return prepare(frame, design, Options(**record["options"]))


def with_rasters(
    frame: pd.DataFrame, options: Options, overwrite: bool = False
) -> tuple[pd.DataFrame, Options]:
    """Turn the rasters into columns, and refuse gaps in those that the design needs."""
    require_table(frame, "frame")
    if options.rasters is None:
        return frame, options
    frame = extract_rasters(frame, options.rasters, overwrite=overwrite)
    named = options.as_json().values()
    needed = {
        str(name)
        for value in named
        for name in names_of(list(value) if isinstance(value, dict) else value)
    }
    for raster, described in options.rasters_as_json().items():
        for name in needed & set(frame.columns):
            if raster in (name, name.rpartition("_")[0]) and frame[name].isna().any():
                raise InputError(
                    f"The raster {raster!r} ({described['source']}) has no value for "
                    f"{name_rows(frame, frame[name].isna().to_numpy())}. Fill them with "
                    "Raster(path, fill='nearest') or a number, or call extract_rasters and leave "
                    "those units out."
                )
    return frame, dataclasses.replace(options, rasters=None)


def units_of(
    frame: pd.DataFrame, design: Design, options: Options
) -> tuple[Units, Options, list[Axis]]:
    """Turn a frame into the arrays that a design needs, but for the probabilities."""
    for option, ability in _ABILITIES.items():
        if getattr(options, option) is not None:
            require_option(design, ability, option)
    axes: list[Axis] = []
    space = Space.euclidean(np.empty((len(frame), 0)))
    if design.can("spread"):
        weights = spread_weights(frame, options.spread)
        options = dataclasses.replace(options, spread=weights)
        space, axes = fit_space(frame, weights, flat=design.can("plane"))
    elif (geometry := find_geometry(frame)) is not None:
        locate(geometry)  # a site with no place could be neither visited nor mapped
    by_id = options.id is not None and design.parameters().get("order") == "id"
    units = Units(
        np.zeros(len(frame)),
        unit_keys(frame, options.id),
        np.arange(len(frame)),
        space,
        None if options.prn is None else fractions(frame, options.prn, "prn"),
        None if options.balance is None else balancing_columns(frame, names_of(options.balance)),
        id_ranks(frame, options.id) if by_id else None,
    )
    return units, options, axes


def by_key(units: Units) -> Ints | None:
    """Give the order of the keys, unless that is the order of the rows."""
    return None if np.all(units.keys[1:] > units.keys[:-1]) else np.argsort(units.keys)


def plan_by_key(design: Design, units: Units) -> Plan:
    """Hand the design its units sorted by key, so that not even rounding depends on row order."""
    order = by_key(units)
    if order is None:
        return design.plan(units)
    return assemble(units.probabilities, [(order, design.plan(units.take(order)))])
