"""The likelihood r of each observation in each cell."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..._support.arrays import Array
from ...observations import Observations
from .. import loops
from .operators import row_of_line

UNDERFLOWING = 1e-250  # A posterior that lies where the prediction was smaller has lost digits.


class ImpossibleData(ValueError):
    """An observation has probability zero on every cell that the state can be in."""


class Scores(NamedTuple):
    """The likelihoods of consecutive steps. Each is scaled to a peak of 1, lest it underflow."""

    first: int
    observed: Array
    logs: Array
    r: Array  # exp(logs − log_scales), with a dimension for the steps and one for each axis
    log_scales: Array


def scores_of(first: int, rows: Array, logs: Array) -> Scores:
    """Scale the log-likelihoods of some rows of y, and take their exponential."""
    observed = np.asarray(~np.isnan(rows).all(axis=1))
    peaks = logs.max(axis=tuple(range(1, logs.ndim)), keepdims=True, initial=-1e308)
    r = np.subtract(logs, peaks, order="C")
    return Scores(first, observed, logs, np.exp(r, out=r), peaks.ravel())


@dataclass(slots=True)
class Likelihood:
    """The likelihood of y_n in each cell, which is ``values`` times exp(``log_scale``).

    It has length 1 along any axis, but the last, on which it does not depend.
    """

    n: int
    values: Array
    log_scale: float
    logs: Array
    source: Likelihoods

    def _as_lines(self, p: Array) -> tuple[Array, Array, Array]:
        k, rows = p.shape[-1], row_of_line(self.values.shape[:-1], p.shape[:-1])
        return self.values.reshape(-1, k), rows, p.reshape(-1, k)

    def dot(self, p: Array) -> float:
        """Return Σ_i r_i p_i."""
        return loops.normaliser_of_lines(*self._as_lines(p))

    def weigh(self, p: Array, C: float) -> Array:
        """Return r_i p_i / C."""
        f = self.source.out()
        loops.weigh_lines(*self._as_lines(p), C, f.reshape(-1, p.shape[-1]))
        return f

    def rescaled_for(self, p: Array) -> Likelihood:
        """Return the same likelihood, scaled so that the largest r_i p_i is 1."""
        log_products = np.full(p.shape, -np.inf)
        is_possible = p > loops.TINY
        np.log(p, out=log_products, where=is_possible)
        log_products += self.logs
        best = log_products.argmax()
        peak = float(log_products.flat[best])
        if peak == -math.inf:
            raise self.source.impossible(self.n)
        if p.flat[best] < UNDERFLOWING:
            self.source.underflows.append(self.n)
        values = np.exp(self.logs - peak, out=np.zeros(p.shape), where=is_possible)
        return replace(self, values=values, log_scale=peak)


class Likelihoods:
    """Makes a chain's likelihoods. ``out`` gives the array into which an update writes."""

    def __init__(
        self, data: Observations, shape: tuple[int, ...], out: Callable[[], Array]
    ) -> None:
        self.data, self.shape, self.out = data, shape, out
        self.underflows: list[int] = []  # the steps at which the posterior has lost digits

    def row(self, scores: Scores, n: int) -> Likelihood | None:
        """Return one step's likelihood from a block's."""
        i = n - scores.first
        if not scores.observed[i]:
            return None
        return Likelihood(n, scores.r[i], scores.log_scales[i], scores.logs[i], self)

    def of(self, n: int, logs: Array | None) -> Likelihood | None:
        """Return a likelihood, given its logarithm."""
        if logs is None:
            return None
        logs = self.along_last_axis(logs)
        peak = max(float(logs.flat[logs.argmax()]), -1e308)
        return Likelihood(n, np.exp(logs - peak), peak, logs, self)

    def along_last_axis(self, logs: Array) -> Array:
        """Give the last axis its full length, since the loops work along it."""
        shape = self.shape
        if logs.ndim < len(shape) or logs.shape[-1] < shape[-1]:
            logs = logs + np.zeros((1,) * (len(shape) - 1) + shape[-1:])
        return np.ascontiguousarray(logs)

    def impossible(self, n: int) -> ImpossibleData:
        """Return the error for an observation that no cell can produce."""
        return ImpossibleData(
            f"The observation at {self.data.when(n)} has probability zero on this grid. "
            "Either the model cannot produce it, or the grid is too narrow or too coarse to hold a "
            "state that can. Check the value, widen the grid, or use noise with longer tails."
        )
