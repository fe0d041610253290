"""Inclusion probabilities from `n`, `size` or `probabilities`."""

import numpy as np
import pandas as pd

from spatialbalance.arrays import Floats
from spatialbalance.errors import InputError, counted, warn, whole_number
from spatialbalance.gis.columns import fractions, name_rows, numbers, refuse_rows


def inclusion_probabilities(
    frame: pd.DataFrame, n: int | None, size: str | None, probabilities: str | None
) -> Floats:
    """Give the probabilities that the options ask for."""
    if probabilities is not None:
        if n is not None or size is not None:
            raise InputError(
                f"Give probabilities or {'n' if n is not None else 'size'}, not both: the "
                "probabilities already settle the sample size."
            )
        prescribed = fractions(frame, probabilities, "probabilities")
        if not prescribed.any():
            raise InputError(f"probabilities: column {probabilities!r} is 0 in every row.")
        return prescribed
    if n is None:
        raise InputError("Give the sample size as n, or a column of probabilities.")
    n = whole_number(n, "n")
    if size is None:
        _require_enough(n, len(frame), "the frame has")
        return np.full(len(frame), n / len(frame))
    sizes = numbers(frame, size, "size")
    refuse_rows(frame, sizes < 0, f"size: column {size!r} is negative", "Sizes must be 0 or more.")
    _require_enough(n, int(np.count_nonzero(sizes)), f"{size!r} is above 0 in")
    if not sizes.all():
        warn(
            f"size: column {size!r} is 0 in {name_rows(frame, sizes == 0)}. Those units cannot "
            "be drawn, and estimates will leave them out."
        )
    return proportional(sizes, n)


def _require_enough(n: int, available: int, holder: str) -> None:
    if n > available:
        raise InputError(f"n is {n:,}, but {holder} only {counted(available, 'unit')}. Lower n.")


def proportional(sizes: Floats, n: int) -> Floats:
    """Share n in proportion to sizes, capping at 1 and sharing the excess among the rest."""
    if n == np.count_nonzero(sizes):
        return (sizes > 0).astype(np.float64)
    sizes = np.ldexp(sizes, -np.frexp(sizes.max())[1])  # exact, and keeps the sum finite
    ascending = np.sort(sizes)  # also makes rounding independent of row order
    largest, totals = ascending[::-1][:n], np.cumsum(ascending)[::-1][:n]
    capped = int(np.argmax((n - np.arange(n)) * largest <= totals))
    shares = (n - capped) * (sizes / ascending[: len(sizes) - capped].sum())
    return np.where(shares > 1 - 1e-14, 1.0, shares)
