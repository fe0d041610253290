"""The columns that a draw adds, and the record of how it was made. See docs/conventions.md."""

import json
from typing import Any

import pandas as pd

from spatialbalance.errors import InputError
from spatialbalance.version import __version__

INCL_PROB = "incl_prob"
SELECTED = "selected"
DESIGN_WT = "design_wt"

# Of field surveys.
STRATUM_NO = "stratum_no"
SITE_LABEL = "site_label"
SITE_USE = "site_use"
SITE_ORDER = "site_order"
PANEL = "site_panel"
PANEL_PART = "panel_part"
DRAW_NOTES = "draw_notes"
SIZE_VAR = "size_var"
SITE_SINCE = "site_since"
SPARE_PROB = "spare_prob"
IN_TARGET = "in_target"

USES = ["legacy", "base", "reserve"]

# Of frames that the package builds.
CELL_ID = "cell_id"
POINT_ID = "point_id"
UNIT_AREA = "unit_area"
UNIT_LEN = "unit_len"

OWN_COLUMNS = [
    INCL_PROB,
    SELECTED,
    DESIGN_WT,
    STRATUM_NO,
    SITE_LABEL,
    SITE_USE,
    SITE_ORDER,
    PANEL,
    PANEL_PART,
    DRAW_NOTES,
    SIZE_VAR,
    SITE_SINCE,
    SPARE_PROB,
    IN_TARGET,
    UNIT_AREA,
    UNIT_LEN,
]

KEY = "spatialbalance"
FORMAT_VERSION = 1

Record = dict[str, Any]


def new_record(
    design: str,
    parameters: dict[str, Any],
    options: dict[str, Any],
    seed: int,
    frame_size: int,
    sample_size: int,
    axes: list[Any],
) -> Record:
    """Describe a draw of fixed size with exact probabilities, which the caller may amend."""
    return {
        "format_version": FORMAT_VERSION,
        "package_version": __version__,
        "design": design,
        "parameters": parameters,
        "options": options,
        "seed": seed,
        "probabilities": "exact",
        "fixed_size": True,
        "frame_size": frame_size,
        "sample_size": sample_size,
        "axes": axes,
        "details": {},
    }


def record_of(result: pd.DataFrame) -> Record:
    """Give a result's record, which is empty after a merge or for a sample drawn elsewhere."""
    record = result.attrs.get(KEY)
    return record if isinstance(record, dict) else {}


def parse_record(text: str, origin: str) -> Record:
    """Read a saved record."""
    try:
        record = json.loads(text)
        version = int(record["format_version"])
    except (ValueError, TypeError, KeyError) as error:
        raise InputError(
            f"The record of the draw in {origin} is damaged. Restore the file from a copy, or "
            "open it without its record, with geopandas.read_file."
        ) from error
    if version > FORMAT_VERSION:
        raise InputError(
            f"{origin} is in format {version}, and this spatialbalance reads formats up to "
            f"{FORMAT_VERSION}. Upgrade spatialbalance."
        )
    return dict(record)
