"""Making and resizing grids to suit a model: within its limits, with a cell for each count."""

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cached_property

import numpy as np

from ..._support.arrays import Array
from ...model import Model
from ...model.calls import Action
from ...model.coordinates import Bounds, coordinates, first_draws
from ...model.covariates import covariates_of
from ...model.draws import trial_actions
from ...observations import Observations
from ..axes import Axis, Grid, Span, bounds, lay_out, spanned_names, with_axes


def stretched(low: float, high: float, share: float) -> Bounds:
    """Return a range with a share of its width added at each end."""
    return low - share * (high - low), high + share * (high - low)


def cells_of(grid: Grid) -> int:
    """Return how many cells a grid has, for each combination of labels."""
    return math.prod(cells for _, _, cells in grid.axes.values())


class Layout:
    """Makes grids for one model. No axis is taken beyond its ``limits``."""

    def __init__(self, model: Model, data: Observations) -> None:
        self.model, self.data = model, data
        described = {name: coordinates(model)[name] for name in spanned_names(model)}
        self.starts = {name: each.start for name, each in described.items()}
        self.whole = {name for name, each in described.items() if each.kind == "whole"}
        self.limits = {name: _limits(model, name) for name in described}

    @cached_property
    def _trial(self) -> list[tuple[Action, dict[str, Array]]]:
        """What the moves do to a few draws in the first steps."""
        model, rng = self.model, np.random.default_rng(0)
        with suppress(TypeError):  # A grid needs no rvs method.
            draws = first_draws(model, covariates_of(model.table, model.past, self.data), 20, rng)
            return trial_actions(model, draws, min(len(self.data), 3))
        return []

    @cached_property
    def groups(self) -> list[tuple[str, ...]]:
        """The axes that change together. A lag is exact only on the cells of the axis it copies."""
        group_of = {name: {name} for name in self.starts}
        has_copies = len(group_of) > 1 and any(move.to for move in self.model.moves)
        for (name, to, _, noise), state in self._trial if has_copies else ():
            if name in group_of and noise is None and to is not None and np.ptp(to) > 0:
                for original in (n for n in self.starts if np.array_equal(to, state[n])):
                    joined = group_of[name] | group_of[original]
                    group_of |= dict.fromkeys(joined, joined)
        in_order = (tuple(n for n in self.starts if n in group) for group in group_of.values())
        return list(dict.fromkeys(in_order))

    @cached_property
    def is_heavy_tailed(self) -> bool:
        """Whether the start or a move's noise has no variance."""
        noises = [law for move in self.model.moves for law in move.fixed_laws or ()]
        if any(move.fixed_laws is None for move in self.model.moves):
            noises += [action.noise for action, _ in self._trial]
        with suppress(TypeError):  # A distribution need not have the method.
            return any(
                law is not None and not np.isfinite(law.var()).all()
                for law in [*self.starts.values(), *noises]
            )
        return False

    def axes(self, grid: Grid) -> list[Axis]:
        """Return the axes that can be changed: all but the labels."""
        return [axis for axis in lay_out(self.model, grid) if axis.name in grid.axes]

    def tied(self, ranges: Mapping[str, Bounds]) -> dict[str, Bounds]:
        """Give each axis the range that holds all of its group's."""
        return {
            name: (min(ranges[n][0] for n in group), max(ranges[n][1] for n in group))
            for group in self.groups
            for name in group
        }

    def inside_limits(self, name: str, low: float, high: float) -> Bounds:
        """Return a range whose edges are the model's own limits, where it has them."""
        least, most = self.limits[name]
        if math.isfinite(most - least):
            return least, most
        low, high = max(low, least), min(high, most)
        # A single limit nearby becomes the edge, so that reflection there is exact.
        width = high - low
        return (least if low - least < width else low), (most if most - high < width else high)

    def grid(self, wishes: Mapping[str, tuple[float, ...]], moving: Iterable[str] = ()) -> Grid:
        """Return the grid nearest to a wish for each axis's lower edge, upper edge and cells."""
        ranges = self.tied({name: (wish[0], wish[1]) for name, wish in wishes.items()})
        spans: dict[str, Span] = {}
        for group in self.groups:
            cells = max(wishes[name][2] for name in group)
            for name in group:
                spans[name] = self._span(name, *self.inside_limits(name, *ranges[name]), cells)
        return Grid(moving=moving or False, rule="point", **spans)

    def finer(self, grid: Grid, names: Iterable[str], factor: float) -> Grid:
        """Return a grid with some axes' cells multiplied. Counts keep theirs."""
        spans = {}
        for name in set(names) - self.whole:
            low, high, cells = grid.axes[name]
            spans[name] = self._span(name, low, high, factor * cells)
        return with_axes(grid, spans)

    def covering(self, grid: Grid, ranges: Mapping[str, Bounds], density: float = 1.0) -> Grid:
        """Return a grid whose axes cover some ranges, with so many cells for each present one."""
        axes = {axis.name: axis for axis in self.axes(grid)}
        spans = {name: self._cover(axes[name], *ends, density) for name, ends in ranges.items()}
        return with_axes(grid, spans)

    def _cover(self, axis: Axis, low: float, high: float, density: float) -> Span:
        least, most = self.limits[axis.name]
        if axis.discrete:  # Its edges lie half a cell beyond its values.
            return self._span(axis.name, max(low + 0.5, least), min(high - 0.5, most), axis.cells)
        # The cells are scaled about zero, so axes whose cells agreed still agree.
        dx, offset = axis.dx / density, axis.low / axis.dx % 1
        low = (math.floor(low / dx - offset + 1e-6) + offset) * dx
        high = (math.ceil(high / dx - offset - 1e-6) + offset) * dx
        low, high = (round(edge, 8 - math.floor(math.log10(dx))) for edge in (low, high))
        low, high = max(low, min(least, axis.low)), min(high, max(most, axis.high))
        return self._span(axis.name, low, high, round((high - low) / dx))

    def _span(self, name: str, low: float, high: float, cells: float) -> Span:
        if name not in self.whole:
            return low, high, max(math.ceil(cells - 1e-6), 2)
        first = math.floor(low)
        last = max(math.ceil(high), first + 1)
        return first, last, last - first + 1


def _limits(model: Model, name: str) -> Bounds:
    """Return how far an axis may reach: no grid may cross a mirror."""
    mirrors = [move.within for move in model.moves if move.name == name and move.within]
    lows, highs = zip(bounds(model, name), *mirrors, strict=True)
    return float(max(lows)), float(min(highs))
