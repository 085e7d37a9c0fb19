"""Forecasting a model that reads its ``past``.

Beyond the first step such a model needs observations that have not been made, and a grid over the
state cannot hold them. So we draw paths from the grid's prediction, each with a past of its own.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from .._support.arrays import Array
from ..laws import AnyLaw
from ..model import Model, ModelError
from ..model.calls import observation_laws
from ..model.context import Context
from ..model.covariates import Covariates
from ..model.draws import advance, draw_observation
from .axes import Axis
from .results import GridMarginal, marginal_on

PATHS = 20_000  # so a forecast's sd is good to about half a percent


def paths_from(context: Context, mass: Array, rng: np.random.Generator) -> Context:
    """Return evenly spaced draws from a density on a grid's context."""
    cumulative = mass.cumsum()
    points = (np.arange(PATHS) + rng.random()) / PATHS * cumulative[-1]
    cells = np.unravel_index(cumulative.searchsorted(points), mass.shape)
    axes = zip(context.coordinates.items(), cells, strict=True)
    coordinates = {name: points.ravel()[cell] for (name, points), cell in axes}
    return Context(coordinates, (PATHS,), context.covariates, context.n)


def simulate_ahead(
    model: Model, paths: Context, inputs: dict[str, Array], until: int, rng: np.random.Generator
) -> Iterator[tuple[Context, list[AnyLaw]]]:
    """Yield the paths at each later step, with the distributions of their observations."""
    recent = paths.covariates.at("past", paths.n - 1)
    recent = np.repeat(recent[..., None], PATHS, axis=-1)
    laws = observation_laws(model, paths, None)
    for n in range(paths.n + 1, until + 1):
        drawn = np.array([draw_observation(law, paths, rng) for law in laws], float)
        recent = np.concatenate([drawn.reshape(1, *recent.shape[1:]), recent[:-1]])
        paths = _with_past(paths, inputs, n, recent)
        _check_that_paths_keep_apart(model, paths, recent)
        advance(model, paths, n, rng)
        laws = observation_laws(model, paths, len(laws))
        yield paths, laws


def _with_past(paths: Context, inputs: dict[str, Array], n: int, recent: Array) -> Context:
    """Return the first few paths, or all, at step n, each with its own past."""
    count = recent.shape[-1]
    coordinates = {name: values[:count] for name, values in paths.coordinates.items()}
    return Context(
        coordinates, (count,), Covariates(inputs, np.broadcast_to(recent, (n, *recent.shape))), n
    )


def _check_that_paths_keep_apart(model: Model, paths: Context, recent: Array) -> None:
    """Refuse a function such as ``s.past.mean()``, which would mix the paths' pasts together."""

    def first_path(pasts: Array) -> list[float]:
        pair = _with_past(paths, dict(paths.covariates.inputs), paths.n, pasts)
        advance(model, pair, pair.n, np.random.default_rng(0))
        laws = observation_laws(model, pair, None)
        chances = [
            np.ravel(law.cdf(y))[0] for law, y in zip(laws, pasts[0, ..., 0].flat, strict=True)
        ]
        return [*(values[0] for values in pair.coordinates.values()), *chances]

    furthest = np.abs(recent - recent[..., :1]).reshape(-1, PATHS).sum(axis=0).argmax()
    beside_itself, beside_another = (
        first_path(recent[..., [0, 0]]),
        first_path(recent[..., [0, int(furthest)]]),
    )
    if not np.allclose(beside_itself, beside_another, rtol=1e-12, atol=1e-12):
        raise ModelError(
            "To forecast more than one step, s.past[0], s.past[1], … each hold many simulated "
            "values, but the model mixes them. Work element by element: write s.past[0] + "
            "s.past[1], or s.past.mean(axis=0) in place of s.past.mean()."
        )


def followed_by_draws(
    first: GridMarginal, axis: Axis, draws: Array, index: pd.Index
) -> GridMarginal:
    """Return one step's marginal followed by histograms, on its cells extended to hold them."""
    cells = np.rint((draws - first.points[0, 0]) / axis.dx)
    least, most = np.quantile(cells, [1e-4, 1 - 1e-4], axis=1)
    start = math.floor(max(min(least.min(), 0), -5 * axis.cells))
    stop = math.ceil(min(max(most.max() + 1, axis.cells), 6 * axis.cells))
    low, count = first.points[0, 0] + (start - 0.5) * axis.dx, stop - start
    wider = replace(
        axis, low=low, high=low + count * axis.dx, cells=count, moving=False, is_sampled=False
    )

    rows = np.zeros((len(draws) + 1, count + 2))  # with the mass below and above
    rows[0, 1 - start : 1 - start + axis.cells] = first.density[0] * axis.dx
    rows[0, [0, -1]] = first.lost_below[0], first.lost_above[0]
    for row, drawn in zip(rows[1:], np.clip(cells - start, -1, count), strict=True):
        row[:] = np.bincount(drawn.astype(int) + 1, minlength=count + 2) / PATHS
    return marginal_on(wider, index, rows[:, 1:-1], np.zeros(len(rows), int), rows[:, [0, -1]])
