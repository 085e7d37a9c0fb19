"""The exponential and the logarithm, in a form that numba can apply to several cells at once.

Those of ``math`` are calls to a library, one number at a time. These split a float into a power of
two and a number near 1, and sum a short series for that.
"""

import math

import numpy as np

from .compiled import compiled

LOG_2 = math.log(2)
FRACTION_BITS, EXPONENT_BIAS = 52, 1023  # of a double-precision float
ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
EXP_SERIES = tuple(1 / math.factorial(j) for j in reversed(range(14)))
ATANH_SERIES = tuple(1 / (2 * j + 1) for j in reversed(range(11)))


@compiled
def exp(x: float) -> float:
    """Return exp(x) = 2ⁿ exp(x − n log 2), for x under 709. Near underflow it is 0."""
    x = max(x, -709.0)
    n = np.int32(np.rint(x / LOG_2))  # Most processors convert only 32-bit integers four at a time.
    rest, total = x - n * LOG_2, 0.0
    for coefficient in EXP_SERIES:
        total = total * rest + coefficient
    power = np.int64((np.int64(n) + EXPONENT_BIAS) << FRACTION_BITS).view(np.float64)
    return float(total * power) if x > -708 else 0.0


@compiled
def log(x: float) -> float:
    """Return log x = n log 2 + 2 atanh((m − 1) / (m + 1)), for a positive, normal x = 2ⁿ m."""
    bits = np.float64(x).view(np.int64)
    n = (bits - ROOT_HALF_BITS) >> FRACTION_BITS
    m = np.int64(bits - (n << FRACTION_BITS)).view(np.float64)
    s, total = (m - 1) / (m + 1), 0.0
    for coefficient in ATANH_SERIES:
        total = total * (s * s) + coefficient
    return float(np.int32(n) * LOG_2 + 2 * s * total)
