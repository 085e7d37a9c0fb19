"""Probability laws: the vocabulary in which a model is written.

The methods have SciPy's names, so a frozen ``scipy.stats`` distribution works wherever one of these
does. Ours are far quicker to create, which matters because a model creates one at every step, and
they name their spread (``var=``, ``tau2=``), so a standard deviation is never taken for a variance.
Parameters may be arrays, which broadcast.
"""

import math
from abc import ABC, abstractmethod
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from ._support.compiled import compiled

Array: TypeAlias = NDArray[Any]
Seed: TypeAlias = int | np.random.Generator | None
Size: TypeAlias = int | tuple[int, ...] | None
AnyLaw: TypeAlias = Any  # a Law, or a frozen scipy.stats distribution


def _numbers(value: Any, name: str) -> Any:
    """Return a parameter as a float or a float array."""
    if type(value) is np.ndarray and value.dtype == np.float64 and value.ndim and value.size:
        return value
    if isinstance(value, (float, int)):
        if not math.isfinite(value):
            raise ValueError(f"{name} is {value}; it must be a finite number.")
        return float(value)
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} must be a number, but its rows differ in length.") from None
    if array.dtype.kind not in "fiub":
        raise TypeError(f"{name} must be a number or an array of numbers, not {value!r}.")
    if not array.size:
        raise ValueError(f"{name} must be a number, but it is an empty array.")
    return array.astype(float, copy=False) if array.ndim else _numbers(float(array), name)


def _above(bound: float, value: Any, name: str, *, or_equal: bool = False) -> Any:
    """Return a parameter that must be finite and exceed a bound."""
    if type(value) is float and bound < value < math.inf:
        return value
    value = _numbers(value, name)
    least, most = (value, value) if isinstance(value, float) else (value.min(), value.max())
    if not (least >= bound if or_equal else least > bound):
        relation = "at least" if or_equal else "greater than"
        kind = ", which is negative" if least < 0 else ""
        raise ValueError(f"{name} must be {relation} {bound:g}, but it is {least:g}{kind}.")
    if most == math.inf:
        raise ValueError(f"{name} is infinite; it must be a finite number.")
    return value


class Law(ABC):
    """What every law offers. Subclass it to add a law of your own.

    Attributes
    ----------
    parameters : dict
        The constructor's arguments. The grid filter rebuilds its weights when they change.
    """

    parameters: dict[str, Any]

    @abstractmethod
    def cdf(self, x: ArrayLike) -> Array:
        """Return P(X ≤ x)."""

    @abstractmethod
    def sf(self, x: ArrayLike) -> Array:
        """Return P(X > x), accurately where it is tiny."""

    @abstractmethod
    def rvs(self, size: Size = None, random_state: Seed = None) -> Array:
        """Return random draws."""

    @abstractmethod
    def mean(self) -> Any:
        """Return the mean, or NaN where there is none."""

    @abstractmethod
    def var(self) -> Any:
        """Return the variance, which may be infinite."""

    def _size(self, size: Size) -> int | tuple[int, ...]:
        if size is not None:
            return size
        return np.broadcast_shapes(*(np.shape(value) for value in self.parameters.values()))

    def __repr__(self) -> str:
        shown = (
            f"{name}={value:g}" if np.ndim(value) == 0 else f"{name}=<array {np.shape(value)}>"
            for name, value in self.parameters.items()
        )
        return f"{type(self).__name__}({', '.join(shown)})"


class ContinuousLaw(Law):
    """A law with a density."""

    @abstractmethod
    def logpdf(self, x: ArrayLike) -> Array:
        """Return the logarithm of the density."""

    def pdf(self, x: ArrayLike) -> Array:
        """Return the density."""
        return np.exp(self.logpdf(x))


