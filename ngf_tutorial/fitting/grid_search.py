"""Searching for the maximum while the grid follows the parameters.

A search will exploit a grid. It stops where the edges begin to cost mass, or where a variance has
shrunk to the size of a cell, and such a place looks like a maximum. So climbs alternate with
``refine``: far from the top each starts on a fresh grid, and near it the grid must also serve the
points around the estimate at which the log-likelihood falls.

No grid can follow a variance all the way to zero. A parameter that heads for a bound is therefore
*held* where little is left to gain, and each round asks again whether it should be.
"""

import math
from collections.abc import Iterable
from contextlib import suppress
from itertools import dropwhile

import numpy as np

from .._support.arrays import Array
from ..grid.auto.choose import (
    FIRST_OPERATIONS,
    RUNS_TO_TEST,
    affordable_guess,
    grid_of_the_start,
    no_grid_found,
)
from ..grid.auto.measure import TOLERANCE
from ..grid.auto.refine import refine
from ..grid.axes import Grid
from .evaluation import describe
from .peak import Peak, find_peak
from .regrid import GridSurface
from .search import QUICK, climb, width
from .surface import Surface, along_axes, moved

ROUGH = QUICK._replace(tolerance=0.02, iterations=30)
FOR_ONE_CHOICE = 0.03  # of what is left of the budget
ROUGH_TOL = 0.1  # The error allowed in ℓ far from the top, where a climb gains far more.
PACE, PACES = 2.0, 30  # a step along a plateau, a factor of 7.4, and the most that are taken
FAR = 1.0  # A climb that gains more than this has left its grid behind.
LEVEL = 0.005  # Between points with grids of their own, a smaller change counts as none.
FAINT = 1e-4  # On one grid, a smaller change may be only round-off, or the grid's own doing.
POORLY_KNOWN = 0.5  # A narrower width on a logarithmic axis shows that no bound is near.
RIDGE = 2.0  # A standard error of more widths than this shows a ridge.
STRAIGHT = 0.9, 1.4  # The ratio of two falls is 0.85 for a root, and 1.67 for a peak at the bound.
MISFIT = 0.2  # the share by which a gain may differ from what a parabola foretold
MOST_ROUNDS, MOST_HALVINGS = 100, 5
RUNS_TO_RETRY = 300  # that may go on a grid for a step that failed, which is often a wild one
RUNS_TO_FINISH = 500  # that the budget must hold, for a variance to be followed to zero


