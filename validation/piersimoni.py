"""Piersimoni and Benedetti (2017), Tables 1 to 5, and calibrated HPWD."""

from itertools import product

import numpy as np
from scipy.spatial.distance import cdist
from scipy.stats import linregress

import spatialbalance as sb
from validation.report import beside, figures, meuse, table

GAMMAS = [1, 5, 10]
DESIGNS = {"GRTS": "grts", "LPM 1": "lpm1", "SCPS": "scps"} | {
    f"{kind.__name__} {gamma}": kind(gamma) for kind in (sb.PWD, sb.HPWD) for gamma in GAMMAS
}
GRIDS = [(5, 5), (5, 10), (10, 5), (10, 10), (10, 20), (10, 40)]

GRID_CV = figures("""
1.852 0.653 2.864 2.688 1.477 0.453
8.543 2.457 13.373 8.082 3.659 1.469
12.722 5.297 21.358 13.131 6.080 2.583
""")
REGRESSIONS = figures("""
5 1 5 -3.377 0.718 0.943
5 5 5 -3.025 3.022 0.846
5 10 5 -2.668 5.563 0.806
5 1 10 -1.842 0.388 0.872
5 5 10 -1.606 1.205 0.709
5 10 10 -1.426 1.918 0.660
10 1 5 -6.149 0.831 0.917
10 5 5 -4.951 5.799 0.830
10 10 5 -4.116 11.453 0.763
10 1 10 -4.587 0.598 0.862
10 5 10 -4.066 2.235 0.774
10 10 10 -3.039 5.485 0.599
10 1 20 -3.157 0.361 0.782
10 5 20 -2.916 0.988 0.591
10 10 20 -2.714 1.607 0.540
10 1 40 -1.789 0.165 0.722
10 5 40 -1.725 0.316 0.406
10 10 40 -1.685 0.430 0.337
""")
MEUSE_CV = [[5.695, 2.271], [18.393, 12.329], [32.002, 20.952]]
SIMULATED = figures("""
0.963 0.612 0.519 0.349 0.308 0.990 0.777 0.549 0.520 0.132
0.935 0.591 0.498 0.322 0.265 0.991 0.698 0.522 0.449 0.094
0.935 0.592 0.498 0.336 0.279 0.999 0.687 0.515 0.437 0.093
0.946 0.624 0.515 0.359 0.272 1.002 0.774 0.542 0.509 0.136
0.957 0.491 0.460 0.246 0.135 1.004 0.619 0.503 0.402 0.065
0.975 0.466 0.443 0.221 0.104 0.991 0.566 0.487 0.385 0.050
0.951 0.611 0.507 0.339 0.269 1.003 0.760 0.524 0.478 0.123
0.935 0.504 0.470 0.262 0.166 1.005 0.633 0.502 0.393 0.067
0.955 0.466 0.471 0.247 0.147 1.002 0.597 0.494 0.382 0.058
0.924 0.557 0.481 0.299 0.230 0.959 0.669 0.514 0.425 0.142
0.904 0.521 0.462 0.280 0.191 0.965 0.629 0.501 0.385 0.105
0.908 0.517 0.474 0.281 0.203 0.968 0.630 0.508 0.387 0.104
0.919 0.565 0.480 0.315 0.213 0.981 0.704 0.514 0.446 0.149
0.907 0.443 0.430 0.225 0.107 0.941 0.538 0.477 0.354 0.078
0.907 0.416 0.421 0.214 0.093 0.935 0.515 0.474 0.342 0.068
0.925 0.542 0.467 0.293 0.205 0.973 0.674 0.510 0.417 0.136
0.888 0.444 0.440 0.236 0.121 0.957 0.549 0.474 0.346 0.080
0.894 0.417 0.432 0.222 0.103 0.948 0.510 0.471 0.339 0.070
0.900 0.505 0.454 0.253 0.199 0.947 0.613 0.491 0.387 0.169
0.874 0.466 0.429 0.233 0.164 0.938 0.551 0.478 0.336 0.132
0.877 0.459 0.425 0.234 0.172 0.941 0.550 0.473 0.333 0.135
0.895 0.512 0.448 0.263 0.202 0.939 0.618 0.483 0.389 0.179
0.829 0.395 0.400 0.197 0.123 0.889 0.473 0.450 0.285 0.109
0.826 0.389 0.401 0.191 0.118 0.887 0.469 0.452 0.280 0.104
0.890 0.483 0.436 0.249 0.191 0.947 0.589 0.486 0.362 0.166
0.836 0.400 0.399 0.196 0.125 0.902 0.470 0.456 0.284 0.109
0.810 0.386 0.385 0.182 0.112 0.864 0.443 0.452 0.268 0.097
""")
MEUSE = figures("""
0.897 0.887 0.884 0.908 0.173 0.839 0.809 0.806 0.838 0.176
0.884 0.869 0.862 0.901 0.129 0.762 0.724 0.736 0.757 0.133
0.883 0.864 0.853 0.893 0.120 0.755 0.708 0.705 0.735 0.138
0.907 0.895 0.905 0.915 0.178 0.801 0.770 0.774 0.797 0.185
0.770 0.782 0.773 0.799 0.086 0.688 0.631 0.647 0.672 0.119
0.704 0.747 0.727 0.747 0.059 0.664 0.602 0.619 0.646 0.110
0.902 0.888 0.919 0.915 0.181 0.798 0.760 0.775 0.805 0.189
0.767 0.782 0.784 0.797 0.085 0.678 0.621 0.648 0.671 0.125
0.722 0.754 0.735 0.754 0.058 0.671 0.609 0.626 0.649 0.112
""")


