"""One model and one series on any grid: each run is paid for once, and remembered."""

import math
from contextlib import suppress
from itertools import product
from typing import NamedTuple

import numpy as np

from ..._support.arrays import Array
from ...model import Model, ModelError
from ...observations import Observations
from ..axes import Grid
from ..chain import Chain
from ..marginals import outlines
from ..observation_forecast import Future
from ..running import Block, Observer, Smoother, quiet_loglik
from ..running.blocks import Stage
from .budget import GENERAL_STEP, MOST_NUMBERS, Budget, operations_of
from .layout import Layout, cells_of

LEAST_SD = 0.5  # In cells. Two grids cannot be compared on a density that neither resolves.
LEAST_COUNT_SD = 0.1  # A count that is all but certain is compared as if it had this sd.
TAILS_SHARE = 0.02  # Moments have converged if the tails make up less of the variance.


class Wanted(NamedTuple):
    """Which marginals the caller will get. A forecast's are those ``after`` the data."""

    stages: tuple[Stage, ...] = ()
    after: int | None = None
    terms: bool = True  # A vague start moves single log C_n, though not their sum.


LIKELIHOOD_ONLY = Wanted(terms=False)


class Gap(NamedTuple):
    """Where two runs' marginals differ most, in standard deviations."""

    size: float = 0.0
    stage: str = ""
    name: str = ""
    n: int = 0


class Summary:
    """An observer that keeps a run's log C_n, and each wanted marginal's mean and sd."""

    def __init__(self, runs: Runs, chain: Chain) -> None:
        self.axes, self.wanted, self.loglik = chain.axes, runs.wanted, math.nan
        self.underflows = chain.likelihoods.underflows
        self.terms = np.zeros(len(chain.data))
        # For each axis, whole and in view: the mean, the sd, the unit of error, and if they exist.
        shape = len(chain.axes), 2, 4, len(chain.data)
        self.moments = {stage: np.zeros(shape) for stage in self.wanted.stages}
        self.backward: list[Observer] = [self.smoothed] if "smoothed" in self.moments else []
        is_forecast = self.wanted.after is not None and not runs.layout.is_heavy_tailed
        self.future = Future(chain, self.wanted.after or 0) if is_forecast else None
        # A heavy tail's moments grow with the grid. Until they converge, one range is compared.
        self.shares: dict[str, Array] = {}
        for axis in chain.axes if self.moments and runs.layout.is_heavy_tailed else ():
            low, high = runs.view.setdefault(axis.name, (axis.low, axis.high))
            inside = np.minimum(axis.points() - low, high - axis.points()) / axis.dx
            self.shares[axis.name] = np.clip(inside + 0.5, 0, 1)

    def __call__(self, block: Block) -> None:
        """Look at a block on the way forward."""
        self.terms[block.rows] = block.loglik
        for stage in self.moments.keys() - {"smoothed"}:
            self._note(block, stage)
        if self.future:
            self.future(block)

    def smoothed(self, block: Block) -> None:
        """Look at a block on the way back."""
        self._note(block, "smoothed")

    def _note(self, block: Block, stage: Stage) -> None:
        for a, (axis, masses) in enumerate(zip(self.axes, block.marginals(stage), strict=True)):
            # What the tails would add to the variance, if they fell as a Cauchy density does.
            tails = (masses[:, 0] + masses[:, -1]) * (axis.cells / 2) ** 3
            views = [masses, masses * self.shares[axis.name]] if self.shares else [masses]
            for view, (mean, sd, _, _) in enumerate(map(outlines, views)):
                mean = axis.low + (mean + 0.5 + block.loc[:, a]) * axis.dx
                scale = np.maximum(sd, LEAST_COUNT_SD) if axis.discrete else sd * (sd > LEAST_SD)
                numbers = mean, sd * axis.dx, scale * axis.dx, tails < TAILS_SHARE * sd**2
                self.moments[stage][a, view, :, block.rows] = numbers

    def gap_to(self, other: Summary, *, predicted: bool = False) -> Gap:
        """Compare with a better run: in the predictions, or else in all the other marginals."""
        first, gaps = self.wanted.after or 0, [Gap()]
        stages = [stage for stage in self.moments if (stage == "predicted") == predicted]
        if not (stages and math.isfinite(self.loglik + other.loglik)):
            return Gap()
        for stage, (a, axis) in product(stages, enumerate(self.axes)):
            both = self.moments[stage][a, ..., first:], other.moments[stage][a, ..., first:]
            is_whole = both[1][0, 3] if self.shares else True
            mine, its = (np.where(is_whole, whole, viewed) for whole, viewed in both)
            gaps.append(_gap(mine, its, "forecast" if first else stage, axis.name, first))
        if self.future and other.future:
            better = other.future.moments()
            for name, mine in self.future.moments().items():
                gaps.append(_gap(mine[[0, 1, 1]], better[name][[0, 1, 1]], "forecast", name, first))
        return max(gaps)


