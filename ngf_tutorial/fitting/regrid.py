"""Keeping a grid fit for the parameters as a search moves them.

A search will exploit a grid. It stops where the edges begin to cost mass, or where a variance has
shrunk to the size of a cell, and such a place looks like a maximum. So climbs alternate with
``refine``: far from the top each starts on a fresh grid, and near it the grid must also serve the
points around the estimate at which the log-likelihood falls.
"""

import copy
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import dropwhile
from typing import Any, NamedTuple

import numpy as np

from .._support.arrays import Array
from .._support.portable import Portable
from ..grid.auto.budget import Budget
from ..grid.auto.choose import RUNS_TO_TEST, affordable_guess, grid_of_the_start, no_grid_found
from ..grid.auto.measure import TOLERANCE, search_allowance
from ..grid.auto.refine import refine
from ..grid.auto.runs import Runs
from ..grid.axes import Grid
from ..grid.chain import Chain
from ..grid.running import quiet_loglik
from ..model import Model
from ..observations import Observations
from .evaluation import describe
from .peak import Peak, find_peak
from .search import QUICK, climb, width
from .surface import Surface, moved

ROUGH = QUICK._replace(tolerance=0.02, iterations=30)
FOR_ONE_CHOICE = 0.03  # of what is left of the budget
ROUGH_TOL = 0.1  # The error allowed in ℓ far from the top, where a climb gains far more.
PACE, PACES = 2.0, 30  # a step along a plateau, a factor of 7.4, and the most that are taken
FAR = 1.0  # A climb that gains more than this has left its grid behind.
LEVEL = 0.005  # Between points with grids of their own, a smaller change counts as none.
MOST_ROUNDS, MOST_HALVINGS = 100, 5
RUNS_TO_FINISH = 500  # that the budget must hold, for a variance to be followed to zero


@dataclass(frozen=True)
class Likelihood:
    """The log-likelihood on one grid, as a function of the parameters."""

    make: Callable[..., Model]
    data: Observations
    grid: Grid

    def __call__(self, /, **params: Any) -> float:
        """Return it, with no watch on the grid."""
        model = self.make(**params)
        with np.errstate(all="ignore"):
            return quiet_loglik(Chain(model, self.data, self.grid, keeps_predictions=False))


class GridSurface(Surface):
    """A surface whose grid can be exchanged. During a search, each evaluation is paid for."""

    budget: Budget | None = None
    cost = 0.0

    @property
    def likelihood(self) -> Likelihood:
        """The function that is being maximised."""
        loglik = self.loglik.get()
        assert isinstance(loglik, Likelihood)
        return loglik

    def _evaluate(self, u: Array) -> tuple[float, list[Warning]]:
        if self.budget and self.path:
            self.budget.spend(self.cost)
        return super()._evaluate(u)

    def runs(self, point: dict[str, Any], budget: Budget) -> Runs:
        """Return the runs of the model at one point."""
        return Runs(self.likelihood.make(**point), self.likelihood.data, budget)

    def use(self, runs: Runs, grid: Grid) -> bool:
        """Go over to a grid, and tell whether it is another one."""
        is_new, self.cost = grid != self.likelihood.grid, runs.cost(grid)
        if is_new:
            self.loglik = Portable(replace(self.likelihood, grid=grid), self.loglik.description)
            self.seen = {}
        return is_new

    def refine_at(self, point: dict[str, Any], tol: float) -> bool:
        """Make the grid serve at one more point, and tell whether it changed."""
        budget, grid = self.budget or Budget(math.inf), self.likelihood.grid
        with suppress(ValueError, ArithmeticError):  # The model may refuse the point.
            runs = self.runs(point, budget)
            runs.budget = budget.part(min(search_allowance(runs, grid), budget.left))
            return self.use(runs, refine(runs, grid, tol).grid)
        return False

    def improved_at(self, points: list[dict[str, Any]]) -> Surface:
        """Return a surface that is more accurate at these points, or this one if it will do."""
        better = copy.copy(self)
        return better if any([better.refine_at(point, TOLERANCE) for point in points]) else self


class Round(NamedTuple):
    """Where a climb ended, and its log-likelihood and cost on a grid that serves there."""

    u: Array
    loglik: float
    cost: float


