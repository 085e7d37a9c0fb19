"""Distributions of counts and labels."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._support.arrays import Array
from .._support.tracebacks import brief_errors
from .base import Law, Seed, Size
from .parameters import not_negative, probability_rows


class Poisson(Law):
    """The distribution of a count.

    Parameters
    ----------
    rate : float or array
        The mean count, zero or more.

    Examples
    --------
    >>> from ngf_tutorial import Poisson
    >>> print(Poisson(rate=2).pmf(0).round(4))
    0.1353
    """

    def __init__(self, *, rate: ArrayLike) -> None:
        self.rate = not_negative(rate, "The rate")
        self.parameters = {"rate": self.rate}

    def logpmf(self, x: ArrayLike) -> Array:
        """Return the logarithm of P(X = x)."""
        count = np.minimum(np.maximum(np.floor(x), 0), 1e300)
        log_factorial = np.where(count == x, special.gammaln(count + 1), np.inf)
        if np.all(self.rate):  # one logarithm for each rate, however many counts there are
            result = count * np.log(self.rate)
            result -= self.rate
            result -= log_factorial
            return result
        return special.xlogy(count, self.rate) - self.rate - log_factorial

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


class Categorical(Law):
    """The distribution of a label 0, 1, …, K − 1. As a start, it makes a coordinate discrete.

    Parameters
    ----------
    probabilities : array, shape (..., K)
        The chance of each label, along the last axis.

    Examples
    --------
    >>> from ngf_tutorial import Categorical
    >>> print(Categorical(probabilities=[0.75, 0.25]).pmf(1))
    0.25
    """

    @brief_errors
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
