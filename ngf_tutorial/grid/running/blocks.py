"""The forward pass, in blocks of steps: a small grid's steps are too quick to hand on singly."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Literal

import numpy as np

from ..._support.arrays import Array
from ..._support.compiled import compiled
from .. import loops, recursion
from ..chain import Chain, Step, Transition, Window
from ..chain.likelihoods import Scores
from ..chain.tables import Tables, Transitions
from ..marginals import marginals_of

Stage = Literal["predicted", "filtered", "smoothed"]
FORWARD: tuple[Stage, ...] = "predicted", "filtered"


@dataclass
class Block:
    """Consecutive steps, with a row for each. Its arrays may be reused: keep a ``copy()``."""

    first: int  # the time n of the first row
    masses: dict[Stage, Array]  # "predicted" means nothing unless the chain keeps predictions
    loglik: Array
    observed: Array
    loc: Array  # for each axis, how many cells its window has moved
    lost: Array  # for each axis, the mass that has left below and above since the last observation
    transitions: list[list[Transition]]  # of each general step
    tables: Transitions | None = None  # of all the steps, if the compiled loops can be used
    _marginals: dict[Stage, list[Array]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.loglik)

    @property
    def rows(self) -> slice:
        """Where these steps belong in a table of all the steps."""
        return slice(self.first - 1, self.first - 1 + len(self))

    def flat(self, stage: Stage) -> Array:
        """Return the masses with a row for each step, as the compiled loops take them."""
        return self.masses[stage].reshape(len(self), -1)

    def marginals(self, stage: Stage = "filtered") -> list[Array]:
        """Return the masses along each axis, with a row for each step."""
        if stage not in self._marginals:
            self._marginals[stage] = marginals_of(self.masses[stage])
        return self._marginals[stage]

    def step(self, i: int) -> Step:
        """Return one row, from which the recursion can go on."""
        window = Window(tuple(self.loc[i].tolist()), (), self.lost[i])
        p, f = self.masses["predicted"][i], self.masses["filtered"][i]
        known = self._marginals.get("filtered")
        marginals = known and [table[i : i + 1] for table in known]
        loglik, observed = float(self.loglik[i]), bool(self.observed[i])
        return Step(self.first + i, window, self.transitions[i], p, f, loglik, observed, marginals)

    def copy(self) -> Block:
        """Return a block with densities of its own."""
        if len(self) > 1:  # Only a single step borrows the chain's arrays.
            return replace(self, masses=dict(self.masses), _marginals={})
        masses = {stage: mass.copy() for stage, mass in self.masses.items()}
        return replace(self, masses=masses, _marginals={})


def blocks(chain: Chain, last: Step, until: int) -> Iterator[Block]:
    """Yield the steps after this one, up to a time."""
    tables = Tables(chain)
    while last.n < until:
        if chain.block_steps == 1:
            block = block_of(_general_step(chain, last))
        else:
            block = _empty(chain, last.n + 1, min(chain.block_steps, until - last.n))
            _fill(chain, tables, block, last)
        if chain.keeps_predictions:
            earlier, starts = last.window.lost * (not last.observed), chain.data.starts[block.rows]
            carry_losses(block.lost, block.observed, starts, earlier, chain.lost_at_start)
        yield block
        last = block.step(len(block) - 1)


def block_of(step: Step) -> Block:
    """Return one step as a block, without copying its densities."""
    masses = dict(zip(FORWARD, (step.predicted[None], step.filtered[None]), strict=True))
    loglik, observed = np.array([step.loglik]), np.array([step.observed])
    loc, lost = np.array([step.window.loc]), step.window.lost[None].copy()
    return Block(step.n, masses, loglik, observed, loc, lost, [step.transitions])


def _empty(chain: Chain, first: int, steps: int) -> Block:
    masses, axes = {stage: chain.room(stage, first, steps) for stage in FORWARD}, len(chain.axes)
    loc, lost = np.zeros((steps, axes), int), np.zeros((steps, axes, 2))
    return Block(first, masses, np.zeros(steps), np.zeros(steps, bool), loc, lost, [[]] * steps)


def _general_step(chain: Chain, last: Step) -> Step:
    """Take a step by the functions of ``recursion``. Each of several series starts afresh."""
    is_new = last.n and chain.data.starts[last.n]
    return recursion.advance(chain, chain.start(last.n) if is_new else last)


def _fill(chain: Chain, tables: Tables, block: Block, before: Step) -> None:
    """Use the compiled loop where it serves, and the general step for everything else."""
    found = tables.between(block.first, block.first + len(block), before.window.loc)
    block.tables, scores = found or (None, None)
    i, last = 0, before
    while i < len(block):
        if not tables.has_failed:
            i = _fixed(chain, block, scores, i, last) if scores else _moving(tables, block, i, last)
            last = block.step(i - 1) if i else before
        if i < len(block):
            last = _general_step(chain, last)
            _put(block, i, last)
            i += 1
    if block.tables and chain.is_moving:
        moved = np.diff(block.loc[:, 0], prepend=before.window.loc[0])
        block.tables.forward.shifts[:] = moved - round(block.tables.aim)
    if block.tables and chain.keeps_predictions:
        earlier = np.concatenate([before.filtered.reshape(1, -1), block.flat("filtered")[:-1]])
        if chain.data.series:
            earlier[chain.data.starts[block.rows]] = chain.initial.ravel()
        block.lost[:] = block.tables.lost(earlier, block.flat("predicted"))


def _put(block: Block, i: int, step: Step) -> None:
    block.masses["predicted"][i], block.masses["filtered"][i] = step.predicted, step.filtered
    block.loglik[i], block.observed[i] = step.loglik, step.observed
    block.transitions[i] = step.transitions
    block.loc[i], block.lost[i] = step.window.loc, step.window.lost


def _fixed(chain: Chain, block: Block, scores: Scores, i: int, last: Step) -> int:
    """Fill the block from row i to its end, or to an outlier. Return the first row not done."""
    assert block.tables is not None
    is_whole = scores.r.shape[1:] == chain.shape
    r = (scores.r if is_whole else scores.r + np.zeros(chain.shape)).reshape(len(block), -1)
    p, f, C = block.flat("predicted"), block.flat("filtered"), np.empty(len(block))
    T, starts = block.tables.forward, chain.data.starts[block.rows]
    for first, stop in pairwise(sorted({i, *(i + np.flatnonzero(starts[i:])).tolist(), len(r)})):
        before = chain.initial if starts[first] else last.filtered
        done = loops.filter_block(before.ravel(), T, r, scores.observed, p, f, C, first, stop)
        if done < stop:
            break
    block.loglik[i:done] = np.log(C[i:done]) + scores.log_scales[i:done]
    block.observed[i:done] = scores.observed[i:done]
    return done


def _moving(tables: Tables, block: Block, i: int, last: Step) -> int:
    """Do the same for a moving window, until it leaves a strip along the path that is expected."""
    assert block.tables is not None
    T, aim, k = block.tables.forward, block.tables.aim, last.filtered.size
    p, f, C = block.flat("predicted"), block.flat("filtered"), np.empty(len(block))
    loc, ahead = last.window.loc[0], np.arange(1, min(tables.strip_steps, len(block) - i) + 1)
    origins = loc + np.rint(ahead * (aim + tables.drift)).astype(int) - k // 2
    if (strip := tables.strip(block.first + i, origins, 2 * k)) is None:
        return i
    done = loops.filter_window(
        last.filtered, T, aim, strip.r, origins - loc, strip.observed, p, f, C, i
    )
    block.loglik[i:done] = np.log(C[i:done]) + strip.log_scales[: done - i]
    block.observed[i:done] = strip.observed[: done - i]
    block.loc[i:done, 0] = loc + np.cumsum(T.shifts[i:done] + round(aim))
    tables.drift = T.shifts[max(done - 32, 0) : done].mean() if done else 0.0
    tables.strip_steps = max(3 * (done - i), 32)
    return done


@compiled
def carry_losses(
    lost: Array, observed: Array, starts: Array, earlier: Array, at_start: Array
) -> None:
    """Add up each step's loss: mass that has left stays lost until an observation rules it out."""
    for n in range(len(lost)):
        for a in range(lost.shape[1]):
            for side in range(2):
                if starts[n] or n == 0:
                    lost[n, a, side] += at_start[a, side] if starts[n] else earlier[a, side]
                elif not observed[n - 1]:
                    lost[n, a, side] += lost[n - 1, a, side]
