"""Keeping a forward pass, to go through it backwards."""

import math
from collections.abc import Iterator
from dataclasses import replace

from ..chain import Chain, Step
from .blocks import Block, blocks

HISTORY_BYTES = 256e6  # A longer history than this is kept as checkpoints.


class History:
    """An observer that can give the blocks back, latest first.

    A long history is cut into about √(2N) stretches, and only their starts are kept. Each stretch
    is computed again when its turn comes, which gives the same numbers.
    """

    def __init__(self, chain: Chain) -> None:
        self.chain, steps = chain, len(chain.data)
        fits = 16 * steps * chain.cells <= HISTORY_BYTES
        wanted = steps if fits else math.sqrt(steps / 2)
        self.length = chain.block_steps * math.ceil(wanted / chain.block_steps)
        chain.reserve(densities=steps / self.length + 2 * self.length + 6)
        self.last_start = (steps - 1) // self.length * self.length
        self.checkpoints: list[Step] = [chain.start()] if self.last_start else []
        self.stretch: list[Block] = []

    def __call__(self, block: Block) -> None:
        """Keep a block of the last stretch, or the step at which an earlier stretch starts."""
        end = block.rows.stop
        if block.first > self.last_start:
            self.stretch.append(block.copy())
        elif end % self.length == 0 and end < self.last_start:
            step = block.step(len(block) - 1)
            mass = step.filtered.copy()
            self.checkpoints.append(replace(step, predicted=mass, filtered=mass, _marginals=None))

    def backwards(self) -> Iterator[Block]:
        """Yield each block once, and let go of it."""
        while self.stretch:
            yield self.stretch.pop()
            if not self.stretch and self.checkpoints:
                until = self.checkpoints[-1].n + self.length
                again = blocks(self.chain, self.checkpoints.pop(), until)
                self.stretch = [block.copy() for block in again]
