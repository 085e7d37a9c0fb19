"""From finished runs to the result files. A row appears once its runs are done."""

import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.polynomial import Polynomial

from . import plan
from .journal import Journal, Run

RESULTS = Path(__file__).parent / "results"
LEAST_SEEDS = 3
# The columns that tell one row from another, in the order in which they sort.
KEYS = ["refit", "half_width", "rule", "model", "k", "m", "zeta2"]
KEYS += ["belief", "bearing_factor", "range_factor"]
# A row, and the runs that it is made of.
Rows = Iterator[tuple[dict[str, Any], list[Run]]]

MODELS = {
    "trend": "tau2 of the Gaussian trend, sigma2 = 1; cells on [-8, 8]",
    "nonlinear": "sigma2 of the nonlinear benchmark, tau2 = 1; cells on [-30, 30]",
    "radar_2d": "tau2 of the 2-D radar model, bearings in radians; k by k cells on a moving window "
    "4 wide",
    "radar_4d": "tau2 of the 4-D radar model, bearings in radians; k by 25 by k by 25 cells on a "
    "moving window 1.75 wide, with velocities 0.0175 apart",
}
TABLE_NUMBERS = {"trend": 1, "nonlinear": 3, "radar_2d": 4, "radar_4d": 5}


class Table(NamedTuple):
    """How a result file was made, in words, and its rows."""

    method: str
    rows: Rows


def summit(journal: Journal, curve: list[Run]) -> tuple[float, float]:
    """Return the place and height of the top of the polynomial through a curve's points."""
    u = np.log([run.arguments[-1] for run in curve])
    heights = [journal.numbers(run)["loglik"] for run in curve]
    polynomial = Polynomial.fit(u, heights, deg=len(u) - 1)
    level = polynomial.deriv().roots().real
    top = max([u[0], u[-1], *np.clip(level, u[0], u[-1])], key=polynomial)
    return np.exp(top), polynomial(top)


def grid_rows(journal: Journal, name: str) -> Rows:
    """Yield the estimate and the maximum on each grid."""
    for rule, sizes in plan.GRID_SIZES[name].items():
        for k in sizes:
            variances = plan.nodes(name, k, rule)
            curve = plan.grid_curve(name, k, rule, variances)
            if not journal.has(curve):
                continue
            estimate, loglik = summit(journal, curve)
            if not 1.0001 * variances[0] < estimate < variances[-1] / 1.0001:
                raise ValueError(f"The top lies beyond the nodes of {name}, {k=}: widen them.")
            yield {"rule": rule, "k": k, "estimate": estimate, "loglik": loglik}, curve


def against_grid(journal: Journal, curve: list[Run], noiseless: list[Run]) -> dict[str, float]:
    """Return one seed's estimate, and how far its highest and middle points are from the grid's."""
    heights = [journal.numbers(run)["loglik"] for run in curve]
    middle = len(curve) // 2
    return {
        "estimate": summit(journal, curve[::middle])[0],
        "excess": max(heights) - summit(journal, noiseless)[1],
        "error": heights[middle] - journal.numbers(noiseless[1])["loglik"],
    }


def particle_rows(journal: Journal, name: str) -> Rows:
    """Yield the mean and standard deviation over the seeds, for each number of particles."""
    noiseless = plan.noiseless_curve(name)
    if not journal.has(noiseless):
        return
    grid_estimate, _ = summit(journal, noiseless)
    for m, points in plan.POINTS.items():
        curves = [plan.particle_curve(name, m, seed) for seed in plan.SEEDS]
        curves = [curve for curve in curves if journal.has(curve)]
        if len(curves) < LEAST_SEEDS:
            continue
        by_seed = pd.DataFrame([against_grid(journal, curve, noiseless) for curve in curves])
        row = {"m": m, "seeds": len(curves), "points": points, "grid_estimate": grid_estimate}
        for column, values in by_seed.items():
            row[column], row[f"{column}_sd"] = values.mean(), values.std()
        yield row, [run for curve in curves for run in curve]


def plain_rows(journal: Journal, runs: list[Run], *arguments: str) -> Rows:
    """Yield each run's arguments, under these names, and its numbers."""
    for run in runs:
        if journal.has([run]):
            yield dict(zip(arguments, run.arguments, strict=True)) | journal.numbers(run), [run]


