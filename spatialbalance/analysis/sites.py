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
    PANEL_PART,
    SELECTED,
    SITE_LABEL,
    SITE_ORDER,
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
    weights, is_census = _design_weights(result, selected, weight)
    in_panel, share = panel_of(result, selected, panel)
    weights, table = weights[in_panel[selected]] / share, result[in_panel]
    if record_of(result).get("probabilities") == "nominal":
        warn(
            "This sample's incl_prob is nominal, not its true probability, so estimates "
            "may be biased."
        )
    in_target, codes = np.ones(len(table), np.bool_), np.zeros(len(table), np.int64)
    if IN_TARGET in table.columns:
        in_target = columns.flags(table, IN_TARGET, "result")
    if strata is not None or STRATUM_NO in table.columns:
        labels = columns.complete_column(table, strata or STRATUM_NO, "strata")
        codes = columns.classes_of(labels, "strata")[0]
    # Weights below 1 are in some unit of area or length, and say nothing of the probabilities.
    probabilities = 1 / weights if weights.min() >= 1 else np.zeros(len(table))
    weights = weights * columns.unit_extents(table)[0]
    return Sites(
        result,
        in_panel,
        table,
        probabilities,
        weights,
        in_target,
        codes,
        spread,
        is_census and share == 1,
    )


def _design_weights(result: pd.DataFrame, selected: Flags, name: str | None) -> tuple[Floats, bool]:
    """Give the sites' weights, and say whether they are a census."""
    if name is None and INCL_PROB in result.columns:
        probabilities = probabilities_of(result, selected)
        return 1 / probabilities[selected], bool(np.all(probabilities % 1 == 0))
    if name is None and DESIGN_WT not in result.columns:
        raise InputError(
            f"result has no column {INCL_PROB!r}. Pass what sample returned or, for a sample "
            "drawn elsewhere, name its design weights as weight."
        )
    sites, name = result[selected], name or DESIGN_WT
    weights, way_out = (
        columns.numbers(sites, name, "weight"),
        f"Mark the sites in a column {SELECTED!r}.",
    )
    columns.refuse_rows(sites, weights <= 0, f"weight: column {name!r} is not above 0", way_out)
    return weights, bool(np.all(weights == 1))


def panel_of(result: pd.DataFrame, selected: Flags, panel: int | None) -> tuple[Flags, float]:
    """Give the sites of a panel, or all, and their share. Check that each is there just once."""
    sites, record = result[selected], record_of(result)
    for name in sites.columns.intersection([SITE_LABEL, record.get("options", {}).get("id")]):
        repeated = sites[name].duplicated(keep=False).to_numpy()
        columns.refuse_rows(
            sites, repeated, f"result: a site's {name!r} is repeated", "Keep one row for each site."
        )
    share, drawn = 1.0, record.get("sample_size")
    if drawn is None and SITE_ORDER in sites.columns and IN_TARGET not in sites.columns:
        drawn = columns.numbers(sites, SITE_ORDER, "result").max()
    if panel is not None:
        panels = columns.numbers(sites, PANEL, "panel")
        if not panels.all():
            raise InputError(
                "Reserves have joined all panels. To keep to one, give adjust_weights the panel."
            )
        if panel not in panels:
            raise InputError(
                f"There is no panel {panel!r}. The panels are "
                f"{listing(np.unique(panels).astype(int))}."
            )
        share = float(columns.numbers(sites, PANEL_PART, "panel")[panels == panel][0])
        selected = selected.copy()
        selected[selected] = panels == panel
        drawn = (
            None
            if IN_TARGET in sites.columns or not record
            else round(share * record["sample_size"])
        )
    if drawn not in (None, selected.sum()):
        warn(
            "The sample was drawn with "
            f"{counted(int(drawn), 'site')}{'' if record else ' or more'}, and these rows "
            f"hold {selected.sum():,}. The estimate covers only the part of the frame that they "
            "stand for." + " For one panel, name it as panel." * (panel is None and PANEL in sites)
        )
    return selected, share
