"""Prentius (2024), Tables 2 to 4."""

from itertools import product

import numpy as np

import spatialbalance as sb
from validation.report import beside, figures, meuse, planar, table

SIZES, DESIGNS = [10, 20, 40], ["srs", "lpm1", "lpm2", "scps", "lcps"]
FIXED = ["(c)", "(g)", "Baltimore", "Wheat", "Meuse"]

VORONOI = figures("""
0.503 0.464 0.267 0.311 0.331 0.330 0.407 0.481 0.295 0.336
0.223 0.137 0.082 0.112 0.134 0.119 0.073 0.318 0.087 0.173
0.220 0.144 0.084 0.114 0.138 0.121 0.078 0.329 0.088 0.172
0.215 0.149 0.070 0.106 0.133 0.111 0.070 0.325 0.074 0.164
0.213 0.133 0.070 0.102 0.123 0.107 0.062 0.298 0.072 0.164
0.479 0.560 0.245 0.352 0.354 0.345 0.390 0.434 0.307 0.383
0.173 0.139 0.071 0.127 0.151 0.114 0.068 0.257 0.076 0.190
0.183 0.148 0.073 0.132 0.156 0.120 0.073 0.272 0.078 0.193
0.183 0.156 0.060 0.128 0.153 0.113 0.069 0.267 0.064 0.188
0.164 0.138 0.059 0.124 0.144 0.106 0.056 0.243 0.061 0.184
0.385 0.604 0.173 0.361 0.364 0.350 0.318 0.414 0.298 0.394
0.158 0.201 0.055 0.163 0.147 0.120 0.070 0.228 0.072 0.188
0.168 0.202 0.057 0.170 0.164 0.128 0.086 0.246 0.075 0.202
0.168 0.205 0.045 0.173 0.168 0.127 0.080 0.244 0.062 0.201
0.154 0.200 0.043 0.165 0.150 0.118 0.066 0.222 0.057 0.186
""")
MORAN = figures("""
-0.042 -0.030 -0.049 -0.044 -0.042 -0.035 -0.049 -0.029 -0.024 -0.039
-0.294 -0.251 -0.356 -0.324 -0.312 -0.250 -0.402 -0.186 -0.166 -0.266
-0.275 -0.228 -0.333 -0.303 -0.291 -0.236 -0.382 -0.175 -0.157 -0.249
-0.302 -0.235 -0.407 -0.352 -0.339 -0.280 -0.436 -0.204 -0.200 -0.293
-0.350 -0.294 -0.439 -0.391 -0.376 -0.307 -0.479 -0.221 -0.214 -0.322
-0.024 -0.021 -0.023 -0.028 -0.026 -0.023 -0.030 -0.023 -0.016 -0.025
-0.375 -0.340 -0.397 -0.426 -0.410 -0.333 -0.502 -0.264 -0.222 -0.355
-0.346 -0.306 -0.377 -0.389 -0.373 -0.309 -0.469 -0.242 -0.209 -0.326
-0.380 -0.311 -0.459 -0.433 -0.409 -0.363 -0.522 -0.279 -0.270 -0.367
-0.439 -0.384 -0.480 -0.491 -0.467 -0.401 -0.584 -0.307 -0.288 -0.417
-0.014 -0.013 -0.016 -0.018 -0.014 -0.012 -0.014 -0.015 -0.010 -0.015
-0.500 -0.362 -0.443 -0.556 -0.555 -0.458 -0.561 -0.366 -0.300 -0.460
-0.451 -0.331 -0.432 -0.472 -0.481 -0.416 -0.505 -0.330 -0.283 -0.409
-0.478 -0.345 -0.546 -0.474 -0.483 -0.447 -0.573 -0.368 -0.360 -0.441
-0.555 -0.419 -0.563 -0.571 -0.573 -0.512 -0.626 -0.415 -0.387 -0.511
""")
RELATIVE_MSE = figures("""
0.574 0.831 0.377
0.575 0.850 0.370
0.576 0.846 0.329
0.510 0.815 0.351
0.475 0.839 0.351
0.493 0.813 0.328
0.453 0.833 0.281
0.423 0.804 0.287
0.409 0.776 0.273
0.430 0.780 0.276
0.413 0.768 0.252
0.370 0.769 0.246
""")


