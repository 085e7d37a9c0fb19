"""Keeping a grid fit for the parameters as a search moves them.

A search will exploit a grid. It stops where the edges begin to cost mass, or where a variance has
shrunk to the size of a cell, and such a place looks like a maximum. So the grid is tested at the
estimate, and at the points around it where the log-likelihood falls. Where a fall is the grid's
doing we walk on in that direction, giving each point a grid of its own.
"""

import copy
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..grid.auto.choose import Choice, Search
from ..grid.auto.layout import cells_of
from ..grid.axes import Grid
from ..grid.chain import Chain
from ..grid.running import quiet_loglik
from ..laws import Array
from ..model import Model
from ..observations import Observations
from .evaluation import describe
from .parameters import Parameters
from .peak import Peak, find_peak
from .portable import Portable
from .search import QUICK, climb, outwards, width
from .surface import Surface, moved

ROUGH = QUICK._replace(tolerance=0.05, iterations=40)
ROUGH_TOL = 0.02  # of the log-likelihood, away from the estimate
LEVEL = 0.005  # Between points with grids of their own, a smaller change counts as none.
PACE, PACES = 2.0, 25  # a walk's step on a logarithmic axis, a factor of 7.4, and their number
ROUNDS = 8
SHARE = 0.1  # of auto_grid's budget, for each search: a fit runs its grid hundreds of times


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
    """A surface whose grid can be exchanged. It keeps its path when that happens."""

    def __init__(self, loglik: Likelihood, parameters: Parameters, progress: bool | None) -> None:
        super().__init__(loglik, parameters, progress)
        self.grid = loglik.grid

    @property
    def likelihood(self) -> Likelihood:
        """The function that is being maximised."""
        loglik = self.loglik.get()
        assert isinstance(loglik, Likelihood)
        return loglik

    def use(self, grid: Grid) -> None:
        """Go over to another grid."""
        if grid != self.grid:
            self.loglik = Portable(replace(self.likelihood, grid=grid), self.loglik.description)
            self.grid, self.seen = grid, {}

    def search(self, point: dict[str, Any]) -> Search:
        """Return a search for a grid, for the model at one point."""
        return Search(self.likelihood.make(**point), self.likelihood.data, self.count, SHARE)

    def serves(self, grid: Grid, point: dict[str, Any], tol: float) -> bool:
        """Tell whether a grid passes a quick test at a point, or the model refuses that point."""
        try:
            return self.search(point).screen(grid) <= tol
        except (ValueError, ArithmeticError):
            return True

    def mended(self, grid: Grid, point: dict[str, Any], tol: float) -> Grid:
        """Return the grid, grown if need be until it serves at one more point."""
        if self.serves(grid, point, tol):
            return grid
        return self.search(point).settle(grid, 3 * tol).grid

    def improved_at(self, points: list[dict[str, Any]]) -> Surface:
        """Return a surface that is more accurate at these points, or this one if it will do."""
        better = copy.copy(self)
        for point in points:
            better.use(self.mended(better.grid, point, ROUGH_TOL))
        return self if better.grid == self.grid else better


def find_true_peak(f: GridSurface, tol: float) -> Peak:
    """Search, test the grid, and go on with a better one until the peak owes nothing to it."""
    u, unbounded = _approach(f, f.parameters.start), set()
    for _ in range(ROUNDS):
        peak = find_peak(f, u)
        u = peak.u = np.clip(peak.u, *f.parameters.limits)
        doubts = [
            each for each in _shoulders(f, peak) if not f.serves(f.grid, each.point, each.tol)
        ]
        if walk := _best_walk(f, u, doubts):
            if walk.is_limit:
                f.parameters.limits[int(walk.side > 0), walk.axis] = walk.u[walk.axis]
            unbounded |= {f.parameters.labels[walk.axis]} if walk.is_rising else set()
            u = _approach(f, walk.u)
            continue
        grid = f.search(f.point(u)).settle(f.grid, tol).grid
        for doubt in doubts:
            grid = f.mended(grid, doubt.point, doubt.tol)
        if grid == f.grid:
            break
        f.use(grid)
    else:
        peak = find_peak(f, u)
        peak.faults.append("The estimate moved whenever the grid improved.")
    for label in sorted(unbounded & set(peak.at_bound)):
        peak.faults.append(
            f"The log-likelihood rose for as far as a grid could follow {label}, so it may have "
            "no maximum."
        )
    return peak


