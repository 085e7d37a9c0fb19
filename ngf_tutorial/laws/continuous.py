"""Distributions on the line that have a density."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._support.arrays import Array
from .._support.compiled import compiled
from .base import Seed, Size, SymmetricLaw
from .parameters import above, not_negative, numbers


def _in_units(offset: Array, spread: Any) -> Array:
    """Return offset / spread. With no spread, any offset but 0 is infinitely many units."""
    if isinstance(spread, float) and spread > 1e-100:
        return offset / spread
    with np.errstate(all="ignore"):
        return np.where((offset == 0) & (spread == 0), 0.0, np.divide(offset, spread))[()]


@compiled
def _normal_logpdf(x: float, means: Array, variance: float) -> Array:
    """Score one value against many means, as a filter does at each step, in a single pass."""
    result = np.empty(len(means))
    factor, log_peak = -0.5 / variance, -0.5 * math.log(2 * math.pi * variance)
    for i in range(len(means)):
        result[i] = (x - means[i]) ** 2 * factor + log_peak
    return result


class Normal(SymmetricLaw):
    """The Gaussian distribution.

    Parameters
    ----------
    mean : float or array, default 0
    var : float or array
        The variance. Zero is allowed for a start or a move, and means no noise.

    Examples
    --------
    >>> from ngf_tutorial import Normal
    >>> print(Normal(mean=1, var=4).cdf(3).round(4))
    0.8413
    """

    def __init__(self, *, mean: ArrayLike = 0.0, var: ArrayLike) -> None:
        self.loc = numbers(mean, "The mean")
        self.variance = not_negative(var, "The variance (var)")
        self.parameters = {"mean": self.loc, "var": self.variance}

    def _spread(self) -> Any:
        return self.variance

    def logpdf(self, x: ArrayLike) -> Array:
        """Return the logarithm of the density."""
        mean, variance = self.loc, self.variance
        self._require_density("var")
        if type(x) is float and type(variance) is float and type(mean) is np.ndarray:
            return _normal_logpdf(x, mean.ravel(), variance).reshape(mean.shape)
        result = np.subtract(x, mean) ** 2 * (-0.5 / variance)  # NumPy reuses the unnamed array.
        result -= 0.5 * np.log(2 * math.pi * variance)
        return result

    def centred_cdf(self, offset: Array) -> Array:
        """Return P(X − loc ≤ offset)."""
        return special.ndtr(_in_units(offset, np.sqrt(self.variance)))

    def logcdf(self, x: ArrayLike) -> Array:
        """Return log P(X ≤ x), even where the probability is too small for a float."""
        return special.log_ndtr(_in_units(np.subtract(x, self.loc), np.sqrt(self.variance)))

    def logsf(self, x: ArrayLike) -> Array:
        """Return log P(X > x), even where the probability is too small for a float."""
        return special.log_ndtr(_in_units(np.subtract(self.loc, x), np.sqrt(self.variance)))

    def rvs(self, size: Size = None, random_state: Seed = None) -> Array:
        """Return random draws."""
        draws = np.random.default_rng(random_state).standard_normal(self._size(size))
        draws *= np.sqrt(self.variance)
        draws += self.loc
        return draws

    def var(self) -> Any:
        """Return the variance."""
        return self.variance


class Pearson(SymmetricLaw):
    """Pearson's type VII distribution, with density C / ((x − loc)² + τ²)^b.

    It is Student's t with 2b − 1 degrees of freedom, rescaled. The smaller b is, the heavier the
    tails: b = 1 is the Cauchy distribution, and a large b is nearly Gaussian with variance τ² / (2b
    − 3).

    Parameters
    ----------
    loc : float or array, default 0
    tau2 : float or array
        The dispersion τ². Zero means no noise.
    b : float or array
        The shape, greater than ½.

    Examples
    --------
    >>> from ngf_tutorial import Pearson
    >>> print(Pearson(tau2=1, b=1.5).pdf(0).round(4))
    0.5
    """

    def __init__(self, *, loc: ArrayLike = 0.0, tau2: ArrayLike, b: ArrayLike) -> None:
        self.loc = numbers(loc, "The location (loc)")
        self.tau2 = not_negative(tau2, "The dispersion tau2")
        self.b = above(0.5, b, "The shape b")
        self.parameters = {"loc": self.loc, "tau2": self.tau2, "b": self.b}

    def _spread(self) -> Any:
        return self.tau2

    def logpdf(self, x: ArrayLike) -> Array:
        """Return the logarithm of the density."""
        self._require_density("tau2")
        log_peak = -special.betaln(self.b - 0.5, 0.5) - 0.5 * np.log(self.tau2)
        return log_peak - self.b * np.log1p(np.subtract(x, self.loc) ** 2 / self.tau2)

    def centred_cdf(self, offset: Array) -> Array:
        """Return P(X − loc ≤ offset)."""
        if isinstance(self.b, float) and self.b == 1 and self.point_mass() is False:
            # The same numbers, many times sooner.
            return np.arctan2(np.sqrt(self.tau2), -offset) / math.pi
        freedom = 2 * self.b - 1
        return special.stdtr(freedom, _in_units(offset, np.sqrt(self.tau2 / freedom)))

    def rvs(self, size: Size = None, random_state: Seed = None) -> Array:
        """Return random draws."""
        # Bailey's polar method takes two uniforms a draw whatever b is, which keeps common random
        # numbers in step. The cap, e^300 scales away, keeps the draw finite as b nears ½.
        rng, size = np.random.default_rng(random_state), self._size(size)
        exponent = -np.log1p(-rng.random(size)) / (self.b - 0.5)
        radius = np.sqrt(self.tau2 * np.expm1(np.minimum(exponent, 600)))
        return self.loc + radius * np.cos(math.pi * rng.random(size))

    def mean(self) -> Any:
        """Return the mean, or NaN where b ≤ 1."""
        return np.where((self.b > 1) | self.point_mass(), self.loc, np.nan)

    def var(self) -> Any:
        """Return the variance, which is infinite where b ≤ 3/2."""
        return _in_units(self.tau2, np.maximum(2 * self.b - 3, 0.0))


class Cauchy(Pearson):
    """The Cauchy distribution: :class:`Pearson` with b = 1. Half its mass lies within τ of ``loc``.

    Parameters
    ----------
    loc : float or array, default 0
    tau2 : float or array
        The square of the scale. Zero means no noise.

    Examples
    --------
    >>> from ngf_tutorial import Cauchy
    >>> print(Cauchy(tau2=4).cdf(2))
    0.75
    """

    def __init__(self, *, loc: ArrayLike = 0.0, tau2: ArrayLike) -> None:
        super().__init__(loc=loc, tau2=tau2, b=1.0)
        del self.parameters["b"]


class Laplace(SymmetricLaw):
    """The two-sided exponential distribution, with density exp(−abs(x − loc) / scale) / (2 scale).

    Parameters
    ----------
    loc : float or array, default 0
    scale : float or array
        The variance is 2 scale². Zero means no noise.

    Examples
    --------
    >>> from ngf_tutorial import Laplace
    >>> Laplace(scale=3).var()
    18.0
    """

    def __init__(self, *, loc: ArrayLike = 0.0, scale: ArrayLike) -> None:
        self.loc = numbers(loc, "The location (loc)")
        self.scale = not_negative(scale, "The scale")
        self.parameters = {"loc": self.loc, "scale": self.scale}

    def _spread(self) -> Any:
        return self.scale

    def logpdf(self, x: ArrayLike) -> Array:
        """Return the logarithm of the density."""
        self._require_density("scale")
        return -np.abs(np.subtract(x, self.loc)) / self.scale - np.log(2 * self.scale)

    def centred_cdf(self, offset: Array) -> Array:
        """Return P(X − loc ≤ offset)."""
        tail = 0.5 * np.exp(-_in_units(np.abs(offset), self.scale))
        return np.where(offset < 0, tail, 1 - tail)

    def rvs(self, size: Size = None, random_state: Seed = None) -> Array:
        """Return random draws."""
        return np.random.default_rng(random_state).laplace(self.loc, self.scale, self._size(size))

    def var(self) -> Any:
        """Return the variance."""
        return 2 * self.scale**2


class Uniform(SymmetricLaw):
    """The uniform distribution on an interval.

    Parameters
    ----------
    low, high : float or array
        The ends, with ``low <= high``. Equal ends mean no noise.

    Examples
    --------
    >>> from ngf_tutorial import Uniform
    >>> print(Uniform(-14, 0).cdf(-3.5))
    0.75
    """

    def __init__(self, low: ArrayLike, high: ArrayLike) -> None:
        self.low, self.high = numbers(low, "low"), numbers(high, "high")
        self.width = not_negative(
            self.high - self.low, "A Uniform distribution's width, high − low,"
        )
        self.loc = (self.low + self.high) / 2
        self.parameters = {"low": self.low, "high": self.high}

    def _spread(self) -> Any:
        return self.width

    def logpdf(self, x: ArrayLike) -> Array:
        """Return the logarithm of the density."""
        self._require_density("high − low")
        outside = np.less(x, self.low) | np.greater(x, self.high)
        return np.where(outside, -np.inf, -np.log(self.width))

    def centred_cdf(self, offset: Array) -> Array:
        """Return P(X − loc ≤ offset)."""
        return np.clip(0.5 + _in_units(offset, self.width), 0, 1)

    def rvs(self, size: Size = None, random_state: Seed = None) -> Array:
        """Return random draws."""
        return np.random.default_rng(random_state).uniform(self.low, self.high, self._size(size))

    def var(self) -> Any:
        """Return the variance."""
        return self.width**2 / 12

    def support(self) -> tuple[Any, Any]:
        """Return the two ends."""
        return self.low, self.high
