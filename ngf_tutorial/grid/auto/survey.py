"""A first guess at a grid, from rough runs that show where the posterior lies.

Cutting a grid short multiplies the likelihood by the *smoothed* probability that the state stays
on it. So a likelihood needs the cells that the smoothed densities reach, from time 0 on, however
vague the start.
"""

import math
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from ..._support.arrays import Array
from ...laws import AnyLaw, quantile_of
from ...model import ModelError
from ...model.coordinates import Bounds
from ..axes import Axis, Grid, can_move
from ..chain import Chain
from ..marginals import marginals_of, outlines
from ..running import Block
from ..running.smoother import smoothed_before
from ..watch import CUT
from .budget import OverBudget
from .layout import stretched
from .runs import Runs

TAIL = 1e-7  # A posterior's extent leaves out this much on each side.
LEAK = 1e-2  # Or this much at a missing step, where a heavy tail would otherwise have no end.
ROOM = 0.1  # An axis adds this share of that extent at each end.
CELLS_PER_SD = 1.1  # A sum over a Gaussian is then right to 1e-10, and to 1e-6 in the first trial.
RESOLVED = 0.7  # In cells. A smaller sd is too rough a guide to the true one.
ZOOM = 0.4  # A trial is narrowed if the posteriors fill less than this share of it.
FEWEST_CELLS = 16
# By the number of axes: a trial's first cells and its most, and too many for a fixed axis.
FIRST_CELLS, MOST_CELLS, CROWDED = {1: 100, 2: 40}, {1: 2000, 2: 200}, {1: 300, 2: 80}
MOST_TRIALS, MOST_MISSES = 50, 12  # enough to cross the whole range of double precision
WIDEST_START = 4  # The initial distribution is taken in if the axis grows by at most this factor.


