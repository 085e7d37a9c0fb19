"""Watching a run for signs that its grid cannot be trusted."""

import functools
import itertools
import math
from dataclasses import replace
from typing import Any

import numpy as np

from .._support.messages import warn
from ..laws import Array
from . import recursion
from .chain import Chain, ImpossibleData, Step
from .marginals import outlines
from .running import Block
from .running.blocks import Stage

CUT = 2e-3  # The share of the posterior that an edge may cut off: a Gaussian's beyond 2.9σ.
VISIBLE_CUT = 0.05  # The same, for a cut that spoils one marginal but not the likelihood.
LEAST_SD = 0.5  # In cells. A sum over a narrower Gaussian is wrong by more than 1%.
INITIAL_LOSS = 1e-2  # The share of the initial law that may lie off the grid.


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
    """An observer that notes the first sign of each kind of trouble.

    As a context, it gives at most one :class:`GridWarning`, at the end. ``is_tested`` says that a
    wider grid is already known to give the same likelihood.
    """

    def __init__(self, chain: Chain, *, is_tested: bool = False) -> None:
        self.chain = chain
        self.findings: dict[tuple[str, str], str] = {}
        for axis, lost in zip(chain.axes, chain.lost_at_start.sum(axis=1), strict=True):
            if lost > INITIAL_LOSS and not is_tested:
                self.findings["initial", axis.name] = (
                    f"At step 0, {lost:.0%} of the initial law of {axis.name!r} is not on the grid "
                    f"({axis.low:g}, {axis.high:g}): widen that axis, or narrow the initial law."
                )

    def __enter__(self) -> "Watch":
        return self

    def __exit__(self, kind: Any, error: BaseException | None, traceback: Any) -> None:
        if isinstance(error, ImpossibleData):
            raise ImpossibleData(" ".join([str(error), *self.findings.values()])) from None
        if self.findings and error is None:
            warn(" ".join(self.findings.values()), GridWarning)

    def __call__(self, block: Block) -> None:
        """Look at a block's filtered marginals."""
        self._inspect(block, "filtered")
        for n in self.chain.likelihoods.underflows[:1]:
            self.findings.setdefault(
                ("underflow", ""),
                f"The observation at {self.chain.data.when(n)} is so far from its prediction that "
                "the probabilities underflow: check the value, or use noise with heavier tails.",
            )

    def smoothed(self, block: Block) -> None:
        """Look at a block's smoothed marginals."""
        self._inspect(block, "smoothed")

    def _inspect(self, block: Block, stage: Stage) -> None:
        suspects = []
        for a, axis in enumerate(self.chain.axes):
            _, sd, below, above = outlines(block.marginals(stage)[a])
            below, above = below * (not axis.walls[0]), above * (not axis.walls[1])
            is_cut = np.maximum(below, above) > CUT
            is_coarse = (sd < LEAST_SD) & (not axis.discrete)
            for i in np.flatnonzero(is_cut | is_coarse).tolist():
                suspects.append((i, a, sd[i], below[i], above[i]))
        for i, a, sd, below, above in sorted(suspects, reverse=stage == "smoothed"):
            axis = self.chain.axes[a]
            cut, end = (below, 0) if below > above else (above, axis.cells - 1)
            if cut > CUT and self._matters(block, stage, i, a, end, cut):
                side, edge = ("upper", axis.high) if end else ("lower", axis.low)
                remedy = "widen the window" if axis.moving else "widen that axis"
                self._note(
                    ("edge", axis.name),
                    block.first + i,
                    f"mass piles at the {side} edge of {axis.name!r} "
                    f"({edge + block.loc[i, a] * axis.dx:g}): {remedy}, or check the data there.",
                )
            elif sd < LEAST_SD and not axis.discrete:
                self._note(
                    ("coarse", axis.name),
                    block.first + i,
                    f"the cells of {axis.name!r} ({axis.dx:.3g} wide) are too coarse for the "
                    f"posterior, whose sd is {sd:.2g} cells: give that axis more cells.",
                )

    def _matters(self, block: Block, stage: Stage, i: int, a: int, end: int, cut: float) -> bool:
        """Tell a real pile at an edge from the harmless things that heavy tails do there."""
        marginal: Array = block.marginals(stage)[a][i]
        if ("edge", self.chain.axes[a].name) in self.findings:
            return True
        if not block.observed[i]:  # A tail leaks steadily between observations; that is counted.
            return marginal[end] > VISIBLE_CUT * marginal.max()
        is_visible = self.chain.keeps_predictions and cut > VISIBLE_CUT
        if stage == "smoothed" or marginal.argmax() == end or is_visible:
            return True
        # One outlier can light up a far tail. It is harmless if the next data rule it out.
        step, cells = block.step(i), (slice(None),) * a + (end,)
        at_edge = np.zeros_like(step.filtered)
        at_edge[cells] = step.filtered[cells] / marginal[end]
        from_edge = self._look_ahead(replace(step, filtered=at_edge))
        return math.log(cut / CUT) + from_edge > self._look_ahead(step)

    @functools.cached_property
    def _scout(self) -> Chain:
        """A second chain, which can run ahead without overwriting the first one's arrays."""
        return Chain(self.chain.model, self.chain.data, self.chain.grid)

    def _look_ahead(self, step: Step) -> float:
        """Return the log-likelihood of the next two observations."""
        steps = recursion.forward(self._scout, step, len(self.chain.data))
        try:
            return sum(itertools.islice((later.loglik for later in steps if later.observed), 2))
        except ImpossibleData:
            return -math.inf

    def _note(self, kind: tuple[str, str], n: int, text: str) -> None:
        if kind not in self.findings:
            self.findings[kind] = f"At {self.chain.data.when(n)}, {text}"
