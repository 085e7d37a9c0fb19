"""The grids that suit a model: within its bounds, a cell for each count, and copies alike."""

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import TypeAlias

import numpy as np

from ...model import Model, ModelError
from ...model.calls import actions
from ...model.coordinates import coordinates, first_draws
from ...model.draws import carry_out
from ...model.known import known_beside
from ...observations import Observations
from ..axes import Grid, Span, bounds, grid_of, spanned_names

Range: TypeAlias = tuple[float, float]


def stretched(low: float, high: float, share: float) -> Range:
    """Return a range with a share of its width added at each end."""
    return low - share * (high - low), high + share * (high - low)


def cells_of(grid: Grid) -> int:
    """Return how many cells a grid has, for each combination of labels."""
    return math.prod(cells for _, _, cells in grid.axes.values())


class Layout:
    """Makes grids for one model. Axes in one of its ``groups`` always have the same cells."""

    def __init__(self, model: Model, data: Observations) -> None:
        self.model = model
        described = {name: coordinates(model)[name] for name in spanned_names(model)}
        self.starts = {name: each.start for name, each in described.items()}
        self.whole = {name for name, each in described.items() if each.kind == "whole"}
        self.groups: list[tuple[str, ...]] = [(name,) for name in described]
        if len(described) == 2 and _one_copies_the_other(model, data):
            self.groups = [tuple(described)]

    def tied(self, ranges: Mapping[str, Range]) -> dict[str, Range]:
        """Give each axis the range that holds all of its group's."""
        return {
            name: (min(ranges[n][0] for n in group), max(ranges[n][1] for n in group))
            for group in self.groups
            for name in group
        }

    def grid(self, wishes: Mapping[str, tuple[float, ...]], moving: bool | Iterable[str]) -> Grid:
        """Return the grid nearest to a wish for each axis's lower edge, upper edge and cells."""
        ranges = self.tied({name: (wish[0], wish[1]) for name, wish in wishes.items()})
        spans: dict[str, Span] = {}
        for group in self.groups:
            for name in group:
                low, high = self.inside_bounds(name, *ranges[name])
                spans[name] = self._span(name, low, high, max(wishes[n][2] for n in group))
        return grid_of(spans, moving or False)

    def _span(self, name: str, low: float, high: float, cells: float) -> Span:
        if name not in self.whole:
            return low, high, max(math.ceil(cells - 1e-6), 2)
        first = math.floor(low)
        last = max(math.ceil(high), first + 1)
        return first, last, last - first + 1

    def inside_bounds(self, name: str, low: float, high: float) -> Range:
        """Return a range whose edges are the model's own bounds, where it has them."""
        least, most = bounds(self.model, name)
        if math.isfinite(most - least):
            return least, most
        low, high = max(low, least), min(high, most)
        # A single bound nearby becomes the edge, so that reflection there is exact.
        width = high - low
        return (least if low - least < width else low), (most if most - high < width else high)

    def finer(self, grid: Grid, names: Iterable[str], factor: float) -> Grid:
        """Return a grid with some axes' cells multiplied. Counts keep theirs."""
        axes = dict(grid.axes)
        wishes = {name: (*axes[name][:2], factor * axes[name][2]) for name in names}
        return self.grid(axes | wishes, grid.moving)

    def wider(self, grid: Grid, names: Iterable[str], below: float, above: float) -> Grid:
        """Return a grid with shares of some axes' widths added, in whole cells if bounds allow."""
        wishes: dict[str, tuple[float, ...]] = dict(grid.axes)
        for name in names:
            low, high, cells = grid.axes[name]
            dx = (high - low) / cells
            low, high = low - math.ceil(below * cells) * dx, high + math.ceil(above * cells) * dx
            low, high = self.inside_bounds(name, float(f"{low:.15g}"), float(f"{high:.15g}"))
            wishes[name] = low, high, (high - low) / dx
        return self.grid(wishes, grid.moving)


def _one_copies_the_other(model: Model, data: Observations) -> bool:
    """Tell whether a move copies an axis, as for a lag. That is exact only if their cells agree."""
    rng, names = np.random.default_rng(0), spanned_names(model)
    scene = first_draws(model, known_beside(model.table, model.past, data), 20, rng)
    with suppress(ModelError):  # It is for a real run to report.
        for scene.n in range(1, min(len(data), 3) + 1):
            for move in model.moves:
                todo = actions(model, move, scene)
                for name, to, _, noise in todo:
                    if name in names and noise is None and to is not None:
                        other = scene.coordinates[names[1 - names.index(name)]]
                        if np.array_equal(to, other) and np.ptp(other) > 0:
                            return True
                carry_out(move, todo, scene, rng)
    return False
