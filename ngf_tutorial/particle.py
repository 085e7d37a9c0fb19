"""The bootstrap particle filter.

A cloud of m weighted draws stands for the distribution of the state. Each step moves every particle
as the model would, and multiplies its weight by the density of the observation. When a few
particles hold most of the weight the cloud is *resampled*: heavy ones are copied, light ones
dropped. The estimate of the likelihood is unbiased, so that of its logarithm is too low on average.
"""

import math
import numbers
from collections import deque
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ._particle_summary import ParticleMarginal, Summaries
from ._support.arguments import generator, whole_number
from ._support.compiled import compiled
from ._support.memory import require_memory
from .laws import Array, Seed
from .model import Model, check_model
from .observations import as_observations
from .results import Marginals, Result

Resampling = Literal["systematic", "multinomial"]


@compiled
def _last_positive(weights: Array) -> int:
    """Return the last particle that can be drawn. Rounding must not carry a draw beyond it."""
    last = len(weights) - 1
    while weights[last] == 0:
        last -= 1
    return last


@compiled
def systematic(weights: Array, offset: float) -> Array:
    """Lay weights end to end on (0, m), and return those that hold offset, offset + 1, …."""
    m = len(weights)
    scale, cumulative = m / weights.sum(), 0.0
    # The ancestor of point i is the number of weights that end at or before it. Counting them
    # needs no branch that the processor could guess wrongly.
    ancestors = np.zeros(m + 1, np.intp)
    for j in range(_last_positive(weights)):
        cumulative += weights[j]
        ancestors[min(math.ceil(cumulative * scale - offset), m)] += 1
    for i in range(1, m):
        ancestors[i] += ancestors[i - 1]
    return ancestors[:m]


@compiled
def multinomial(weights: Array, gaps: Array) -> Array:
    """Lay weights end to end, and return those that hold m independent uniform points.

    The running sums of m + 1 exponential gaps, rescaled, are such points already sorted.
    """
    scale, last = weights.sum() / gaps.sum(), _last_positive(weights)
    ancestors = np.empty(len(weights), np.intp)
    j, end, point = 0, weights[0], 0.0
    for i in range(len(weights)):
        point += gaps[i] * scale
        while end <= point and j < last:
            j += 1
            end += weights[j]
        ancestors[i] = j
    return ancestors


@compiled
def _total_and_ess(weights: Array) -> tuple[float, float]:
    total = squares = 0.0
    for j in range(len(weights)):
        total += weights[j]
        squares += weights[j] * weights[j]
    return total, total * total / squares


class _Streams:
    """Random streams that depend only on the seed and on how many came before.

    However many numbers one stream gives out, the next is the same. So two runs with one seed
    stay in step when they resample at different times, or a law rejects more of its draws.
    """

    def __init__(self, seed: Seed) -> None:
        entropy = generator(seed).integers(2**63, size=4)
        self._starts = np.random.PCG64(entropy)
        self._rng = np.random.Generator(np.random.SFC64(0))  # NumPy's fastest
        self._state: Any = self._rng.bit_generator.state

    def next(self) -> np.random.Generator:
        """End the current stream and start another, far more cheaply than by seeding it."""
        self._state["state"]["state"] = self._starts.random_raw(4)
        self._rng.bit_generator.state = self._state
        return self._rng


