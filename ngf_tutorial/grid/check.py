"""Measuring a grid's error by seeing how far the log-likelihood moves when the grid improves."""

import math
from typing import Any

import pandas as pd

from ..model import Model
from ..observations import as_observations
from .axes import Axis, Grid, bounds, with_axes
from .chain import Chain
from .running import quiet_loglik


def finer(grid: Grid, axis: Axis) -> Grid:
    """Return the grid with each cell of one axis cut in two."""
    return with_axes(grid, {axis.name: (axis.low, axis.high, 2 * axis.cells)})


def wider(model: Model, grid: Grid, axis: Axis, sides: tuple[int, int] = (1, 1)) -> Grid:
    """Return the grid with half of one axis's width added on each side, where the model allows."""
    least, most = bounds(model, axis.name)
    room = (
        (axis.low - least) / axis.dx if sides[0] else 0,
        (most - axis.high) / axis.dx if sides[1] else 0,
    )
    below, above = (int(min(max(cells + 1e-6, 0), (axis.cells + 1) // 2)) for cells in room)
    span = axis.low - below * axis.dx, axis.high + above * axis.dx, axis.cells + below + above
    return with_axes(grid, {axis.name: span})


def check_grid(model: Model, y: Any, grid: Grid) -> pd.DataFrame:
    """Report how far the log-likelihood moves with finer cells, and with a wider domain.

    Each axis is tried in turn, so this costs about 4d + 1 runs for d axes.

    Parameters
    ----------
    model : Model
    y : array-like, shape (N,) or (N, columns)
    grid : Grid

    Returns
    -------
    pandas.DataFrame
        A row for each continuous axis. ``finer`` is the change in log-likelihood when its cells are
        halved. ``wider`` is the change when its width is doubled with the same cells, short of any
        bound of the model. Either is ``inf`` if one of the two grids cannot hold the data at all.

    Examples
    --------
    >>> import ngf_tutorial as ngf
    >>> model, y = ngf.examples.trend(tau2=0.0123), ngf.datasets.trend().y
    >>> ngf.check_grid(model, y, ngf.Grid(x=(-8, 8, 100))).round(3).abs()
          finer  wider
    axis
    x     0.019    0.0
    """
    data = as_observations(y)
    axes = {axis.name: axis for axis in Chain(model, data, grid).axes}
    base = quiet_loglik(Chain(model, data, grid, keeps_predictions=False))

    def change(trial: Grid) -> float:
        value = (
            base
            if trial == grid
            else quiet_loglik(Chain(model, data, trial, keeps_predictions=False))
        )
        return value - base if math.isfinite(value + base) else math.inf

    rows = [
        (change(finer(grid, axes[name])), change(wider(model, grid, axes[name])))
        for name in grid.axes
    ]
    return pd.DataFrame(rows, pd.Index(list(grid.axes), name="axis"), ["finer", "wider"])