class GridSearch:
    """A search that ends at a peak which owes nothing to the grid, or else says why not."""

    def __init__(self, f: GridSurface, tol: float) -> None:
        assert f.budget
        self.f, self.budget, self.tol = f, f.budget, tol
        self.limits = f.parameters.limits.copy()
        self.rounds: list[Round] = []
        self.widths: dict[int, float] = {}
        self.short_of_bound: dict[str, str] = {}  # parameters that no grid could follow, and why

    def peak(self) -> Peak:
        """Search from the start. This raises ``OverBudget`` if the budget ends first."""
        f, u, peak = self.f, self.f.parameters.start, None
        try:
            self._choose_at(u, None)
        except ValueError as error:
            error.add_note(f"This was at the fit's start, {describe(f.point(u))}.")
            raise
        for _ in range(MOST_ROUNDS):
            if peak is None:
                has_stayed = self.rounds and np.allclose(self.rounds[-1].u, u, rtol=0, atol=0.1)
                self.rounds[len(self.rounds) - bool(has_stayed) :] = [Round(u, f(u), f.cost)]
                u = self._towards_a_bound(u)
            last = u
            self._measure_widths(u)
            u = peak.u if peak else climb(f, u, np.diag(list(self.widths.values())), ROUGH)
            u = np.clip(u, *f.parameters.limits)
            if f(u) - f(last) > FAR:
                reached = self._with_its_own_grid(last, u)
                if reached is None and not f.refine_at(f.point(u), TOLERANCE):
                    break
                u, peak = last if reached is None else reached, None
            elif self._refine_around(u):
                peak = None
            elif peak is None and (higher := self._off_the_plateau(u)) is not None:
                u = higher
            elif peak is None:
                peak = find_peak(f, u, self.widths)
                if self._lets_go(peak):
                    peak = find_peak(f, peak.u, self.widths)
                if np.all(np.abs(peak.u - u) < np.array(list(self.widths.values())) / 4):
                    return self._concluded(peak)
            else:
                return self._concluded(peak)
        fault = (
            "No grid could follow the log-likelihood further. It may be nearly flat from here on, "
            "or have no maximum. Try another start, or fix a parameter."
        )
        return Peak(last, self.widths, faults=[fault])

    def _measure_widths(self, u: Array) -> None:
        self.widths = {
            axis: width(self.f, u, axis, self.widths.get(axis)) for axis in range(len(u))
        }

    def _choose_at(self, u: Array, near: Grid | None) -> None:
        """Go over to a fresh grid. At a poor start it may be inaccurate, but shows the way."""
        runs = self.f.runs(self.f.point(u), self.budget.part(self.budget.left * FOR_ONE_CHOICE))
        grid = affordable_guess(runs, near, holds_start=False)
        if grid is None and near is None:
            grid = grid_of_the_start(runs)
        is_affordable = grid and RUNS_TO_TEST * runs.cost(grid) <= runs.budget.left
        if not (grid and is_affordable and runs.loglik(grid) > -math.inf):
            raise no_grid_found(runs, grid)
        if (summary := runs.summary(grid)) and not summary.underflows:
            grid = refine(runs, grid, ROUGH_TOL).grid
        self.f.use(runs, grid)

    def _with_its_own_grid(self, last: Array, u: Array) -> Array | None:
        """Choose a grid where a climb ended. If the gain was the old grid's doing, go less far."""
        f, before, grid = self.f, self.f(last), self.f.likelihood.grid
        for _ in range(MOST_HALVINGS):
            self.budget.spend(f.cost)  # A choice may overdraw, so stop here if nothing is left.
            with suppress(ValueError, ArithmeticError):
                self._choose_at(u, grid)
                if f(u) > before:
                    return u
            u = (last + u) / 2
        f.use(f.runs(f.point(last), self.budget), grid)
        return None

    def _refine_around(self, u: Array) -> bool:
        """Make the grid serve at u and a width from it, and tell whether it changed."""
        f = self.f
        if f.refine_at(f.point(u), max(self.tol, LEVEL)):
            return True
        self._measure_widths(u)
        around = [
            moved(u, axis, side * step) for axis, step in self.widths.items() for side in (-1, 1)
        ]
        # An error of a twentieth of the fall there would show in a standard error.
        tolerances = [min(max(f(u) - f(there), TOLERANCE), 1.0) / 20 for there in around]
        return any(list(map(f.refine_at, map(f.point, around), tolerances)))

    def _off_the_plateau(self, u: Array) -> Array | None:
        """Look for higher ground away from any bound near which ℓ is level.

        The surface does fall out there, but perhaps only because the state leaves the grid.
        """
        f, grid, height = self.f, self.f.likelihood.grid, self.f(u)
        for axis, allowed in enumerate(f.parameters.ranges):
            side = 1 if allowed.slope(u[axis] + 1) > allowed.slope(u[axis]) else -1
            if allowed.unbounded or height - f(moved(u, axis, side * self.widths[axis])) > LEVEL:
                continue
            walk = (moved(u, axis, side * PACE * count) for count in range(1, PACES))
            with suppress(ValueError, ArithmeticError):  # There is no grid further on.
                for there in list(dropwhile(lambda there: abs(f(there) - height) < LEVEL, walk)):
                    self._choose_at(there, f.likelihood.grid)
                    if f(there) > height + LEVEL:
                        return there
                    if f(there) < height - TOLERANCE:
                        break
            f.use(f.runs(f.point(u), self.budget), grid)
        return None

    def _towards_a_bound(self, u: Array) -> Array:
        """Hold a parameter that heads for a bound, if each step towards it needs a larger grid.

        Near a bound ℓ is a straight line in the parameter, so three rounds show what is left.
        """
        f, rounds = self.f, self.rounds[-3:]
        if len(rounds) < 3 or rounds[2].cost <= rounds[0].cost:
            return u
        rises = np.diff([each.loglik for each in rounds])
        for axis, allowed in enumerate(f.parameters.ranges):
            path = np.array([each.u[axis] for each in rounds])
            side = int(path[2] > path[0])
            bound = (allowed.low, allowed.high)[side]
            gaps = np.abs([allowed.value(each) - bound for each in path])
            if math.isinf(bound) or min(gaps[:2] / gaps[1:]) < 1.3:
                continue
            slopes = -rises / np.diff(gaps)
            left = slopes[1] * gaps[2]
            if not (0.8 * slopes[0] < slopes[1] < 1.25 * slopes[0] or max(abs(rises)) < LEVEL):
                continue
            if left > LEVEL:
                u = self._at_the_bound(
                    u, axis, (2 * side - 1) * math.log(2 * left / LEVEL), bound, left
                )
            f.parameters.limits[side, axis] = u[axis]
            break
        return u

    def _at_the_bound(self, u: Array, axis: int, by: float, bound: float, left: float) -> Array:
        """Go to where ℓ has nothing left to gain, or stay and note that it was still rising."""
        f, grid, before = self.f, self.f.likelihood.grid, self.f(u)
        there, limit = moved(u, axis, by), self.budget.left / RUNS_TO_FINISH
        with suppress(ValueError, ArithmeticError):
            if f.cost * math.exp(abs(by)) < limit:  # The weights grow as the variance shrinks.
                self._choose_at(there, grid)
                if f.cost < limit and f(there) > before - LEVEL:
                    return there
        f.use(f.runs(f.point(u), self.budget), grid)
        label = f.parameters.labels[axis]
        self.short_of_bound[label] = (
            f"The log-likelihood was still rising as {label} went towards {bound:g}, and would "
            f"gain about {left:.2g} more. The search stopped early, because the cells must shrink "
            "with it. If it is the observation's variance, y is the state itself, and needs no "
            "filter. To go further, raise budget=."
        )
        return u

    def _lets_go(self, peak: Peak) -> bool:
        """Free each held parameter that has come back, since a limit would bias the Hessian."""
        parameters = self.f.parameters
        is_back = (parameters.limits != self.limits).any(axis=0) & [
            label not in peak.at_bound for label in parameters.labels
        ]
        parameters.limits[:, is_back] = self.limits[:, is_back]
        return bool(is_back.any())

    def _concluded(self, peak: Peak) -> Peak:
        """A parameter that was held short of its bound has not reached it."""
        peak.u = np.clip(peak.u, *self.f.parameters.limits)
        for label, fault in self.short_of_bound.items():
            if peak.at_bound.pop(label, None) is not None:
                peak.faults.append(fault)
        return peak


def best_so_far(f: GridSurface, search: GridSearch | None) -> Peak:
    """Return where a search stood when its budget ended."""
    if search and search.rounds:  # Later points may owe their height to the grid.
        u = search.rounds[-1].u
    else:
        heights = {values: height for values, (height, _) in f.seen.items() if height > -math.inf}
        best = max(heights, key=heights.__getitem__, default=None)
        u = f.parameters.start if best is None else f.parameters.coordinates(best)
    fault = (
        f"The budget ran out after {len(f.path)} evaluations, so these are only the best values so "
        "far. Raise it, as with budget=4, and start from them; or give a smaller Grid yourself."
    )
    return Peak(u, dict.fromkeys(range(len(u)), 1.0), faults=[fault])
