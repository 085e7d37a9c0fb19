"""What the grid filter returns."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._support.arrays import Array
from .._support.messages import warn
from ..results import Marginal, Marginals, Result
from .axes import Axis, Grid
from .gaussian import TINY
from .marginals import SLICES, cell_integrals, normalise, shares_within


class GridWarning(UserWarning):
    """The grid is too narrow or too coarse, so the result cannot be trusted.

    A run warns once. If its error was measured and is over 0.02, the message gives the error, the
    axis at fault and a grid to try. Otherwise it gives the first time at which each sign of trouble
    appeared, the axis, and what to change.

    Examples
    --------
    >>> import warnings
    >>> from ngf_tutorial import GridWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", GridWarning)  # stop at a bad grid
    """


@dataclass(repr=False, eq=False)
class GridMarginal(Marginal):
    """One coordinate's step-function density at each time.

    A quantile that lies off the grid is −inf or inf. The mean and sd are those of the mass on it.
    Quantiles and ``cdf`` interpolate the density's logarithm within each cell, where it is smooth.

    Attributes
    ----------
    points : ndarray, shape (N, k)
        The cells' midpoints, or a discrete coordinate's labels.
    density : ndarray, shape (N, k)
        The density's height on each cell, or each label's probability.
    lost_below, lost_above : ndarray, shape (N,)
        The probability that has left the grid on each side since the last observation.
    """

    points: Array
    density: Array
    lost_below: Array
    lost_above: Array
    _axis: Axis
    _is_sampled: bool = False  # whether the masses are samples of a density that may be smooth

    @cached_property
    def _cumulative(self) -> Array:
        """The probability below each cell's lower edge, and below the last one's upper edge."""
        mass = self.density * self._axis.dx
        if self._is_sampled:
            total, mass = mass.sum(axis=1, keepdims=True), cell_integrals(mass)
            mass *= total / np.maximum(mass.sum(axis=1, keepdims=True), TINY)
        return np.column_stack([self.lost_below, mass]).cumsum(axis=1)

    def _within(self, cell: Array) -> Array:
        """Return, for one cell at each time, the probability below each edge of its slices."""
        rows = np.arange(len(cell))
        below, above = self._cumulative[rows, cell, None], self._cumulative[rows, cell + 1, None]
        return below + (above - below) * shares_within(self.density, cell, self._is_sampled)

    def _quantile(self, p: float) -> Array:
        rows, cell = np.arange(len(self.density)), (self._cumulative[:, 1:-1] < p).sum(axis=1)
        value = self.points[rows, cell].astype(float)
        if not self._axis.discrete:
            edges = self._within(cell)
            filled = (p - edges[:, :-1]) / np.maximum(np.diff(edges), TINY)  # of each slice
            value += self._axis.dx * (filled.clip(0, 1).mean(axis=1) - 0.5)
        return np.select([p < self.lost_below, 1 - p < self.lost_above], [-np.inf, np.inf], value)

    def _cdf(self, x: Array) -> Array:
        rows, k = np.arange(len(x)), self.density.shape[1]
        place = np.clip((x - self.points[:, 0]) / self._axis.dx + 0.5, 0, k)  # in cells
        if self._axis.discrete:
            return self._cumulative[rows, np.floor(place + 0.5).astype(int).clip(max=k)]
        cell = place.astype(int).clip(max=k - 1)
        edges, filled = self._within(cell), SLICES * (place - cell)[:, None] - np.arange(SLICES)
        return edges[:, 0] + (np.diff(edges) * filled.clip(0, 1)).sum(axis=1)


@dataclass(frozen=True, repr=False, eq=False)
class JointDensity:
    """The density of two coordinates at one time.

    Attributes
    ----------
    names : (str, str)
    points : (ndarray, ndarray)
        The midpoints along each of the two axes.
    density : ndarray
        ``density[i, j]`` is the height at ``points[0][i], points[1][j]``.
    """

    names: tuple[str, ...]
    points: tuple[Array, ...]
    density: Array

    def __repr__(self) -> str:
        return f"<JointDensity of {' and '.join(self.names)} on {self.density.shape} cells>"


class Joints(dict[int, JointDensity]):
    """The joint densities that were kept, by time."""

    def __missing__(self, n: int) -> JointDensity:
        raise KeyError(f"No joint density was kept for n = {n}. Ask with joint=(a, b), at=[{n}].")


_Joints = Joints  # the name in pickled results of version 0.1.0


class GridMarginals(Marginals[GridMarginal]):
    """One :class:`GridMarginal` for each coordinate, by name.

    Attributes
    ----------
    joint : dict of int to JointDensity
        The joint densities that ``joint=`` and ``at=`` asked for, by time n.
    """

    joint: dict[int, JointDensity]


@dataclass(repr=False, eq=False)
class GridResult(Result[GridMarginals]):
    """The output of :func:`grid_filter` or :func:`grid_smoother`.

    Attributes
    ----------
    grid : Grid
        The grid that was used.
    loc : dict of str to ndarray, shape (N,)
        LOC_n: the number of cells by which each axis's window has moved since time 0.
    loglik_error : float
        An estimate of how far ``loglik`` is from the model's exact log-likelihood, measured by
        running again on other grids. It is NaN if the run was not checked.
    """

    grid: Grid
    loc: dict[str, Array]
    loglik_error: float = math.nan
    _about_predictions: str = ""

    def __getattribute__(self, name: str) -> Any:
        # A vague start is no fault of a grid, unless someone looks at the first predictions.
        if name == "predicted" and self._about_predictions:
            warn(self._about_predictions, GridWarning)
        return super().__getattribute__(name)

    def _loglik_in_words(self) -> str:
        return f"{self.loglik:.4f} ({error_in_words(self.loglik_error)})"


def error_in_words(error: float) -> str:
    """Describe the measured error of a log-likelihood."""
    if math.isnan(error):
        return "not checked"
    return "error under 0.0001" if error < 1e-4 else f"error about {float(f'{error:.2g}'):g}"


def marginal_on(axis: Axis, index: pd.Index, mass: Array, loc: Array, lost: Array) -> GridMarginal:
    """Return a marginal, given a row for each time of masses, window positions and lost masses."""
    below, above = lost.T
    # Mass that left along another axis is taken to be spread along this one like the rest.
    mean, sd = normalise(mass, np.maximum(1 - below - above, 0) / axis.dx) * axis.dx
    mean += axis.low + (loc + 0.5) * axis.dx
    points = np.broadcast_to(axis.points(loc[:, None] if axis.moving else 0), mass.shape)
    return GridMarginal(
        axis.name, index, mean, sd, points, mass, below, above, axis, axis.is_sampled
    )


def part_of(result: GridResult, rows: slice, index: pd.Index) -> GridResult:
    """Return one series' rows of a result. Its ``loglik_error`` stays that of all the series."""

    def part(whole: Any) -> Any:
        if isinstance(whole, GridResult | GridMarginal):
            return type(whole)(**part(vars(whole)) | {"index": index})
        if not isinstance(whole, dict):
            return whole[rows] if isinstance(whole, np.ndarray) else whole
        own: Any = type(whole)({name: part(value) for name, value in whole.items()})
        if isinstance(whole, GridMarginals):
            times = [n for n in range(rows.start + 1, rows.stop + 1) if n in whole.joint]
            own.joint = Joints({n - rows.start: whole.joint[n] for n in times})
        return own

    return part(result)
