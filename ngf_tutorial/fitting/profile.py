"""Profile-likelihood intervals: following the ridge down from the peak, on each side."""

import math
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
lazy from scipy.optimize import brentq

from .._support.arrays import Array
from .evaluation import describe
from .peak import NEGLIGIBLE, Peak
from .search import CAREFUL, QUICK, climb, maximise, outwards, walk_each
from .surface import Surface, moved

# A slope of 2e-3 a standard error leaves about 2e-6 of log-likelihood to gain.
ALONG_RIDGE = QUICK._replace(tolerance=2e-3, iterations=20)


class Ridge:
    """The best points at which one axis is held at a distance from the peak, on one side."""

    def __init__(self, f: Surface, peak: Peak, axis: int, side: int) -> None:
        self.f, self.peak, self.axis, self.side = f, peak, axis, side
        self.others = [other for other in range(len(peak.u)) if other != axis]
        self.points = {0.0: peak.u}
        self.scale = peak.widths[axis]
        self.tangent = moved(np.zeros(len(peak.u)), axis, side)
        self.across: Array | None = None
        if len(peak.inside) == len(peak.u):
            # The parabola at the peak says where the ridge heads, and how ℓ falls on either side.
            variance = peak.covariance[axis, axis]
            self.scale = math.sqrt(variance)
            self.tangent = side * peak.covariance[axis] / variance
            held = peak.covariance - variance * np.outer(self.tangent, self.tangent)
            self.across = np.zeros((len(self.others), len(peak.u)))
            self.across[:, self.others] = np.linalg.cholesky(held[self.others][:, self.others]).T

    def fall(self, distance: float) -> float:
        """Return how far the profile has fallen at this distance."""
        if distance not in self.points:
            self.points[distance] = self._best_from(self._guess(distance))
        return self.f(self.peak.u) - self.f(self.points[distance])

    def _guess(self, distance: float) -> Array:
        # Starting from the inner side keeps the search on the ridge that leads to the peak.
        inner = max(known for known in self.points if known < distance)
        outer = min((known for known in self.points if known > distance), default=None)
        start, further = self.points[inner], distance - inner
        heading = self.tangent
        if outer is not None:
            heading = (self.points[outer] - start) / (outer - inner)
        straight = moved(start, self.axis, self.side * further)
        return max(start + further * heading, straight, key=self.f)

    def _best_from(self, u: Array) -> Array:
        f = self.f
        if not self.others or f(u) == -math.inf:
            return u
        if self.across is not None:
            u = climb(f, u, self.across, ALONG_RIDGE)
            slopes = [ALONG_RIDGE.slope(f, u, direction) for direction in self.across]
            is_level = np.abs(slopes).max() <= ALONG_RIDGE.tolerance
            # Only a logarithmic axis has a plateau, on which a level point need not be the best.
            widths = {a: self.peak.widths[a] for a in self.others if f.is_logarithmic(a)}
            if is_level and f(walk_each(f, u, widths)) == f(u):
                return u
        return maximise(f, u, self.others, CAREFUL, enough=0.01).u

    def end(self, z: float) -> Array | None:
        """Return the point where the profile has fallen by z²/2, if it ever does."""

        def excess(distance: float) -> float:
            # The root of the fall is nearly linear in the distance, so few steps are needed.
            root = math.sqrt(2 * max(self.fall(distance), 0))
            gap = min(root, 100 * z) - z
            return gap if abs(gap) > 1e-5 * z else 0.0

        step = z * self.scale
        first = min(1.1 * step, 2.0) if self.f.is_logarithmic(self.axis) else 1.1 * step
        inside = 0.0
        for distance in outwards(self.f, self.axis, first):
            if excess(distance) > 0:
                return self.points[brentq(excess, inside, distance, xtol=3e-5 * first)]
            inside = distance
        return None


class Interval(NamedTuple):
    """The two ends, reasons to doubt them, and each end's point with the warnings given there."""

    ends: list[float]
    notes: list[str]
    heard: list[tuple[dict[str, Any], list[Warning]]]


def profile_interval(f: Surface, peak: Peak, axis: int, level: float) -> Interval:
    """Find both ends of one element's interval."""
    z = NormalDist().inv_cdf((1 + level) / 2)
    allowed = f.parameters.ranges[axis]
    found = Interval([], [], [])
    for side, word, bound in [(-1, "lower", allowed.low), (1, "upper", allowed.high)]:
        u = Ridge(f, peak, axis, side).end(z)
        if u is None:
            found.ends.append(bound)
            found.notes.append(f"Its {word} end is the bound, {bound:g}: the data give no limit.")
            continue
        _, held = f.visit(u)
        found.ends.append(allowed.value(u[axis]))
        found.heard.append((f.point(u), held))
        if abs(f(peak.u) - f(u) - z**2 / 2) > 0.05:
            found.notes.append(f"At its {word} end the log-likelihood jumps or stops being finite.")

    finite = {values: value for values, (value, _) in f.seen.items() if math.isfinite(value)}
    highest = max(finite, key=finite.__getitem__)
    if finite[highest] > f(peak.u) + NEGLIGIBLE:
        better = describe(f.parameters.by_name(f.parameters.elements(highest)))
        found.notes.append(f"The log-likelihood is higher at {better}: fit again from there.")
    return found
