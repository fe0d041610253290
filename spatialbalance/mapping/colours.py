"""Colour scales that read with any colour vision."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from spatialbalance.arrays import Floats, Ints
from spatialbalance.gis.columns import classes_of
from spatialbalance.gis.files.styles import MASS_COLOURS

CLASS_COLOURS = [
    "#0072b2",
    "#d55e00",
    "#009e73",
    "#cc79a7",
    "#e69f00",
    "#56b4e9",
    "#882255",
    "#999933",
]
"""From the schemes of Okabe and Ito, and of Paul Tol."""

_VIRIDIS = ["#fde725", "#90d743", "#35b779", "#21918c", "#31688e", "#443983", "#440154"]


@dataclass(frozen=True)
class Scale:
    """A colour for each of some things, and its legend."""

    title: str
    colours: list[str]
    steps: Ints  # the place of each thing's colour, or -1 for none
    labels: list[str]  # one for each class, or three along a ramp
    is_ramp: bool

    def legend(self) -> dict[str, Any]:
        """Give the legend as JSON."""
        return {
            "title": self.title,
            "colours": self.colours,
            "labels": self.labels,
            "isRamp": self.is_ramp,
        }

    def rgba(self) -> Any:
        """Give each thing's colour as four bytes."""
        table = [[*bytes.fromhex(colour[1:]), 255] for colour in self.colours]
        return np.array([*table, [0, 0, 0, 0]], np.uint8)[self.steps]


def mass_scale(masses: Floats) -> Scale:
    """Colour cells on a scale that is centred on 1."""
    steps = np.minimum(masses / 2 * len(MASS_COLOURS), len(MASS_COLOURS) - 1).astype(np.int64)
    return Scale("Probability mass of a cell", MASS_COLOURS, steps, ["0", "1 (ideal)", "2+"], True)


def number_scale(title: str, values: Floats) -> Scale:
    """Colour numbers from light to dark."""
    known = ~np.isnan(values)
    low, high = (values[known].min(), values[known].max()) if known.any() else (0.0, 0.0)
    places = np.nan_to_num((values - low) / ((high - low) or 1)) * len(_VIRIDIS)
    steps = np.where(known, np.minimum(places, len(_VIRIDIS) - 1), -1).astype(np.int64)
    return Scale(title, _VIRIDIS, steps, [f"{v:.3g}" for v in (low, (low + high) / 2, high)], True)


def class_scale(title: str, values: pd.Series) -> Scale:
    """Colour classes. Where there are more than colours, the colours repeat and name nothing."""
    codes, classes = classes_of(values, "map")
    if len(classes) > len(CLASS_COLOURS):
        title, classes = f"{title} ({len(classes):,}; colours repeat)", classes[:0]
    steps = np.where(codes < 0, -1, codes % len(CLASS_COLOURS))
    return Scale(title, CLASS_COLOURS, steps, [str(label) for label in classes], False)
