"""Finding where the posterior lives, by running the filter on rough trial grids."""

import math
from dataclasses import dataclass

import numpy as np

from ...laws import AnyLaw, Array
from ...laws.quantiles import quantile_of
from ...model import Model, ModelError
from ...observations import Observations
from .. import recursion
from ..axes import Axis, Grid, bounds, can_move, grid_of, spanned_names
from ..chain import Chain, ImpossibleData, Step
from ..marginals import outline
from ..watch import CUT

TAIL = 1e-7  # A posterior's extent leaves out this much on each side.
LEAK = 1e-2  # Or this much at a missing step, where a heavy tail would otherwise have no end.


@dataclass
class Extent:
    """What one axis's posteriors needed, over all the times seen so far."""

    low: float = math.inf
    high: float = -math.inf
    reach: float = 0.0  # the furthest they went from the predicted mean
    least_sd: float = math.inf
    touches_low: bool = False
    touches_high: bool = False

    def include(self, axis: Axis, step: Step, marginal: Array, centre: float, loc: int) -> None:
        """Take in one posterior, given the value at which a moving window would be centred."""
        tail = TAIL if step.observed else LEAK
        cumulative = marginal.cumsum()
        first, last = np.searchsorted(cumulative, cumulative[-1] * np.array([tail, 1 - tail]))
        margin = 1 if step.observed else 1 + (last - first) // 2  # 2.3σ becomes 4.6σ
        first, last = first - margin, last + margin
        low, high = axis.low + axis.dx * (loc + np.array([first, last + 1]))
        self.low, self.high = min(self.low, low), max(self.high, high)
        self.reach = max(self.reach, centre - low, high - centre)
        _, sd, below, above = outline(marginal)
        self.least_sd = min(self.least_sd, max(sd, 0.3) * axis.dx)
        limit = CUT / 2 if step.observed else LEAK
        self.touches_low |= first < 0 and below > limit and not axis.walls[0]
        self.touches_high |= last >= axis.cells and above > limit and not axis.walls[1]


def prior_range(law: AnyLaw) -> tuple[float, float]:
    """Return an interval that holds an initial law: ±6σ, or more than 99% of a heavy tail."""
    low, middle, high = (quantile_of(law.cdf, p) for p in (0.004, 0.5, 0.996))
    if high - low <= 1e-9 * abs(middle) + 1e-150:  # A known value gives no scale: start anywhere.
        half = max(1e-6 * abs(middle), 1.0)
        return middle - half, middle + half
    return middle - 2.3 * (middle - low), middle + 2.3 * (high - middle)


def measure(model: Model, data: Observations, grid: Grid) -> dict[str, Extent] | None:
    """Return each axis's extent on a trial grid, or None if the data are impossible on it."""
    chain = Chain(model, data, grid, keeps_predictions=False)
    extents = {name: Extent() for name in grid.axes}
    last = chain.start()
    means = [outline(marginal[0])[0] for marginal in last.marginals]
    try:
        for step in recursion.forward(chain, last, len(data)):
            for a, axis in enumerate(chain.axes):
                if axis.name in extents:
                    loc, marginal = step.window.loc[a], step.marginals[a][0]
                    cell = (axis.cells - 1) / 2 if axis.moving else means[a]
                    centre = axis.low + axis.dx * (loc + cell + 0.5)
                    extents[axis.name].include(axis, step, marginal, centre, loc)
                    means[a] = outline(marginal)[0]
    except ImpossibleData:
        return None
    return extents


def survey(
    model: Model,
    data: Observations,
    ranges: dict[str, tuple[float, float]],
    moving: tuple[str, ...],
) -> dict[str, Extent] | None:
    """Widen and narrow trial grids until one fits the posteriors; return their extents."""
    names = spanned_names(model)
    most = 2000 if len(names) == 1 else 200
    cells = dict.fromkeys(names, 100 if len(names) == 1 else 40)
    start, misses = dict(ranges), 0
    for attempt in range(60):
        ranges = {name: inside_bounds(model, name, *ranges[name]) for name in names}
        try:
            grid = grid_of({n: (*ranges[n], cells[n]) for n in names}, moving)
        except ValueError:  # The range has outrun double precision.
            return None
        try:
            extents = measure(model, data, grid)
        except ModelError:
            if attempt == 0:
                raise
            return None  # We have widened into values at which the model is not defined.
        if extents is None:  # No telling what is wrong, so try finer cells over wider ranges.
            misses += 1
            if misses > 12:
                return None
            start = dict(ranges) if misses == 1 else start
            ranges = {n: stretched(*start[n], 3.0 ** (misses - 1) / 2 - 0.5) for n in names}
            cells = dict.fromkeys(names, most)
            continue
        settled = True
        for name, extent in extents.items():
            (low, high), width = ranges[name], ranges[name][1] - ranges[name][0]
            if extent.touches_low or extent.touches_high:
                down, up = (
                    extent.touches_low or name in moving,
                    extent.touches_high or name in moving,
                )
                ranges[name], settled = (low - down * width, high + up * width), False
                continue
            needed = extent.low, extent.high
            if name in moving:
                needed = (low + high) / 2 - extent.reach, (low + high) / 2 + extent.reach
            needed = inside_bounds(model, name, *stretched(*needed, 0.1))
            wanted = min(math.ceil(1.2 * (needed[1] - needed[0]) / extent.least_sd), most)
            if attempt < 40 and needed[1] - needed[0] < 0.4 * width:
                ranges[name], settled = needed, False
            elif extent.least_sd * cells[name] < 0.7 * width and cells[name] < most:
                cells[name], settled = min(max(wanted, 2 * cells[name]), most), False
        if settled:
            return extents
    return None


def movable(model: Model) -> list[str]:
    """Return the axes whose windows could follow the state."""
    return [name for name in spanned_names(model) if can_move(model, name)]


def stretched(low: float, high: float, share: float) -> tuple[float, float]:
    """Return a range with a share of its width added at each end."""
    return low - share * (high - low), high + share * (high - low)


def inside_bounds(model: Model, name: str, low: float, high: float) -> tuple[float, float]:
    """Return a range whose edges are the model's own bounds, where it has them."""
    least, most = bounds(model, name)
    if math.isfinite(most - least):
        return least, most
    low, high = max(low, least), min(high, most)
    # A single bound nearby becomes the edge, so that reflection there is exact.
    return (least if low - least < high - low else low), (
        most if most - high < high - low else high
    )
