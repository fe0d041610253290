"""Plots of a comparison, of a sample's covariates, and of a distribution function."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from spatialbalance.analysis.results import spread_columns, whole_frame
from spatialbalance.errors import InputError, listing
from spatialbalance.gis.columns import classes_of, column, names_of, unit_extents
from spatialbalance.gis.spread import kind_of
from spatialbalance.mapping.colours import CLASS_COLOURS
from spatialbalance.mapping.printed import literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TITLES = {
    "voronoi": "Voronoi balance",
    "moran": "Moran's index",
    "relative_mse": "MSE relative to a simple random sample",
}
_GREY = "#999999"


def _axes(ax: Any, count: int = 1, height: float = 3.2) -> list["Axes"]:
    import matplotlib.pyplot as plt

    if ax is None:
        ax = plt.subplots(
            1, count, figsize=(5 if count == 1 else 3.2 * count, height), layout="constrained"
        )[1]
    axes = list(np.ravel(ax))
    if len(axes) != count:
        raise InputError(f"ax holds {len(axes)} axes, and {count} are needed. Give one for each.")
    for one in axes:
        one.spines[["top", "right"]].set_visible(False)
    return axes


def plot_comparison(
    table: pd.DataFrame, ax: "Axes | None" = None, *, measure: str | None = None
) -> "Axes":
    """Rank the designs of a `compare` table, with 95% Monte Carlo intervals.

    Parameters
    ----------
    table : DataFrame
        What `compare` returned.
    ax : matplotlib Axes, optional
        Where to draw. By default, in a new figure.
    measure : str, optional
        The column to show. By default `relative_mse` if the table has it, or else `voronoi`.
    """
    measure = measure or ("relative_mse" if "relative_mse" in table.columns else "voronoi")
    order = np.argsort(-column(table, measure, "measure").to_numpy(np.float64), kind="stable")
    ranked, (ax,) = table.iloc[order], _axes(ax, height=1 + 0.3 * len(table))
    errors = 1.96 * ranked.get(f"{measure}_se", 0.0)
    ax.errorbar(
        ranked[measure], range(len(table)), xerr=errors, fmt="o", color=CLASS_COLOURS[0], capsize=2
    )
    ax.set_yticks(range(len(table)), [literal(label) for label in ranked.index])
    ax.grid(axis="y", color="#eeeeee")
    if measure.startswith("relative_mse"):
        ax.axvline(1, color=_GREY, linestyle=":")
    if ranked[measure].min() >= 0:
        ax.set_xlim(left=0)
    ax.set(xlabel=literal(_TITLES.get(measure, measure)), ylim=(-0.6, len(table) - 0.4))
    return ax


def plot_covariates(
    result: pd.DataFrame, columns: str | Sequence[str] | None = None, ax: Any = None
) -> Any:
    """Set the distribution of covariates in the sample, weighted, against that in the frame.

    Parameters
    ----------
    result : GeoDataFrame
        The whole result.
    columns : str or list of str, optional
        Columns known for all units. By default, those that the sample was spread on.
    ax : matplotlib Axes, or one for each column, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    Axes, or a list of them for several columns
    """
    probabilities, selected = whole_frame(result, "plot_covariates")
    names, extents = names_of(columns) or spread_columns(result), unit_extents(result)[0]
    if not names:
        raise InputError(f"Name the columns to plot, from {listing(result.columns, 30)}.")
    axes = _axes(ax, len(names))
    weights = {
        "Frame": extents,
        "Sample": np.divide(extents, probabilities, out=0 * extents, where=selected),
    }
    for one, name in zip(axes, names, strict=True):
        known = column(result, name, "columns").notna().to_numpy()
        codes, values = classes_of(column(result, name, "columns")[known], "columns")
        is_class = kind_of(result[known], name, "columns") == "category"
        for k, (label, own) in enumerate(weights.items()):
            shares, colour = (
                np.bincount(codes, own[known]) / own[known].sum(),
                [_GREY, CLASS_COLOURS[0]][k],
            )
            if is_class:
                one.bar(
                    np.arange(len(values)) + 0.4 * k - 0.2, shares, 0.4, color=colour, label=label
                )
                one.set_xticks(range(len(values)), [literal(value) for value in values])
            else:
                steps = np.r_[0, np.arange(len(values))]
                one.step(
                    values[steps],
                    np.r_[0, np.cumsum(shares)],
                    where="post",
                    color=colour,
                    linewidth=[2.5, 1.3][k],
                    label=label,
                )
        one.set(xlabel=literal(name), ylabel="Share" if is_class else "Cumulative share")
    axes[0].legend(frameon=False)
    return axes[0] if len(axes) == 1 else axes


def plot_cdf(table: pd.DataFrame, ax: "Axes | None" = None) -> "Axes":
    """Draw estimated distribution functions, each with its pointwise confidence band.

    Parameters
    ----------
    table : DataFrame
        What ``estimate(result, y, "cdf")`` returned. Each domain and variable gets a line.
    ax : matplotlib Axes, optional
        Where to draw. By default, in a new figure.
    """
    if table.index.names[-2:] != ["variable", "value"]:
        raise InputError("plot_cdf takes the table of estimate(result, y, 'cdf').")
    (ax,), variables = _axes(ax), table.index.unique("variable")
    lines = table.groupby(table.index.droplevel(-1).to_flat_index(), sort=False)
    for k, (key, line) in enumerate(lines):
        values, colour = line.index.get_level_values(-1), CLASS_COLOURS[k % len(CLASS_COLOURS)]
        parts = zip(table.index.names, key if isinstance(key, tuple) else [key], strict=False)
        label = ", ".join(
            str(v) if name == "variable" else f"{name} = {v}"
            for name, v in parts
            if name != "variable" or len(variables) > 1
        )
        ax.fill_between(
            values, line["lower"], line["upper"], step="post", color=colour, alpha=0.18, linewidth=0
        )
        ax.step(values, line["estimate"], where="post", color=colour, label=literal(label))
    ax.set(
        xlabel=literal(variables[0]) if len(variables) == 1 else "Value",
        ylabel="Cumulative share",
        ylim=(0, 1.02),
    )
    if len(lines) > 1:
        ax.legend(frameon=False, loc="lower right")
    return ax
