"""What the grid filter returns."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..laws import Array
from ..results import Marginal, Marginals, Result
from .axes import Axis, Grid


@dataclass(repr=False, eq=False)
class GridMarginal(Marginal):
    """One coordinate's step-function density at each time.

    A quantile that lies off the grid is −inf or inf. The mean and sd are those of the mass on it.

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

    def _quantile(self, p: float) -> Array:
        mass = self.density * self._axis.dx
        cumulative = self.lost_below[:, None] + mass.cumsum(axis=1)
        cell = np.arange(len(mass)), np.minimum((cumulative < p).sum(axis=1), mass.shape[1] - 1)
        value = self.points[cell].astype(float)
        if not self._axis.discrete:
            excess = np.clip(cumulative[cell] - p, 0, mass[cell])
            value += self._axis.dx * (0.5 - excess / np.maximum(mass[cell], 1e-300))
        return np.select([p < self.lost_below, 1 - p < self.lost_above], [-np.inf, np.inf], value)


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
    cell = np.arange(axis.cells) - (axis.cells - 1) / 2
    total, first, second = np.stack([cell**0, cell, cell**2]) @ mass.T
    with np.errstate(invalid="ignore", divide="ignore"):  # NaN where no mass is left
        mean = first / total
        sd = np.sqrt(np.maximum(second / total - mean**2, 0)) * axis.dx
    # Mass that left along another axis is taken to be spread along this one like the rest.
    on_grid = np.maximum(1 - below - above, 0)
    mass *= (on_grid / np.maximum(total, 1e-300) / axis.dx)[:, None]
    mean = (axis.low + axis.high) / 2 + (mean + loc) * axis.dx
    points = np.broadcast_to(axis.points(loc[:, None] if axis.moving else 0), mass.shape)
    return GridMarginal(axis.name, index, mean, sd, points, mass, below, above, axis)
