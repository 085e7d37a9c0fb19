"""The other grids with which a grid is compared."""

import itertools
import math

import numpy as np

from ..._support.arrays import Array
from ...model import ModelError
from ...model.calls import actions
from ...model.coordinates import Bounds
from ...model.definition import names_in
from .. import recursion
from ..axes import Axis, Grid
from ..chain import Chain, ImpossibleData
from ..marginals import outline
from .layout import stretched
from .runs import Runs

MARGIN = 0.15  # A trial adds this share of an axis's width on each side.
FURTHEST = 8  # It goes up to this many widths for mass that starts or lands far off.
FAINT = 1e-4  # It does not go there for less mass than this.
FAINT_START, FIRST_STEPS = 1e-7, 5  # To find out, so much of the start is run for so many steps.
HALF = 0.5  # A mending adds this share, and so does a trial for a heavy tail.

Fault = tuple[str, str]  # an axis, and "narrow" or "coarse"


class Trials:
    """Makes trial grids for one model. They go where its mass goes, and stop where it fails."""

    def __init__(self, runs: Runs) -> None:
        self.runs, self.model, self.data, self.layout = runs, runs.model, runs.data, runs.layout
        self._reaches: dict[Grid, dict[str, Bounds]] = {}

    def around(self, grid: Grid, density: float) -> Grid:
        """Return a wider grid, with so many cells for each one of this grid's."""
        return self.layout.covering(grid, self.reach(grid), density)

    def mendings(self, grid: Grid) -> dict[tuple[tuple[str, ...], str], Grid]:
        """Return the grid with each group of axes wider in turn, and finer, by what that mends."""
        options = itertools.product(self.layout.groups, ("narrow", "coarse"))
        grids = {option: self.mended(grid, *option) for option in options}
        fails = any(math.isnan(self.runs.loglik(trial)) for trial in grids.values())
        return self.mendings(grid) if fails and self.find_limits(grid, HALF) else grids

    def mended(self, grid: Grid, names: tuple[str, ...], fault: str) -> Grid:
        """Return the grid with some axes twice as wide, or with twice as many cells."""
        if fault == "coarse":
            return self.layout.finer(grid, names, 2)
        ranges = {}
        for axis in self.layout.axes(grid):
            if axis.name in names and not all(axis.walls):
                (low, high), far = _stretched(axis, HALF), self.reach(grid)[axis.name]
                ranges[axis.name] = min(low, far[0]), max(high, far[1])
        return self.layout.covering(grid, ranges)

    def reach(self, grid: Grid) -> dict[str, Bounds]:
        """Return the range that a trial must cover on each axis, with what lies far off."""
        if grid not in self._reaches:
            axes = self.layout.axes(grid)
            margin = HALF if self.layout.is_heavy_tailed and len(axes) == 1 else MARGIN
            near = {axis.name: _stretched(axis, margin) for axis in axes}
            self._reaches[grid] = reach = dict(near)
            for axis in axes:
                values = list(near[axis.name])
                try:
                    with np.errstate(all="ignore"):
                        values += self._far_starts(grid, axis) + self._far_landings(grid, axis)
                except ModelError, ImpossibleData, MemoryError:
                    continue
                least, most = _stretched(axis, FURTHEST / len(axes) ** 2)
                low, high = max(min(values), least), min(max(values), most)
                if axis.moving:  # Its middle follows the state.
                    ends = axis.low + axis.high
                    low, high = min(low, ends - high), max(high, ends - low)
                reach[axis.name] = low, high
        return self._reaches[grid]

    def _far_starts(self, grid: Grid, axis: Axis) -> list[float]:
        """Return how far the start reaches, once the first few observations have narrowed it."""
        law, (low, high) = self.layout.starts[axis.name], _stretched(axis, MARGIN)
        points = np.linspace(*_stretched(axis, FURTHEST / len(grid.axes) ** 2), 200)
        below = law.cdf(points)
        first, last = np.searchsorted(below, [FAINT_START, 1 - FAINT_START])
        ends = min(low, points[max(first - 1, 0)]), max(high, points[min(last, len(points) - 1)])
        if ends == (low, high):
            return []
        wider = (self.layout.covering(grid, {axis.name: ends}, 0.5**n) for n in range(5))
        if (wide := next((g for g in wider if self.runs.cost(g) < math.inf), None)) is None:
            raise MemoryError
        steps = min(FIRST_STEPS, len(self.data))
        self.runs.budget.spend(self.runs.cost(wide) * steps / len(self.data))
        chain = Chain(self.model, self.data, wide, keeps_predictions=False)
        *_, step = recursion.forward(chain, chain.start(), steps)
        a = [each.name for each in chain.axes].index(axis.name)
        mass = step.marginals[a][0]
        mean, sd, _, _ = outline(mass)
        # A faint mode far away counts for its share of the variance: 1% of that is as FAINT.
        weights = mass * (1 + (0.1 * (np.arange(len(mass)) - mean) / max(sd, 1)) ** 2)
        cells = np.searchsorted(weights.cumsum(), weights.sum() * np.array([FAINT, 1 - FAINT]))
        return _with_room(axis, chain.axes[a].points()[cells])

    def _far_landings(self, grid: Grid, axis: Axis) -> list[float]:
        """Return where a ``to=`` throws cells that it throws far, as wrapping an angle does."""
        moves = [m for m in self.model.moves if m.to and axis.name in names_in(m.name)]
        if axis.moving or not moves:
            return []
        wide = self.layout.covering(grid, {axis.name: _stretched(axis, MARGIN)})
        chain = Chain(self.model, self.data, wide, keeps_predictions=False)
        context = chain.context(1, (0,) * len(chain.axes))
        todo = [action for move in moves for action in actions(self.model, move, context)]
        targets = [np.asarray(action.to).ravel() for action in todo if action.name == axis.name]
        landings = np.unique(np.concatenate(targets))
        # A steep map spreads its landings by degrees. A leap leaves a gap far wider than the next.
        gaps = np.pad(np.diff(landings), 1)
        beside = np.maximum(gaps[:-2], gaps[2:])
        leaps = gaps[1:-1] > np.maximum(10 * beside, 2 * axis.dx)
        return _with_room(axis, landings[[0, -1]]) if leaps.any() else []

    def find_limits(self, grid: Grid, share: float = MARGIN) -> bool:
        """Stop each axis at zero or its edge, if the model fails beyond. Tell if one stopped."""
        limits = self.layout.limits
        before = dict(limits)
        for axis in self.layout.axes(grid):
            far = self.reach(grid)[axis.name]
            low, high = _stretched(axis, share)
            low, high = min(low, far[0]), max(high, far[1])
            for stop in (0.0, axis.low) if low < 0 < axis.low else (axis.low,):
                if not self._runs_on(grid, axis, low, axis.high):
                    limits[axis.name] = stop, limits[axis.name][1]
            for stop in (1.0, axis.high) if axis.high < 1 < high else (axis.high,):
                if not self._runs_on(grid, axis, axis.low, high):
                    limits[axis.name] = limits[axis.name][0], stop
        return limits != before

    def _runs_on(self, grid: Grid, axis: Axis, low: float, high: float) -> bool:
        return not math.isnan(
            self.runs.loglik(self.layout.covering(grid, {axis.name: (low, high)}))
        )


def _stretched(axis: Axis, share: float) -> Bounds:
    return stretched(axis.low, axis.high, share)


def _with_room(axis: Axis, ends: Array) -> list[float]:
    """Return a range with room for the state to wander, on any side where it is off the axis."""
    room = (axis.high - axis.low) / 2
    low, high = _stretched(axis, MARGIN)
    return [ends[0] - room * (ends[0] < low), ends[1] + room * (ends[1] > high)]
