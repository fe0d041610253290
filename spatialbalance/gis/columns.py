"""Reading a frame's columns, with errors that name the rows at fault."""

from collections.abc import Hashable

import geopandas as gpd
import numpy as np
import pandas as pd
from pandas.api import types

from spatialbalance.arrays import Flags, Floats
from spatialbalance.errors import InputError, counted, listing, suggestion


def require_table(frame: object, argument: str) -> None:
    """Refuse anything but a table with rows."""
    if not isinstance(frame, pd.DataFrame):
        raise InputError(
            f"{argument} must be a GeoDataFrame or a DataFrame, not a {type(frame).__name__}. "
            "Open a file with read_frame(path)."
        )
    if len(frame) == 0:
        raise InputError(f"{argument} has no rows. Check the file or filter that it came from.")


def name_rows(frame: pd.DataFrame | pd.Series, rows: Flags) -> str:
    """Write, for example, '2 rows (index 41, 42)'."""
    positions = np.flatnonzero(rows)
    if frame.index.is_unique:
        where = f"index {listing(frame.index[positions[:6]].tolist())}"
    else:
        where = f"position {listing(positions[:6])}, counting from 0"
    return f"{counted(len(positions), 'row')} ({where})"


def refuse_rows(frame: pd.DataFrame | pd.Series, bad: Flags, fault: str, way_out: str) -> None:
    """Raise if any row is `bad`."""
    if bad.any():
        raise InputError(f"{fault} in {name_rows(frame, bad)}. {way_out}")


def column(frame: pd.DataFrame, name: object, option: str) -> pd.Series:
    """Give the column that an option names."""
    if not isinstance(name, Hashable) or isinstance(name, pd.Series):
        raise InputError(
            f"{option} takes the name of a column, not a {type(name).__name__}. "
            "Put the values in a column of the frame, and give its name."
        )
    if name not in frame.columns:
        raise InputError(
            f"{option}: there is no column {name!r}.{suggestion(name, frame.columns)} "
            f"The columns are {listing(frame.columns, 30)}."
        )
    values = frame[name]
    if not isinstance(values, pd.Series):
        raise InputError(f"{option}: several columns are named {name!r}. Rename all but one.")
    return values


def complete_column(frame: pd.DataFrame, name: object, option: str) -> pd.Series:
    """Give a column that has a value in every row."""
    values = column(frame, name, option)
    refuse_rows(
        frame,
        values.isna().to_numpy(),
        f"{option}: column {name!r} has no value",
        "Fill in the values, or leave those rows out.",
    )
    return values


def numbers(frame: pd.DataFrame, name: object, option: str) -> Floats:
    """Give a column of finite numbers."""
    values = complete_column(frame, name, option)
    if types.is_object_dtype(values) or isinstance(values.dtype, pd.CategoricalDtype):
        values = values.astype(object)
    elif not (types.is_numeric_dtype(values) or types.is_string_dtype(values)):
        raise InputError(f"{option}: column {name!r} holds {values.dtype}. It must hold numbers.")
    parsed = pd.to_numeric(values, errors="coerce").to_numpy(np.float64, na_value=np.nan)
    bad = ~np.isfinite(parsed)
    if bad.any():
        fault = f"{option}: column {name!r} holds {listing(values[bad], 3)}"
        refuse_rows(frame, bad, fault, "It must hold finite numbers.")
    return np.array(parsed)


def fractions(frame: pd.DataFrame, name: object, option: str) -> Floats:
    """Give a column of numbers from 0 to 1."""
    values = numbers(frame, name, option)
    refuse_rows(
        frame,
        (values < 0) | (values > 1),
        f"{option}: column {name!r} is outside 0 to 1",
        "For probabilities in proportion to a column, give n and size instead."
        if option == "probabilities"
        else "Correct those values.",
    )
    return values


def find_geometry(frame: pd.DataFrame) -> gpd.GeoSeries | None:
    """Give the active geometry, or the only one of a frame that a merge made a DataFrame."""
    if isinstance(frame, gpd.GeoDataFrame) and frame.active_geometry_name in frame.columns:
        return frame.geometry
    names = [name for name, dtype in frame.dtypes.items() if dtype.name == "geometry"]
    return gpd.GeoSeries(frame[names[0]]) if len(names) == 1 else None


def require_geometry(frame: pd.DataFrame, purpose: str) -> gpd.GeoSeries:
    """Give the geometry, for a purpose that cannot do without."""
    geometry = find_geometry(frame)
    if geometry is None:
        raise InputError(
            f"{purpose} needs geometry, and this table has none. Make a GeoDataFrame of it, "
            "for example with geopandas.points_from_xy."
        )
    return geometry
