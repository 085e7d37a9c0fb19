"""Measuring a grid's error: run again on other grids, and see how far the log-likelihood moves.

A first trial is wider but coarser, so it costs what the grid itself costs. If it agrees, the grid
is sound. If not, a second trial is wider and finer. If that disagrees too, we improve one axis at a
time, which shows the axis at fault and leads to a grid that works.

Both trials put a floor under the prediction. A state that underflowed and was lost can then come
back, so they find that error too.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from ...laws import Array
from ...model import Model, ModelError
from ...observations import Observations
from ..axes import Grid, lay_out
from ..chain import Chain
from ..running import Terms, quiet_loglik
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
    message : str
        All this in words, with a grid to try, if the error is too large.
    """

    error: float
    underflows: bool = False
    faults: tuple[Fault, ...] = ()
    message: str = ""


def measure(
    model: Model,
    data: Observations,
    grid: Grid,
    loglik: float,
    *,
    tol: float = TOLERANCE,
    terms: Array | None = None,
) -> Measurement:
    """Measure the error of ``loglik``, which is the log-likelihood on this grid.

    Its ``terms``, one for each step, keep two errors that happen to cancel from passing as none.
    """
    runs = Runs(model, data, tol)
    runs.known[grid, 0.0] = loglik, terms
    error, is_sure = runs.error_of(grid, FLOOR)
    if math.isnan(error):
        return Measurement(error, message=UNMEASURED)
    return Measurement(error) if is_sure else _diagnose(runs, grid, error)


def add_underflow(
    model: Model, data: Observations, grid: Grid, loglik: float, error: float
) -> Measurement:
    """Complete an error that was found by comparing grids, all of which may underflow alike."""
    runs = Runs(model, data)
    runs.known[grid, 0.0] = loglik, None
    lost = runs.change(grid, grid, FLOOR)
    if not lost > TOLERANCE:
        return Measurement(error)
    message = _in_words(error + lost, [], grid, is_settled=True, underflows=True)
    return Measurement(error + lost, underflows=True, message=message)


class Runs:
    """The log-likelihoods of one model and series, on any grid."""

    def __init__(self, model: Model, data: Observations, tol: float = TOLERANCE) -> None:
        self.model, self.data, self.tol = model, data, tol
        self.trials = Trials(model, data)
        self.known: dict[tuple[Grid, float], tuple[float, Array | None]] = {}
        self.work_left = math.inf

    def work(self, grid: Grid) -> float:
        """Return about how many multiplications a run takes, at most."""
        shape = [axis.cells for axis in lay_out(self.model, grid)]
        return len(self.data) * math.prod(shape) * (sum(shape) + 100.0)

    def loglik(self, grid: Grid, floor: float = 0.0) -> float:
        """Return the log-likelihood, or NaN if the model cannot be run on this grid."""
        if (grid, floor) not in self.known:
            self.work_left -= self.work(grid)
            try:
                with np.errstate(all="ignore"):  # The model may overflow so far out.
                    chain = Chain(self.model, self.data, grid, keeps_predictions=False, floor=floor)
                    terms = Terms(chain)
                    self.known[grid, floor] = quiet_loglik(chain, terms), terms.values
            except (ModelError, MemoryError):
                self.known[grid, floor] = math.nan, None
        return self.known[grid, floor][0]

    def change(self, grid: Grid, trial: Grid, floor: float = 0.0) -> float:
        """Return how far the log-likelihood moves."""
        before, after = self.loglik(grid), self.loglik(trial, floor)
        return 0.0 if before == after else abs(after - before)

    def scatter(self, grid: Grid, trial: Grid, floor: float = 0.0) -> float:
        """Return how far ℓ would move if its terms' changes had random signs."""
        change = self.change(grid, trial, floor)
        before, after = self.known[grid, 0.0][1], self.known[trial, floor][1]
        if before is None or after is None:
            return change
        return float(np.linalg.norm(after - before))

    def compare(self, grid: Grid, density: float, floor: float) -> tuple[float, float]:
        """Return the change and the scatter on a wider grid, with cells of another size."""
        trial = self.trials.around(grid, density)
        return self.change(grid, trial, floor), self.scatter(grid, trial, floor)

    def error_of(self, grid: Grid, floor: float) -> tuple[float, bool]:
        """Estimate a grid's error, and tell whether it is surely within the tolerance."""
        if self.loglik(grid) == -math.inf:
            return math.inf, False
        screen, scatter = self.compare(grid, COARSER, floor)
        if math.isnan(screen) and self.trials.find_limits(grid):
            return self.error_of(grid, floor)
        if max(screen, scatter) <= self.tol / 2:
            return screen, True
        if self.work(self.trials.around(grid, FINER)) < self.work_left:
            error, finer_scatter = self.compare(grid, FINER, floor)
            if not math.isnan(error):
                return error, error <= self.tol and finer_scatter <= 2 * self.tol
        return screen, screen <= self.tol

    def errors_of(self, grid: Grid) -> tuple[float, bool, float]:
        """Return what :meth:`error_of` does apart from underflow, and then underflow's bound."""
        error, is_sure = self.error_of(grid, FLOOR)
        if is_sure or error == math.inf or (lost := self.change(grid, grid, FLOOR)) <= self.tol / 2:
            return error, is_sure, 0.0
        return *self.error_of(grid, 0.0), lost

    def mendings(self, grid: Grid) -> dict[tuple[tuple[str, ...], str], Grid]:
        """Return the grid with each group of axes wider in turn, and finer, by what that mends."""
        options = itertools.product(self.trials.layout.groups, ("narrow", "coarse"))
        grids = {option: self.trials.mended(grid, *option) for option in options}
        fails = any(math.isnan(self.loglik(trial)) for trial in grids.values())
        return self.mendings(grid) if fails and self.trials.find_limits(grid, share=0.5) else grids


