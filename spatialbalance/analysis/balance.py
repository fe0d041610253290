"""How well a sample is spread."""

import numpy as np
import pandas as pd

from spatialbalance.analysis.results import space_of, whole_frame
from spatialbalance.arrays import Flags, Floats, Space
from spatialbalance.errors import require_choice
from spatialbalance.gis.spread import Spread
from spatialbalance.kernels.neighbourhoods import nearest_sums
from spatialbalance.kernels.piles import first_at_location
from spatialbalance.kernels.tree import all_live, build_tree, padded


def spatial_balance(
    result: pd.DataFrame, measure: str = "voronoi", spread: Spread | None = None
) -> float:
    """Measure how well a sample is spread. Lower is better.

    Each unit hands its inclusion probability to its nearest site, in equal shares where sites
    tie. With v the sum that a site gets, the Voronoi balance is the mean of (v - 1)² (Stevens
    and Olsen 2004). It is about 0.3 for a simple random sample, and 0 at best.

    Parameters
    ----------
    result : GeoDataFrame
        All units of the frame, with `incl_prob` and `selected`.
    measure : {"voronoi"}
    spread : list of str, or mapping from str to float, optional
        What distance is measured on, as in `sample`. By default, what the sample was spread on;
        the geometry if the record is gone, as it is after a merge.

    Examples
    --------
    >>> import pandas as pd, spatialbalance as sb
    >>> line = pd.DataFrame({"x": [1, 2, 3, 4], "incl_prob": 0.5, "selected": [1, 1, 0, 0]})
    >>> sb.spatial_balance(line, spread=["x"])
    0.25
    """
    require_choice("measure", measure, ["voronoi"])
    probabilities, selected = whole_frame(result, "spatial_balance")
    return voronoi_balance(space_of(result, spread), probabilities, selected)


def voronoi_balance(space: Space, probabilities: Floats, selected: Flags) -> float:
    """Give the mean squared difference between the sites' masses and 1."""
    return float(np.mean((voronoi_masses(space, probabilities, selected) - 1) ** 2))


def voronoi_masses(space: Space, probabilities: Floats, selected: Flags) -> Floats:
    """Give, for each site, the sum of the probabilities of the units nearest to it."""
    space = padded(space)
    tree = build_tree(space.take(selected))
    # One site stands for all at its location, or a search would list them all for each unit.
    first = first_at_location(tree)
    copies = np.bincount(first, minlength=len(first)).astype(np.float64)
    masses = np.empty(len(first))
    masses[tree.source] = nearest_sums(tree, all_live(tree), copies, space.points, probabilities)[
        first
    ]
    return masses