class _Cloud:
    """Weighted particles, and the three things that happen to them at each step.

    The weights are scaled so that the largest is 1. Their logarithms are what is carried from step
    to step, because a weight too small for a float can still recover.
    """

    def __init__(
        self,
        model: Model,
        particles: int,
        seed: Seed,
        threshold: float,
        resampling: Resampling,
        kept_steps: int = 0,
    ) -> None:
        _check_resampling(threshold, resampling)
        self.model, self.threshold, self.resampling = model, threshold, resampling
        self.size = whole_number(particles, "particles")
        arrays = len(model.initial) * (kept_steps + 1) + 5  # 5: weights and scratch
        remedy = f"Use fewer particles{' or a shorter lag' if kept_steps else ''}."
        require_memory(8 * self.size * arrays, f"{self.size:,} particles", remedy)
        self.streams = _Streams(seed)
        self.state = model._draw_initial(self.size, self.streams.next())
        self.weights, self.log_weights = np.empty(self.size), np.empty(self.size)
        self._equalise()

    def _equalise(self) -> None:
        self.weights.fill(1.0)
        self.log_weights.fill(0.0)
        self.total = self.ess = float(self.size)
        self.weighted = False

    def coordinates(self) -> dict[str, Array]:
        """Return the particles' values. Later steps replace these arrays, and never alter them."""
        return {name: getattr(self.state, name) for name in self.model.initial}

    def predict(self, n: int) -> None:
        """Move each particle from time n − 1 to time n."""
        self.model._advance(self.state, n, self.streams.next())

    def update(self, n: int, row: list[float]) -> float:
        """Weigh the particles by y_n, and return the estimate of log p(y_n | Y_{1:n−1})."""
        log_density = self.model._log_likelihood(self.state, n, row)
        if log_density is None:
            return 0.0
        self.log_weights += log_density
        peak = float(self.log_weights.max())
        if peak == -math.inf:
            return peak
        self.log_weights -= peak
        np.exp(self.log_weights, out=self.weights)
        before = self.total
        self.total, ess = _total_and_ess(self.weights)
        self.ess, self.weighted = min(ess, self.size), True
        return peak + math.log(self.total / before)

    def resample(self) -> Array | None:
        """Resample if the rule says so, and return each new particle's ancestor."""
        rng = self.streams.next()  # taken even if unused, to stay in step
        if not (self.weighted and (self.threshold == 1 or self.ess < self.threshold * self.size)):
            return None
        if self.resampling == "systematic":
            ancestors = systematic(self.weights, rng.random())
        else:
            ancestors = multinomial(self.weights, rng.standard_exponential(self.size + 1))
        for name, values in self.coordinates().items():
            setattr(self.state, name, values.take(ancestors))
        self._equalise()
        return ancestors


def _check_resampling(threshold: Any, resampling: Any) -> None:
    is_number = isinstance(threshold, numbers.Real) and not isinstance(threshold, bool)
    if not (is_number and 0 <= threshold <= 1):
        raise ValueError(
            "resample_below is a fraction of the particles, from 0 (never resample) to 1 (always), "
            f"not {threshold!r}."
        )
    if resampling not in ("systematic", "multinomial"):
        raise ValueError(f"resampling must be 'systematic' or 'multinomial', not {resampling!r}.")


@dataclass(repr=False, eq=False)
class ParticleResult(Result[Marginals[ParticleMarginal]]):
    """The output of :func:`particle_filter`: a :class:`Result`, and how the weights fared.

    With a ``lag``, ``smoothed`` holds p(x_n | Y_{1:min(n + lag, N)}).

    Attributes
    ----------
    ess : ndarray, shape (N,)
        The effective sample size, from 1 to m, after weighing by y_n and before resampling. Where
        it falls to a handful, that step's estimates rest on a handful of particles.
    resampled : ndarray of bool, shape (N,)
        Whether step n ended by resampling. ``result.index[result.resampled]`` gives the times.
    """

    ess: Array
    resampled: Array


def particle_loglik(
    model: Model,
    y: Any,
    *,
    particles: int,
    seed: Seed = None,
    resample_below: float = 0.5,
    resampling: Resampling = "systematic",
) -> float:
    """Estimate the log-likelihood with a bootstrap particle filter, and keep nothing else.

    Parameters
    ----------
    model, y, particles, seed, resample_below, resampling
        As for :func:`particle_filter`, whose ``loglik`` is the same number.

    Returns
    -------
    float
        The logarithm of an unbiased estimate of p(Y_{1:N}). It is −inf if some observation is
        impossible for every particle.

    Examples
    --------
    >>> import ngf_tutorial as ngf
    >>> model = ngf.examples.trend(tau2=0.1)
    >>> round(particle_loglik(model, [0.3, -0.4, None, 1.2], particles=100_000, seed=1), 1)
    -4.2
    """
    check_model(model)
    data = as_observations(y)
    cloud = _Cloud(model, particles, seed, resample_below, resampling)
    terms = np.empty(len(data))
    for n, row in enumerate(data.values, start=1):
        cloud.predict(n)
        terms[n - 1] = cloud.update(n, row.tolist())
        if terms[n - 1] == -math.inf:
            return -math.inf
        cloud.resample()
    return float(terms.sum())


