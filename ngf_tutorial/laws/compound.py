"""Distributions made from others: mixtures, and readings that stop at a limit."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property, reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support.arrays import Array, real_array
from .._support.tracebacks import brief_errors
from .base import AnyLaw, CompoundLaw, Parts, Seed, Size
from .circular import TURN, wrap
from .foreign import as_law
from .parameters import not_negative, refuse_missing, total_to_divide_by
from .quantiles import moments_by_quadrature, moments_by_summing
from .queries import below, is_circular, is_discrete, on_the_line, parts, point_mass, support


def _draws(laws: Sequence[AnyLaw], size: Size, least: tuple[int, ...], rng: Any) -> list[Array]:
    """Draw from each distribution, in one shape, which without a size is at least ``least``.

    Each distribution has a stream of its own, so that ``rng`` moves on by a fixed count.
    """
    seeds = rng.integers(2**63, size=len(laws))

    def draw(size: Size) -> list[Array]:
        streams = map(np.random.default_rng, seeds)
        return [law.rvs(size=size, random_state=next(streams)) for law in laws]

    if size is None:
        size = np.broadcast_shapes(least, *map(np.shape, draw(None)))
    return draw(size)


def _log_sum(log_weights: Sequence[Any], logs: Sequence[Any]) -> Any:
    """Return log Σ w_i exp(logs_i), skipping the distributions that have no part of this kind."""
    pairs = zip(log_weights, logs, strict=True)
    terms = [log_w + log for log_w, log in pairs if np.ndim(log) or log != -np.inf]
    return reduce(np.logaddexp, terms) if terms else sum(log_weights) - np.inf


class Mixture(CompoundLaw):
    """A random choice among several distributions: for outliers, jumps or extra zeros.

    Counts, densities and point masses such as ``Normal(mean=0, var=0)`` may be mixed. In an
    observation distribution, a point mass must not move with a continuous coordinate.

    Parameters
    ----------
    weights : list of float or array
        The chance of each distribution. They sum to 1, and may depend on the state.
    laws : list of distribution
        Ours, SciPy's or your own.

    Examples
    --------
    >>> from ngf_tutorial import Mixture, Normal, Poisson
    >>> Mixture(weights=[0.75, 0.25], laws=[Normal(var=1), Normal(var=9)]).var()
    3.0
    >>> extra_zeros = Mixture(weights=[0.3, 0.7], laws=[Poisson(rate=0), Poisson(rate=2)])
    >>> print(extra_zeros.pmf(0).round(4))
    0.3947
    """

    @brief_errors
    def __init__(self, *, weights: Iterable[ArrayLike], laws: Iterable[AnyLaw]) -> None:
        if not (np.iterable(weights) and np.iterable(laws)):
            raise TypeError("A Mixture takes two lists: weights=[0.9, 0.1], laws=[usual, rare].")
        self.laws = [as_law(law, "Each of a Mixture's distributions") for law in laws]
        chances = [not_negative(weight, "Each of a Mixture's weights") for weight in weights]
        if len(chances) != len(self.laws) or not chances:
            raise ValueError(
                f"A Mixture needs a weight for each distribution, but has {len(chances)} weight(s) "
                f"and {len(self.laws)} distribution(s). Write weights as a list: [p, 1 - p]."
            )
        total = total_to_divide_by(sum(chances), "Each set of a Mixture's weights")
        self.weights = [chance / total for chance in chances]
        self.discrete = all(map(_is_whole, self.laws)) and any(map(is_discrete, self.laws))
        self.circular = any(map(is_circular, self.laws))
        self.parameters = {"weights": self.weights, "laws": self.laws}

    def _average(self, values: Iterable[Any]) -> Any:
        """Return the weighted sum. A part of weight 0 adds nothing, even an infinite variance."""
        terms = zip(self.weights, values, strict=True)
        return sum(w * (value if np.all(w) else np.where(w == 0, 0, value)) for w, value in terms)

    def _arc(self, low: Any, high: Any) -> Array:
        """Return the probability of the directions between two angles in [−π, π]."""
        cdf = self.on_the_line().cdf
        return np.clip(sum(cdf(high + turn) - cdf(low + turn) for turn in (-TURN, 0, TURN)), 0, 1)

    def parts(self, x: ArrayLike) -> Parts:
        """Return the mass and the density at x."""
        atoms, log_masses, log_pdfs = zip(*(parts(law, x) for law in self.laws), strict=True)
        with np.errstate(divide="ignore", invalid="ignore"):
            log_weights = [np.log(weight) for weight in self.weights]
            log_mass, log_pdf = _log_sum(log_weights, log_masses), _log_sum(log_weights, log_pdfs)
        return Parts(reduce(np.logical_or, atoms), log_mass, log_pdf)

    def cdf(self, x: ArrayLike) -> Array:
        """Return P(X ≤ x). A mixture of directions counts from −π."""
        if self.circular:
            return self._arc(-math.pi, wrap(x))
        return self._average(law.cdf(x) for law in self.laws)

    def sf(self, x: ArrayLike) -> Array:
        """Return P(X > x), accurately where it is tiny."""
        if self.circular:
            return self._arc(wrap(x), math.pi)
        return self._average(law.sf(x) for law in self.laws)

    def below(self, x: ArrayLike) -> Array:
        """Return P(X < x)."""
        return self.cdf(x) if self.circular else self._average(below(law, x) for law in self.laws)

    def rvs(self, size: Size = None, random_state: Seed = None) -> Array:
        """Return random draws."""
        rng = np.random.default_rng(random_state)
        chosen, *others = _draws(self.laws, size, np.shape(sum(self.weights)), rng)
        uniform, passed = rng.random(np.shape(chosen)), 0.0
        for weight, draws in zip(self.weights, others, strict=False):
            passed = passed + weight
            chosen = np.where(uniform >= passed, draws, chosen)
        return chosen

    def mean(self) -> Any:
        """Return the mean, or NaN where there is none."""
        if self.circular:
            raise ValueError("A Mixture of directions has no mean or variance to forecast with.")
        return self._average(law.mean() for law in self.laws)

    def var(self) -> Any:
        """Return the variance, which may be infinite."""
        mean = self.mean()
        within = self._average(law.var() for law in self.laws)
        between = self._average((law.mean() - mean) ** 2 for law in self.laws)
        return within + between if np.all(np.isfinite(between)) else within + np.nan_to_num(between)

    def support(self) -> tuple[Any, Any]:
        """Return the least and the greatest value."""
        ends = [
            (law.loc, law.loc) if point_mass(law) is True else support(law) for law in self.laws
        ]
        lows, highs = zip(*ends, strict=True)
        return reduce(np.minimum, lows), reduce(np.maximum, highs)

    def on_the_line(self) -> Mixture:
        """Return the distribution of the draws as ordinary numbers."""
        return Mixture(weights=self.weights, laws=map(on_the_line, self.laws))


def _is_whole(law: AnyLaw) -> bool:
    return is_discrete(law) or (point_mass(law) is True and not np.any(law.loc % 1))


def _limit(value: ArrayLike | None, default: float, name: str) -> Any:
    limit = real_array(default if value is None else value, name)
    if np.isnan(limit).any():
        refuse_missing(name)
    return limit if limit.ndim else float(limit)


def _log_tail(law: AnyLaw, method: str, x: Any) -> Array:
    """Return the logarithm of ``cdf`` or ``sf``, by the distribution's own method if it has one."""
    if hasattr(law, f"log{method}") and point_mass(law) is False:
        return getattr(law, f"log{method}")(x)
    return np.log(getattr(law, method)(x))