def _approach(f: GridSurface, u: Array) -> Array:
    """Climb roughly, with a fresh grid for each stride, until little is left to gain."""
    is_near = False
    for _ in range(ROUNDS):
        try:
            search = f.search(f.point(u))
            f.use(search.thinned(search.choose(ROUGH_TOL), ROUGH_TOL))
        except ValueError as error:
            if not f.path:
                error.add_note(f"This was at the fit's start, {describe(f.point(u))}.")
                raise
            break
        if is_near:
            break
        before = f(u)
        u = climb(f, u, np.diag([width(f, u, axis) for axis in range(len(u))]), ROUGH)
        is_near = f(u) - before < 1 or f.serves(f.grid, f.point(u), ROUGH_TOL)
    return u


class Shoulder(NamedTuple):
    """Where a surface first falls beside its peak, and the error that would matter there."""

    axis: int
    side: int
    point: dict[str, Any]
    tol: float


def _shoulders(f: GridSurface, peak: Peak) -> Iterator[Shoulder]:
    for axis, step in peak.widths.items():
        for side in (-1, 1):
            for distance in outwards(f, axis, step):
                there = moved(peak.u, axis, side * distance)
                if (fall := f(peak.u) - f(there)) > 0.1:
                    yield Shoulder(axis, side, f.point(there), 0.05 * min(fall, 1.0))
                    break


def _own_grid(f: GridSurface, u: Array) -> Choice | None:
    """Return the log-likelihood on a grid chosen for this point, unless none can be found."""
    try:
        choice = f.search(f.point(u)).choose(LEVEL)
    except (ValueError, ArithmeticError):
        return None
    # Near the end of double precision there would be no room to test the grid.
    spans = choice.grid.axes.values()
    has_room = all((high - low) / cells > 1e5 * math.ulp(high) for low, high, cells in spans)
    return choice if has_room and choice.error <= 10 * LEVEL else None


class Walk(NamedTuple):
    """Where a walk along one axis ended, and how."""

    axis: int
    side: int
    u: Array
    loglik: float
    is_limit: bool = False  # The surface never fell.
    is_rising: bool = False


def _best_walk(f: GridSurface, u: Array, doubts: list[Shoulder]) -> Walk | None:
    """Walk past each doubtful shoulder, and return the best walk that changes anything."""
    doubts = [doubt for doubt in doubts if f.is_logarithmic(doubt.axis)]
    if not doubts or (start := _own_grid(f, u)) is None:
        return None
    walks = (_walk(f, u, start, doubt.axis, doubt.side) for doubt in doubts)
    return max(filter(None, walks), key=lambda walk: walk.loglik, default=None)


def _walk(f: GridSurface, u: Array, start: Choice, axis: int, side: int) -> Walk | None:
    """Walk until the true surface falls.

    If it levels out while the grids grow, or they give out, the parameter is heading for a bound to
    which no grid can follow it. It then gets a limit where the walk ended.
    """
    best, top, last, gain = u, start.loglik, start, 0.0
    for paces in range(1, PACES):
        there = moved(u, axis, side * PACE * paces)
        if (choice := _own_grid(f, there)) is None:
            break
        gain = choice.loglik - top
        if gain < -LEVEL:
            return None if best is u else Walk(axis, side, best, top)
        if gain > LEVEL:
            best, top = there, choice.loglik
        elif cells_of(choice.grid) > 2 * cells_of(last.grid):
            break
        last = choice
    else:
        if best is u:
            return None
    if f.parameters.limits[int(side > 0), axis] == best[axis]:
        return None
    return Walk(axis, side, best, top, is_limit=True, is_rising=gain > 0.1)