class GridSearch:
    """A search that ends at a peak which owes nothing to the grid, or else says why not."""

    def __init__(self, f: GridSurface, tol: float) -> None:
        assert f.budget
        self.f, self.budget, self.tol = f, f.budget, tol
        self.reached = f.parameters.start  # the latest point whose height is not the grid's doing
        self.widths: dict[int, float] = {}
        self.held: dict[int, float] = {}  # axes along which ℓ rises to a bound, and by how much

    def peak(self) -> Peak:
        """Search from the start. This raises ``OverBudget`` if the budget ends first."""
        f, u, peak = self.f, self.reached, None
        try:
            self._choose_at(u, None)
        except ValueError as error:
            error.add_note(f"This was at the fit's start, {describe(f.point(u))}.")
            raise
        for _ in range(MOST_ROUNDS):
            self.reached, height, grid, held = u, f(u), f.likelihood.grid, set(self.held)
            u = np.clip(peak.u if peak else self._climb(u), *f.parameters.limits)
            if is_far := f(u) - height > FAR:
                u = self._with_its_own_grid(u, height, grid)
                if u is self.reached and f.likelihood.grid == grid:
                    break
            else:
                f.refine_at(f.point(u), max(self.tol, LEVEL))
            free, climbed = self._free_widths(u), u
            for axis in filter(f.is_logarithmic, range(len(u))):
                u = self._near_a_bound(u, axis) if self.widths[axis] > POORLY_KNOWN else u
            has_changed = u is not climbed or (grid, held) != (f.likelihood.grid, set(self.held))
            if is_far or has_changed or self._refine_around(u, along_axes(u, free)):
                peak = None
            elif peak:
                return self._concluded(peak)
            else:
                peak = find_peak(f, u, free)
                if self._refine_around(peak.u, _along_ridges(f, peak)):
                    u, peak = peak.u, None
                elif not held and all(abs(peak.u[a] - u[a]) < free[a] / 4 for a in free):
                    return peak
        fault = (
            "No grid could follow the log-likelihood further. It may be nearly flat from here on, "
            "or have no maximum. Try another start, or fix a parameter."
        )
        return Peak(self.reached, self.widths, faults=[fault])

    def _free_widths(self, u: Array) -> dict[int, float]:
        """Measure the widths at u, and return those of the axes that are not held."""
        free = [axis for axis in range(len(u)) if axis not in self.held]
        self.widths |= {axis: width(self.f, u, axis, self.widths.get(axis)) for axis in free}
        return {axis: self.widths[axis] for axis in free}

    def _climb(self, u: Array) -> Array:
        return climb(self.f, u, along_axes(u, self._free_widths(u)), ROUGH, self._beyond_the_edge)

    def _choose_at(self, u: Array, near: Grid | None, most: float = math.inf) -> None:
        """Go over to a fresh grid. At a poor start it may be inaccurate, but shows the way."""
        allowance = self.budget.part(min(self.budget.left * FOR_ONE_CHOICE, most))
        runs = self.f.runs(self.f.point(u), allowance)
        grid = affordable_guess(
            runs, near, holds_start=False, least=min(most / 2, FIRST_OPERATIONS)
        )
        if grid is None and near is None:
            grid = grid_of_the_start(runs)
        is_affordable = grid and RUNS_TO_TEST * runs.cost(grid) <= runs.budget.left
        if not (grid and is_affordable and runs.loglik(grid) > -math.inf):
            raise ValueError("No grid serves here.") if near else no_grid_found(runs, grid)
        if (summary := runs.summary(grid)) and not summary.underflows:
            grid = refine(runs, grid, ROUGH_TOL).grid
        self.f.use(runs, grid)

    def _height(self, u: Array, most: float = math.inf) -> float:
        """Go over to a fresh grid at u and return ℓ there, or −inf if there is no such grid."""
        self.budget.spend(self.f.cost)  # A choice may overdraw, so stop here if nothing is left.
        with suppress(ValueError, ArithmeticError):
            self._choose_at(u, self.f.likelihood.grid, most)
            return self.f(u)
        return -math.inf

    def _back_to(self, u: Array, grid: Grid) -> Array:
        self.f.use(self.f.runs(self.f.point(u), self.budget), grid)
        return u

    def _highest(self, u: Array, path: list[Array]) -> Array:
        """Follow a path, with a fresh grid at each point, until ℓ falls. Return the best, or u."""
        f, best, grid = self.f, self.f(u), self.f.likelihood.grid
        for there in path:
            if (height := self._height(there)) > best + LEVEL:
                u, best, grid = there, height, f.likelihood.grid
            elif height < best - TOLERANCE:
                break
        return self._back_to(u, grid)

    def _beyond_the_edge(self, u: Array, to_beat: float) -> None:
        """Give a step that failed a grid of its own, if the state ran off the present one.

        Or else a mean would be pressed against the edge, and the variances would shrink to fit.
        """
        f, grid = self.f, self.f.likelihood.grid
        if f.leaves_the_grid(u) and self._height(u, RUNS_TO_RETRY * f.cost) <= to_beat:
            self._back_to(self.reached, grid)

    def _with_its_own_grid(self, u: Array, to_beat: float, grid: Grid) -> Array:
        """Choose a grid where a climb ended. If the gain was the old grid's doing, go less far."""
        last = self.reached
        for share in 0.5 ** np.arange(MOST_HALVINGS):
            if self._height(there := last + share * (u - last)) > to_beat:
                return there
        self._back_to(last, grid)
        self.f.refine_at(self.f.point(u), TOLERANCE)
        return last

    def _refine_around(self, u: Array, steps: Iterable[Array]) -> bool:
        """Make the grid serve at each step from u, both ways, and tell whether it changed."""
        f, around = self.f, [u + side * step for step in steps for side in (-1, 1)]
        # An error of a twentieth of the fall there would show in a standard error.
        tolerances = [min(max(f(u) - f(there), LEVEL), 1.0) / 20 for there in around]
        return any(list(map(f.refine_at, map(f.point, around), tolerances, strict=True)))

    def _near_a_bound(self, u: Array, axis: int) -> Array:
        """Hold a parameter if ℓ rises to its bound, or else take it off the plateau beside that.

        Near a bound ℓ is a parabola in the distance from it. Three points on the inner side show
        whether that peaks beyond the bound, and what is left to gain.
        """
        f, allowed = self.f, self.f.parameters.ranges[axis]
        inward = allowed.inward(u[axis])
        paces = (moved(u, axis, inward * PACE * count) for count in range(1, PACES))
        path = [u, *(there for there in paces if allowed.inward(there[axis]) == inward)]
        ahead = list(dropwhile(lambda there: abs(f(there) - f(u)) < FAINT, path))
        edge = path[-1 - len(ahead)]
        three = [moved(edge, axis, inward * math.log(k)) for k in (1, 2, 3)]
        is_level = min(abs(f(moved(u, axis, by)) - f(u)) for by in (-1, 1)) < LEVEL
        was_short, left = self.held.pop(axis, 0.0) > LEVEL, _left_to_gain(*map(f, three))
        if is_level and not left and f(three[1]) < f(edge):  # It may run there along a ridge.
            others = {a: step for a, step in self.widths.items() if a not in (axis, *self.held)}
            left = _left_to_gain(*(f(climb(f, v, along_axes(u, others), QUICK)) for v in three))
        if ahead and left:
            self.held[axis] = left
            return u if was_short or edge is not u else self._towards_the_bound(u, axis, -inward)
        # The present grid may hide higher ground beyond a plateau, because the state leaves it.
        return self._highest(u, ahead) if is_level else u

    def _towards_the_bound(self, u: Array, axis: int, side: int) -> Array:
        """Go on until ℓ has nothing left to gain, unless the grid would grow beyond the budget."""
        f = self.f
        while (left := self.held[axis]) > LEVEL:
            before, cost, grid = f(u), f.cost, f.likelihood.grid
            pace = min(PACE, distance := math.log(2 * left / LEVEL))
            gain = self._height(there := moved(u, axis, side * pace)) - before
            if abs(gain - left * (1 - math.exp(-pace))) > MISFIT * left + LEVEL:
                del self.held[axis]  # It is no parabola, after all.
                return there if gain > 0 else self._back_to(u, grid)
            if cost * (f.cost / cost) ** (distance / pace) > self.budget.left / RUNS_TO_FINISH:
                return self._back_to(u, grid)
            u, self.held[axis] = there, left * math.exp(-pace)
        return u

    def _concluded(self, peak: Peak) -> Peak:
        """Add the parameters that were held. One that was held short has not reached its bound."""
        parameters, peak.widths = self.f.parameters, self.widths | peak.widths
        for axis, left in self.held.items():
            is_upper = parameters.ranges[axis].inward(peak.u[axis]) < 0
            label, bound = parameters.labels[axis], parameters.bound(axis, is_upper)
            parameters.limits[int(is_upper), axis] = peak.u[axis]  # for the sake of intervals
            if left <= LEVEL:
                peak.at_bound[label] = bound
                continue
            peak.faults.append(
                f"The log-likelihood was still rising as {label} went towards {bound:g}, and would "
                f"gain about {left:.2g} more. The search stopped early, because the cells must "
                "shrink with it. If it is the observation's variance, y is the state itself, and "
                "needs no filter. To go further, raise budget=."
            )
        return peak