class SymmetricLaw(ContinuousLaw):
    """A law that is symmetric about ``loc``, so that its left tail describes all of it."""

    loc: Any

    @abstractmethod
    def centred_cdf(self, offset: Array) -> Array:
        """Return P(X − loc ≤ offset)."""

    def cdf(self, x: ArrayLike) -> Array:
        """Return P(X ≤ x)."""
        return self.centred_cdf(np.subtract(x, self.loc))

    def sf(self, x: ArrayLike) -> Array:
        """Return P(X > x), accurately where it is tiny."""
        return self.centred_cdf(np.subtract(self.loc, x))

    def mean(self) -> Any:
        """Return the mean."""
        return self.loc


@compiled
def _normal_logpdf(x: float, means: Array, variance: float) -> Array:
    """Score one value against many means, as a filter does at each step, in a single pass."""
    result = np.empty(len(means))
    curvature, log_peak = -0.5 / variance, -0.5 * math.log(2 * math.pi * variance)
    for i in range(len(means)):
        result[i] = (x - means[i]) ** 2 * curvature + log_peak
    return result


class Normal(SymmetricLaw):
    """The Gaussian law.

    Parameters
    ----------
    mean : float or array, default 0
    var : float or array
        The variance. Zero is allowed for a start or a move, and means no noise.

    Examples
    --------
    >>> print(Normal(mean=1, var=4).cdf(3).round(4))
    0.8413
    """

    def __init__(self, *, mean: ArrayLike = 0.0, var: ArrayLike) -> None:
        self.loc = _numbers(mean, "The mean")
        self.variance = _above(0, var, "The variance (var)", or_equal=True)
        self.parameters = {"mean": self.loc, "var": self.variance}

    def logpdf(self, x: ArrayLike) -> Array:
        """Return the logarithm of the density."""
        mean, variance = self.loc, self.variance
        if not (variance if isinstance(variance, float) else variance.all()):
            raise ValueError("A Normal law with var=0 has no density; give a positive variance.")
        if type(x) is float and type(variance) is float and type(mean) is np.ndarray:
            return _normal_logpdf(x, mean.ravel(), variance).reshape(mean.shape)
        error = np.subtract(x, mean)
        return error * error * (-0.5 / variance) - 0.5 * np.log(2 * math.pi * variance)

    def centred_cdf(self, offset: Array) -> Array:
        """Return P(X − loc ≤ offset)."""
        if isinstance(self.variance, float) and self.variance:
            return special.ndtr(offset / math.sqrt(self.variance))
        with np.errstate(over="ignore"):  # with no variance, infinitely many sd is the answer
            return special.ndtr(offset / np.maximum(np.sqrt(self.variance), 1e-200))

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
    """Pearson's type VII law, with density C / ((x − loc)² + τ²)^b.

    It is Student's t with 2b − 1 degrees of freedom, rescaled. The smaller b is, the heavier the
    tails: b = 1 is the Cauchy law, and a large b is nearly Gaussian with variance τ² / (2b − 3).

    Parameters
    ----------
    loc : float or array, default 0
    tau2 : float or array
        The dispersion τ², positive.
    b : float or array
        The shape, greater than ½.

    Examples
    --------
    >>> print(Pearson(tau2=1, b=1.5).pdf(0).round(4))
    0.5
    """

    def __init__(self, *, loc: ArrayLike = 0.0, tau2: ArrayLike, b: ArrayLike) -> None:
        self.loc = _numbers(loc, "The location (loc)")
        self.tau2 = _above(0, tau2, "The dispersion tau2")
        self.b = _above(0.5, b, "The shape b")
        self.parameters = {"loc": self.loc, "tau2": self.tau2, "b": self.b}

    def logpdf(self, x: ArrayLike) -> Array:
        """Return the logarithm of the density."""
        log_peak = -special.betaln(self.b - 0.5, 0.5) - 0.5 * np.log(self.tau2)
        return log_peak - self.b * np.log1p(np.subtract(x, self.loc) ** 2 / self.tau2)

    def centred_cdf(self, offset: Array) -> Array:
        """Return P(X − loc ≤ offset)."""
        if isinstance(self.b, float) and self.b == 1:  # the same numbers, many times sooner
            return np.arctan2(np.sqrt(self.tau2), -offset) / math.pi
        freedom = 2 * self.b - 1
        return special.stdtr(freedom, offset * (np.sqrt(freedom) / np.sqrt(self.tau2)))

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
        return np.where(self.b > 1, self.loc, np.nan)

    def var(self) -> Any:
        """Return the variance, which is infinite where b ≤ 3/2."""
        with np.errstate(divide="ignore"):
            return self.tau2 / np.maximum(2 * self.b - 3, 0.0)


