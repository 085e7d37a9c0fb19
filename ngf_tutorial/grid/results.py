"""What the grid filter returns, and the recorder that collects it step by step."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from .._support.arguments import whole_number
from ..laws import Array
from ..results import Marginal, Marginals, Result
from .axes import Axis, Grid
from .operators import sum_to
from .recursion import Recursion, Step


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


class _Joints(dict[int, JointDensity]):
    def __missing__(self, n: int) -> JointDensity:
        raise KeyError(f"No joint density was kept for n = {n}. Ask with joint=(a, b), at=[{n}].")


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
    """

    grid: Grid
    loc: dict[str, Array]


class Recorder:
    """Collects the marginals of one stage (predicted, filtered or smoothed)."""

    def __init__(
        self, recursion: Recursion, joint: Sequence[str] | None, at: Iterable[int] | None
    ) -> None:
        self.recursion, steps = recursion, len(recursion.data)
        self.pair = _pair(joint, [axis.name for axis in recursion.axes])
        self.times = _times(at, steps, wanted=bool(self.pair))
        joint_cells = len(self.times) * math.prod(recursion.shape[a] for a in self.pair)
        recursion.reserve(
            densities=5, extra=3 * 8 * (2 * steps * sum(recursion.shape) + joint_cells)
        )
        self.mass = [np.empty((steps, axis.cells)) for axis in recursion.axes]
        self.loc = np.zeros((steps, len(recursion.axes)), dtype=int)
        self.lost = np.zeros((steps, len(recursion.axes), 2))
        self.joint, self.index = _Joints(), recursion.data.index

    def add(self, step: Step, mass: Array, marginals: list[Array], *, has_lost: bool) -> None:
        """Record one time."""
        for table, marginal in zip(self.mass, marginals, strict=True):
            table[step.n - 1] = marginal
        if self.recursion.any_moving:
            self.loc[step.n - 1] = step.loc
        if has_lost:
            self.lost[step.n - 1] = step.lost
        if step.n in self.times:
            self.joint[step.n] = self._joint(step, mass)

    def _joint(self, step: Step, mass: Array) -> JointDensity:
        first, second = (self.recursion.axes[a] for a in self.pair)
        kept = sum_to(mass, tuple(k if a in self.pair else 1 for a, k in enumerate(mass.shape)))
        table = np.moveaxis(kept, self.pair, (0, 1)).reshape(first.cells, second.cells)
        points = first.points(step.loc[self.pair[0]]), second.points(step.loc[self.pair[1]])
        return JointDensity((first.name, second.name), points, table / (first.dx * second.dx))

    def finish(self, skip: int = 0) -> GridMarginals:
        """Return the marginals after the first ``skip`` times, in the model's order."""
        self.mass = [table[skip:] for table in self.mass]
        self.loc, self.lost, self.index = self.loc[skip:], self.lost[skip:], self.index[skip:]
        number = {axis.name: a for a, axis in enumerate(self.recursion.axes)}
        result = GridMarginals({n: self._marginal(number[n]) for n in self.recursion.model.initial})
        result.joint = _Joints(sorted(self.joint.items()))
        return result

    def _marginal(self, a: int) -> GridMarginal:
        axis, mass, (below, above) = self.recursion.axes[a], self.mass[a], self.lost[:, a].T
        cell = np.arange(axis.cells) - (axis.cells - 1) / 2
        with np.errstate(invalid="ignore", divide="ignore"):  # NaN where no mass is left
            total = mass.sum(axis=1)
            mean = mass @ cell / total
            sd = np.sqrt(np.maximum(mass @ cell**2 / total - mean**2, 0)) * axis.dx
        # Mass that left along another axis is taken to be spread along this one like the rest.
        mass *= (np.maximum(1 - below - above, 0) / np.maximum(total, 1e-300) / axis.dx)[:, None]
        mean = (axis.low + axis.high) / 2 + (mean + self.loc[:, a]) * axis.dx
        points = axis.points(self.loc[:, [a]] if axis.moving else 0)
        points = np.broadcast_to(points, mass.shape)
        return GridMarginal(axis.name, self.index, mean, sd, points, mass, below, above, axis)


def _pair(joint: Sequence[str] | None, names: list[str]) -> tuple[int, ...]:
    if joint is None:
        return ()
    if isinstance(joint, str) or len(joint) != 2 or len(set(joint) & set(names)) != 2:
        raise ValueError(f"joint must name two different coordinates of {names}, not {joint!r}.")
    return tuple(names.index(name) for name in joint)


def _times(at: Iterable[int] | None, steps: int, *, wanted: bool) -> set[int]:
    if at is None:
        return set(range(1, steps + 1)) if wanted else set()
    if not wanted:
        raise ValueError("at= gives the times of joint densities, so it needs joint=(a, b) too.")
    times = {
        whole_number(n, "Each time in at=") for n in (at if isinstance(at, Iterable) else [at])
    }
    if max(times, default=1) > steps:
        raise ValueError(f"at= counts steps from 1 to {steps}, so {max(times)} is out of range.")
    return times
