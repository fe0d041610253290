"""What the benchmarks share: a clock, the yardstick, memory, frames and tables. Needs Linux."""

import resource
import time
from collections.abc import Callable

import geopandas as gpd
import numpy as np
from scipy.spatial import cKDTree


def best_of(work: Callable[[], object], budget: float = 6.0) -> float:
    """Give the least of up to five times, which is the least disturbed by other programs."""
    times: list[float] = []
    while len(times) < 5 and sum(times) < budget:
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def yardstick() -> float:
    """Time SciPy's search for the neighbours of a million uniform points, and print it."""
    points = np.random.default_rng(1).random((1_000_000, 2))
    seconds = best_of(lambda: cKDTree(points).query(points, 2))
    print(f"Yardstick: {seconds:.2f} s\n")
    return seconds


def peak() -> str:
    """Give the most memory that this process has held."""
    return f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20:.2f} GB"


def frame_at(unit_square: np.ndarray, **columns: np.ndarray) -> gpd.GeoDataFrame:
    """Place points of the unit square on a square of 100 km."""
    x, y = unit_square.T * 100_000
    return gpd.GeoDataFrame(columns, geometry=gpd.points_from_xy(x + 450_000, y), crs=32631)


def header(*names: str) -> None:
    """Start a Markdown table."""
    row(*names)
    row(*["---"] * len(names))


def row(*cells: object) -> None:
    """Print a row, with times and ratios to three digits."""
    texts = (
        f"{float(f'{c:.3g}'):,g}" if isinstance(c, float) else f"{c:,}" if isinstance(c, int) else c
        for c in cells
    )
    print("| " + " | ".join(map(str, texts)) + " |", flush=True)
