"""Watching a run for gross signs that its grid cannot be trusted.

Signs cost almost nothing, but they miss some errors and imagine others. They are all that a run has
when its error is not measured. When it is, they say at what time the trouble began, and notice a
marginal that is spoilt although the log-likelihood is right.
"""

import math
from collections.abc import Collection

import numpy as np

from .._support.arrays import Array
from .axes import Axis
from .chain import Chain
from .marginals import outlines
from .results import GridWarning as GridWarning
from .running import Block

CUT = 2e-3  # The share of the posterior that an edge may cut off: a Gaussian's beyond 2.9σ.
VISIBLE_CUT = 0.05  # The same, for a cut that shows in a plot.
# In cells. Two equal cells have 0.5, and a sum over a narrower Gaussian is wrong by over 1%.
LEAST_SD = 0.505
INITIAL_LOSS = 1e-2  # The share of the initial distribution that may lie off the grid.
VAGUE_STEPS = 5  # A start that was trimmed on purpose may reach the edges for so long.
FINAL_LOSS = 1e-3  # The share that a forecast may lose. A Gaussian's sd is then short by under 1%.

Sign = tuple[str, str]  # a kind of trouble, and an axis


def opening(chain: Chain) -> tuple[float, bytes]:
    """Return what decides whether a cut start matters: the share cut off, and the first data."""
    return chain.lost_at_start.sum(), chain.data.values[:VAGUE_STEPS].tobytes()


