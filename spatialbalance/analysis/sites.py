"""The sites of a sample, with what the estimators need to know of its design."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from spatialbalance.analysis.results import probabilities_of, site_flags, space_of
from spatialbalance.arrays import Flags, Floats, Ints, Space
from spatialbalance.errors import InputError, counted, listing, warn
from spatialbalance.gis import columns
from spatialbalance.gis.spread import Spread
from spatialbalance.record import (
    DESIGN_WT,
    IN_TARGET,
    INCL_PROB,
    PANEL,
    SELECTED,
    STRATUM_NO,
    record_of,
)


@dataclass(frozen=True)
class Sites:
    """An entry for each site, but for `result` and `selected`."""

    result: pd.DataFrame
    selected: Flags
    table: pd.DataFrame
    probabilities: Floats
    weights: Floats  # the units, or the area or length, that a site stands for
    in_target: Flags
    strata: Ints
    spread: Spread | None
    is_census: bool

    def space(self) -> Space:
        """Give the space in which neighbours are looked for."""
        return space_of(self.result, self.spread, self.selected)

    def measured(self, name: object, option: str) -> pd.Series:
        """Give a column that has a value at every site of the target population."""
        values = columns.column(self.table, name, option)
        columns.refuse_rows(
            self.table,
            values.isna().to_numpy() & self.in_target,
            f"{option}: column {name!r} has no value for the site",
            "Leaving sites out would bias the estimate. If they were not reached, or were no "
            "target, say so with adjust_weights.",
        )
        return values

    def numbers(self, name: object, option: str) -> Floats:
        """Give a measured number, which is 0 outside the target population."""
        self.measured(name, option)
        values = np.zeros(len(self.table))
        values[self.in_target] = columns.numbers(self.table[self.in_target], name, option)
        return values


def sites_of(
    result: pd.DataFrame,
    weight: str | None = None,
    strata: str | None = None,
    spread: Spread | None = None,
    panel: int | None = None,
) -> Sites:
    """Read a whole result, its sites alone, or a sample drawn elsewhere."""
    selected = site_flags(result)
    if weight is None and INCL_PROB not in result.columns:
        if DESIGN_WT not in result.columns:
            raise InputError(
                f"result has no column {INCL_PROB!r}. Pass what sample returned or, for a sample "
                "drawn elsewhere, name its design weights as weight."
            )
        weight = DESIGN_WT
    _warn_of_doubts(result, selected)
    if weight is None:
        in_frame = probabilities_of(result, selected)
        weights = 1 / in_frame[selected]
    else:
        weights = columns.numbers(result[selected], weight, "weight")
        fault = f"weight: column {weight!r} is not above 0"
        columns.refuse_rows(
            result[selected], weights <= 0, fault, f"Mark the sites in a column {SELECTED!r}."
        )
        in_frame = 1 / weights
    is_census = bool(np.all((in_frame == 0) | (in_frame == 1)))
    if panel is not None:
        numbers = columns.numbers(result[selected], PANEL, "panel")
        if panel not in numbers:
            raise InputError(
                f"There is no panel {panel!r}. The panels are "
                f"{listing(np.unique(numbers).astype(int))}."
            )
        weights, selected = weights[numbers == panel] / np.mean(numbers == panel), selected.copy()
        selected[selected], is_census = numbers == panel, False
    table = result[selected]
    strata = STRATUM_NO if strata is None and STRATUM_NO in table.columns else strata
    return Sites(
        result,
        selected,
        table,
        # Weights below 1 are in some unit of area or length, and say nothing of the probabilities.
        1 / weights if weights.min() >= 1 else np.zeros(len(table)),
        weights * columns.unit_extents(table)[0],
        columns.flags(table, IN_TARGET, "result")
        if IN_TARGET in table
        else np.ones(len(table), np.bool_),
        np.zeros(len(table), np.int64)
        if strata is None
        else columns.classes_of(columns.complete_column(table, strata, "strata"), "strata")[0],
        spread,
        is_census,
    )


def _warn_of_doubts(result: pd.DataFrame, selected: Flags) -> None:
    record, count = record_of(result), int(selected.sum())
    if record.get("sample_size", count) != count:
        warn(
            f"The sample was drawn with {counted(record['sample_size'], 'site')}, and these rows "
            f"hold {count:,}. The estimate covers only the part of the frame that they stand for."
        )
    if record.get("probabilities") == "nominal":
        warn(
            "This sample's incl_prob is nominal, not its true probability, so estimates "
            "may be biased."
        )
