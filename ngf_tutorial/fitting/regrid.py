"""A log-likelihood surface on a grid, which can be exchanged for a better one."""

import copy
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._support.arrays import Array
from .._support.portable import Portable
from ..grid.auto.budget import Budget
from ..grid.auto.measure import TOLERANCE, search_allowance
from ..grid.auto.refine import refine
from ..grid.auto.runs import Runs
from ..grid.axes import Grid
from ..grid.chain import Chain
from ..grid.running import quiet_loglik
from ..grid.watch import Watch
from ..model import Model
from ..observations import Observations
from .surface import Surface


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
            return self.use(runs, runs.cheapest(refine(runs, grid, tol).grid))
        return False

    def leaves_the_grid(self, u: Array) -> bool:
        """Tell whether the state runs into an edge of the grid, or lies wholly off it."""
        with suppress(ValueError, ArithmeticError):
            runs = self.runs(self.point(u), self.budget or Budget(math.inf))
            watch = Watch(
                Chain(runs.model, runs.data, self.likelihood.grid, keeps_predictions=False)
            )
            is_possible = runs.observe(watch.chain, watch, backward=[]) > -math.inf
            return not is_possible or any(kind == "edge" for kind, _ in watch.findings)
        return False

    def improved_at(self, points: list[dict[str, Any]]) -> Surface:
        """Return a surface that is more accurate at these points, or this one if it will do."""
        better = copy.copy(self)
        return better if any([better.refine_at(point, TOLERANCE) for point in points]) else self