class Watch:
    """An observer that notes the first sign of each kind of trouble, in ``findings``."""

    def __init__(self, chain: Chain) -> None:
        self.chain = chain
        self.findings: dict[Sign, str] = {}
        self._cut_at: list[set[int]] = [set() for _ in chain.axes]  # the latest such times
        self._first_loss = np.zeros(len(chain.axes))  # of the steps after the last observation
        self._last_observed = chain.data.last_observed()
        (share, first), (chosen_share, chosen_first) = opening(chain), chain.grid._chosen_for
        is_trimmed = share > INITIAL_LOSS and math.isclose(share, chosen_share)
        self._starts_vaguely = is_trimmed and first == chosen_first and not chain.keeps_predictions
        for axis, lost in zip(chain.axes, chain.lost_at_start.sum(axis=1), strict=True):
            if lost > INITIAL_LOSS and not is_trimmed:
                self.findings["initial", axis.name] = (
                    f"At step 0, {lost:.0%} of the initial distribution of {axis.name!r} is not on "
                    f"the grid ({axis.low:g}, {axis.high:g}): widen that axis, or narrow the "
                    "initial distribution."
                )

    def beside(self, faults: Collection[tuple[str, str]], *, underflows: bool) -> dict[Sign, str]:
        """Return the findings that add to a measurement: they explain it, or spoil a marginal."""
        kinds = {"narrow": ("initial", "edge"), "coarse": ("coarse",)}
        wanted = {(kind, name) for name, fault in faults for kind in kinds[fault]}
        wanted |= {("underflow", "")} if underflows else set()
        if self.chain.keeps_predictions:  # Comparing grids can miss these faults of a marginal.
            wanted |= {sign for sign in self.findings if sign[0] in ("coarse", "spilt")}
        return {sign: text for sign, text in self.findings.items() if sign in wanted}

    def __call__(self, block: Block) -> None:
        """Look at a block's filtered marginals."""
        for a, marginals in enumerate(block.marginals()):
            self._inspect(block, a, marginals, is_filtered=True)
        is_ahead = self._last_observed < block.rows.stop <= len(self.chain.data)
        if is_ahead and self.chain.keeps_predictions:
            self._count_losses(block)
        for n in self.chain.likelihoods.underflows[:1]:
            self.findings.setdefault(
                ("underflow", ""),
                f"The observation at {self.chain.data.when(n)} is so far from its prediction that "
                "the probabilities underflow: check the value, or use noise with heavier tails.",
            )

    def smoothed(self, block: Block) -> None:
        """Look at a block's smoothed marginals."""
        for a, marginals in enumerate(block.marginals("smoothed")):
            self._inspect(block, a, marginals, is_filtered=False)

    def _inspect(self, block: Block, a: int, marginals: Array, *, is_filtered: bool) -> None:
        axis = self.chain.axes[a]
        if all(axis.walls) and axis.discrete:
            return
        _, sd, below, above = outlines(marginals)
        cut = np.maximum(below * (not axis.walls[0]), above * (not axis.walls[1]))
        if self._starts_vaguely:
            cut *= self.chain.data.times[block.rows] > VAGUE_STEPS
        if cut.max() > CUT:
            is_upper = above * (not axis.walls[1]) == cut
            self._inspect_edges(block, a, marginals, cut, is_upper, is_filtered=is_filtered)
        if sd.min() < LEAST_SD and not axis.discrete:
            # A density pressed against an edge is narrow too, but more cells would not mend it.
            for i in np.flatnonzero((sd < LEAST_SD) & (cut <= VISIBLE_CUT))[:1]:
                self._note(
                    ("coarse", axis.name),
                    block.first + i,
                    f"the cells of {axis.name!r} ({axis.dx:.3g} wide) are too coarse for the "
                    f"posterior, whose sd is {sd[i]:.2g} cells: give that axis more cells.",
                )

    def _inspect_edges(
        self,
        block: Block,
        a: int,
        marginals: Array,
        cut: Array,
        is_upper: Array,
        *,
        is_filtered: bool,
    ) -> None:
        """Tell a density that an edge cuts off from a heavy tail that harmlessly reaches it."""
        axis, times = self.chain.axes[a], block.first + np.arange(len(block))
        height = np.where(is_upper, marginals[:, -1], marginals[:, 0]) / marginals.max(axis=1)
        # A tail leaks steadily between observations, and that is counted.
        is_visible = (height > VISIBLE_CUT) & (cut > np.where(block.observed, VISIBLE_CUT, CUT))
        is_visible |= (height == 1) & (cut > CUT)
        if not self.chain.keeps_predictions:  # With no marginal to show, only the main mode counts.
            for i in np.flatnonzero(is_visible):
                inwards = marginals[i, ::-1] if is_upper[i] else marginals[i]
                is_visible[i] = inwards[: inwards.argmax() + 1].argmin() == 0
        is_cut = block.observed & (cut > CUT)
        if is_filtered:  # One outlier can light up a far tail, which the next data put out.
            cut_at = self._cut_at[a] = {*times[is_cut].tolist(), *sorted(self._cut_at[a])[-2:]}
            for i in np.flatnonzero(is_cut & (times != self._last_observed)):
                is_cut[i] = {times[i] - 1, times[i] - 2} <= cut_at
        for i in np.flatnonzero(is_cut | is_visible)[:1]:
            side, edge = ("upper", axis.high) if is_upper[i] else ("lower", axis.low)
            self._note(
                ("edge", axis.name),
                times[i],
                f"probability accumulates at the {side} edge of {axis.name!r} "
                f"({edge + block.loc[i, a] * axis.dx:g}): {_widen(axis)}, or check the data there.",
            )

    def _count_losses(self, block: Block) -> None:
        """Notice mass that spreads off the grid after the last observation, where ℓ cannot tell."""
        ahead = block.first + np.arange(len(block)) - self._last_observed
        lost = block.lost.sum(axis=2)
        if (ahead == 1).any():
            self._first_loss = lost[ahead == 1][0]
        # A heavy tail leaks at a steady rate from any grid. A spreading density leaks ever faster.
        is_spilt = (lost > FINAL_LOSS) & (lost > 5 * ahead[:, None] * self._first_loss)
        for a, axis in enumerate(self.chain.axes):
            for i in np.flatnonzero(is_spilt[:, a] & (ahead > 0))[:1]:
                self._note(
                    ("spilt", axis.name),
                    block.first + i,
                    f"the prediction of {axis.name!r} starts to spread off the grid, so its mean "
                    f"and sd are wrong from there on: {_widen(axis)}.",
                )

    def _note(self, sign: Sign, n: int, text: str) -> None:
        self.findings.setdefault(sign, f"At {self.chain.data.when(int(n))}, {text}")


def _widen(axis: Axis) -> str:
    return "widen the window" if axis.moving else "widen that axis"
