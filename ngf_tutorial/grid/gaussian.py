"""Gaussian weights: samples of the density, adjusted so that they have the right moments.

Samples of a Gaussian density have its mean and variance to sixteen digits once its sd exceeds 1.5
cells. Narrower than that they lose both, so we choose the curve's width and centre to restore them.
The adjustment fades out smoothly, so a likelihood has no jump as τ² varies. Lengths are in cells.

With g_i = exp(−(i − m)²/2w), the ratio g_{i+1}/g_i is multiplied by exp(−1/w) from each cell to
the next. So after the first sample, two products replace each exponential.
"""

import math

import numpy as np

from .._support.arrays import Array
from .._support.compiled import compiled, inlined

TINY = 1e-300  # Smaller masses are dropped: numbers near underflow are imprecise and very slow.
WIDE = 2.25  # The variance above which the adjustment is below round-off.
NO_LOSS = 1e-13  # A prediction that lacks less of its mass may lack it by round-off.


@compiled
def sampled_moments(centre: float, width2: float) -> tuple[float, float, float, float]:
    """Return Σ d^j g_d for j = 0, 1, 2 and 4, for a narrow curve that is scaled so that g_0 = 1."""
    up, down = math.exp((centre - 0.5) / width2), math.exp((-centre - 0.5) / width2)
    decay, above, below = up * down, 1.0, 1.0
    total, first, second, fourth = 1.0, 0.0, 0.0, 0.0
    for d in range(1, 3 + int(9 * math.sqrt(width2))):
        above, below, up, down = above * up, below * down, up * decay, down * decay
        total, first = total + above + below, first + d * (above - below)
        second, fourth = second + d**2 * (above + below), fourth + d**4 * (above + below)
    return total, first, second, fourth


@compiled
def matched_width2(variance: float) -> float:
    """Return the squared width whose samples have this variance, by Newton's method in 1/w."""
    if variance > WIDE:
        return variance
    variance = max(variance, TINY)
    precision = 1 / variance if variance > 0.25 else 2 * math.log(2 * (1 - variance) / variance)
    for _ in range(50):
        total, _, second, fourth = sampled_moments(0.0, 1 / precision)
        excess = math.log(second / total / variance)
        precision += 2 * excess / (fourth / second - second / total)
        if abs(excess) < 1e-9:  # The error that is left is about its square.
            break
    return 1 / precision


@compiled
def matched_centre(mean: float, width2: float) -> tuple[float, float]:
    """Return the centre whose samples have this mean (−½ to ½), and their sum with g_0 = 1."""
    if width2 > WIDE:
        return mean, math.sqrt(2 * math.pi * width2) * math.exp(mean * mean / (2 * width2))
    target = centre = abs(mean)
    if width2 < 0.5 and target > 0:
        centre = max(target, 0.5 + width2 * math.log(target / (1 - target)))  # exact for two cells
    for _ in range(50):
        total, first, second, _ = sampled_moments(centre, width2)
        if abs(first / total - target) < 1e-14:
            break
        variance = second / total - (first / total) ** 2
        centre = min(0.5, centre - (first / total - target) * width2 / variance)
    return math.copysign(centre, mean), total


@compiled
def first_sample(destination: float, width2: float, count: int) -> tuple[int, float, float, float]:
    """Return the cell nearest a destination, its weight, and its two neighbours' ratios to that."""
    nearest = math.floor(destination + 0.5)
    centre, total = matched_centre(destination - nearest, width2)
    start = min(max(nearest, 0), count - 1)
    d = float(start - nearest)
    weight = (math.exp(-d * (d - 2 * centre) / (2 * width2)) if d else 1.0) / total
    up = math.exp(min(0.0, (centre - d - 0.5) / width2))
    return start, weight, up, math.exp(min(0.0, (d - centre - 0.5) / width2))


@compiled
def lost_tails(kept: float, destination: float, width2: float, count: int) -> tuple[float, float]:
    """Divide what a row of weights lacks between the two sides of the grid."""
    if kept >= 1:
        return 0.0, 0.0
    below = math.erfc((destination + 0.5) / math.sqrt(2 * width2))
    above = math.erfc((count - 0.5 - destination) / math.sqrt(2 * width2))
    lost = (1 - kept) / max(below + above, TINY)
    return lost * below, lost * above


@compiled
def matched_widths2(variances: Array) -> Array:
    """Return :func:`matched_width2` of each variance. Neighbours are often equal."""
    widths2 = np.empty(len(variances))
    for j, variance in enumerate(variances):
        is_new = j == 0 or variance != variances[j - 1]
        widths2[j] = matched_width2(variance) if is_new else widths2[j - 1]
    return widths2