def _grids() -> tuple[str, str]:
    cvs, rows = {}, []
    for *case, intercept, slope, r_squared in REGRESSIONS:
        side, gamma, n = map(int, case)
        frame, pairs = sb.populations.grid(side), np.triu_indices(side**2, 1)
        found = sb.simulate_probabilities(
            frame, n, sb.HPWD(gamma), replicates=100_000, second_order=True, seed=1
        )
        cvs[side, n, gamma] = found.cv
        logs = np.log(cdist(frame[["x1", "x2"]], frame[["x1", "x2"]]) + np.eye(side**2))
        sums = logs.sum(axis=1)
        terms = (sums.sum() / (2 * (side**2 - 1)) - sums) / (side**2 - 2)
        counts = np.round(found.second_order.to_numpy()[pairs] * 100_001 - 1)
        standardised = (logs + terms + terms[:, None])[pairs]
        near = (counts > 0) & (standardised < 0)
        fit = linregress(standardised[near], np.log(counts[near] / 100_000))
        ours = [fit.intercept, fit.slope, fit.rvalue**2]
        cells = map(beside, ours, [intercept, slope, r_squared])
        rows.append([f"{side} × {side}", gamma, n, *cells, int((counts == 0).sum())])
    cv_rows = [
        [gamma, *(beside(cvs[*case, gamma], cv, 1) for case, cv in zip(GRIDS, row, strict=True))]
        for gamma, row in zip(GAMMAS, GRID_CV, strict=True)
    ]
    return (
        table(["γ", *(f"{side} × {side}, n = {n}" for side, n in GRIDS)], cv_rows),
        table(["Grid", "γ", "n", "log k₃", "k₅", "R²", "Pairs never drawn"], rows),
    )


def _cells(found, names: list[str]) -> list[float]:
    return [*(found[f"relative_mse_{name}"] ** 0.5 for name in names), found.voronoi]


def _simulated() -> str:
    kinds = {
        "medium": (False, 0.01),
        "high": (False, 0.1),
        "trend, medium": (True, 0.01),
        "trend, high": (True, 0.1),
    }
    found = {}
    for layout in ("clustered", "sparse"):
        frame = sb.populations.piersimoni(layout)
        for name, (trend, reach) in kinds.items():
            frame[name] = sb.populations.piersimoni(layout, trend=trend, autocorrelation=reach).y
        for n in (50, 100, 200):
            found[layout, n] = sb.compare(frame, n, DESIGNS, y=list(kinds), replicates=2000, seed=1)
    rows = []
    for (n, design), theirs in zip(product((50, 100, 200), DESIGNS), SIMULATED, strict=True):
        ours = [
            v for k in ("clustered", "sparse") for v in _cells(found[k, n].loc[design], list(kinds))
        ]
        rows.append([n, design, *map(beside, ours, theirs)])
    header = [
        f"{layout}: {name}" for layout in ("Clustered", "Sparse") for name in [*kinds, "balance"]
    ]
    return table(["n", "Design", *header], rows)


