"""Time whole, warm calls against a yardstick timed in the same run.

Run with `python benchmarks/speed.py`. It exits with 1 if a target is missed.
"""

import sys
import time
from collections.abc import Callable

import geopandas as gpd
import numpy as np
from scipy.spatial import cKDTree

import spatialbalance as sb

# Design, N, n, and the target in yardsticks, if there is one.
CASES = [
    ("lpm1", 1_000_000, 10_000, 0.7),
    ("lpm2", 1_000_000, 10_000, None),
    ("scps", 1_000_000, 10_000, None),
    ("lcps", 4_000, 400, 0.1),
    ("lcps", 100_000, 1_000, None),
]


def best_of_three(work: Callable[[], object]) -> float:
    """Give the least of three times, which is the least disturbed by other programs."""
    times = []
    for _ in range(3):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def uniform_frame(size: int) -> gpd.GeoDataFrame:
    """Scatter points over a square of 100 km."""
    x, y = np.random.default_rng(1).random((2, size)) * 100_000
    return gpd.GeoDataFrame(geometry=gpd.points_from_xy(x + 400_000, y), crs=32631)


def time_sample(design: str, size: int, n: int) -> float:
    """Time `sample`, once its kernels are loaded."""
    sb.sample(uniform_frame(100), 10, design, seed=1)
    frame = uniform_frame(size)
    return best_of_three(lambda: sb.sample(frame, n, design, seed=1))


def main() -> int:
    """Print the table of docs/performance.md."""
    points = np.random.default_rng(1).random((1_000_000, 2))
    yardstick = best_of_three(lambda: cKDTree(points).query(points, 2))
    print(f"Yardstick: {yardstick:.2f} s\n")
    print("| Design | N | n | Seconds | Yardsticks | Target |\n" + "| --- " * 6 + "|")
    missed = False
    for design, size, n, target in CASES:
        seconds = time_sample(design, size, n)
        ratio = seconds / yardstick
        missed |= target is not None and ratio > target
        print(f"| `{design}` | {size:,} | {n:,} | {seconds:.3g} | {ratio:.2g} | {target or ''} |")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
