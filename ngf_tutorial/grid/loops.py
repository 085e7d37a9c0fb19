"""The recursion's sums, compiled by numba.

They see a density as a stack of *lines*, one for each cell of the axes stored before the one they
work along. Every sum is of positive terms, so a probability of 1e-200 comes out with as many
correct digits as one of 0.5. Results go into ``out``, because fresh memory costs as much as a pass.
"""

from typing import NamedTuple

import numpy as np

from .._support.arrays import Array
from .._support.compiled import compiled
from .gaussian import TINY, spread_gaussians

OUTLIER = 1e-30  # With r at most 1, a C_n below this would cost f too many of its small values.
PAD = 3  # The zeros at each end of a kernel, which let convolve overrun its band.


KERNEL, MATRIX, GAUSSIAN, GAUSSIAN_TRANSPOSED = range(4)


class Table(NamedTuple):
    """The transitions of a block of steps. An array with a single row serves for every step."""

    kind: int
    weights: Array  # for each step: a kernel; a row for each destination; or means and variances
    bands: Array  # the first and last non-zero offsets of each kernel or row
    shifts: Array  # how many cells further than expected the window moves at each step
    floor: float  # added to every prediction: zero, except to find out what underflow cost


@compiled
def filter_block(
    last: Array,
    T: Table,
    r: Array,
    observed: Array,
    p: Array,
    f: Array,
    C: Array,
    first: int,
    stop: int,
) -> int:
    """Run the filter over some rows of r, filling p, f and C. Return the first row not done.

    It stops short at an outlier, which needs r in other units.
    """
    for n in range(first, stop):
        spread(T, n, last, p[n])
        C[n] = normaliser(r[n], p[n]) if observed[n] else 1.0
        if C[n] < OUTLIER:
            return n
        weigh(r[n], p[n], C[n], f[n])
        last = f[n]
    return stop


@compiled
def filter_window(
    last: Array,
    T: Table,
    aim: float,
    strip: Array,
    origins: Array,
    observed: Array,
    p: Array,
    f: Array,
    C: Array,
    first: int,
) -> int:
    """Do the same in a moving window, for as long as it stays within a wider strip of r."""
    k, loc = len(last), 0
    cells = np.arange(k) - (k - 1) / 2
    for row in range(len(strip)):
        n = first + row
        h = int(np.rint(normaliser(cells, last) / max(last.sum(), TINY) + aim))
        loc, T.shifts[n] = loc + h, h - int(np.rint(aim))
        start = loc - origins[row]
        if not 0 <= start <= strip.shape[1] - k:
            return n
        r = strip[row, start : start + k]
        spread(T, n, last, p[n])
        C[n] = normaliser(r, p[n]) if observed[row] else 1.0
        if C[n] < OUTLIER:
            return n
        weigh(r, p[n], C[n], f[n])
        last = f[n]
    return first + len(strip)


@compiled
def smooth_block(T_transposed: Table, learns: Array, p: Array, f: Array, s: Array) -> None:
    """Run the smoother: fill the rows of s that have something to learn from the next."""
    for n in range(len(s) - 2, -1, -1):
        if learns[n]:
            smooth_step(T_transposed, n + 1, f[n], p[n + 1], s[n + 1], s[n])


@compiled
def smooth_step(
    T_transposed: Table, n: int, f: Array, p_later: Array, s_later: Array, s: Array
) -> None:
    """Compute s[i] = f[i] Σ_j T[j, i] s'[j] / p'[j], where T leads to row n."""
    ratio = np.empty(len(s))
    divide(s_later, p_later, ratio)
    spread(T_transposed, n, ratio, s)
    for i in range(len(s)):
        s[i] *= f[i]


@compiled
def normaliser(r: Array, p: Array) -> float:
    """Return C = Σ_i r[i] p[i]."""
    C = 0.0
    for i in range(len(p)):
        C += r[i] * p[i]
    return C


@compiled
def weigh(r: Array, p: Array, C: float, out: Array) -> None:
    """Compute f[i] = r[i] p[i] / C."""
    scale = 1 / C
    for i in range(len(p)):
        f = r[i] * scale * p[i]
        out[i] = f if min(f, p[i]) > TINY else 0.0


