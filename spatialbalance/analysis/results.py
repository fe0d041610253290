"""Reading a result from its columns, with the help of its record where that has survived."""

import numpy as np
import pandas as pd
from pandas.api import types

from spatialbalance.arrays import Flags, Floats, Space
from spatialbalance.errors import InputError
from spatialbalance.gis.columns import complete_column, fractions, refuse_rows, require_table
from spatialbalance.gis.spread import Spread, fit_space, rebuild_space, spread_weights
from spatialbalance.record import INCL_PROB, SELECTED, record_of

_TRUTH = {"true": True, "false": False, "1": True, "0": False, "1.0": True, "0.0": False}


def site_flags(result: pd.DataFrame) -> Flags:
    """Say which rows are sites. In a table with no `selected` column, all are."""
    require_table(result, "result")
    if SELECTED not in result.columns:
        return np.ones(len(result), np.bool_)
    flags = complete_column(result, SELECTED, "result")
    if not types.is_bool_dtype(flags):  # files bring flags back as numbers or text
        flags = flags.astype(str).str.strip().str.lower().map(_TRUTH)
        fault = f"result: column {SELECTED!r} is neither true nor false"
        refuse_rows(result, flags.isna().to_numpy(), fault, "Use True and False, or 1 and 0.")
    if not flags.any():
        raise InputError(f"result has no sites: column {SELECTED!r} is false in every row.")
    return flags.to_numpy(np.bool_)


def probabilities_of(result: pd.DataFrame, selected: Flags) -> Floats:
    """Give the inclusion probability of each row."""
    if INCL_PROB not in result.columns:
        raise InputError(
            f"result has no column {INCL_PROB!r}. Pass what sample returned or, for a sample "
            f"drawn elsewhere, add the columns {INCL_PROB!r} and {SELECTED!r}."
        )
    probabilities = fractions(result, INCL_PROB, "result")
    fault = f"result: a site has an {INCL_PROB} of 0"
    refuse_rows(result, selected & (probabilities == 0), fault, "It cannot have been drawn.")
    return probabilities


def whole_frame(result: pd.DataFrame, purpose: str) -> tuple[Floats, Flags]:
    """Give the probabilities and the selection, for a purpose that needs the other units too."""
    selected = site_flags(result)
    probabilities = probabilities_of(result, selected)
    if is_sites_alone(result, selected, probabilities):
        raise InputError(
            f"{purpose} needs the units that were not selected too, and these rows are all "
            "sites. Pass the whole result."
        )
    return probabilities, selected


def is_sites_alone(result: pd.DataFrame, selected: Flags, probabilities: Floats) -> bool:
    """Say whether the units that were not selected have been left out."""
    is_whole = record_of(result).get("frame_size") == len(result)
    return bool(selected.all() and probabilities.min() < 1 and not is_whole)


def space_of(result: pd.DataFrame, spread: Spread | None, rows: Flags | None = None) -> Space:
    """Give the space named by `spread`, or else that of the draw, or else the geometry's."""
    axes = record_of(result).get("axes")
    if spread is None and axes:
        return rebuild_space(result if rows is None else result[rows], axes)
    space, _ = fit_space(result, spread_weights(result, spread))
    return space if rows is None else space.take(rows)


def spread_columns(result: pd.DataFrame) -> list[str]:
    """Name the columns, the geometry aside, that the record says the sample was spread on."""
    return [
        axis["name"] for axis in record_of(result).get("axes", []) if axis["kind"] != "geometry"
    ]
