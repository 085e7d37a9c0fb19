"""Gaussian weights: samples of a bell curve, adjusted so that they have the right moments.

Samples of a Gaussian density have its mean and variance to sixteen digits once its sd exceeds 1.5
cells. Narrower than that they lose both, so we choose the bell's width and centre to restore them.
The adjustment fades out smoothly, so a likelihood has no jump as τ² varies. Lengths are in cells.
"""

import math

import numpy as np

from ..._support.compiled import compiled
from ...laws import Array
from ..loops import TINY

WIDE = 2.25  # The variance above which the adjustment is below round-off.


@compiled
def sampled_moments(centre: float, width2: float) -> tuple[float, float, float]:
    """Return the sum, mean and variance of a narrow bell's samples, scaled to be 1 at cell 0."""
    reach = 2 + int(9 * math.sqrt(width2))
    total = first = second = 0.0
    for d in range(-reach, reach + 1):
        weight = math.exp(-d * (d - 2 * centre) / (2 * width2))
        total += weight
        first += d * weight
        second += d * d * weight
    return total, first / total, second / total - (first / total) ** 2


@compiled
def matched_width2(variance: float) -> float:
    """Return the squared width of the bell whose samples have this variance, by bisection."""
    if variance > WIDE:
        return variance
    low, high = 0.0, WIDE + 1
    for _ in range(64):
        middle = (low + high) / 2
        if sampled_moments(0.0, middle)[2] < variance:
            low = middle
        else:
            high = middle
    return high


@compiled
def matched_centre(mean: float, width2: float) -> float:
    """Return the centre of the bell whose samples have this mean (−½ to ½), by Newton's method."""
    if width2 > WIDE or mean == 0:
        return mean
    target = abs(mean)
    centre = max(target, 0.5 + width2 * math.log(target / (1 - target)))  # exact for two cells
    for _ in range(50):
        _, reached, variance = sampled_moments(centre, width2)
        if abs(reached - target) < 1e-14:
            break
        centre = min(0.5, centre - (reached - target) * width2 / variance)
    return math.copysign(centre, mean)


@compiled
def sample_bell(row: Array, nearest: int, centre: float, width2: float) -> float:
    """Fill a row from the bell centred at ``nearest + centre``, out to underflow; return its sum.

    The ratio of neighbouring samples falls by a constant factor, so two products replace each exp.
    """
    if width2 > WIDE:
        total = math.sqrt(2 * math.pi * width2) * math.exp(centre * centre / (2 * width2))
    else:
        total = sampled_moments(centre, width2)[0]
    start = min(max(nearest, 0), len(row) - 1)
    d = float(start - nearest)
    top = math.exp(-d * (d - 2 * centre) / (2 * width2)) / total
    decay, kept = math.exp(-1 / width2), 0.0
    for direction in (1, -1):
        i, weight = start, top
        factor = math.exp(min(0.0, -(2 * direction * (d - centre) + 1) / (2 * width2)))
        while 0 <= i < len(row) and weight > TINY:
            row[i] = weight
            kept += weight
            i, weight, factor = i + direction, weight * factor, factor * decay
    return kept - row[start]


@compiled
def bell_rows(destinations: Array, variances: Array, count: int) -> Array:
    """Return each destination's weights on cells 0, …, count − 1, between its two lost tails."""
    rows = np.zeros((len(destinations), count + 2))
    width2 = 0.0
    for j in range(len(destinations)):
        if j == 0 or variances[j] != variances[j - 1]:
            width2 = matched_width2(max(variances[j], 1e-300))
        destination = destinations[j]
        nearest = math.floor(destination + 0.5)
        centre = matched_centre(destination - nearest, width2)
        if variances[j] > 0:
            kept = sample_bell(rows[j, 1:-1], nearest, centre, width2)
            below = math.erfc((destination + 0.5) / math.sqrt(2 * width2))
            above = math.erfc((count - 0.5 - destination) / math.sqrt(2 * width2))
            lost = max(0.0, 1 - kept) / max(below + above, TINY)
            rows[j, 0], rows[j, -1] = lost * below, lost * above
        else:  # No noise: the two cells on either side share the mass.
            left = math.floor(destination)
            rows[j, min(max(left + 1, 0), count + 1)] += 1 - (destination - left)
            rows[j, min(max(left + 2, 0), count + 1)] += destination - left
    return rows