class Cauchy(Pearson):
    """The Cauchy law: :class:`Pearson` with b = 1. Half its mass lies within τ of ``loc``.

    Parameters
    ----------
    loc : float or array, default 0
    tau2 : float or array
        The square of the scale, positive.

    Examples
    --------
    >>> print(Cauchy(tau2=4).cdf(2))
    0.75
    """

    def __init__(self, *, loc: ArrayLike = 0.0, tau2: ArrayLike) -> None:
        super().__init__(loc=loc, tau2=tau2, b=1.0)
        del self.parameters["b"]


class Laplace(SymmetricLaw):
    """The two-sided exponential law, with density exp(−abs(x − loc) / scale) / (2 scale).

    Parameters
    ----------
    loc : float or array, default 0
    scale : float or array
        Positive. The variance is 2 scale².

    Examples
    --------
    >>> Laplace(scale=3).var()
    18.0
    """

    def __init__(self, *, loc: ArrayLike = 0.0, scale: ArrayLike) -> None:
        self.loc = _numbers(loc, "The location (loc)")
        self.scale = _above(0, scale, "The scale")
        self.parameters = {"loc": self.loc, "scale": self.scale}

    def logpdf(self, x: ArrayLike) -> Array:
        """Return the logarithm of the density."""
        return -np.abs(np.subtract(x, self.loc)) / self.scale - np.log(2 * self.scale)

    def centred_cdf(self, offset: Array) -> Array:
        """Return P(X − loc ≤ offset)."""
        tail = 0.5 * np.exp(-np.abs(offset) / self.scale)
        return np.where(offset < 0, tail, 1 - tail)

    def rvs(self, size: Size = None, random_state: Seed = None) -> Array:
        """Return random draws."""
        return np.random.default_rng(random_state).laplace(self.loc, self.scale, self._size(size))

    def var(self) -> Any:
        """Return the variance."""
        return 2 * self.scale**2


class Uniform(SymmetricLaw):
    """The uniform law on an interval.

    Parameters
    ----------
    low, high : float or array
        The ends, with ``low < high``.

    Examples
    --------
    >>> print(Uniform(-14, 0).cdf(-3.5))
    0.75
    """

    def __init__(self, low: ArrayLike, high: ArrayLike) -> None:
        self.low, self.high = _numbers(low, "low"), _numbers(high, "high")
        self.width = _above(0, self.high - self.low, "A Uniform law's width, high − low,")
        self.loc = (self.low + self.high) / 2
        self.parameters = {"low": self.low, "high": self.high}

    def logpdf(self, x: ArrayLike) -> Array:
        """Return the logarithm of the density."""
        inside = np.greater_equal(x, self.low) & np.less_equal(x, self.high)
        return np.where(inside, -np.log(self.width), -np.inf)

    def centred_cdf(self, offset: Array) -> Array:
        """Return P(X − loc ≤ offset)."""
        return np.clip(0.5 + offset / self.width, 0, 1)

    def rvs(self, size: Size = None, random_state: Seed = None) -> Array:
        """Return random draws."""
        return np.random.default_rng(random_state).uniform(self.low, self.high, self._size(size))

    def var(self) -> Any:
        """Return the variance."""
        return self.width**2 / 12

    def support(self) -> tuple[Any, Any]:
        """Return the two ends."""
        return self.low, self.high