def _diagnose(runs: Runs, grid: Grid, error: float) -> Measurement:
    """Improve the grid until it passes, and compare its log-likelihood with that one's."""
    runs.work_left = max(SEARCH_RUNS * runs.work(grid), SEARCH_WORK)
    best, faults = grid, list[Fault]()
    remaining, is_settled, lost = runs.errors_of(grid)
    while not is_settled and 8 * runs.work(best) < runs.work_left:
        better, mended = _improved(runs, best)
        if better == best or math.isnan(runs.loglik(better)):
            break
        faults += [fault for fault in mended if fault not in faults]
        best = better
        remaining, is_settled, lost = runs.errors_of(best)

    if runs.loglik(best) == -math.inf:
        return Measurement(math.inf, message=IMPOSSIBLE)
    moved = runs.change(grid, best)
    error = lost + (max(moved, remaining) if is_settled else max(moved + remaining, error))
    if error <= runs.tol:
        return Measurement(error)
    underflows = lost > runs.tol / 2
    message = _in_words(error, faults, best, is_settled=is_settled, underflows=underflows)
    return Measurement(error, underflows, tuple(faults), message)


def _improved(runs: Runs, grid: Grid) -> tuple[Grid, list[Fault]]:
    """Adopt the mendings that matter most, or all of them if none matters alone."""
    trials = {option: trial for option, trial in runs.mendings(grid).items() if trial != grid}
    changes = {option: runs.change(grid, trial) for option, trial in trials.items()}
    if all(change <= runs.tol / 2 for change in changes.values()):  # Its terms failed, and not ℓ.
        changes = {option: runs.scatter(grid, trial) for option, trial in trials.items()}
    largest = max((change for change in changes.values() if not math.isnan(change)), default=0.0)
    least, faults = largest / 2 if largest > runs.tol / 100 else 0.0, []
    for (names, kind), change in changes.items():
        if change >= least:
            faults += [(name, kind) for name in names]
            grid = runs.trials.mended(grid, names, kind)
    return grid, faults


IMPOSSIBLE = (
    "The data are impossible on this grid, and on every other that was tried. Check them against "
    "the model, or use noise with longer tails."
)
UNMEASURED = (
    "The log-likelihood could not be checked: on other grids the model fails, or memory runs out. "
    "Pass check=False to do without."
)
UNDERFLOW = (
    "Probabilities underflow: the data make some state less likely than 1e-300, and then favour "
    "it. No grid cures that, and the figure is only a rough one. Check the data for wild values, "
    "or give the model heavier tails or a small chance of reaching every state."
)


def _in_words(
    error: float, faults: list[Fault], best: Grid, *, is_settled: bool, underflows: bool
) -> str:
    size = f"{error:.2g}" if error < 10 else f"{error:,.0f}"
    size = f"about {size}" if is_settled else f"{size} or more"
    opening = f"The log-likelihood may be wrong by {size}"
    if error == math.inf:
        opening = "The data are impossible on this grid"
    causes = " and ".join(f"axis {name!r} is too {kind}" for name, kind in faults)
    sentences = [f"{opening}: {causes}." if causes else f"{opening}."]
    if underflows:
        sentences.append(UNDERFLOW)
    elif not is_settled:
        sentences.append(f"It had not settled by {best}: go on from there, or try auto_grid.")
    elif faults:
        sentences.append(f"Try {best}.")
    return " ".join(sentences)
