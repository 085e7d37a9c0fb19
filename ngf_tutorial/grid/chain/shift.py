"""Moving a density by a fraction of a cell without smearing it.

Sharing each cell's mass between two cells adds up to Δx²/4 to the variance at every step. We
interpolate the density's *logarithm* instead, by a cubic through four cells. That is exact for a
Gaussian, stays positive, and keeps the tails.
"""

import math
from functools import partial

import numpy as np

from ..._support.arrays import Array
from ..._support.compiled import compiled, inlined
from ...laws import AnyLaw, Normal
from ..loops import TINY
from .operators import Convolution, Operator, row_of_line
from .weights import location, without_round_off

# The chance that noise stays within its cell, for Gaussians of variance 1 and ½ cells².
WIDE, NARROW = 0.383, 0.52
LOG_TINY = math.log(TINY) + 1e-9
AT_A_TIME = 2**14  # cells, whose logarithms then stay in the cache


def sharp_share(law: AnyLaw, dx: float) -> Array:
    """Return how far a shift needs logarithms: 1 if its noise is narrow, fading to 0 if wide.

    Wide noise is sampled at the true destination, which smears nothing. The two ways are blended
    in between, so that a likelihood has no jump as the noise's width varies.
    """
    if law is None:
        return np.ones(())
    if isinstance(law, Normal) and np.min(law.variance) >= dx**2:
        return np.zeros(())
    stays = law.cdf(location(law) + dx / 2) - law.cdf(location(law) - dx / 2)
    t = np.clip((stays - WIDE) / (NARROW - WIDE), 0, 1)
    return np.asarray(t * t * (3 - 2 * t))


@compiled
def cubic_logs(logs: Array, jumps: Array, block: int, out: Array) -> None:
    """Compute log f(i − jump) along each line, whose cells are each a block of numbers.

    Where the four cells around i − jump are not all on the line and positive, it is NaN.
    """
    k, b = logs.shape[1] // block, np.uint64(block)  # Unsigned indices let the loop be vectorised.
    out[:] = np.nan
    for line, jump in enumerate(jumps):
        whole = math.floor(jump)
        t = 1 - (jump - whole)  # how far i − jump lies from cell j towards cell j + 1
        w0, w1 = -t * (t - 1) * (t - 2) / 6, (t + 1) * (t - 1) * (t - 2) / 2
        w2, w3 = -(t + 1) * t * (t - 2) / 2, (t + 1) * t * (t - 1) / 6
        first, stop = min(max(whole + 2, 0), k), min(k + whole - 1, k)
        to, source = np.uint64(first * block), np.uint64((first - whole - 2) * block)
        for i in range(np.uint64(max(stop - first, 0) * block)):
            j = source + i
            g0, g1, g2, g3 = (
                logs[line, j],
                logs[line, j + b],
                logs[line, j + b + b],
                logs[line, j + b + b + b],
            )
            cubic = min(w0 * g0 + w1 * g1 + w2 * g2 + w3 * g3, max(g1, g2) + 1)  # No overshoot.
            out[line, to + i] = cubic if min(g0, g1, g2, g3) > LOG_TINY else np.nan


@compiled
def use_cubics(cubics: Array, lines: Array, block: int, keeps_totals: bool, shared: Array) -> None:
    """Put the cubics' values in place of the shared masses, and restore each line's total."""
    length, before, after = cubics.shape[1], np.empty(block), np.empty(block)
    for row, line in enumerate(lines):
        _add_up(shared, line, before)
        for i in range(length):
            shared[line, i] = shared[line, i] if np.isnan(cubics[row, i]) else cubics[row, i]
        if keeps_totals:
            _add_up(shared, line, after)
            for b in range(block):
                before[b] /= max(after[b], TINY)
            _scale(shared, line, before)


@inlined
def _add_up(mass: Array, line: int, totals: Array) -> None:
    block, length = np.uint64(len(totals)), np.uint64(mass.shape[1])
    if block == 1:
        total = 0.0
        for i in range(length):
            total += mass[line, i]
        totals[0] = total
    else:
        totals[:] = 0.0
        for start in range(np.uint64(0), length, block):
            for b in range(block):
                totals[b] += mass[line, start + b]


@inlined
def _scale(mass: Array, line: int, factors: Array) -> None:
    block, length = np.uint64(len(factors)), np.uint64(mass.shape[1])
    if block == 1:
        factor = factors[0]
        for i in range(length):
            mass[line, i] *= factor
    else:
        for start in range(np.uint64(0), length, block):
            for b in range(block):
                mass[line, start + b] *= factors[b]


class Shift(Operator):
    """A jump that is the same all along its axis, then narrow noise that is centred on a cell.

    ``split`` shares each cell's mass between two, and serves where the cubic cannot. ``plain`` is
    the whole move as a convolution, and has the part 1 − ``share`` of the result.
    """

    is_linear = False

    def __init__(
        self,
        jump: Array,
        split: Convolution,
        noise: Convolution | None,
        plain: Convolution,
        share: Array,
    ) -> None:
        self.jump, self.split, self.noise, self.plain, self.share = jump, split, noise, plain, share
        self.axis = plain.axis
        jumps = without_round_off(jump.flatten())[row_of_line(split.contexts, split.lines)]
        self.lines = np.flatnonzero(jumps % 1)  # A jump of whole cells needs no logarithms.
        self.jumps = jumps[self.lines]

    def shifted(self, mass: Array, out: Array | None = None, *, back: bool = False) -> Array:
        """Return a density after the jump; or a smoother's ratio, which has no total, before it."""
        return self.split.along_lines(partial(self._shift_lines, back=back), mass, out)

    def _shift_lines(self, mass: Array, out: Array, *, back: bool) -> None:
        self.split.multiply(mass, out, back)
        mass, out = (each.reshape(math.prod(self.split.lines), -1) for each in (mass, out))
        block, count = mass.shape[1] // self.split.cells, max(AT_A_TIME // mass.shape[1], 1)
        for first in range(0, len(self.lines), count):
            lines, jumps = self.lines[first : first + count], self.jumps[first : first + count]
            logs = mass.take(lines, axis=0)
            np.log(np.maximum(logs, TINY, out=logs), out=logs)
            cubic_logs(logs, -jumps if back else jumps, block, cubics := np.empty(logs.shape))
            use_cubics(np.exp(cubics, out=cubics), lines, block, not back, out)

    def apply(self, mass: Array, out: Array | None = None, *, transposed: bool = False) -> Array:
        """Shift, then add the noise; or, for the smoother, undo them in the other order."""
        if self.noise is None:
            return self.shifted(mass, out, back=transposed)
        if transposed:
            out = self.shifted(self.noise.apply(mass, transposed=True), out, back=True)
        else:
            out = self.noise.apply(self.shifted(mass), out)
        if self.share.min() < 1:
            out *= self.share
            out += (1 - self.share) * self.plain.apply(mass, transposed=transposed)
        return out

    def count_lost(self, mass: Array, lost: Array) -> None:
        """Add the mass sent off the grid to ``lost``."""
        self.plain.count_lost(mass, lost)