def wrap(angle: ArrayLike) -> Array:
    """Return the same direction as an angle between −π and π."""
    return np.subtract(angle, 2 * math.pi * np.rint(np.divide(angle, 2 * math.pi)))


class Angle(ContinuousLaw):
    """A direction in radians with Gaussian error: the wrapped normal law.

    Angles that differ by whole turns are the same, so −179° is 2° from 179°. ``cdf`` counts from
    the direction opposite the mean.

    Parameters
    ----------
    mean : float or array, default 0
    var : float or array
        The variance before wrapping, in radians², positive.

    Examples
    --------
    >>> bearing = Angle(mean=np.pi, var=0.01)
    >>> bool(np.isclose(bearing.pdf(-np.pi + 0.1), bearing.pdf(np.pi - 0.1)))
    True
    """

    def __init__(self, *, mean: ArrayLike = 0.0, var: ArrayLike) -> None:
        self.direction = _numbers(mean, "The mean")
        self.error = Normal(var=_above(0, var, "The variance (var)"))
        self.parameters = {"mean": self.direction, "var": self.error.variance}

    def _turns(self) -> Array:
        """Return 2π, 4π, …: as many turns as can add to a sum in double precision."""
        sd = math.sqrt(np.max(self.error.variance))
        return 2 * math.pi * np.arange(1, 2 + int(9 * sd / (2 * math.pi)))

    def logpdf(self, x: ArrayLike) -> Array:
        """Return the logarithm of the density."""
        error, variance = wrap(np.subtract(x, self.direction)), self.error.variance
        other_turns = sum(
            np.exp(-turn * (turn / 2 + side) / variance)
            for turn in self._turns()
            for side in (error, -error)
        )
        return self.error.logpdf(error) + np.log1p(other_turns)

    def _below(self, error: Array) -> Array:
        turns = [0.0, *self._turns(), *-self._turns()]
        return np.sum([self.error.cdf(error + t) - self.error.cdf(t - math.pi) for t in turns], 0)

    def cdf(self, x: ArrayLike) -> Array:
        """Return the probability of the arc from opposite the mean, anticlockwise to x."""
        return self._below(wrap(np.subtract(x, self.direction)))

    def sf(self, x: ArrayLike) -> Array:
        """Return the probability of the rest of the circle."""
        return self._below(wrap(np.subtract(self.direction, x)))

    def rvs(self, size: Size = None, random_state: Seed = None) -> Array:
        """Return random draws, between −π and π."""
        return wrap(self.direction + self.error.rvs(self._size(size), random_state))

    def mean(self) -> Any:
        """Return the mean direction."""
        return self.direction

    def var(self) -> Any:
        """Return the variance before wrapping."""
        return self.error.variance


class Poisson(Law):
    """The law of a count.

    Parameters
    ----------
    rate : float or array
        The mean count, zero or more.

    Examples
    --------
    >>> print(Poisson(rate=2).pmf(0).round(4))
    0.1353
    """

    def __init__(self, *, rate: ArrayLike) -> None:
        self.rate = _above(0, rate, "The rate", or_equal=True)
        self.parameters = {"rate": self.rate}

    def logpmf(self, x: ArrayLike) -> Array:
        """Return the logarithm of P(X = x)."""
        count = np.minimum(np.maximum(np.floor(x), 0), 1e300)
        value = special.xlogy(count, self.rate) - self.rate - special.gammaln(count + 1)
        return np.where(count == x, value, -np.inf)

    def pmf(self, x: ArrayLike) -> Array:
        """Return P(X = x)."""
        return np.exp(self.logpmf(x))

    def cdf(self, x: ArrayLike) -> Array:
        """Return P(X ≤ x)."""
        return np.where(np.less(x, 0), 0.0, special.pdtr(np.floor(np.abs(x)), self.rate))

    def sf(self, x: ArrayLike) -> Array:
        """Return P(X > x), accurately where it is tiny."""
        return np.where(np.less(x, 0), 1.0, special.pdtrc(np.floor(np.abs(x)), self.rate))

    def rvs(self, size: Size = None, random_state: Seed = None) -> Array:
        """Return random draws."""
        return np.random.default_rng(random_state).poisson(self.rate, self._size(size))

    def mean(self) -> Any:
        """Return the mean."""
        return self.rate

    def var(self) -> Any:
        """Return the variance."""
        return self.rate

    def support(self) -> tuple[float, float]:
        """Return the least and the greatest value."""
        return 0.0, math.inf