@compiled
def gaussian_rows(destinations: Array, variances: Array, count: int) -> Array:
    """Return each destination's weights on cells 0, …, count − 1, between its two lost tails."""
    rows, widths2 = np.zeros((len(destinations), count + 2)), matched_widths2(variances)
    for j, destination in enumerate(destinations):
        if variances[j] == 0:  # No noise: the two cells on either side share the mass.
            left = math.floor(destination)
            rows[j, min(max(left + 1, 0), count + 1)] += 1 - (destination - left)
            rows[j, min(max(left + 2, 0), count + 1)] += destination - left
            continue
        start, top, up, down = first_sample(destination, widths2[j], count)
        decay, kept = math.exp(-1 / widths2[j]), 0.0
        for direction, ratio in ((1, up), (-1, down)):
            i, weight = start, top
            while 0 <= i < count and weight > TINY:
                rows[j, i + 1] = weight
                kept += weight
                i, weight, ratio = i + direction, weight * ratio, ratio * decay
        rows[j, 0], rows[j, -1] = lost_tails(
            kept - rows[j, start + 1], destination, widths2[j], count
        )
    return rows


@compiled
def spread_gaussians(
    destinations: Array, widths2: Array, f: Array, transposed: bool, out: Array
) -> None:
    """Compute p[i] = Σ_j g_ij f[j], or the transpose's Σ_i g_ij f[i], without storing the g_ij.

    One sweep goes up the cells i, and one down. Source j joins each sweep at its nearest cell, so
    the work at each i is one pass over the sources, which the processor does several at a time.
    """
    k = len(f)
    work, links = np.zeros((6, k)), np.full((2, k), -1)
    tops, ups, downs, decays, g, ratios = work[0], work[1], work[2], work[3], work[4], work[5]
    first_at, next_source = links[0], links[1]  # for each cell, a list of the sources nearest to it
    for j in range(k):
        is_new = j == 0 or widths2[j] != widths2[j - 1]
        out[j], decays[j] = 0.0, math.exp(-1 / widths2[j]) if is_new else decays[j - 1]
        if transposed or f[j] > 0:
            start, tops[j], ups[j], downs[j] = first_sample(destinations[j], widths2[j], k)
            tops[j] *= 1.0 if transposed else f[j]
            next_source[j], first_at[start] = first_at[start], j
    for upwards in (True, False):
        low, high = k, 0  # The sources outside this range have no weight at i.
        g[:] = 0.0
        for i in range(k) if upwards else range(k - 1, -1, -1):
            j = first_at[i] if upwards else first_at[i + 1] if i + 1 < k else -1
            while j >= 0:
                g[j] = tops[j] if upwards else tops[j] * downs[j]
                ratios[j] = ups[j] if upwards else downs[j] * decays[j]
                low, high, j = min(low, j), max(high, j + 1), next_source[j]
            while low < high and g[low] == 0:
                low += 1
            while low < high and g[high - 1] == 0:
                high -= 1
            _next_cell(g, ratios, decays, low, high, i, f, transposed, out)


@inlined
def _next_cell(
    g: Array,
    ratios: Array,
    decays: Array,
    low: int,
    high: int,
    i: int,
    f: Array,
    transposed: bool,
    out: Array,
) -> None:
    """Use the sources' weights at cell i, and turn them into those at the next cell."""
    total, here = 0.0, f[i]
    for j in range(np.uint64(low), np.uint64(max(low, high))):
        weight = g[j] if g[j] > TINY else 0.0
        if transposed:
            out[j] += weight * here
        total += weight
        g[j] = weight * ratios[j]
        ratios[j] = ratios[j] * decays[j] if weight else 0.0
    if not transposed:
        out[i] += total


@compiled
def gaussian_losses(destinations: Array, widths2: Array, masses: Array, totals: Array) -> Array:
    """Return what each row of ``masses`` loses below the grid and above it, given their sum."""
    steps, k = masses.shape
    lost, kept, ones = np.zeros((steps, 2)), np.empty(k), np.ones(k)
    for n in np.flatnonzero(totals > NO_LOSS):
        spread_gaussians(destinations[n], widths2[n], ones, True, kept)
        for j in range(k):
            if (1 - kept[j]) * masses[n, j] > NO_LOSS / k:
                below, above = lost_tails(kept[j], destinations[n, j], widths2[n, j], k)
                lost[n, 0] += below * masses[n, j]
                lost[n, 1] += above * masses[n, j]
    return lost
