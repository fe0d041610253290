"""Time work on large rasters, and its memory. Needs Linux, and room for the raster it makes.

`python benchmarks/rasters.py points` looks a million points up in a 20,000 × 20,000 GeoTIFF.
`python benchmarks/rasters.py tiles 10000` samples a raster of that side by tiles.
"""

import multiprocessing
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import rasterio
from timing import frame_at, peak, yardstick

import spatialbalance as sb


def write(path: Path, side: int, dtype: str) -> None:
    """Write a tiled raster over the square of `frame_at`, with a value in every cell."""
    transform = rasterio.Affine(100_000 / side, 0, 450_000, 0, -100_000 / side, 100_000)
    with rasterio.open(
        path, "w", "GTiff", side, side, 1, "EPSG:32631", transform, dtype, tiled=True
    ) as file:
        for top in range(0, side, 256):
            rows = np.arange(top, min(top + 256, side))[:, None]
            values = (1 + (rows + np.arange(side)) % 200).astype(dtype)
            file.write(values, 1, window=((top, top + len(rows)), (0, side)))


def points(path: Path) -> None:
    """Set `extract_rasters` beside rasterio's `sample`."""
    frame, start = frame_at(np.random.default_rng(1).random((1_000_000, 2))), time.perf_counter()
    ours = sb.extract_rasters(frame, {"v": path}).v
    seconds, memory = time.perf_counter() - start, peak()
    with rasterio.open(path) as file:
        xy, start = frame.get_coordinates().to_numpy(), time.perf_counter()
        theirs = np.concatenate(list(file.sample(xy)))
    slower = time.perf_counter() - start
    print(
        f"{seconds:.2f} s, {memory}; rasterio {slower:.1f} s, {slower / seconds:.1f} times as long"
    )
    print(f"The same values: {np.array_equal(ours, theirs)}")


def tiles(path: Path) -> None:
    """Draw 10,000 sites."""
    sb.distributed.sample("data/meuse_soil.tif", 10, tile_size=1000)
    start = time.perf_counter()
    record = sb.distributed.sample(path, 10_000, seed=1).attrs["spatialbalance"]
    seconds, size = time.perf_counter() - start, record["frame_size"]
    shares = ", ".join(f"{count / size:.3%}" for count in record["tiles"]["passed_up"])
    print(f"{size:,} cells in {record['tiles']['count']:,} tiles: {seconds:.0f} s, {peak()}")
    print(f"{record['sample_size']:,} sites. Passed up at each level: {shares}")


def main() -> None:
    """Make the raster in a process of its own, so that its memory does not count."""
    work, side, dtype = (
        (tiles, int(sys.argv[2]), "uint8")
        if sys.argv[1] == "tiles"
        else (points, 20_000, "float32")
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "raster.tif"
        writer = multiprocessing.Process(target=write, args=(path, side, dtype))
        writer.start()
        writer.join()
        work(path)
    yardstick()


if __name__ == "__main__":
    main()