def coarse_rows(journal: Journal) -> Rows:
    """Yield each coarse grid's relative error, on the book's data and over the new data sets."""
    if not journal.has(plan.NONLINEAR_FITS):
        return
    estimates = pd.DataFrame([journal.numbers(run) for run in plan.NONLINEAR_FITS])
    finest = estimates.pop("600")
    for k, column in estimates.items():
        ours, *others = np.abs(column / finest - 1)
        row = {"k": int(k), "book": ours, "median": np.median(others)}
        row["share_under_1_percent"] = np.mean(np.less(others, 0.01))
        row["share_over_10_percent"] = np.mean(np.greater(others, 0.1))
        yield row, plan.NONLINEAR_FITS


def all_tables(journal: Journal) -> dict[str, Table]:
    """Return every table, by the name of its file."""
    tables = {}
    for name, number in TABLE_NUMBERS.items():
        tables[f"table{number}_grid"] = Table(
            f"Maximum likelihood for {MODELS[name]}. The top of the polynomial in the log variance "
            "through the log-likelihoods at plan.nodes.",
            grid_rows(journal, name),
        )
        tables[f"table{number}_particles"] = Table(
            f"The problem of table{number}_grid by the bootstrap filter, with systematic "
            "resampling when the ESS is under m/2. Each seed, from 0 up, is used at `points` "
            f"variances, evenly spaced in the logarithm over {plan.CURVE_ENDS[name]}. estimate: "
            "the top, within that range, of the parabola through the ends and the middle; "
            "grid_estimate: the same from a converged grid; excess: the highest point less the "
            "top of the grid's parabola; error: the middle point less the grid's. Each is a mean "
            "over the seeds, with its standard deviation.",
            particle_rows(journal, name),
        )
    tables["table2"] = Table(
        "The Gaussian trend with the cell rule on [-half_width, half_width], against the Kalman "
        "filter at its estimate of tau2. The grid uses that tau2, or with refit its own estimate. "
        "density: the integrated squared error; mean: the squared error of the mean. Both are "
        "summed over the 500 steps.",
        plain_rows(journal, plan.accuracy_runs(), "k", "half_width", "refit"),
    )
    tables["radar_smoothers"] = Table(
        "The radar smoothers with the point rule, at the estimates of Tables 4 and 5 and on their "
        "grids. error: the root mean square distance of the mean from the true position.",
        plain_rows(journal, plan.TRACKS, "model", "k"),
    )
    tables["three_parameters"] = Table(
        "examples.three_parameters on 20 by 15 by 15 by 200 cells, with x on [-6, 6]. error: the "
        "root mean square error of the trend's mean. near, away: a parameter's smoothed mean, "
        "averaged over the times within 10 steps of a jump, and over the rest.",
        plain_rows(journal, plan.PARAMETERS, "zeta2"),
    )
    tables["coarse_grids"] = Table(
        "The size of the relative error of the nonlinear benchmark's estimate of sigma2, with the "
        "point rule on [-30, 30], against 600 cells: on the book's data, and over 100 simulated "
        "series (seeds 0 to 99).",
        coarse_rows(journal),
    )
    tables["radar_noise"] = Table(
        "Both radar models fitted by an extended Kalman filter to 200 simulated series (seeds 0 to "
        "199), whose errors are the stated ones times these factors. The filter takes them to be "
        "`belief` times as large as they are. Means and standard deviations over the series; "
        "bearings in degrees.",
        plain_rows(journal, plan.RADAR_FITS, "range_factor", "bearing_factor", "belief"),
    )
    return tables


def read(name: str, folder: Path = RESULTS) -> pd.DataFrame:
    """Return a result file's rows."""
    return pd.read_csv(folder / f"{name}.csv", comment="#")


def merged(old: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of both. Where they share one, the new wins unless it has fewer runs."""
    keys = [column for column in KEYS if column in new]
    rows = pd.concat([old, new]).sort_values([*keys, "runs"], kind="stable")
    return rows.drop_duplicates(keys, keep="last")


def write(journal: Journal, folder: Path = RESULTS) -> None:
    """Put the journal's rows into the result files, beside those that it has not reached."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in all_tables(journal).items():
        rows = list(table.rows)
        if not rows:
            continue
        frame = pd.DataFrame([row | {"runs": len(runs)} for row, runs in rows])
        versions = {journal.entries[run.name]["versions"] for _, runs in rows for run in runs}
        path = folder / f"{name}.csv"
        if path.exists():
            fresh_runs = frame["runs"].sum()
            frame = merged(read(name, folder), frame)
            if frame["runs"].sum() > fresh_runs:
                versions.update(re.findall(r"# (Python .*)", path.read_text(encoding="utf-8")))
        lines = [*textwrap.wrap(table.method, 98), *sorted(versions)]
        header = "".join(f"# {line}\n" for line in lines)
        body = frame.to_csv(index=False, float_format="%.9g", lineterminator="\n")
        path.write_text(header + body, encoding="utf-8")