def _gap(mine: Array, its: Array, stage: str, name: str, first: int) -> Gap:
    with np.errstate(all="ignore"):
        sizes = np.abs(mine[:2] - its[:2]).max(axis=0) / np.where(its[2] > 0, its[2], mine[2])
    sizes[~np.isfinite(sizes)] = 0
    return Gap(float(sizes.max()), stage, name, first + 1 + int(sizes.argmax()))


class Change(NamedTuple):
    """How far one run is from another."""

    loglik: float
    scatter: float  # how far ℓ would move if its terms' changes had random signs
    marginals: Gap


class Runs:
    """The results of one model and one series, on any grid."""

    def __init__(
        self, model: Model, data: Observations, budget: Budget, wanted: Wanted = LIKELIHOOD_ONLY
    ) -> None:
        self.model, self.data, self.budget, self.wanted = model, data, budget, wanted
        self.layout = Layout(model, data)
        self.known: dict[tuple[Grid, float], Summary | None] = {}  # by grid and floor
        self.view: dict[str, tuple[float, float]] = {}  # the first grid's ranges
        self.most_cells = MOST_NUMBERS / 6  # unless the user has asked to measure a larger grid
        self._costs: dict[Grid, float] = {}

    def cost(self, grid: Grid) -> float:
        """Return about how many operations a likelihood takes, or inf if memory would not do."""
        if grid not in self._costs:
            with np.errstate(all="ignore"):
                fits = cells_of(grid) <= self.most_cells
                self._costs[grid] = (
                    operations_of(Chain(self.model, self.data, grid)) if fits else math.inf
                )
        return self._costs[grid]

    def cheapest(self, grid: Grid) -> Grid:
        """Return the grid, or a finer one that costs less: wide noise needs no interpolation."""
        if len(grid.axes) != 1 or self.cost(grid) < GENERAL_STEP * len(self.data):
            return grid
        return min((self.layout.finer(grid, grid.axes, 2**n) for n in range(4)), key=self.cost)

    def observe(self, chain: Chain, *observers: Observer, backward: list[Observer]) -> float:
        """Pay for a run and return its log-likelihood. Going back costs about as much again."""
        self.budget.spend(self.cost(chain.grid) * (1 + chain.keeps_predictions + bool(backward)))
        with np.errstate(all="ignore"):  # A model may overflow on a trial grid.
            return quiet_loglik(
                chain, *observers, backward=backward and [Smoother(chain), *backward]
            )

    def summary(self, grid: Grid, floor: float = 0.0) -> Summary | None:
        """Return a run's summary, or None if the model cannot be run on this grid."""
        if (grid, floor) not in self.known:
            summary = None
            with suppress(ModelError, MemoryError):
                keeps = bool(self.wanted.stages)
                chain = Chain(self.model, self.data, grid, keeps_predictions=keeps, floor=floor)
                started = Summary(self, chain)
                started.loglik = self.observe(chain, started, backward=started.backward)
                summary = started
            self.known[grid, floor] = summary
        return self.known[grid, floor]

    def loglik(self, grid: Grid, floor: float = 0.0) -> float:
        """Return the log-likelihood, or NaN if the model cannot be run on this grid."""
        summary = self.summary(grid, floor)
        return summary.loglik if summary else math.nan

    def change(self, grid: Grid, trial: Grid, floor: float = 0.0) -> Change:
        """Return how far the results move on a trial grid."""
        before, after = self.summary(grid), self.summary(trial, floor)
        if not (before and after):
            return Change(math.nan, math.nan, Gap())
        moved = 0.0 if before.loglik == after.loglik else abs(after.loglik - before.loglik)
        return Change(
            moved, float(np.linalg.norm(after.terms - before.terms)), before.gap_to(after)
        )
