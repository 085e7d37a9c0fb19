"""What is kept of the particles: their mean, standard deviation and a row of quantiles."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import special

from .._support.arrays import Array
from .._support.compiled import compiled
from ..laws import AnyLaw, Categorical
from ..model import Model
from ..model.coordinates import coordinates
from ..results import Marginals
from .results import SCORES, ParticleMarginal

LEVELS = special.ndtr(SCORES)
BINS = 1024
HEAVIEST_BIN = 0.02  # a bin with more of the weight than this may hide detail


@compiled
def _mean_and_sd(values: Array, weights: Array) -> tuple[float, float]:
    total = first = second = 0.0
    for j in range(len(values)):
        total += weights[j]
        first += weights[j] * values[j]
    mean = first / total
    for j in range(len(values)):
        second += weights[j] * (values[j] - mean) ** 2
    return mean, math.sqrt(second / total)


@compiled
def _bin(values: Array, weights: Array, low: float, width: float) -> tuple[Array, Array]:
    """Return the midpoints and masses of the bins, followed by the particles that are in none."""
    points, masses = np.empty(BINS + len(values)), np.empty(BINS + len(values))
    for i in range(BINS):
        points[i], masses[i] = low + width * (i + 0.5), 0.0
    count, scale = BINS, 1 / width
    for j in range(len(values)):
        place = (values[j] - low) * scale
        if 0 <= place < BINS:
            masses[int(place)] += weights[j]
        else:
            points[count], masses[count] = values[j], weights[j]
            count += 1
    return points[:count], masses[:count]


def _pooled(values: Array, weights: Array) -> tuple[Array, Array]:
    """Return far fewer points with nearly the same quantiles, or else the particles themselves.

    Particles within the range of a small sample are pooled in bins. The few outside it stay as they
    are, so the tails lose nothing, and one wild particle cannot stretch the bins.
    """
    sample = values[:: len(values) // 128]
    low = sample.min()
    width = (sample.max() - low) / BINS
    if 1e-300 < width < math.inf:
        points, masses = _bin(values, weights, low, width)
        if masses[:BINS].max() <= HEAVIEST_BIN * masses.sum():
            return points, masses
    return values, weights


def _quantiles(values: Array, weights: Array) -> Array:
    """Return the weighted quantiles at ``LEVELS``. Sorting is slow, so pool many first."""
    if (count := len(values)) > 2 * BINS:
        values, weights = _pooled(values, weights)
    # The merge sort is the quicker on pooled particles, whose bins are in order already.
    order = values.argsort(kind="stable" if len(values) < count else None)
    cumulative = weights.take(order).cumsum()
    return values.take(order.take(cumulative.searchsorted(LEVELS * cumulative[-1])))


def _summary(values: Array, weights: Array, initial: AnyLaw) -> tuple[float, float, Array]:
    if isinstance(initial, Categorical):
        cumulative = np.bincount(values, weights, len(initial.labels)).cumsum()
        return *_mean_and_sd(values.astype(float), weights), cumulative / cumulative[-1]
    values = values.astype(float, copy=False)
    return *_mean_and_sd(values, weights), _quantiles(values, weights)


class Summaries:
    """The summaries of one stage (predicted, filtered or smoothed), gathered step by step."""

    def __init__(self, model: Model) -> None:
        self.initial = {name: each.start for name, each in coordinates(model).items()}
        self.counts = [name for name, each in coordinates(model).items() if each.kind == "whole"]
        self.rows: dict[str, list[tuple[float, float, Array]]] = {name: [] for name in self.initial}

    def add(self, particles: Mapping[str, Array], weights: Array) -> None:
        """Summarise the next time's particles. The weights need not sum to one."""
        for name, values in particles.items():
            self.rows[name].append(_summary(values, weights, self.initial[name]))

    def marginals(self, index: pd.Index) -> Marginals[ParticleMarginal]:
        """Return each coordinate's marginal at all the times."""
        marginals: Marginals[ParticleMarginal] = Marginals()
        for name, rows in self.rows.items():
            mean, sd, table = (np.array(column) for column in zip(*rows, strict=True))
            discrete = isinstance(self.initial[name], Categorical)
            marginals[name] = ParticleMarginal(
                name, index, mean, sd, table, discrete, name in self.counts
            )
        return marginals