def _meuse() -> str:
    metals = ["cadmium", "copper", "lead", "zinc"]
    found = [sb.compare(meuse(), n, DESIGNS, y=metals, replicates=10_000, seed=1) for n in (10, 50)]
    rows = [
        [
            design,
            *map(beside, [v for one in found for v in _cells(one.loc[design], metals)], theirs),
        ]
        for design, theirs in zip(DESIGNS, MEUSE, strict=True)
    ]
    return table(
        ["Design", *(f"n = {n}: {name}" for n in (10, 50) for name in [*metals, "balance"])], rows
    )


def _calibrated() -> str:
    designs = {
        "HPWD 10": sb.HPWD(10),
        "HPWD 10, calibrated": sb.HPWD(10, calibrate=True),
        "LCPS": "lcps",
    }
    rows = []
    for label, row in sb.compare(
        meuse(), 50, designs, y="zinc", replicates=10_000, seed=1
    ).iterrows():
        cv = sb.simulate_probabilities(meuse(), 50, designs[label], seed=1).cv
        ratio, percent = row.relative_mse**0.5, 100 / meuse().zinc.sum()
        rmse = beside(ratio, None, 3, row.relative_mse_se / (2 * ratio))
        rows.append(
            [
                label,
                f"{cv:.1f}",
                rmse,
                beside(row.bias * percent, None, 2, row.bias_se * percent),
                f"{row.voronoi:.3f}",
            ]
        )
    return table(["Design", "CV, %", "Zinc RMSE ÷ SRS", "Bias, %", "Balance"], rows)


def section() -> str:
    """Run the paper's experiments."""
    grid_cv, regressions = _grids()
    cv_rows = [
        [
            gamma,
            *(
                beside(sb.simulate_probabilities(meuse(), n, sb.HPWD(gamma), seed=1).cv, cv, 1)
                for n, cv in zip((10, 50), row, strict=True)
            ),
        ]
        for gamma, row in zip(GAMMAS, MEUSE_CV, strict=True)
    ]
    return f"""## Piersimoni and Benedetti (2017)

### Table 1: CV of HPWD's probabilities on grids, %

From 100,000 draws.

{grid_cv}

### Table 2: second-order probabilities against the standardised distance

Least squares on logarithms, over the pairs whose standardised distance is below 1. The paper does
not say which pairs it used. Over all pairs the slopes are a half to two thirds of the printed
ones or less, as the probabilities level off with distance; of the cuts that we tried, this one
gives the printed rows. Pairs that were never drawn are left out, and the three rows that have
such pairs do not agree.

{regressions}

### Table 3: CV of HPWD's probabilities on Meuse, %

From 10,000 draws.

{table(["γ", "n = 10", "n = 50"], cv_rows)}

### Table 4: RMSE over that of a simple random sample, and balance, on simulated frames

From 2,000 draws, which leaves a standard error of about 1.6% of each RMSE. The frames and their
variables are our own draws, so the ranking can agree and the levels need not.

{_simulated()}

### Table 5: the same on Meuse

From 10,000 draws, with a standard error of about 0.7% of each RMSE. The authors' own R packages
do not give the printed table on these coordinates either. At n = 50 they give a zinc RMSE of 0.70
for LPM 1, 0.69 for SCPS, 0.56 for PWD 10, and 0.73, 0.59 and 0.56 for HPWD 1, 5 and 10.

{_meuse()}

### Calibrated HPWD

Not in the paper: Meuse, n = 50, 10,000 draws. Chance alone gives a CV of 1.4%.

{_calibrated()}
"""