@compiled
def divide(s: Array, p: Array, out: Array) -> None:
    """Compute s[i] / p[i], with 0/0 = 0: a cell that was impossible stays impossible."""
    for i in range(len(s)):
        out[i] = s[i] / p[i] if p[i] > TINY else 0.0


@compiled
def spread(T: Table, n: int, f: Array, p: Array) -> None:
    """Compute the prediction p of row n from f."""
    weights, bands = T.weights[min(n, len(T.weights) - 1)], T.bands[min(n, len(T.bands) - 1)]
    if T.kind == KERNEL:
        convolve_line(f, weights[0], bands[0], T.shifts[min(n, len(T.shifts) - 1)], p)
    elif T.kind == MATRIX:
        multiply(f, weights, bands, n % 2 == 0, p)
    else:
        spread_gaussians(weights[0], weights[1], f, T.kind == GAUSSIAN_TRANSPOSED, p)
    for i in range(len(p) if T.floor else 0):
        p[i] += T.floor


@compiled
def multiply(f: Array, T: Array, bands: Array, downwards: bool, out: Array) -> None:
    """Compute p[i] = Σ_j T[i, j] f[j], within each row's band, four rows to a pass over f.

    Steps go up and down the rows in turn, so that each starts with rows that are in the cache.
    """
    k = len(f)
    for group in range(k // 4):
        i = 4 * (k // 4 - 1 - group if downwards else group)
        start, stop = k, 0
        for row in range(i, i + 4):
            start, stop = min(start, row + bands[row, 0]), max(stop, row + bands[row, 1] + 1)
        p0 = p1 = p2 = p3 = 0.0
        for j in range(np.uint64(start - start % 4), np.uint64(min(k, stop + -stop % 4))):
            p0 += T[i, j] * f[j]
            p1 += T[i + 1, j] * f[j]
            p2 += T[i + 2, j] * f[j]
            p3 += T[i + 3, j] * f[j]
        out[i], out[i + 1], out[i + 2], out[i + 3] = p0, p1, p2, p3
    for i in range(k - k % 4, k):
        out[i] = normaliser(T[i], f)


@compiled
def convolve_line(f: Array, q: Array, band: Array, shift: int, out: Array) -> None:
    """Compute p[i] = Σ_j q[i − j + shift] f[j], leaving out offsets at which q is zero.

    The kernel has offset 0 in its middle, and ``band`` holds its first and last non-zero offsets.
    Four cells j share each pass over p, which saves three quarters of the writing.
    """
    k, middle = len(f), len(q) // 2 + shift
    out[:] = 0.0
    for j in range(0, k, 4):
        f0, f1 = f[j], f[j + 1] if j + 1 < k else 0.0
        f2, f3 = f[j + 2] if j + 2 < k else 0.0, f[j + 3] if j + 3 < k else 0.0
        start, stop = max(0, j + band[0] - shift), min(k, j + 4 + band[1] - shift)
        if start < stop and f0 + f1 + f2 + f3 > 0:
            p, w = out[start:stop], q[middle + start - j - 3 :]
            for i in range(len(p)):
                p[i] += w[i + 3] * f0 + w[i + 2] * f1 + w[i + 1] * f2 + w[i] * f3


@compiled
def convolve(mass: Array, kernels: Array, bands: Array, kernel_of_line: Array, out: Array) -> None:
    """Convolve each line with its kernel."""
    for line, kernel in enumerate(kernel_of_line):
        convolve_line(mass[line], kernels[kernel], bands[kernel], 0, out[line])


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
def normaliser_of_lines(r: Array, row_of_line: Array, p: Array) -> float:
    """Return C for a density of many lines, which may share rows of r."""
    C = 0.0
    for line in range(len(p)):
        C += normaliser(r[row_of_line[line]], p[line])
    return C


@compiled
def weigh_lines(r: Array, row_of_line: Array, p: Array, C: float, out: Array) -> None:
    """Compute f for a density of many lines."""
    copy = np.empty(p.shape[1])  # out may be p, and a loop over arrays that overlap is slow
    for line in range(len(p)):
        for i in range(len(copy)):
            copy[i] = p[line, i]
        weigh(r[row_of_line[line]], copy, C, out[line])
