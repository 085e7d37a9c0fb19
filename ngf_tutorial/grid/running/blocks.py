"""The forward pass, in blocks of steps: a small grid's steps are too quick to hand on singly."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from ..._support.compiled import compiled
from ...laws import Array
from .. import loops, recursion
from ..chain import Chain, Step, Transition, Window
from ..marginals import marginals_of
from .table import Tables, tables_after

Stage = Literal["predicted", "filtered", "smoothed"]


@dataclass
class Block:
    """Consecutive steps, with a row for each. Its arrays may be reused: keep a ``copy()``."""

    first: int  # the time n of the first row
    masses: dict[Stage, Array]  # "predicted" means nothing unless the chain keeps predictions
    loglik: Array
    observed: Array
    loc: Array  # for each axis, how many cells its window has moved
    lost: Array  # for each axis, the mass that has left below and above since the last observation
    transitions: list[list[Transition]]
    tables: Tables | None = None  # the transition of every step, if there is one
    _marginals: dict[Stage, list[Array]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.loglik)

    @property
    def rows(self) -> slice:
        """Where these steps belong in a table of all the steps."""
        return slice(self.first - 1, self.first - 1 + len(self))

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

    def copy(self) -> "Block":
        """Return a block with densities of its own."""
        masses = {stage: mass.copy() for stage, mass in self.masses.items()}
        return replace(self, masses=masses, _marginals={})


def blocks(chain: Chain, last: Step, until: int) -> Iterator[Block]:
    """Yield the steps after this one, up to a time."""
    tables = tables_after(chain, last) if last.n else None
    while last.n < until:
        if chain.block_steps == 1:
            block = block_of(recursion.advance(chain, last))
        else:
            block = _empty(chain, last.n + 1, min(chain.block_steps, until - last.n))
            block.tables = tables
            _fill(chain, block, last)
            tables = block.tables
        if chain.keeps_predictions:
            carry_losses(block.lost, block.observed, last.window.lost * (not last.observed))
        yield block
        last = block.step(len(block) - 1)


def block_of(step: Step) -> Block:
    """Return one step as a block, without copying its densities."""
    masses: dict[Stage, Array] = {
        "predicted": step.predicted[None],
        "filtered": step.filtered[None],
    }
    loglik, observed = np.array([step.loglik]), np.array([step.observed])
    loc, lost = np.array([step.window.loc]), step.window.lost[None].copy()
    return Block(step.n, masses, loglik, observed, loc, lost, [step.transitions])


def _empty(chain: Chain, first: int, steps: int) -> Block:
    shape, axes = (steps, *chain.shape), len(chain.axes)
    masses: dict[Stage, Array] = {"predicted": np.empty(shape), "filtered": np.empty(shape)}
    loc, lost = np.zeros((steps, axes), int), np.zeros((steps, axes, 2))
    return Block(first, masses, np.zeros(steps), np.zeros(steps, bool), loc, lost, [])


def _fill(chain: Chain, block: Block, last: Step) -> None:
    """Use the compiled loop where it serves, and the general step for everything else."""
    stop = block.first + len(block)
    while last.n + 1 < stop:
        if block.tables is not None:
            last = _compiled_steps(chain, block, block.tables, last)
        if last.n + 1 < stop:
            last = recursion.advance(chain, last)
            _put(chain, block, last)
        if last.n == 1 and block.tables is None:
            block.tables = tables_after(chain, last)


def _put(chain: Chain, block: Block, step: Step) -> None:
    i = step.n - block.first
    block.masses["filtered"][i] = step.filtered
    block.loglik[i], block.observed[i] = step.loglik, step.observed
    block.transitions.append(step.transitions)
    if chain.is_moving:
        block.loc[i] = step.window.loc
    if chain.keeps_predictions:
        block.masses["predicted"][i] = step.predicted
        block.lost[i] = step.window.lost


def _compiled_steps(chain: Chain, block: Block, tables: Tables, last: Step) -> Step:
    """Fill the block up to its end, or to an outlier. Return the last step that was done."""
    i = last.n + 1 - block.first
    scores = chain.likelihoods.block(last.n + 1, block.first + len(block))
    steps = len(scores.r)
    is_whole = scores.r.shape[1:] == chain.shape
    r = (scores.r if is_whole else scores.r + np.zeros(chain.shape)).reshape(steps, -1)
    p = block.masses["predicted"][i:].reshape(steps, -1)
    f = block.masses["filtered"][i:].reshape(steps, -1)
    before, C = last.filtered.ravel(), np.empty(steps)

    done = loops.filter_block(before, tables.forward, r, scores.observed, p, f, C)

    if not done:
        return last
    block.loglik[i : i + done] = np.log(C[:done]) + scores.log_scales[:done]
    block.observed[i : i + done] = scores.observed[:done]
    block.transitions += [last.transitions] * done
    if chain.keeps_predictions:
        block.lost[i] = tables.lost(before[None])
        if done > 1:
            block.lost[i + 1 : i + done] = tables.lost(f[: done - 1])
    return block.step(i + done - 1)


@compiled
def carry_losses(lost: Array, observed: Array, earlier: Array) -> None:
    """Add up each step's loss: mass that has left stays lost until an observation rules it out."""
    for n in range(len(lost)):
        for a in range(lost.shape[1]):
            for side in range(2):
                if n == 0:
                    lost[n, a, side] += earlier[a, side]
                elif not observed[n - 1]:
                    lost[n, a, side] += lost[n - 1, a, side]
