"""Moving a density by a fraction of a cell without smearing it.

Sharing each cell's mass between two cells adds up to Δx²/4 to the variance at every step. We
interpolate the density's *logarithm* instead, by a cubic through four cells. That is exact for a
Gaussian, stays positive, and keeps the tails.
"""

import math

import numpy as np

from ..._support.compiled import compiled
from ...laws import AnyLaw, Array, Normal
from ..loops import TINY
from .operators import Convolution, Operator, row_of_line
from .weights import location, without_round_off

# The chance that noise stays within its cell, for Gaussians of variance 1 and ½ cells².
WIDE, NARROW = 0.383, 0.52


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
def shift_line(f: Array, jump: float, logs: Array, out: Array) -> float:
    """Compute out[i] = f(i − jump). Return the total that sharing between two cells would give."""
    k, whole = len(f), math.floor(jump)
    t = 1 - (jump - whole)  # how far i − jump lies from cell j towards cell j + 1
    w0, w1 = -t * (t - 1) * (t - 2) / 6, (t + 1) * (t - 1) * (t - 2) / 2
    w2, w3 = -(t + 1) * t * (t - 2) / 2, (t + 1) * t * (t - 1) / 6
    for j in range(k):  # A jump of whole cells needs no logarithms.
        logs[j] = math.log(f[j]) if f[j] > TINY and t < 1 else -math.inf
    total = 0.0
    for i in range(k):
        j = i - whole - 1
        left = f[j] if 0 <= j < k else 0.0
        right = f[j + 1] if 0 <= j + 1 < k else 0.0
        out[i] = (1 - t) * left + t * right
        total += out[i]
        if 1 <= j < k - 2 and min(logs[j - 1], logs[j], logs[j + 1], logs[j + 2]) > -math.inf:
            cubic = w0 * logs[j - 1] + w1 * logs[j] + w2 * logs[j + 1] + w3 * logs[j + 2]
            out[i] = math.exp(min(cubic, max(logs[j], logs[j + 1]) + 1))  # no overshoot at a cliff
    return total


@compiled
def shift_lines(mass: Array, jumps: Array, keeps_totals: bool, out: Array) -> None:
    """Shift each line by its own jump. Interpolation changes a total slightly, so restore it."""
    logs = np.empty(mass.shape[1])
    for line in range(len(mass)):
        total = shift_line(mass[line], jumps[line], logs, out[line])
        if keeps_totals:
            scale = total / max(out[line].sum(), TINY)
            for i in range(mass.shape[1]):
                out[line, i] *= scale


class Shift(Operator):
    """A jump that is the same all along its axis, then narrow noise that is centred on a cell.

    ``plain`` is the same move as a convolution, and has the part 1 − ``share`` of the result.
    """

    is_linear = False

    def __init__(
        self, jump: Array, noise: Convolution | None, plain: Convolution, share: Array
    ) -> None:
        self.jump, self.noise, self.plain, self.share = jump, noise, plain, share
        self.axis = plain.axis

    def shifted(self, mass: Array, *, back: bool = False) -> Array:
        """Return a density after the jump; or a smoother's ratio, which has no total, before it."""
        lines = np.ascontiguousarray(np.moveaxis(mass, self.axis, -1))
        jump = np.moveaxis(self.jump, self.axis, -1)[..., 0]
        jumps = without_round_off(jump.flatten())[row_of_line(jump.shape, lines.shape[:-1])]
        out, table = np.empty(lines.shape), (len(jumps), -1)
        shift_lines(lines.reshape(table), -jumps if back else jumps, not back, out.reshape(table))
        return np.ascontiguousarray(np.moveaxis(out, -1, self.axis))

    def apply(self, mass: Array, out: Array | None = None, *, transposed: bool = False) -> Array:
        """Shift, then add the noise; or, for the smoother, undo them in the other order."""
        result = mass if transposed else self.shifted(mass)
        if self.noise is not None:
            result = self.noise.apply(result, transposed=transposed)
        if transposed:
            result = self.shifted(result, back=True)
        if self.share.min() < 1:
            plain = self.plain.apply(mass, transposed=transposed)
            result = self.share * result + (1 - self.share) * plain
        if out is None:
            return result
        np.copyto(out, result)
        return out

    def count_lost(self, mass: Array, lost: Array) -> None:
        """Add the mass sent off the grid to ``lost``."""
        self.plain.count_lost(mass, lost)