def particle_filter(
    model: Model,
    y: Any,
    *,
    particles: int,
    seed: Seed = None,
    resample_below: float = 0.5,
    resampling: Resampling = "systematic",
    lag: int | None = None,
) -> ParticleResult:
    """Run a bootstrap particle filter and, given a lag, a fixed-lag smoother.

    Parameters
    ----------
    model : Model
    y : array-like, shape (N,) or (N, columns)
        The observations. NaN is a missing value.
    particles : int
        The number m of particles. The error falls like 1/√m.
    seed : int or numpy.random.Generator, optional
        One int gives the same random numbers at each step, whatever the model's parameters and
        whenever it resamples: *common random numbers*. A Generator gives new ones at each call.
    resample_below : float, default 0.5
        Resample when the effective sample size falls below this fraction of m. With 1 that is
        after every observation, and with 0 never.
    resampling : {"systematic", "multinomial"}, default "systematic"
        Multinomial resampling draws the m ancestors independently. Systematic resampling spaces
        the draws evenly, which is quicker and usually less noisy.
    lag : int, optional
        Also estimate each x_n from the data up to time n + lag. This keeps ``lag + 1`` copies of
        the particles. Too long a lag leaves few distinct ancestors, and so a noisy answer.

    Returns
    -------
    ParticleResult
        With ``loglik``, ``predicted``, ``filtered``, ``ess``, ``resampled`` and, given a lag,
        ``smoothed``. It holds a summary of each step, not the particles.

    Raises
    ------
    ValueError
        If an observation is impossible for every particle.

    Examples
    --------
    >>> import ngf_tutorial as ngf
    >>> model = ngf.examples.trend(tau2=0.1)
    >>> result = particle_filter(model, [0.4, 0.8, 2.4], particles=100_000, seed=1, lag=2)
    >>> result.filtered["x"].mean.round(1), result.smoothed["x"].mean.round(1)
    (array([0.2, 0.4, 1.1]), array([0.8, 0.9, 1.1]))
    """
    check_model(model)
    lag = None if lag is None else whole_number(lag, "lag", least=0)
    data = as_observations(y)
    cloud = _Cloud(model, particles, seed, resample_below, resampling, min(lag or 0, len(data)))
    terms, ess, resampled = np.empty(len(data)), np.empty(len(data)), np.zeros(len(data), bool)
    predicted, filtered, smoothed = Summaries(model), Summaries(model), Summaries(model)
    recent: deque[dict[str, Array]] = deque()  # where each particle's ancestors were, oldest first

    for n, row in enumerate(data.values, start=1):
        cloud.predict(n)
        predicted.add(cloud.coordinates(), cloud.weights)
        terms[n - 1] = cloud.update(n, row.tolist())
        if terms[n - 1] == -math.inf:
            raise ValueError(
                f"The observation at {data.when(n)} is impossible for every particle. Check the "
                "value, or use more particles, or an observation law with wider support."
            )
        ess[n - 1] = cloud.ess
        filtered.add(cloud.coordinates(), cloud.weights)
        if lag is not None:
            recent.append(cloud.coordinates())
            while len(recent) > (lag if n < len(data) else 0):
                smoothed.add(recent.popleft(), cloud.weights)
        if (ancestors := cloud.resample()) is not None:
            resampled[n - 1] = True
            for past in recent:
                past.update({name: values.take(ancestors) for name, values in past.items()})

    return ParticleResult(
        index=data.index,
        loglik_terms=terms,
        predicted=predicted.marginals(data.index),
        filtered=filtered.marginals(data.index),
        _smoothed=None if lag is None else smoothed.marginals(data.index),
        ess=ess,
        resampled=resampled,
    )