def section() -> str:
    """Draw 10,000 samples for each cell, as the paper did."""
    house = ["X", "Y", "NROOM", "NBATH", "NSTOR", "GAR", "AGE", "LOTSZ", "SQFT"]
    frames = {f"({k})": (sb.populations.prentius(k), ["x1", "x2"], None) for k in "abcdefg"} | {
        "Baltimore": (planar("baltimore.csv", "X", "Y"), house, "PRICE"),
        "Wheat": (planar("wheat.csv", "lon", "lat"), ["lon", "lat"], "yield"),
        "Meuse": (meuse().dropna(subset="om"), ["x", "y", "elev", "dist", "om"], "cadmium"),
    }
    found = {
        (name, n): sb.compare(frame, n, DESIGNS, spread=spread, y=y, replicates=10_000, seed=1)
        for name, (frame, spread, y) in frames.items()
        for n in SIZES
    }
    tables, gaps = [], []
    for measure, published in (("voronoi", VORONOI), ("moran", MORAN)):
        rows = []
        for (n, design), theirs in zip(product(SIZES, DESIGNS), published, strict=True):
            ours = [found[name, n].loc[design, measure] for name in frames]
            rows.append([n, design, *map(beside, ours, theirs)])
            gaps.append(np.abs(np.subtract(ours, theirs))[[name in FIXED for name in frames]])
        tables.append(table(["n", "Design", *frames], rows))
    rows, scores = [], []
    for (n, design), theirs in zip(product(SIZES, DESIGNS[1:]), RELATIVE_MSE, strict=True):
        ours = [found[name, n].loc[design] for name in FIXED[2:]]
        pairs = list(zip(ours, theirs, strict=True))
        rows.append(
            [n, design, *(beside(o.relative_mse, t, 3, o.relative_mse_se) for o, t in pairs)]
        )
        # The published ratio is of two simulated figures, each as noisy as ours.
        scores += [abs(o.relative_mse - t) / (3**0.5 * o.relative_mse_se) for o, t in pairs]
    wheat, spread, _ = frames["Wheat"]
    wheat[spread] += np.random.default_rng(1).normal(0, 1e-3, (len(wheat), 2))
    jittered = sb.compare(wheat, 40, DESIGNS, spread=spread, replicates=10_000, seed=1)
    theirs = np.array([VORONOI, MORAN])[:, -len(DESIGNS) :, list(frames).index("Wheat")]
    jittered_gap = np.abs(jittered[["voronoi", "moran"]].to_numpy().T - theirs).max()
    voronoi_gap, moran_gap = np.max(gaps[:15]), np.max(gaps[15:])
    return f"""## Prentius (2024)

Each cell is the mean of 10,000 draws. Every variable of the paper's Table 1, the two coordinates
included, is z-scored on its own. Columns (a), (b), (d), (e) and (f) are our own draws from the
paper's recipes, so only their ranking can agree. In the other five, the largest difference is
{voronoi_gap:.3f} for the Voronoi balance and {moran_gap:.3f} for Moran's index. The largest
are on Wheat, whose plots tie in distance: we share ties equally, where rounding breaks them for
other programs. With the plots moved by a thousandth of a unit at random, Wheat's largest
difference at n = 40 is {jittered_gap:.3f}.

### Table 2: Voronoi balance

{tables[0]}

### Table 3: Moran's index

{tables[1]}

### Table 4: MSE over that of a simple random sample

Among {len(scores)} cells, the largest difference is {max(scores):.1f} of its own standard errors.

{table(["n", "Design", *FIXED[2:]], rows)}
"""
