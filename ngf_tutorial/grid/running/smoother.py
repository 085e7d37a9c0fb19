"""The backward pass, in blocks of steps."""

from dataclasses import replace

import numpy as np

from ..._support.arrays import Array
from .. import loops, recursion
from ..chain import Chain
from .blocks import Block


class Smoother:
    """An observer of the way back, which gives each block its "smoothed" masses."""

    def __init__(self, chain: Chain) -> None:
        # From a series' last observation on there is nothing more to learn, so s_n = f_n.
        self.chain, self.learns = chain, chain.data.has_later_data
        self._later: Block | None = None

    def __call__(self, block: Block) -> None:
        """Smooth a block, given the one after it."""
        f, learns = block.masses["filtered"], self.learns[block.rows]
        if len(block) == 1 and learns[0]:
            s = block.masses["smoothed"] = self._before_later(f[0])[None]
        else:
            s = block.masses["smoothed"] = self.chain.room("smoothed", block.first, len(block))
            s[~learns] = f[~learns]
            if learns[-1]:
                s[-1] = self._before_later(f[-1])
        if block.tables:
            stages = block.flat("predicted"), block.flat("filtered"), block.flat("smoothed")
            loops.smooth_block(block.tables.backward, learns, *stages)
        else:
            for i in np.flatnonzero(learns[:-1])[::-1]:
                s[i] = recursion.smooth(f[i], block.step(i + 1), s[i + 1])
        self._later = replace(block, masses=block.masses | {"filtered": s})  # its f can be freed

    def _before_later(self, f: Array) -> Array:
        assert self._later is not None
        return smoothed_before(self._later, f)


def smoothed_before(later: Block, f: Array) -> Array:
    """Return the smoothed masses of the step before a smoothed block, given its filtered ones."""
    if later.tables is None:
        return recursion.smooth(f, later.step(0), later.masses["smoothed"][0])
    s = np.empty(f.shape)
    p_later, s_later = later.flat("predicted")[0], later.flat("smoothed")[0]
    loops.smooth_step(later.tables.backward, 0, f.ravel(), p_later, s_later, s.ravel())
    return s
