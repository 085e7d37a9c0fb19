"""Watching a run for signs that its grid cannot be trusted."""

import functools
import itertools
import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from .._support.messages import warn
from .._support.progress import with_progress
from ..laws import Array
from ..model import Model
from ..observations import Observations
from . import loops
from .axes import Grid
from .recursion import ImpossibleData, Recursion, Step

CUT = 2e-3  # The share of the posterior that an edge may cut off: a Gaussian's beyond 2.9σ.
VISIBLE_CUT = 0.05  # The same, for a cut that spoils one marginal but not the likelihood.
LEAST_SD = 0.5  # In cells. A sum over a narrower Gaussian is wrong by more than 1%.
INITIAL_LOSS = 1e-2  # The share of the initial law that may lie off the grid.

T = TypeVar("T")


class GridWarning(UserWarning):
    """The grid is too narrow or too coarse, so the result cannot be trusted.

    A run warns once. The message gives the first time at which each kind of trouble appeared, the
    axis, and what to change.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", GridWarning)  # stop at a bad grid
    """


class Watch:
    """A forward pass that notes the first sign of each kind of trouble."""

    def __init__(self, recursion: Recursion) -> None:
        self.recursion = recursion
        self.findings: dict[tuple[str, str], str] = {}

    def forward(self) -> Iterator[Step]:
        """Yield steps 1, …, N, each inspected."""
        for step in self.progress(self.recursion.forward(self._start()), "filtering"):
            self.inspect(step, step.marginals)
            if step.underflowed:
                self.findings.setdefault(
                    ("underflow", ""),
                    f"The observation at {self.recursion.data.when(step.n)} is so far from its "
                    "prediction that the probabilities underflow: check the value, or use "
                    "noise with heavier tails.",
                )
            yield step

    def _start(self) -> Step:
        step = self.recursion.start()
        for axis, lost in zip(self.recursion.axes, step.lost.sum(axis=1), strict=True):
            if lost > INITIAL_LOSS and not self.recursion.is_tested:
                self.findings["initial", axis.name] = (
                    f"At step 0, {lost:.0%} of the initial law of {axis.name!r} is not on the grid "
                    f"({axis.low:g}, {axis.high:g}): widen that axis, or narrow the initial law."
                )
        return step

    def inspect(self, step: Step, marginals: list[Array]) -> None:
        """Look at one posterior's marginals."""
        for a, axis in enumerate(self.recursion.axes):
            _, sd, below, above = loops.outline(marginals[a])
            below, above = below * (not axis.walls[0]), above * (not axis.walls[1])
            cut, end = (below, 0) if below > above else (above, axis.cells - 1)
            if cut > CUT and self._matters(step, a, end, cut, marginals):
                side, edge = ("upper", axis.high) if end else ("lower", axis.low)
                remedy = "widen the window" if axis.moving else "widen that axis"
                self._note(
                    ("edge", axis.name),
                    step,
                    f"mass piles at the {side} edge of {axis.name!r} "
                    f"({edge + step.loc[a] * axis.dx:g}): {remedy}, or check the data there.",
                )
            elif sd < LEAST_SD and not axis.discrete:
                self._note(
                    ("coarse", axis.name),
                    step,
                    f"the cells of {axis.name!r} ({axis.dx:.3g} wide) are too coarse for the "
                    f"posterior, whose sd is {sd:.2g} cells: give that axis more cells.",
                )

    def _matters(self, step: Step, a: int, end: int, cut: float, marginals: list[Array]) -> bool:
        """Tell a real pile at an edge from the harmless things that heavy tails do there."""
        recursion, marginal = self.recursion, marginals[a]
        if ("edge", recursion.axes[a].name) in self.findings:
            return True
        if not step.observed:  # A tail leaks steadily between observations, and that is counted.
            return marginal[end] > VISIBLE_CUT * marginal.max()
        is_smoothed, is_piled = marginals is not step.marginals, marginal.argmax() == end
        if is_smoothed or is_piled or (recursion.keeps_predictions and cut > VISIBLE_CUT):
            return True
        # One outlier can light up a far tail. It is harmless if the next data rule it out.
        cells = (slice(None),) * a + (end,)
        at_edge = np.zeros_like(step.filtered)
        at_edge[cells] = step.filtered[cells] / marginal[end]
        from_edge = self._look_ahead(replace(step, filtered=at_edge))
        return math.log(cut / CUT) + from_edge > self._look_ahead(step)

    @functools.cached_property
    def _scout(self) -> Recursion:
        """A second recursion, which can run ahead without overwriting the first one's arrays."""
        return Recursion(self.recursion.model, self.recursion.data, self.recursion.grid)

    def _look_ahead(self, step: Step) -> float:
        """Return the log-likelihood of the next two observations."""
        observed = (later.loglik for later in self._scout.forward(step) if later.observed)
        try:
            return sum(itertools.islice(observed, 2))
        except ImpossibleData:
            return -math.inf

    def _note(self, kind: tuple[str, str], step: Step, text: str) -> None:
        if kind not in self.findings:
            self.findings[kind] = f"At {self.recursion.data.when(step.n)}, {text}"

    def progress(self, steps: Iterable[T], label: str) -> Iterable[T]:
        """Show a progress bar, if the run goes on for more than a few seconds."""
        total = len(self.recursion.data)
        is_large = total * self.recursion.bytes * max(self.recursion.shape) > 1e10
        return with_progress(steps, total, label, show=None if is_large else False)


@functools.cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def watching(recursion: Recursion, *, quiet: bool = False) -> Iterator[Watch]:
    """Run on one thread, and issue at most one :class:`GridWarning` at the end.

    The matrix products here are small: on a busy machine, threads make them many times slower.
    """
    watch = Watch(recursion)
    try:
        with _thread_pools().limit(limits=1, user_api="blas"):
            yield watch
    except ImpossibleData as error:
        raise ImpossibleData(" ".join([str(error), *watch.findings.values()])) from None
    if watch.findings and not quiet:
        warn(" ".join(watch.findings.values()), GridWarning)


def watched_loglik(model: Model, data: Observations, grid: Grid, *, quiet: bool = False) -> float:
    """Return the log-likelihood, which is −inf for impossible data."""
    with watching(Recursion(model, data, grid, keeps_predictions=False), quiet=quiet) as watch:
        try:
            return math.fsum(step.loglik for step in watch.forward())
        except ImpossibleData:
            return -math.inf
