"""Finding the top of a surface: SciPy's quasi-Newton method, and long walks off its plateaus.

Every step is measured in *widths*: the distance along an axis over which the log-likelihood bends
by about one unit. Near a maximum that is about a standard error, whatever the parameter's units.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
lazy from scipy.optimize import minimize

from .._support.arrays import Array
from .surface import Surface, along_axes, moved

LEVEL = 1e-7  # log-likelihoods closer than this count as equal
STRIDE = 4.0  # the longest leap on a logarithmic axis, a factor of 55
STRIDES = 15  # so a walk covers 26 powers of ten
ROUNDS = 25


def _unit(height: float) -> float:
    """The bend that defines a width: 1, or more where rounding would hide that."""
    return max(1.0, 1e-8 * abs(height))


def _bend(f: Surface, u: Array, axis: int, step: float) -> float:
    """Return the size of the second difference, from one side if the other is impossible."""
    drops = [f(u) - f(moved(u, axis, side * step)) for side in (-1, 1)]
    both = sum(drops) if math.isfinite(sum(drops)) else 2 * min(drops)
    return abs(both) / _unit(f(u))


def width(f: Surface, u: Array, axis: int, guess: float | None = None) -> float:
    """Find the width along one axis. On a logarithmic axis it is at most 1."""
    widest = 1.0 if f.is_logarithmic(axis) else math.inf
    if guess is not None:
        step = min(max(guess, 1e-30), 1e30)  # or it could run away, round after round
    elif f.is_logarithmic(axis):
        step = 0.25
    else:
        step = 0.1 * min(max(abs(u[axis]), 1.0), 1e30)

    too_short, too_long = 0.0, math.inf
    for _ in range(12):
        bend = _bend(f, u, axis, step)
        if 0.7 < bend < 1.4:
            return step  # whose two ends are known already, and are wanted again
        better = step / math.sqrt(min(max(bend, 1e-4), 1e4))
        if 0.2 < bend < 5 or better >= widest:
            return min(better, widest)
        if bend < 1:
            too_short = step
        else:
            too_long = step
        step = better if too_short < better < too_long else math.sqrt(too_short * too_long)
    return step


def one_sided_slope(f: Surface, u: Array, direction: Array) -> float:
    """Return the slope from one new evaluation. It needs a surface that is smooth to rounding."""
    h = 1e-5
    for step in (h, -h):
        rise = f(u + step * direction) - f(u)
        if math.isfinite(rise):
            return rise / step
    return 0.0


def central_slope(f: Surface, u: Array, direction: Array) -> float:
    """Return the slope from two new evaluations, far enough apart to bear some noise."""
    h = 1e-3
    slopes = [(f(u + step * direction) - f(u)) / step for step in (-h, h)]
    finite = [slope for slope in slopes if math.isfinite(slope)]
    return sum(finite) / len(finite) if finite else 0.0


class Precision(NamedTuple):
    """How a climb measures slopes, the slope at which it stops, and its most iterations."""

    slope: Callable[[Surface, Array, Array], float]
    tolerance: float
    iterations: int


QUICK = Precision(one_sided_slope, tolerance=1e-4, iterations=100)
CAREFUL = Precision(central_slope, tolerance=1e-5, iterations=100)


def climb(
    f: Surface,
    u: Array,
    directions: Array,
    precision: Precision,
    retry: Callable[[Array, float], None] | None = None,
) -> Array:
    """Climb along the rows of ``directions``, each about a width long, for at most a stride.

    ``retry`` hears of each step that fails, and of the height to beat, and may mend the surface.
    """
    if not len(directions):
        return u
    best, highest, floor, unit = u, f(u), f(u), _unit(f(u))

    def cost_and_gradient(z: Array) -> tuple[float, Array]:
        nonlocal best, highest
        here = u + z @ directions
        if retry and f(here) < highest:
            retry(here, highest)
        if f(here) == -math.inf:
            return 1.0 + float(z @ z), 2 * z  # a finite wall, from which the line search backs off
        if f(here) > highest:
            best, highest = here, f(here)
        slopes = np.array([precision.slope(f, here, direction) for direction in directions])
        return (floor - f(here)) / unit, -slopes / unit

    logarithmic = [f.is_logarithmic(axis) for axis in range(len(u))]
    longest = np.abs(directions[:, logarithmic]).max(axis=1, initial=0.0)
    reach = [STRIDE / length if length else math.inf for length in longest]
    minimize(
        cost_and_gradient,
        np.zeros(len(directions)),
        jac=True,
        method="L-BFGS-B",
        bounds=[(-far, far) for far in reach],
        options={
            "gtol": precision.tolerance,
            "maxiter": precision.iterations,
            "ftol": 1e-12,
            "maxls": 10,
            "maxcor": 30,
        },
    )
    return best


def outwards(f: Surface, axis: int, first: float) -> Iterator[float]:
    """Yield distances from ``first`` on, which double at first and then grow by strides."""
    stride, count = math.inf, STRIDES
    if f.is_logarithmic(axis):
        doublings = max(0, math.ceil(-math.log2(first)))
        stride, count = STRIDE, STRIDES + doublings
    distance = first
    for _ in range(count):
        yield distance
        distance += min(distance, stride)


def walk(f: Surface, u: Array, axis: int, step: float) -> tuple[Array, bool]:
    """Walk along an axis until the surface falls. Return the best point, and whether it never did.

    On a logarithmic axis the surface is level near a bound, whether or not the maximum lies
    there. No gradient can tell the two cases apart, but a long walk can.
    """
    best = u
    for count, distance in enumerate(outwards(f, axis, abs(step))):
        there = moved(u, axis, math.copysign(distance, step))
        gain = (f(there) - f(best)) / _unit(f(best))
        if gain < -LEVEL:
            # A model may break down at absurd values, long after the surface has levelled out.
            return best, gain == -math.inf and count > 3
        if gain > LEVEL:
            best = there
    return best, True


def walk_each(f: Surface, u: Array, widths: dict[int, float]) -> Array:
    """Walk both ways along each of these axes in turn, and return the best point."""
    for axis, step in widths.items():
        down, _ = walk(f, u, axis, -step)
        up, _ = walk(f, u, axis, step)
        u = max(down, up, key=f)
    return u


class Ascent(NamedTuple):
    """A point, the widths there of the axes that are free, and whether the climb has ended."""

    u: Array
    widths: dict[int, float]
    settled: bool


def maximise(
    f: Surface, u: Array, axes: list[int], precision: Precision, enough: float = 1e-6
) -> Ascent:
    """Climb and walk along these axes, until a round gains at most ``enough``."""
    if not axes or f(u) == -math.inf:
        return Ascent(u, {}, settled=True)
    widths = {axis: width(f, u, axis) for axis in axes}
    for _ in range(ROUNDS):
        before = f(u)
        u = climb(f, u, along_axes(u, widths), precision)
        widths = {axis: width(f, u, axis, widths[axis]) for axis in axes}
        u = walk_each(f, u, widths)
        if f(u) - before <= enough:
            return Ascent(u, widths, settled=True)
    return Ascent(u, widths, settled=False)