class Censored(CompoundLaw):
    """A reading that stops at a limit: anything beyond is recorded as the limit itself.

    Each limit is an atom, which holds the probability of the tail beyond it. In the data, write a
    censored reading as exactly its limit.

    Parameters
    ----------
    law : distribution
        The distribution of the value before it is censored.
    low, high : float or array, optional
        The limits, with ``low < high``. Either may be left out.

    Examples
    --------
    >>> from ngf_tutorial import Censored, Normal
    >>> rain = Censored(Normal(var=1), low=0)
    >>> print(rain.pmf(0), rain.pdf(1).round(4), rain.mean().round(4))
    0.5 0.242 0.3989
    """

    @brief_errors
    def __init__(
        self, law: AnyLaw, *, low: ArrayLike | None = None, high: ArrayLike | None = None
    ) -> None:
        self.law = on_the_line(as_law(law, "The first argument of Censored"))
        self.low = _limit(low, -math.inf, "The limit low")
        self.high = _limit(high, math.inf, "The limit high")
        if np.any(self.low >= self.high):
            raise ValueError("The limits of a Censored distribution must have low < high.")
        has_fraction = any(np.any(np.floor(limit) < limit) for limit in (self.low, self.high))
        self.discrete = is_discrete(self.law) and not has_fraction
        self.parameters = {"law": self.law, "low": self.low, "high": self.high}

    def snapped(self, x: ArrayLike) -> Array:
        """Take a reading that differs from a limit only by rounding, as in float32, to be it."""
        x = np.asarray(x)
        with np.errstate(over="ignore", invalid="ignore"):
            for limit in (self.low, self.high):
                is_same = (x == np.float32(limit).astype(float)) | (abs(x - limit) < 1e-14 * abs(x))
                x = np.where(is_same, limit, x) if (is_same & (x != limit)).any() else x
        return x

    def parts(self, x: ArrayLike) -> Parts:
        """Return the mass and the density at x."""
        law, low, high, x = self.law, self.low, self.high, self.snapped(x)
        is_atom, log_mass, log_pdf = parts(law, x)
        least, most = support(law)
        at_low, at_high = np.equal(x, low) & (least < low), np.equal(x, high) & (high < most)
        with np.errstate(divide="ignore", invalid="ignore"):
            if at_high.any():
                log_at_least = np.logaddexp(log_mass, _log_tail(law, "sf", high))
                log_mass = np.where(at_high, log_at_least, log_mass)
            if at_low.any():
                log_mass = np.where(at_low, _log_tail(law, "cdf", low), log_mass)
        inside = np.greater_equal(x, low) & np.less_equal(x, high)
        nothing = np.where(np.isnan(high - low), np.nan, -np.inf)
        log_mass, log_pdf = np.where(inside, log_mass, nothing), np.where(inside, log_pdf, nothing)
        return Parts(inside & (is_atom | at_low | at_high), log_mass, log_pdf)

    def cdf(self, x: ArrayLike) -> Array:
        """Return P(X ≤ x)."""
        x = np.asarray(x)
        return np.where(x >= self.high, 1.0, np.where(x < self.low, 0.0, self.law.cdf(x)))

    def sf(self, x: ArrayLike) -> Array:
        """Return P(X > x), accurately where it is tiny."""
        x = np.asarray(x)
        return np.where(x >= self.high, 0.0, np.where(x < self.low, 1.0, self.law.sf(x)))

    def below(self, x: ArrayLike) -> Array:
        """Return P(X < x)."""
        x = np.asarray(x)
        return np.where(x > self.high, 1.0, np.where(x <= self.low, 0.0, below(self.law, x)))

    def rvs(self, size: Size = None, random_state: Seed = None) -> Array:
        """Return random draws."""
        rng = np.random.default_rng(random_state)
        (draws,) = _draws([self.law], size, np.shape(self.high - self.low), rng)
        return np.clip(draws, self.low, self.high)

    @cached_property
    def _moments(self) -> tuple[Any, Any]:
        law, low, high = self.law, self.low, self.high
        if isinstance(law, Mixture):  # quadrature is accurate on each part, not across their gaps
            censored = [Censored(each, low=low, high=high) for each in law.laws]
            mixture = Mixture(weights=law.weights, laws=censored)
            return mixture.mean(), mixture.var()
        mean, variance = (moments_by_summing if self.discrete else moments_by_quadrature)(self)
        is_unbounded = np.isinf(np.subtract(*self.support()))
        if is_unbounded.any():  # then a heavy tail is taken to be on the open side
            mean = np.where(is_unbounded & ~np.isfinite(law.mean()), law.mean(), mean)[()]
            variance = np.where(is_unbounded & ~np.isfinite(law.var()), np.inf, variance)[()]
        return mean, variance

    def mean(self) -> Any:
        """Return the mean, or NaN where there is none."""
        return self._moments[0]

    def var(self) -> Any:
        """Return the variance, which may be infinite."""
        return self._moments[1]

    def support(self) -> tuple[Any, Any]:
        """Return the least and the greatest value."""
        least, most = support(self.law)
        return np.clip(least, self.low, self.high), np.clip(most, self.low, self.high)
