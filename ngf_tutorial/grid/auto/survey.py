"""Finding where the posterior lives, by running the filter on rough trial grids."""

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ...laws import AnyLaw, quantile_of
from ...model import ModelError
from ...model.coordinates import Bounds
from ..axes import Axis, Grid, can_move, spanned_names
from ..chain import Chain
from ..marginals import outlines
from ..running import Block, Observer
from ..watch import CUT
from .budget import Budget, OverBudget
from .layout import Layout, stretched

TAIL = 1e-7  # A posterior's extent leaves out this much on each side.
LEAK = 1e-2  # Or this much at a missing step, where a heavy tail would otherwise have no end.
CELLS_PER_SD = 1.5


@dataclass
class Extent:
    """What one axis's posteriors needed, over all the times seen so far."""

    low: float = math.inf
    high: float = -math.inf
    reach: float = 0.0  # the furthest they went from the predicted mean
    least_sd: float = math.inf
    touches_low: bool = False
    touches_high: bool = False

    def include(self, block: Block, a: int, axis: Axis) -> None:
        """Take in the posteriors of a block, along its axis number a."""
        marginals, observed = block.marginals()[a], block.observed
        cumulative = marginals.cumsum(axis=1)
        tail = (np.where(observed, TAIL, LEAK) * cumulative[:, -1])[:, None]
        first = (cumulative < tail).sum(axis=1)
        last = (cumulative < cumulative[:, -1:] - tail).sum(axis=1)
        margin = np.where(observed, 1, 1 + (last - first) // 2)  # 2.3σ becomes 4.6σ
        first, last = first - margin, last + margin
        self.low = min(self.low, axis.low + axis.dx * (block.loc[:, a] + first).min())
        self.high = max(self.high, axis.low + axis.dx * (block.loc[:, a] + last + 1).max())
        centre = axis.cells / 2 if axis.moving else outlines(block.marginals("predicted")[a])[0]
        self.reach = max(self.reach, axis.dx * np.max([centre - first, last + 1 - centre]))
        _, sd, below, above = outlines(marginals)
        self.least_sd = min(self.least_sd, max(sd.min(), 0.3) * axis.dx)
        limit = np.where(observed, CUT / 2, LEAK)
        self.touches_low |= not axis.walls[0] and ((first < 0) & (below > limit)).any()
        self.touches_high |= not axis.walls[1] and ((last >= axis.cells) & (above > limit)).any()


def first_guess(budget: Budget, layout: Layout) -> Grid | None:
    """Return a fixed grid that holds the posteriors, or a moving one if that is much smaller."""
    priors = layout.tied({name: prior_range(law) for name, law in layout.starts.items()})

    def surveyed(ranges: dict[str, Bounds], moving: tuple[str, ...]) -> Grid | None:
        if (extents := survey(budget, layout, ranges, moving)) is None:
            return None
        spans = {n: _span(layout, n, extents[n], priors[n], moving=n in moving) for n in priors}
        return layout.grid(spans, moving)

    grid = surveyed(priors, ())
    crowded = 400 if len(priors) == 1 else 100
    movable = [name for name in priors if can_move(layout.model, name)]
    if moving := tuple(n for n in movable if grid is None or grid.axes[n][2] > crowded):
        staying = {n: span[:2] for n, span in grid.axes.items() if n not in moving} if grid else {}
        windows = surveyed(priors | staying, moving)
        if grid is None or (windows and _is_much_smaller(budget, windows, grid)):
            return windows
    return grid


def _is_much_smaller(budget: Budget, windows: Grid, fixed: Grid) -> bool:
    """Tell whether a moving grid is worth it: its weights may need building at every step."""
    small, large = (math.prod(b - a for a, b, _ in grid.axes.values()) for grid in (windows, fixed))
    return 3 * small < large and budget.cost(windows) < max(budget.cost(fixed), 1e9)


def prior_range(law: AnyLaw) -> Bounds:
    """Return an interval that holds an initial law: ±6σ, or more than 99% of a heavy tail."""
    low, middle, high = (float(quantile_of(law.cdf, p)) for p in (0.004, 0.5, 0.996))
    if high - low <= 1e-9 * abs(middle) + 1e-150:  # A known value gives no scale: start anywhere.
        half = max(1e-6 * abs(middle), 1.0)
        return middle - half, middle + half
    if law.cdf(2 * low - middle) == 0 == law.sf(2 * high - middle) and law.cdf(low) < 0.01:
        return stretched(low, high, 0.01)  # It has no tails.
    return middle - 2.3 * (middle - low), middle + 2.3 * (high - middle)


def _span(
    layout: Layout, name: str, extent: Extent, prior: Bounds, *, moving: bool
) -> tuple[float, float, float]:
    """Return an axis that holds and resolves the posteriors, with round numbers for its edges."""
    low, high, dx = extent.low, extent.high, extent.least_sd / CELLS_PER_SD
    if moving:
        low, high = sum(prior) / 2 - extent.reach, sum(prior) / 2 + extent.reach
    # Take in the initial law too, or its central 99%, unless that would use up all the cells.
    affordable = max(4 * (high - low), 2000 * dx * (len(layout.starts) == 1))
    for start in (prior, stretched(*prior, -0.28)):
        both = min(low, start[0]), max(high, start[1])
        if moving or both[1] - both[0] < affordable:
            low, high = both
            break
    digits = 1 - math.floor(math.log10(high - low))
    low, high = round(low - 0.5 * 10.0**-digits, digits), round(high + 0.5 * 10.0**-digits, digits)
    low, high = layout.inside_limits(name, low, high)
    return low, high, max((high - low) / dx, 16)


def extents_on(budget: Budget, grid: Grid) -> dict[str, Extent] | None:
    """Return each axis's extent on a trial grid, or None if the data are impossible on it."""
    extents = {name: Extent() for name in grid.axes}

    def watch(chain: Chain) -> Observer:
        def include(block: Block) -> None:
            for a, axis in enumerate(chain.axes):
                if axis.name in extents:
                    extents[axis.name].include(block, a, axis)

        return include

    return extents if budget.run(grid, watch, keeps_predictions=True) > -math.inf else None


def survey(
    budget: Budget, layout: Layout, ranges: dict[str, Bounds], moving: tuple[str, ...]
) -> dict[str, Extent] | None:
    """Widen and narrow trial grids until one fits the posteriors; return their extents."""
    names = spanned_names(layout.model)
    most = 2000 if len(names) == 1 else 200
    cells = dict.fromkeys(names, 100 if len(names) == 1 else 40)
    start, misses, held = dict(ranges), 0, None
    for attempt in range(60):
        try:
            grid = layout.grid({n: (*ranges[n], cells[n]) for n in names}, moving)
        except ValueError:  # The range has outrun double precision.
            return held
        ranges = {name: span[:2] for name, span in grid.axes.items()}
        try:
            extents = extents_on(budget, grid)
        except ModelError:
            if attempt == 0:
                raise
            return held  # We have widened into values at which the model is not defined.
        except OverBudget:
            return held
        if extents is None:  # No telling what is wrong, so try finer cells over wider ranges.
            misses += 1
            if misses > 12:
                return None
            start = dict(ranges) if misses == 1 else start
            ranges = {n: stretched(*start[n], 3.0 ** (misses - 1) / 2 - 0.5) for n in names}
            cells = dict.fromkeys(names, most)
            continue
        if not any(extent.touches_low or extent.touches_high for extent in extents.values()):
            held = extents
        for name, extent in extents.items():
            (low, high), width = ranges[name], ranges[name][1] - ranges[name][0]
            if extent.touches_low or extent.touches_high:
                down = extent.touches_low or name in moving
                up = extent.touches_high or name in moving
                ranges[name] = low - down * width, high + up * width
                continue
            needed = extent.low, extent.high
            if name in moving:
                needed = (low + high) / 2 - extent.reach, (low + high) / 2 + extent.reach
            needed = layout.inside_limits(name, *stretched(*needed, 0.1))
            wanted = math.ceil(1.2 * (needed[1] - needed[0]) / extent.least_sd)
            if attempt < 40 and needed[1] - needed[0] < 0.4 * width:
                ranges[name] = needed
            elif extent.least_sd * cells[name] < 0.7 * width:
                cells[name] = min(max(wanted, 2 * cells[name]), most)
        with suppress(ValueError):
            if grid == layout.grid({n: (*ranges[n], cells[n]) for n in names}, moving):
                return held
    return held
