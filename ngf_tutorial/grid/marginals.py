"""Summing a density over some of its axes, and describing what is left."""

import math

import numpy as np

from .._support.arrays import Array
from .._support.compiled import compiled
from .gaussian import TINY

SLICES = 16  # of a cell, to find a quantile within it
NEGLIGIBLE = 1e-30
SHARPEST = 4  # the second difference of the logarithm of a Gaussian whose sd is half a cell


def sum_to(mass: Array, shape: tuple[int, ...]) -> Array:
    """Sum over the axes on which an array of this shape is constant."""
    for axis, size in enumerate(shape):
        if size == 1 and (k := mass.shape[axis]) > 1:
            # A product with ones is several times as quick as NumPy's sum along a short axis.
            lines = mass.reshape(math.prod(mass.shape[:axis]), k, -1)
            sums = np.ones(k) @ (lines if lines.shape[2] > 1 else lines[..., 0].T)
            mass = sums.reshape(*mass.shape[:axis], 1, *mass.shape[axis + 1 :])
    return mass


def marginals_of(masses: Array) -> list[Array]:
    """Return the marginal masses along each axis, for densities stacked along the first."""
    if masses.ndim == 2:
        return [masses]
    rest, last = _line_and_column_sums(masses.reshape(len(masses), -1, masses.shape[-1]))
    return [*marginals_of(rest.reshape(masses.shape[:-1])), last]


@compiled
def _line_and_column_sums(tables: Array) -> tuple[Array, Array]:
    """Return the sums along both axes of each table, in one pass over it."""
    steps, lines, k = tables.shape
    line_sums, column_sums = np.empty((steps, lines)), np.zeros((steps, k))
    for n in range(steps):
        for line in range(lines):
            total = 0.0
            for i in range(k):
                total += tables[n, line, i]
                column_sums[n, i] += tables[n, line, i]
            line_sums[n, line] = total
    return line_sums, column_sums


@compiled
def _moments(marginal: Array) -> tuple[float, float, float]:
    """Return a marginal's total mass, and its mean and sd in cells."""
    middle, total, first, second = (len(marginal) - 1) / 2, 0.0, 0.0, 0.0
    for i in range(len(marginal)):
        cell = np.int32(i) - middle  # Most processors convert only 32-bit integers four at a time.
        total += marginal[i]
        first += cell * marginal[i]
        second += cell * cell * marginal[i]
    total = max(total, TINY)
    return total, middle + first / total, math.sqrt(max(second / total - (first / total) ** 2, 0.0))


@compiled
def outline(marginal: Array) -> tuple[float, float, float, float]:
    """Return a marginal's mean and sd in cells, and the shares that seem cut off at its two ends.

    Each end is continued as a geometric series, for at most a quarter of the axis.
    """
    total, mean, sd = _moments(marginal)
    k, low, high = len(marginal), marginal[0], marginal[-1]
    below = low * (low / max(marginal[1 % k] - low, 4 * low / k, TINY))
    above = high * (high / max(marginal[-2 % k] - high, 4 * high / k, TINY))
    return mean, sd, below / total, above / total


@compiled
def outlines(marginals: Array) -> Array:
    """Return the four numbers of :func:`outline` as rows, with a column for each marginal."""
    table = np.empty((4, len(marginals)))
    for n in range(len(marginals)):
        table[0, n], table[1, n], table[2, n], table[3, n] = outline(marginals[n])
    return table


@compiled
def normalise(marginals: Array, totals: Array) -> Array:
    """Scale each marginal to a total. Return the means and sds in cells: NaN if no mass is left."""
    moments = np.full((2, len(marginals)), np.nan)
    for n in range(len(marginals)):
        total, mean, sd = _moments(marginals[n])
        if total > TINY:
            moments[0, n], moments[1, n] = mean, sd
        scale = totals[n] / total
        for i in range(marginals.shape[1]):
            marginals[n, i] *= scale
    return moments


@compiled
def log_parabola(f: Array, i: int) -> tuple[float, float]:
    """Return b and c in f(i + t) ≈ f[i] exp(bt + ct²), which is exact for a Gaussian.

    Both are 0 at an end, beside a zero, or where the density is too sharp for its cells.
    """
    if not 0 < i < len(f) - 1 or min(f[i - 1], f[i], f[i + 1]) < NEGLIGIBLE:
        return 0.0, 0.0
    up, down = math.log(f[i + 1] / f[i]), math.log(f[i - 1] / f[i])
    return ((up - down) / 2, (up + down) / 2) if abs(up + down) < SHARPEST else (0.0, 0.0)


@compiled
def cell_integrals(samples: Array) -> Array:
    """Turn samples at the midpoints into cell masses, by three-point Gauss–Legendre quadrature."""
    masses, t = samples.copy(), math.sqrt(0.15)
    for n in range(len(samples)):
        for i in range(samples.shape[1]):
            b, c = log_parabola(samples[n], i)
            if b or c:
                masses[n, i] *= (4 + 5 * math.exp(c * t * t) * math.cosh(b * t)) / 9
    return masses


@compiled
def shares_within(samples: Array, cells: Array, is_smooth: bool) -> Array:
    """Return the share of one cell's mass, in each row, that lies below each edge of its slices."""
    shares = np.zeros((len(cells), SLICES + 1))
    for n, i in enumerate(cells):
        b, c = log_parabola(samples[n], i) if is_smooth else (0.0, 0.0)
        for j in range(SLICES):
            t = (j + 0.5) / SLICES - 0.5
            shares[n, j + 1] = shares[n, j] + math.exp(b * t + c * t * t)
        shares[n] /= shares[n, -1]
    return shares
