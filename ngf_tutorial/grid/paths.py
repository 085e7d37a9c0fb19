"""Drawing whole paths from the smoothing distribution: filter forwards, sample backwards.

Marginals say where the state was at each time. Only paths can answer a question about several
times at once, such as "in which year was the largest jump?".
"""

from typing import Any

import numpy as np
import pandas as pd

from .._support.arguments import generator, whole_number
from ..laws import Array, Seed
from ..model import Model
from .axes import Grid
from .filters import prepare
from .recursion import Recursion, Step
from .watch import watching


def sample_paths(
    model: Model, y: Any, grid: Grid | None = None, *, paths: int, seed: Seed = None
) -> dict[str, pd.DataFrame]:
    """Draw paths x_1, …, x_N from p(x_{1:N} | Y_{1:N}).

    The paths run through the cells' midpoints, and stay on the grid.

    Parameters
    ----------
    model : Model
    y : array-like, shape (N,) or (N, columns)
    grid : Grid, optional
        By default :func:`auto_grid` chooses one.
    paths : int
        How many independent paths to draw.
    seed : int or numpy.random.Generator, optional

    Returns
    -------
    dict of str to pandas.DataFrame
        For each coordinate, a row for each time and a column for each path.

    Examples
    --------
    >>> import ngf_tutorial as ngf
    >>> model = ngf.examples.trend(3, 16000, b=1, initial=ngf.Normal(mean=1000, var=200**2))
    >>> level = ngf.sample_paths(model, ngf.datasets.nile(), paths=500, seed=1)["x"]
    >>> level.diff().idxmin().mode().tolist()  # the likeliest year of the largest drop
    [1899]
    """
    paths, rng = whole_number(paths, "paths"), generator(seed)
    recursion = prepare(model, y, grid)
    axes, steps = recursion.axes, len(recursion.data)
    recursion.reserve(
        6 + len(model.moves), 8 * paths * (steps * len(axes) + 4 * max(recursion.shape))
    )
    values = [np.empty((steps, paths), int if axis.discrete else float) for axis in axes]
    with watching(recursion) as watch:
        cells: list[Array] = []
        later: Step | None = None
        for step in watch.progress(recursion.backward(watch.forward()), "sampling"):
            if later is None:
                chances = step.filtered.ravel() / step.filtered.sum()
                drawn = rng.choice(chances.size, paths, p=chances)
                cells = list(np.unravel_index(drawn, recursion.shape))
            else:
                _step_back(recursion, step, later, cells, rng)
            for table, axis, cell, loc in zip(values, axes, cells, step.loc, strict=True):
                table[step.n - 1] = axis.points(loc)[cell]
            later = step
    tables = {axis.name: table for axis, table in zip(axes, values, strict=True)}
    return {name: pd.DataFrame(tables[name], recursion.data.index) for name in model.initial}


def _step_back(
    recursion: Recursion, step: Step, later: Step, cells: list[Array], rng: np.random.Generator
) -> None:
    """Undo each move in turn: the source j of a path now in cell i has chance ∝ f_j q_{ij}."""
    operators = [m.operator(*done) for m, done in zip(recursion.moves, later.moves, strict=True)]
    before = [step.filtered]
    for operator in operators[:-1]:
        before.append(operator.apply(before[-1]))
    for operator, mass in zip(operators[::-1], before[::-1], strict=False):
        # Many paths share a cell, and so share a row of chances.
        occupied, row = np.unique(np.ravel_multi_index(cells, mass.shape), return_inverse=True)
        ends = list(np.unravel_index(occupied, mass.shape))
        others = tuple(cell for a, cell in enumerate(ends) if a != operator.axis)
        chances = np.moveaxis(mass, operator.axis, -1)[others] * operator.arrivals(ends)
        cumulative = chances.cumsum(axis=1)
        # Row r is laid out between r and r + 1, so that one search serves all the paths.
        cumulative = cumulative / cumulative[:, -1:] + np.arange(len(occupied))[:, None]
        found = np.searchsorted(cumulative.ravel(), row + rng.uniform(1e-9, 1 - 1e-9, len(row)))
        cells[operator.axis] = found % operator.cells
