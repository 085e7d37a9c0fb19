"""Distributions of directions."""

import math
from abc import abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support.arrays import Array
from .._support.tracebacks import brief_errors
from .base import ContinuousLaw, Law, Seed, Size
from .continuous import Normal
from .parameters import numbers
from .quantiles import moments_by_quadrature

TURN = 2 * math.pi


def wrap(angle: ArrayLike) -> Array:
    """Return the same direction as an angle between −π and π."""
    return np.subtract(angle, TURN * np.rint(np.divide(angle, TURN)))


class CircularLaw(ContinuousLaw):
    """A random direction, symmetric about ``loc``. Its draws lie within a turn of ``start``."""

    loc: Any
    start = -math.pi

    @abstractmethod
    def centred_cdf(self, error: Array) -> Array:
        """Return the probability of the arc from opposite the mean to an error in [−π, π]."""

    def error_of(self, x: ArrayLike) -> Array:
        """Return the angle from the mean direction to x."""
        return wrap(np.subtract(x, self.loc))

    def cdf(self, x: ArrayLike) -> Array:
        """Return the probability of the arc from opposite the mean, anticlockwise to x."""
        return self.centred_cdf(self.error_of(x))

    def sf(self, x: ArrayLike) -> Array:
        """Return the probability of the rest of the circle."""
        return self.centred_cdf(-self.error_of(x))

    def mean(self) -> Any:
        """Return the mean direction."""
        return self.loc

    def on_the_line(self) -> Law:
        """Return the distribution of the draws as ordinary numbers."""
        return CutCircle(self, self.start)


class CutCircle(ContinuousLaw):
    """A circular distribution, laid on the interval from ``start`` to ``start`` + 2π."""

    def __init__(self, law: CircularLaw, start: Any) -> None:
        self.law, self.start = law, start
        self.parameters = {"law": law, "start": start}

    def _arc(self, low: Any, high: Any) -> Array:
        """Return the probability between two errors, either of which may be beyond ±π."""
        low, high = np.clip(low, -math.pi, math.pi), np.clip(high, -math.pi, math.pi)
        is_right = low > 0  # then take the mirror image, whose tiny probabilities are accurate
        low, high = np.where(is_right, -high, low), np.where(is_right, -low, high)
        return np.maximum(self.law.centred_cdf(high) - self.law.centred_cdf(low), 0)

    def _between(self, low: Any, high: Any) -> Array:
        cut = self.law.error_of(self.start)
        low, high = (cut + np.clip(end - self.start, 0, TURN) for end in (low, high))
        return self._arc(low, high) + self._arc(low - TURN, high - TURN)

    def logpdf(self, x: ArrayLike) -> Array:
        """Return the logarithm of the density."""
        outside = np.less(x, self.start) | np.greater(x, self.start + TURN)
        return np.where(outside, -np.inf, self.law.logpdf(x))

    def cdf(self, x: ArrayLike) -> Array:
        """Return P(X ≤ x)."""
        return self._between(-math.inf, np.asarray(x))

    def sf(self, x: ArrayLike) -> Array:
        """Return P(X > x)."""
        return self._between(np.asarray(x), math.inf)

    def rvs(self, size: Size = None, random_state: Seed = None) -> Array:
        """Return random draws."""
        return self.law.rvs(size, random_state)

    def mean(self) -> Any:
        """Return the mean."""
        return moments_by_quadrature(self)[0]

    def var(self) -> Any:
        """Return the variance."""
        return moments_by_quadrature(self)[1]

    def support(self) -> tuple[Any, Any]:
        """Return the two ends."""
        return self.start, self.start + TURN


class Angle(CircularLaw):
    """A direction in radians with Gaussian error: the wrapped normal distribution.

    Angles that differ by whole turns are the same, so −179° is 2° from 179°. ``cdf`` counts from
    the direction opposite the mean.

    Parameters
    ----------
    mean : float or array, default 0
    var : float or array
        The variance before wrapping, in radians². Zero means no noise.

    Examples
    --------
    >>> import numpy as np
    >>> from ngf_tutorial import Angle
    >>> bearing = Angle(mean=np.pi, var=0.01)
    >>> bool(np.isclose(bearing.pdf(-np.pi + 0.1), bearing.pdf(np.pi - 0.1)))
    True
    """

    @brief_errors
    def __init__(self, *, mean: ArrayLike = 0.0, var: ArrayLike) -> None:
        self.loc = self.direction = numbers(mean, "The mean")
        self.error = Normal(var=var)
        self.parameters = {"mean": self.loc, "var": self.error.variance}

    def _spread(self) -> Any:
        return self.error.variance

    def _turns(self) -> Array:
        """Return 2π, 4π, …: as many turns as can add to a sum in double precision."""
        sd = math.sqrt(np.fmax.reduce(self.error.variance, axis=None, initial=0))
        return TURN * np.arange(1, 2 + int(9 * sd / TURN))

    def logpdf(self, x: ArrayLike) -> Array:
        """Return the logarithm of the density."""
        self._require_density("var")
        error, variance = self.error_of(x), self.error.variance
        other_turns = sum(
            np.exp(-turn * (turn / 2 + side) / variance)
            for turn in self._turns()
            for side in (error, -error)
        )
        return self.error.logpdf(error) + np.log1p(other_turns)

    def centred_cdf(self, error: Array) -> Array:
        """Return the probability of the arc from opposite the mean to an error in [−π, π]."""
        turns, cdf = [0.0, *self._turns(), *-self._turns()], self.error.centred_cdf
        return np.sum(
            [cdf(error + turn) - cdf(np.subtract(turn, math.pi)) for turn in turns], axis=0
        )

    def rvs(self, size: Size = None, random_state: Seed = None) -> Array:
        """Return random draws, between −π and π."""
        return wrap(self.loc + self.error.rvs(self._size(size), random_state))

    def var(self) -> Any:
        """Return the variance before wrapping."""
        return self.error.variance

    def on_the_line(self) -> Law:
        """Return the distribution of the draws as ordinary numbers: a Normal, if none wraps."""
        mean, variance = wrap(self.loc), self.error.variance
        if np.all(np.abs(mean) + 9 * np.sqrt(variance) <= math.pi):
            return Normal(mean=mean, var=variance)
        return super().on_the_line()