def _left_to_gain(near: float, middle: float, far: float) -> float:
    """Return what ℓ gains at a bound, given ℓ at 1, 2 and 3 times some distance from it.

    It is 0 unless the three lie near a straight line that rises to the bound.
    """
    first, second = near - middle, middle - far
    return 2 * first - second if STRAIGHT[0] * first < second < STRAIGHT[1] * first else 0.0


def _along_ridges(f: Surface, peak: Peak) -> list[Array]:
    """Return a step along each ridge, where other parameters make up for a change in one."""
    steps, logarithmic = [], list(map(f.is_logarithmic, range(len(peak.u))))
    for i, axis in enumerate(peak.inside):
        if (se := math.sqrt(peak.covariance[i, i])) > RIDGE * peak.widths[axis]:
            step = moved(0 * peak.u, peak.inside, peak.covariance[i] / se)
            steps.append(step / np.abs(step[logarithmic]).max(initial=1.0))
    return steps


def best_so_far(f: GridSurface, search: GridSearch | None) -> Peak:
    """Return where a search stood when its budget ended."""
    if search:
        u = search.reached
    else:
        heights = {values: height for values, (height, _) in f.seen.items() if height > -math.inf}
        best = max(heights, key=heights.__getitem__, default=None)
        u = f.parameters.start if best is None else f.parameters.coordinates(best)
    fault = (
        f"The budget ran out after {len(f.path)} evaluations, so these are only the best values so "
        "far. Raise it, as with budget=4, and start from them; or give a smaller Grid yourself."
    )
    return Peak(u, dict.fromkeys(range(len(u)), 1.0), faults=[fault])
