"""The backward pass, in blocks of steps."""

from dataclasses import replace

import numpy as np

from ...laws import Array
from .. import loops, recursion
from ..chain import Chain, Step
from .blocks import Block


class Smoother:
    """An observer of the way back, which gives each block its "smoothed" masses."""

    def __init__(self, chain: Chain) -> None:
        # From the last observation on there is nothing more to learn, so s_n = f_n.
        self.last_observed = chain.data.last_observed()
        self._later: tuple[Step, Array] | None = None

    def __call__(self, block: Block) -> None:
        """Smooth a block, given the one after it."""
        f = block.masses["filtered"]
        top = min(self.last_observed - block.first, len(block) - 1)  # the row to go back from
        if self._later is None or block.rows.stop >= self.last_observed:
            s = f.copy()
        elif len(block) == 1:
            s = recursion.smooth(f[0], *self._later)[None]
        else:
            s = np.empty(f.shape)
            s[-1] = recursion.smooth(f[-1], *self._later)
        if top > 0:
            _go_back(block, s, top)
        block.masses["smoothed"] = s
        first = block.step(0)
        self._later = replace(first, filtered=first.predicted), s[0]  # its f can be freed


def _go_back(block: Block, s: Array, top: int) -> None:
    if block.tables is not None:
        stages = block.masses["predicted"], block.masses["filtered"], s
        p, f, s = (mass[: top + 1].reshape(top + 1, -1) for mass in stages)
        loops.smooth_block(block.tables.backward, p, f, s)
        return
    rows = range(top - 1, -1, -1)
    smoothed = recursion.backward(map(block.step, rows), block.step(top), s[top])
    for i, mass in zip(rows, smoothed, strict=True):
        s[i] = mass
