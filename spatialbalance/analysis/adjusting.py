"""`adjust_weights`: the sample as it turned out in the field."""

from typing import TypeVar

import numpy as np
import pandas as pd

from spatialbalance.analysis.results import field_flags, probabilities_of, site_flags, site_labels
from spatialbalance.analysis.sites import panel_of
from spatialbalance.arrays import Flags, Floats, Ints
from spatialbalance.errors import InputError, counted, listing, warn
from spatialbalance.gis.columns import (
    classes_of,
    column,
    complete_column,
    loosely,
    numbers,
    unit_extents,
)
from spatialbalance.record import (
    DESIGN_WT,
    IN_TARGET,
    INCL_PROB,
    KEY,
    PANEL,
    PANEL_PART,
    SELECTED,
    SITE_ORDER,
    SITE_USE,
    SPARE_PROB,
    STRATUM_NO,
    record_of,
)

Frame = TypeVar("Frame", bound=pd.DataFrame)

_STATUSES = {
    **dict.fromkeys(["sampled", "measured", "ok"], "sampled"),
    **dict.fromkeys(["nottarget", "nontarget"], "not_target"),
    **dict.fromkeys(["notreached", "inaccessible", "denied"], "not_reached"),
    **dict.fromkeys(["", "unused", "notused", "notneeded"], ""),
}


def adjust_weights(
    result: Frame, status: str, *, by: str | None = None, panel: int | None = None
) -> Frame:
    """Weigh the sites anew, once the crew has said what became of each.

    Reserves that were used join the sample, and every probability grows to match. A site that was
    no target stays, and counts as 0 in totals and not at all in means. The weight of a site that
    was not reached goes to the sampled sites of its class, which assumes that it was like them.

    Parameters
    ----------
    result : GeoDataFrame
        The whole result, or its sites and the reserves that were used.
    status : str
        A column with "sampled", "not_target" or "not_reached" for each site and each reserve that
        was tried, and nothing for the other rows.
    by : str, optional
        A column of classes whose sites are alike. By default, the strata.
    panel : int, optional
        The one panel that was visited. The result is then that panel as a sample by itself.

    Returns
    -------
    GeoDataFrame
        A copy for `estimate`, with new `incl_prob`, `selected` and `design_wt`, and `in_target`.
    """
    drawn = site_flags(result)
    if IN_TARGET in result.columns:
        raise InputError(
            "These weights were adjusted before. Start from the sample as it was drawn."
        )
    (selected, share), reserves = panel_of(result, drawn, panel), field_flags(result) & ~drawn
    probabilities = share * probabilities_of(result, drawn)
    statuses = _statuses(result, status, selected, reserves)
    tried, strata = statuses != "", np.zeros(len(result), np.int64)
    if STRATUM_NO in result.columns:
        strata = numbers(result, STRATUM_NO, "result").astype(np.int64)
    if (tried & reserves).any():
        _require_reserves_in_order(result, reserves, tried, strata)
        used = np.bincount(strata, tried & reserves)[strata]
        probabilities = np.minimum(probabilities + used * numbers(result, SPARE_PROB, "result"), 1)
    classes = (
        strata[tried]
        if by is None
        else classes_of(complete_column(result[tried], by, "by"), "by")[0]
    )
    probabilities[tried] /= _inflation(
        result[tried], probabilities[tried], statuses[tried], classes
    )

    kept = tried & (statuses != "not_reached")
    columns = {
        INCL_PROB: probabilities,
        SELECTED: kept,
        DESIGN_WT: np.divide(1, probabilities, out=np.zeros(len(result)), where=kept),
        IN_TARGET: statuses != "not_target",
    }
    if SITE_USE not in result.columns:  # or a site not reached would pass for one never drawn
        columns[SITE_USE] = pd.Series("base", range(len(result))).where(drawn).to_numpy()
    if panel is not None:
        columns |= {PANEL: kept * int(panel), PANEL_PART: kept * 1.0}
    adjusted, record = result.assign(**columns), dict(record_of(result))
    counts = {
        name: int(np.sum(statuses == name)) for name in ("sampled", "not_target", "not_reached")
    }
    if np.any(kept != selected):
        warn(
            f"incl_prob is estimated now, with {counted(int(np.sum(tried & reserves)), 'reserve')} "
            f"tried and {counted(counts['not_reached'], 'site')} not reached. Sites not reached "
            "are taken to be like the sampled ones."
        )
        if record.get("probabilities") == "exact":
            record["probabilities"] = "estimated"
    if record:
        adjusted.attrs[KEY] = record | {"sample_size": int(kept.sum()), "adjusted": counts}
    return adjusted


def _refuse(result: pd.DataFrame, rows: Flags, fault: str) -> None:
    if rows.any():
        raise InputError(fault.replace("SITES", listing(sorted(site_labels(result[rows])))))


def _statuses(result: pd.DataFrame, status: str, selected: Flags, reserves: Flags) -> np.ndarray:
    given = column(result, status, "status").astype(object)
    given = given.where(given.notna(), "")
    statuses = given.map({value: _STATUSES.get(loosely(value)) for value in given.unique()})
    if statuses.isna().any():
        raise InputError(
            f"status: column {status!r} holds {listing(given[statuses.isna()].unique())}. Use "
            "'sampled', 'not_target' or 'not_reached'."
        )
    found = statuses.to_numpy(object)
    _refuse(result, selected & (found == ""), "status is empty for SITES. Every site needs one.")
    _refuse(
        result,
        ~selected & ~reserves & (found != ""),
        "status is given for units that were not drawn (SITES). Only sites and reserves can count.",
    )
    return found


def _require_reserves_in_order(
    result: pd.DataFrame, reserves: Flags, tried: Flags, strata: Ints
) -> None:
    order = numbers(result, SITE_ORDER, "result")
    last = pd.Series(order * (reserves & tried)).groupby(strata).transform("max").to_numpy()
    _refuse(
        result,
        reserves & ~tried & (order < last),
        "Reserves must be used in order, and SITES were passed over. Mark them 'not_reached'.",
    )


def _inflation(
    sites: pd.DataFrame, probabilities: Floats, statuses: np.ndarray, classes: Ints
) -> Floats:
    """Give the factor by which each site's weight grows. Certain sites take none, if others can."""
    weights, sampled = unit_extents(sites)[0] / probabilities, statuses == "sampled"
    takes = sampled & (probabilities < 1)
    takes |= sampled & (np.bincount(classes, takes)[classes] == 0)
    lost, held = (
        np.bincount(classes, weights * rows)[classes] for rows in (statuses == "not_reached", takes)
    )
    _refuse(
        sites,
        (statuses == "not_reached") & (held == 0),
        "No site was sampled in the class of SITES, so none can stand in. Give wider "
        "classes as by.",
    )
    return 1 + np.divide(lost, held, out=np.zeros(len(sites)), where=takes)
