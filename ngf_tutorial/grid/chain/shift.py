"""Moving a density by a fraction of a cell without smearing it.

Sharing each cell's mass between two cells adds up to Δx²/4 to the variance at every step. We
interpolate the density's *logarithm* instead, by a cubic through four cells. That is exact for a
Gaussian, stays positive, and keeps the tails.
"""

import math
from functools import partial

import numpy as np

from ..._support.arrays import Array
from ..._support.compiled import compiled
from ..._support.elementary import exp, log
from ...laws import AnyLaw, Normal
from ..loops import TINY
from ..marginals import sum_to
from .operators import Convolution, Operator, row_of_line
from .weights import location, without_round_off

# The chance that noise stays within its cell, for Gaussians of variance 1 and ½ cells².
WIDE, NARROW = 0.383, 0.52
LOG_TINY = math.log(TINY) + 1e-9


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
def interpolate_logs(mass: Array, jumps: Array, block: int, out: Array) -> None:
    """Compute f(i − jump) along each line, whose cells are each a block of numbers.

    ``out`` keeps its value if the jump is whole, or one of the four cells is missing or zero.
    """
    k, b = mass.shape[1] // block, np.uint64(block)  # Unsigned indices let the loop be vectorised.
    logs = np.empty(mass.shape[1])
    for line, jump in enumerate(jumps):
        whole = math.floor(jump)
        if jump == whole:
            continue
        for i in range(len(logs)):
            logs[i] = log(max(mass[line, i], TINY))
        t = 1 - (jump - whole)  # how far i − jump lies from cell j towards cell j + 1
        w0, w1 = -t * (t - 1) * (t - 2) / 6, (t + 1) * (t - 1) * (t - 2) / 2
        w2, w3 = -(t + 1) * t * (t - 2) / 2, (t + 1) * t * (t - 1) / 6
        first, stop = min(max(whole + 2, 0), k), min(k + whole - 1, k)
        to, source = np.uint64(first * block), np.uint64(max(first - whole - 2, 0) * block)
        for i in range(np.uint64(max(stop - first, 0) * block)):
            j = source + i + b
            g0, g1, g2, g3 = logs[j - b], logs[j], logs[j + b], logs[j + b + b]
            cubic = min(w0 * g0 + w1 * g1 + w2 * g2 + w3 * g3, max(g1, g2) + 1)  # No overshoot.
            out[line, to + i] = exp(cubic) if min(g0, g1, g2, g3) > LOG_TINY else out[line, to + i]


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
        self.jumps = without_round_off(jump.flatten())[row_of_line(split.contexts, split.lines)]

    def shifted(self, mass: Array, out: Array | None = None, *, back: bool = False) -> Array:
        """Return a density after the jump; or a smoother's ratio, which has no total, before it."""
        return self.split.along_lines(partial(self._shift_lines, back=back), mass, out)

    def _shift_lines(self, mass: Array, out: Array, *, back: bool) -> None:
        self.split.multiply(mass, out, back)
        lines, jumps = len(self.jumps), -self.jumps if back else self.jumps
        out = out.reshape(lines, self.split.cells, -1)
        block = out.shape[2]
        shared = None if back else sum_to(out, (lines, 1, block))
        interpolate_logs(mass.reshape(lines, -1), jumps, block, out.reshape(lines, -1))
        if shared is not None:  # Each line keeps the total that sharing gives it.
            out *= shared / np.maximum(sum_to(out, shared.shape), TINY)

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
