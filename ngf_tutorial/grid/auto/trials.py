"""The other grids with which a grid is compared."""

import math

import numpy as np

from ...laws import Array, quantile_of
from ...model import Model, ModelError
from ...model.calls import actions
from ...model.coordinates import Bounds, coordinates
from ...model.definition import names_in
from ...observations import Observations
from .. import recursion
from ..axes import Axis, Grid, Span, bounds, lay_out, spanned_names, with_axes
from ..chain import Chain, ImpossibleData
from ..running import quiet_loglik

MARGIN = 0.15  # A trial adds this share of an axis's width on each side.
FURTHEST = 8  # It goes up to this many widths for mass that starts or lands far off.
FAINT = 1e-4  # It does not go there for less mass than this.
FIRST_STEPS = 5


class Trials:
    """Makes trial grids for one model, within the ``limits`` at which the model is defined."""

    def __init__(self, model: Model, data: Observations) -> None:
        self.model, self.data = model, data
        self.limits = {name: _limits(model, name) for name in spanned_names(model)}
        self._reaches: dict[Grid, dict[str, Bounds]] = {}

    def axes(self, grid: Grid) -> list[Axis]:
        """Return the axes that can be changed: all but the labels."""
        return [axis for axis in lay_out(self.model, grid) if axis.name in grid.axes]

    def groups(self, grid: Grid) -> list[tuple[str, ...]]:
        """Return the axes that must change together, as a lag must with the axis that it copies."""
        axes, copies = self.axes(grid), set()
        for move in self.model.moves:
            laws = move.fixed_laws if move.to is not None else None
            copies |= {
                n for n, law in zip(names_in(move.name), laws or (), strict=False) if not law
            }
        groups = []
        for axis in axes:
            alike = tuple(other.name for other in axes if math.isclose(other.dx, axis.dx))
            groups.append(alike if copies.intersection(alike) else (axis.name,))
        return list(dict.fromkeys(groups))

    def around(self, grid: Grid, density: float) -> Grid:
        """Return a wider grid, with so many cells for each one of this grid's."""
        reach = self.reach(grid)
        spans = {a.name: self._span(a, *reach[a.name], density) for a in self.axes(grid)}
        return with_axes(grid, spans)

    def mended(self, grid: Grid, names: tuple[str, ...], fault: str) -> Grid:
        """Return the grid with some axes twice as wide, or with twice as many cells."""
        spans = {}
        for axis in (axis for axis in self.axes(grid) if axis.name in names):
            if fault == "narrow" and not all(axis.walls):
                (low, high), far = _stretched(axis, 0.5), self.reach(grid)[axis.name]
                spans[axis.name] = self._span(axis, min(low, far[0]), max(high, far[1]))
            elif fault == "coarse" and not axis.discrete:
                spans[axis.name] = axis.low, axis.high, 2 * axis.cells
        return with_axes(grid, spans)

    def _span(self, axis: Axis, low: float, high: float, density: float = 1.0) -> Span:
        """Return an axis that covers a range, so far as the limits allow."""
        least, most = self.limits[axis.name]
        if axis.discrete:
            first, last = math.ceil(max(low - 0.5, least)), math.floor(min(high + 0.5, most))
            return (first, last, last - first + 1) if last > first else (axis.low, axis.high, 2)
        # Cells shrink towards zero, so a velocity that moved a position by whole cells still does.
        dx, offset = axis.dx / density, axis.low / axis.dx % 1
        low = (math.floor(low / dx - offset + 1e-6) + offset) * dx
        high = (math.ceil(high / dx - offset - 1e-6) + offset) * dx
        low, high = (round(edge, 8 - math.floor(math.log10(dx))) for edge in (low, high))
        low, high = max(low, min(least, axis.low)), min(high, max(most, axis.high))
        return low, high, max(round((high - low) / dx), 2)

    def reach(self, grid: Grid) -> dict[str, Bounds]:
        """Return the range that a trial must cover on each axis, with what lies far off."""
        if grid not in self._reaches:
            axes = self.axes(grid)
            near = {axis.name: _stretched(axis, MARGIN) for axis in axes}
            self._reaches[grid] = reach = dict(near)
            for axis in axes:
                values = list(near[axis.name])
                try:
                    with np.errstate(all="ignore"):
                        values += self._far_starts(grid, axis) + self._far_landings(grid, axis)
                except (ModelError, ImpossibleData, MemoryError):
                    continue
                least, most = _stretched(axis, FURTHEST / len(axes) ** 2)
                low, high = max(min(values), least), min(max(values), most)
                if axis.moving:  # Its middle follows the state.
                    low, high = (
                        min(low, sum(near[axis.name]) - high),
                        max(high, sum(near[axis.name]) - low),
                    )
                reach[axis.name] = low, high
        return self._reaches[grid]

    def _far_starts(self, grid: Grid, axis: Axis) -> list[float]:
        """Return how far the initial law reaches, once the first few observations have cut it."""
        law, (low, high) = coordinates(self.model)[axis.name].start, _stretched(axis, MARGIN)
        least, most = _stretched(axis, FURTHEST / len(grid.axes) ** 2)
        if law.cdf(low) + 1 - law.cdf(high) < 10 * FAINT:
            return []
        low = min(low, max(least, quantile_of(law.cdf, FAINT)))
        high = max(high, min(most, quantile_of(law.cdf, 1 - FAINT)))
        wide = with_axes(grid, {axis.name: self._span(axis, low, high)})
        chain = Chain(self.model, self.data, wide, keeps_predictions=False)
        *_, last = recursion.forward(chain, chain.start(), min(FIRST_STEPS, len(self.data)))
        a = [each.name for each in chain.axes].index(axis.name)
        cumulative = last.marginals[a][0].cumsum()
        ends = np.searchsorted(cumulative, cumulative[-1] * np.array([FAINT, 1 - FAINT]))
        return _with_room(axis, chain.axes[a].points()[ends])

    def _far_landings(self, grid: Grid, axis: Axis) -> list[float]:
        """Return where a ``to=`` throws cells that it throws far, as wrapping an angle does."""
        moves = [m for m in self.model.moves if m.to and axis.name in names_in(m.name)]
        if axis.moving or not moves:
            return []
        wide = with_axes(grid, {axis.name: self._span(axis, *_stretched(axis, MARGIN))})
        chain = Chain(self.model, self.data, wide, keeps_predictions=False)
        scene = chain.scene(1, (0,) * len(chain.axes))
        todo = [action for move in moves for action in actions(self.model, move, scene)]
        targets = [np.asarray(action.to).ravel() for action in todo if action.name == axis.name]
        landings = np.unique(np.concatenate(targets))
        # A steep map spreads its landings by degrees. A leap leaves a gap far wider than the next.
        gaps = np.pad(np.diff(landings), 1)
        beside = np.maximum(gaps[:-2], gaps[2:])
        leaps = gaps[1:-1] > np.maximum(10 * beside, 2 * axis.dx)
        return _with_room(axis, landings[[0, -1]]) if leaps.any() else []

    def find_limits(self, grid: Grid, share: float = MARGIN) -> bool:
        """Stop each axis at zero or its edge, if the model fails beyond. Tell if one stopped."""
        before = dict(self.limits)
        for axis in self.axes(grid):
            far = self.reach(grid)[axis.name]
            low, high = _stretched(axis, share)
            low, high = min(low, far[0]), max(high, far[1])
            for stop in (0.0, axis.low) if low < 0 < axis.low else (axis.low,):
                if not self._runs_on(grid, axis, low, axis.high):
                    self.limits[axis.name] = stop, self.limits[axis.name][1]
            for stop in (1.0, axis.high) if axis.high < 1 < high else (axis.high,):
                if not self._runs_on(grid, axis, axis.low, high):
                    self.limits[axis.name] = self.limits[axis.name][0], stop
        return self.limits != before

    def _runs_on(self, grid: Grid, axis: Axis, low: float, high: float) -> bool:
        trial = with_axes(grid, {axis.name: self._span(axis, low, high)})
        try:
            with np.errstate(all="ignore"):
                quiet_loglik(Chain(self.model, self.data, trial, keeps_predictions=False))
        except (ModelError, MemoryError):
            return False
        return True


def _limits(model: Model, name: str) -> Bounds:
    """Return how far an axis may reach: no grid may cross a mirror."""
    mirrors = [move.within for move in model.moves if move.name == name and move.within]
    lows, highs = zip(bounds(model, name), *mirrors, strict=True)
    return max(lows), min(highs)


def _stretched(axis: Axis, share: float) -> Bounds:
    margin = share * (axis.high - axis.low)
    return axis.low - margin, axis.high + margin


def _with_room(axis: Axis, ends: Array) -> list[float]:
    """Return a range with room for the state to wander, on any side where it is off the axis."""
    room = (axis.high - axis.low) / 2
    low, high = _stretched(axis, MARGIN)
    return [ends[0] - room * (ends[0] < low), ends[1] + room * (ends[1] > high)]