def probability_rows(values: ArrayLike, name: str) -> Array:
    """Return an array whose last axis holds probabilities that sum to one."""
    rows = np.array(_above(0, values, f"Each entry of {name}", or_equal=True), ndmin=1)
    sums = np.atleast_1d(rows.sum(axis=-1))
    if (wrong := np.abs(sums - 1) > 1e-9).any():
        raise ValueError(f"Each row of {name} must sum to 1, but one sums to {sums[wrong][0]:g}.")
    return rows


class Categorical(Law):
    """The law of a label 0, 1, …, K − 1. As an initial law it makes a coordinate discrete.

    Parameters
    ----------
    probabilities : array, shape (..., K)
        The chance of each label, along the last axis.

    Examples
    --------
    >>> print(Categorical(probabilities=[0.75, 0.25]).pmf(1))
    0.25
    """

    def __init__(self, *, probabilities: ArrayLike) -> None:
        self.probabilities = probability_rows(probabilities, "probabilities")
        self.labels = np.arange(self.probabilities.shape[-1])
        self.parameters = {"probabilities": self.probabilities}

    def _chance(self, relation: np.ufunc, x: ArrayLike) -> Array:
        return (self.probabilities * relation(self.labels, np.expand_dims(x, -1))).sum(axis=-1)

    def pmf(self, x: ArrayLike) -> Array:
        """Return P(X = x)."""
        return self._chance(np.equal, x)

    def logpmf(self, x: ArrayLike) -> Array:
        """Return the logarithm of P(X = x)."""
        with np.errstate(divide="ignore"):
            return np.log(self.pmf(x))

    def cdf(self, x: ArrayLike) -> Array:
        """Return P(X ≤ x)."""
        return self._chance(np.less_equal, x)

    def sf(self, x: ArrayLike) -> Array:
        """Return P(X > x)."""
        return self._chance(np.greater, x)

    def rvs(self, size: Size = None, random_state: Seed = None) -> Array:
        """Return random draws."""
        size = self.probabilities.shape[:-1] if size is None else size
        uniform = np.random.default_rng(random_state).random(size)
        steps = self.probabilities.cumsum(axis=-1)[..., :-1]
        return (np.expand_dims(uniform, -1) >= steps).sum(axis=-1)

    def mean(self) -> Any:
        """Return the mean label."""
        return self.probabilities @ self.labels

    def var(self) -> Any:
        """Return the variance of the label."""
        return self.probabilities @ self.labels**2 - self.mean() ** 2

    def support(self) -> tuple[int, int]:
        """Return the least and the greatest label."""
        return 0, len(self.labels) - 1


def check_law(law: AnyLaw, role: str) -> None:
    """Refuse anything but one of our laws or a frozen SciPy distribution."""
    if isinstance(law, Law):
        return
    # An unfrozen distribution has the methods too, but it is callable.
    if callable(law) or not all(hasattr(law, method) for method in ("cdf", "sf", "rvs")):
        raise TypeError(
            f"{role} must be a law, such as Normal(var=1) or a frozen scipy.stats distribution "
            f"like scipy.stats.t(df=4), not {type(law).__name__}."
        )


def is_discrete(law: AnyLaw) -> bool:
    """Tell whether a law takes whole values only."""
    return hasattr(getattr(law, "dist", law), "logpmf")


def support(law: AnyLaw) -> tuple[Any, Any]:
    """Return the least and the greatest value that a law can take."""
    return law.support() if hasattr(law, "support") else (-math.inf, math.inf)