@dataclass
class Extent:
    """What one axis's smoothed densities needed, over all the times."""

    low: float = math.inf
    high: float = -math.inf
    reach: float = 0.0  # the furthest that they went from a moving window's middle, after step 1
    first: float = 0.0  # the smoothed mean at time 0
    first_reach: float = 0.0  # how far the densities of times 0 and 1 went from their own means
    least_sd: float = math.inf
    touches_low: bool = False
    touches_high: bool = False

    def include(
        self, axis: Axis, times: Array, marginals: Array, observed: Array, loc: Array
    ) -> None:
        """Take in the smoothed marginals of some times, and the window's place at each."""
        cumulative = marginals.cumsum(axis=1)
        tail = (np.where(observed, TAIL, LEAK) * cumulative[:, -1])[:, None]
        first = (cumulative < tail).sum(axis=1)
        last = (cumulative < cumulative[:, -1:] - tail).sum(axis=1)
        # A missing step's 2.3σ becomes 4.6σ. Time 0 can lose mass only once, so it needs no more.
        margin = np.where(observed | (times == 0), 1, 1 + (last - first) // 2)
        first, last = first - margin, last + 1 + margin
        self.low = min(self.low, axis.low + axis.dx * (loc + first).min())
        self.high = max(self.high, axis.low + axis.dx * (loc + last).max())
        mean, sd, below, above = outlines(marginals)
        reaches = np.maximum(axis.cells / 2 - first, last - axis.cells / 2)
        self.reach = (axis.dx * reaches).max(initial=self.reach, where=times > 1)
        halves = axis.dx * (last - first) / 2
        self.first_reach = halves.max(initial=self.first_reach, where=times <= 1)
        if times[0] == 0:  # A start may be a single point, which no cells would resolve.
            self.first = axis.low + axis.dx * (mean[0] + 0.5)
        else:
            self.least_sd = min(self.least_sd, max(sd.min(), RESOLVED / 2) * axis.dx)
        limit = np.where(observed, CUT / 2, LEAK)
        self.touches_low |= not axis.walls[0] and ((first < 0) & (below > limit)).any()
        self.touches_high |= not axis.walls[1] and ((last > axis.cells) & (above > limit)).any()

    def needs(self, prior: Bounds, *, moving: bool) -> Bounds:
        """Return the range that holds these densities: for a moving window, at time 0."""
        if not moving:
            return stretched(self.low, self.high, ROOM)
        half, centre = max(self.reach, self.first_reach), sum(prior) / 2
        if prior[1] - prior[0] > 4 * half:  # A vague start leaves the window where it is put.
            return stretched(self.first - half, self.first + half, ROOM)
        half = max(half, abs(self.first - centre) + self.first_reach)
        return stretched(centre - half, centre + half, ROOM)


def first_guess(runs: Runs, near: Grid | None, *, holds_start: bool) -> Grid | None:
    """Return a fixed grid that holds the posteriors, or a moving one if that is much cheaper.

    The survey sets out from ``near``, or else from the initial distribution.
    """
    layout = runs.layout
    priors = layout.tied({name: prior_range(law) for name, law in layout.starts.items()})

    def grid_for(extents: dict[str, Extent], moving: Any) -> Grid | None:
        spans = {n: _span(runs, n, extents[n], priors[n], n in moving, holds_start) for n in priors}
        with suppress(ValueError):  # The cells have outrun double precision.
            return layout.grid(spans, moving)
        return None

    ranges = {name: span[:2] for name, span in near.axes.items()} if near else priors
    moving: Any = near.moving or () if near else ()
    extents = survey(runs, ranges, priors, moving)
    fixed = extents and grid_for(extents, ())
    if not moving:
        crowded = [n for n in priors if not fixed or fixed.axes[n][2] > CROWDED[len(priors)]]
        if not (moving := tuple(name for name in crowded if can_move(runs.model, name))):
            return fixed or None
        staying = (
            {n: span[:2] for n, span in fixed.axes.items() if n not in moving} if fixed else {}
        )
        extents = survey(runs, priors | staying, priors, moving)
    if not (window := extents and grid_for(extents, moving)):
        return fixed or None
    with suppress(ModelError):
        if fixed and runs.cost(fixed) < 1.5 * runs.cost(window):  # A fixed grid is the safer.
            return fixed
    return window


def prior_range(law: AnyLaw) -> Bounds:
    """Return an interval that holds an initial distribution: ±6σ, or over 99% of a heavy tail."""
    low, middle, high = quantile_of(law.cdf, np.array([0.004, 0.5, 0.996])).tolist()
    if high - low <= 1e-9 * abs(middle) + 1e-150:  # A known value gives no scale: start anywhere.
        half = max(1e-6 * abs(middle), 1.0)
        return middle - half, middle + half
    if law.cdf(2 * low - middle) == 0 == law.sf(2 * high - middle) and law.cdf(low) < 0.01:
        return stretched(low, high, 0.01)  # It has no tails.
    return middle - 2.3 * (middle - low), middle + 2.3 * (high - middle)


def _span(
    runs: Runs, name: str, extent: Extent, prior: Bounds, moving: bool, holds_start: bool
) -> tuple[float, float, float]:
    """Return an axis that holds and resolves the posteriors, with round numbers for its edges."""
    (low, high), dx = extent.needs(prior, moving=moving), extent.least_sd / CELLS_PER_SD
    affordable = max(WIDEST_START * (high - low), dx * MOST_CELLS[len(runs.layout.starts)] / 4)
    for start in (prior, stretched(*prior, -0.28)) if holds_start else ():  # all of it, or 99%
        if max(high, start[1]) - min(low, start[0]) < affordable:
            low, high = min(low, start[0]), max(high, start[1])
            break
    digits = 1 - math.floor(math.log10(high - low))
    low, high = round(low - 0.5 * 10.0**-digits, digits), round(high + 0.5 * 10.0**-digits, digits)
    low, high = runs.layout.inside_limits(name, low, high)
    return low, high, max((high - low) / dx, FEWEST_CELLS)


def _extents_on(runs: Runs, grid: Grid) -> dict[str, Extent] | None:
    """Return each axis's extent on a trial grid, or None if the data are impossible on it."""
    chain, extents = Chain(runs.model, runs.data, grid), {name: Extent() for name in grid.axes}

    def include(block: Block) -> None:
        times = block.first + np.arange(len(block))
        parts = [(times, block.marginals("smoothed"), block.observed, block.loc)]
        if block.first == 1:
            start = marginals_of(smoothed_before(block, chain.initial)[None])
            parts.append((np.arange(1), start, np.zeros(1, bool), 0 * block.loc[:1]))
        for (a, axis), (times, marginals, observed, loc) in product(enumerate(chain.axes), parts):
            if axis.name in extents:
                extents[axis.name].include(axis, times, marginals[a], observed, loc[:, a])

    return extents if runs.observe(chain, backward=[include]) > -math.inf else None


def survey(
    runs: Runs, ranges: dict[str, Bounds], priors: dict[str, Bounds], moving: tuple[str, ...]
) -> dict[str, Extent] | None:
    """Widen and narrow trial grids until one fits the posteriors, and return their extents."""
    layout, most = runs.layout, MOST_CELLS[len(ranges)]
    cells = dict.fromkeys(ranges, FIRST_CELLS[len(ranges)])
    ranges, misses, held, tried = dict(ranges), 0, None, set[Grid]()
    while len(tried) < MOST_TRIALS and misses <= MOST_MISSES:
        try:
            if (grid := layout.grid({n: (*ranges[n], cells[n]) for n in ranges}, moving)) in tried:
                break
            extents = _extents_on(runs, grid)
        except (ValueError, OverBudget) as error:  # beyond double precision, or the model's domain
            if isinstance(error, OverBudget) or tried:
                break
            raise
        tried.add(grid)
        ranges = {name: span[:2] for name, span in grid.axes.items()}
        if extents is None:  # No telling what is wrong, so try finer cells, and then wider ranges.
            ranges = {name: stretched(*ends, min(misses, 1)) for name, ends in ranges.items()}
            cells, misses = dict.fromkeys(ranges, most), misses + 1
            continue
        if not any(extent.touches_low or extent.touches_high for extent in extents.values()):
            held = extents
        for name, extent in extents.items():
            (low, high), width = ranges[name], ranges[name][1] - ranges[name][0]
            needed = layout.inside_limits(name, *extent.needs(priors[name], moving=name in moving))
            if extent.touches_low or extent.touches_high:
                down = extent.touches_low or name in moving
                up = extent.touches_high or name in moving
                ranges[name] = low - down * width, high + up * width
            elif needed[1] - needed[0] < ZOOM * width:
                ranges[name] = needed
            elif extent.least_sd * cells[name] < RESOLVED * width:
                wanted = math.ceil(CELLS_PER_SD * (needed[1] - needed[0]) / extent.least_sd)
                ranges[name], cells[name] = needed, min(max(wanted, 2 * cells[name]), most)
    return held
