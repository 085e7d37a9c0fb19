"""The inner loops of the recursion, compiled by numba.

They see a density as a stack of *lines*, one for each cell of the axes stored before the one they
work along. Every sum is of positive terms, so a probability of 1e-200 comes out with as many
correct digits as one of 0.5. Results go into ``out``, because fresh memory costs as much as a pass.
"""

import math

import numpy as np

from .._support.compiled import compiled
from ..laws import Array

TINY = 1e-300  # Smaller masses are dropped: numbers near underflow are imprecise and very slow.
PAD = 3  # The zeros at each end of a kernel, which let convolve overrun its band.


@compiled
def convolve(mass: Array, kernels: Array, bands: Array, kernel_of_line: Array, out: Array) -> None:
    """Compute p[i] = Σ_j q[i − j] f[j] for each line f, leaving out offsets at which q is zero.

    A kernel has offset 0 in its middle, and ``bands`` holds its first and last non-zero offsets.
    Four cells j share each pass over p, which saves three quarters of the writing.
    """
    lines, k = mass.shape
    middle = kernels.shape[1] // 2
    f = np.zeros(k + PAD)
    for line in range(lines):
        q, band = kernels[kernel_of_line[line]], bands[kernel_of_line[line]]
        for j in range(k):
            f[j], out[line, j] = mass[line, j], 0.0
        for j in range(0, k, 4):
            f0, f1, f2, f3 = f[j], f[j + 1], f[j + 2], f[j + 3]
            start, stop = max(0, j + band[0]), min(k, j + 4 + band[1])
            if start < stop and f0 + f1 + f2 + f3 > 0:
                p, w = out[line, start:stop], q[middle + start - j - 3 :]
                for i in range(len(p)):
                    p[i] += w[i + 3] * f0 + w[i + 2] * f1 + w[i + 1] * f2 + w[i] * f3


@compiled
def add_shifted(
    mass: Array, kernels: Array, bands: Array, kernel_of_line: Array, k: int, out: Array
) -> None:
    """Compute the same sum as :func:`convolve`, as Σ_d q[d] × (f shifted by d cells).

    This order suits a narrow kernel, and any axis but the last: there each of the k cells of a line
    is a block of numbers, which moves as one.
    """
    lines, length = mass.shape
    middle, block = kernels.shape[1] // 2, length // k
    for line in range(lines):
        kernel = kernel_of_line[line]
        for i in range(length):
            out[line, i] = 0.0
        for d in range(bands[kernel, 0], bands[kernel, 1] + 1):
            # Unsigned indices need no check for negative values, which would stop vectorisation.
            to, source = np.uint64(max(d, 0) * block), np.uint64(max(-d, 0) * block)
            weight = kernels[kernel, middle + d]
            for i in range(np.uint64(length - abs(d) * block)):
                out[line, to + i] += weight * mass[line, source + i]


@compiled
def bayes_update(
    predicted: Array, log_likelihood: Array, row_of_line: Array, least: float, out: Array
) -> tuple[float, float]:
    """Compute f[i] = r[i] p[i] / C, where C = Σ_i r[i] p[i]. Lines may share a row r.

    So that r cannot underflow everywhere, it is divided by its peak. Return the logarithm of that
    peak, and C for the scaled r. Unless C exceeds ``least``, nothing is written.
    """
    lines, k = predicted.shape
    peak, likelihood = -1e308, np.empty(log_likelihood.shape)
    for value in log_likelihood.flat:
        peak = max(peak, value)
    for row in range(len(likelihood)):
        for i in range(k):
            likelihood[row, i] = math.exp(log_likelihood[row, i] - peak)
    total = 0.0
    for line in range(lines):
        row = row_of_line[line]
        for i in range(k):
            total += likelihood[row, i] * predicted[line, i]
    scale = 1 / max(total, TINY)
    for line in range(lines if total > least else 0):
        row = row_of_line[line]
        for i in range(k):
            p = predicted[line, i]
            f = likelihood[row, i] * scale * p
            out[line, i] = f if min(f, p) > TINY else 0.0
    return peak, total


@compiled
def ratio(smoothed: Array, predicted: Array, out: Array) -> None:
    """Compute s[i] / p[i], with 0/0 = 0: a cell that was impossible stays impossible."""
    for i in range(len(smoothed)):
        out[i] = smoothed[i] / predicted[i] if predicted[i] > TINY else 0.0


@compiled
def line_and_column_sums(mass: Array) -> tuple[Array, Array]:
    """Return the sums along both axes of a table, in one pass over it."""
    lines, k = mass.shape
    line_sums, column_sums = np.empty(lines), np.zeros(k)
    for line in range(lines):
        total = 0.0
        for i in range(k):
            total += mass[line, i]
            column_sums[i] += mass[line, i]
        line_sums[line] = total
    return line_sums, column_sums


@compiled
def outline(marginal: Array) -> tuple[float, float, float, float]:
    """Return a marginal's mean and sd in cells, and the shares that seem cut off at its two ends.

    Each end is continued as a geometric series, for at most a quarter of the axis.
    """
    k = len(marginal)
    total = first = second = 0.0
    for i in range(k):
        total += marginal[i]
        first += i * marginal[i]
        second += i * i * marginal[i]
    total = max(total, TINY)
    mean = first / total
    sd = max(second / total - mean * mean, 0.0) ** 0.5
    low, high = marginal[0], marginal[-1]
    below = low * (low / max(marginal[1 % k] - low, 4 * low / k, TINY))
    above = high * (high / max(marginal[-2 % k] - high, 4 * high / k, TINY))
    return mean, sd, below / total, above / total
