"""Measuring a grid's error: run again on other grids, and see how far the log-likelihood moves.

A first trial is wider but coarser, so it costs what the grid itself costs. If it agrees, the grid
is sound. If not, a second trial is wider and finer. If that disagrees too, we improve one axis at a
time, which shows the axis at fault and leads to a grid that works.

Both trials put a floor under the prediction. A state that underflowed and was lost can then come
back, so they find that error too.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...model import Model, ModelError
from ...observations import Observations
from ..axes import Grid, lay_out
from ..chain import Chain
from ..running import quiet_loglik
from .trials import Trials

TOLERANCE = 0.02  # A larger error in the log-likelihood gets a warning.
COARSER, FINER = 0.75, 1.5  # the two trials' cells to the unit, against the grid's
FLOOR = 1e-280
# The search for a better grid may spend this many of the grid's own runs, or this much work.
SEARCH_RUNS, SEARCH_WORK = 100, 2e10

Fault = tuple[str, str]  # an axis, and "narrow" or "coarse"


@dataclass(frozen=True)
class Measurement:
    """What other grids say about one grid's log-likelihood.

    Attributes
    ----------
    error : float
        The estimated size of its error: inf if the grid cannot hold the data, and NaN if no other
        grid could be run.
    underflows : bool
        Whether a state was lost to underflow, which no grid cures.
    faults : tuple of (str, str)
        Each axis at fault, with "narrow" or "coarse".
    better : Grid or None
        A grid that passes the same test, if this one fails and such a grid was found.
    message : str
        All this in words, if the error is too large.
    """

    error: float
    underflows: bool = False
    faults: tuple[Fault, ...] = ()
    better: Grid | None = None
    message: str = ""


def measure(
    model: Model, data: Observations, grid: Grid, loglik: float, *, tol: float = TOLERANCE
) -> Measurement:
    """Measure the error of ``loglik``, which is the log-likelihood on this grid."""
    runs = _Runs(model, data, tol)
    runs.known[grid, 0.0] = loglik
    with np.errstate(all="ignore"):  # A trial may reach values at which the model overflows.
        error = runs.error_of(grid, FLOOR)
        if math.isnan(error):
            return Measurement(error, message=UNMEASURED)
        return Measurement(error) if error <= tol else _diagnose(runs, grid, error)


class _Runs:
    """The log-likelihoods of one model and series, on any grid."""

    def __init__(self, model: Model, data: Observations, tol: float) -> None:
        self.model, self.data, self.tol = model, data, tol
        self.trials = Trials(model, data)
        self.known: dict[tuple[Grid, float], float] = {}
        self.spent = 0.0

    def work(self, grid: Grid) -> float:
        """Return about how many multiplications a run takes, at most."""
        shape = [axis.cells for axis in lay_out(self.model, grid)]
        return len(self.data) * math.prod(shape) * (sum(shape) + 100.0)

    def loglik(self, grid: Grid, floor: float = 0.0) -> float:
        """Return the log-likelihood, or NaN if the model cannot be run on this grid."""
        if (grid, floor) not in self.known:
            self.spent += self.work(grid)
            try:
                chain = Chain(self.model, self.data, grid, keeps_predictions=False, floor=floor)
                self.known[grid, floor] = quiet_loglik(chain)
            except (ModelError, MemoryError):
                self.known[grid, floor] = math.nan
        return self.known[grid, floor]

    def change(self, grid: Grid, trial: Grid, floor: float = 0.0) -> float:
        """Return how far the log-likelihood moves."""
        before, after = self.loglik(grid), self.loglik(trial, floor)
        return 0.0 if before == after else abs(after - before)

    def error_of(self, grid: Grid, floor: float = 0.0) -> float:
        """Estimate a grid's error by the cheap trial if that agrees, and else by the dear one."""
        if self.loglik(grid) == -math.inf:
            return math.inf
        screen = self.change(grid, self.trials.around(grid, COARSER), floor)
        if math.isnan(screen) and self.trials.find_limits(grid):
            return self.error_of(grid, floor)
        if screen <= self.tol / 2:
            return screen
        error = self.change(grid, self.trials.around(grid, FINER), floor)
        return screen if math.isnan(error) else error


def _diagnose(runs: _Runs, grid: Grid, error: float) -> Measurement:
    """Improve the grid until it passes, and compare its log-likelihood with that one's."""
    budget = runs.spent + max(SEARCH_RUNS * runs.work(grid), SEARCH_WORK)
    faults: list[Fault] = []
    best, remaining = grid, runs.error_of(grid)
    while remaining > runs.tol / 2 and runs.spent + 8 * runs.work(best) < budget:
        better, mended = _improved(runs, best)
        if better == best or math.isnan(runs.loglik(better)):
            break
        faults += [fault for fault in mended if fault not in faults]
        best, remaining = better, runs.error_of(better)

    is_settled = remaining <= runs.tol
    lost = runs.change(best, best, FLOOR) if math.isfinite(runs.loglik(best)) else 0.0
    underflows = lost > runs.tol
    moved = runs.change(grid, best) + remaining + lost
    error = moved if is_settled else max(moved, error)
    if error <= runs.tol:
        return Measurement(error)
    works = best if is_settled and best != grid and not underflows else None
    message = _in_words(error, faults, best, is_settled=is_settled, underflows=underflows)
    return Measurement(error, underflows, tuple(faults), works, message)


def _improved(runs: _Runs, grid: Grid) -> tuple[Grid, list[Fault]]:
    """Try each axis wider and finer, and adopt the changes that matter most."""
    options = [(names, kind) for names in runs.trials.groups(grid) for kind in ("narrow", "coarse")]
    trials = {option: runs.trials.mended(grid, *option) for option in options}
    changes = {option: runs.change(grid, trial) for option, trial in trials.items()}
    if any(map(math.isnan, changes.values())) and runs.trials.find_limits(grid, share=0.5):
        return _improved(runs, grid)
    changes = {option: change for option, change in changes.items() if change >= 0}
    largest, faults = max(changes.values(), default=0.0), []
    for (names, kind), change in changes.items():
        if change >= largest / 2 and trials[names, kind] != grid:
            faults += [(name, kind) for name in names]
            grid = runs.trials.mended(grid, names, kind)
    return grid, faults


UNMEASURED = (
    "The log-likelihood could not be checked: on other grids the model fails, or memory runs out. "
    "Pass check=False to do without."
)
UNDERFLOW = (
    "Probabilities underflow: the data make some state less likely than 1e-300, and then favour "
    "it. No grid cures that. Check the data for wild values, or give the model heavier tails or a "
    "small chance of reaching every state."
)


def _in_words(
    error: float, faults: list[Fault], best: Grid, *, is_settled: bool, underflows: bool
) -> str:
    size = f"{error:.2g}" if error < 10 else f"{error:,.0f}"
    size = f"about {size}" if is_settled else f"{size} or more"
    opening = f"The log-likelihood may be wrong by {size}"
    if error == math.inf:
        opening = "The log-likelihood may be wrong: the data are impossible on this grid"
    causes = " and ".join(f"axis {name!r} is too {kind}" for name, kind in faults)
    sentences = [f"{opening}: {causes}." if causes else f"{opening}."]
    if underflows:
        sentences.append(UNDERFLOW)
    elif not is_settled:
        sentences.append(f"It had not settled by {best}: go on from there, or try auto_grid.")
    elif faults:
        sentences.append(f"Try {best}.")
    return " ".join(sentences)
