"""A log-likelihood as a function of the unconstrained coordinates u, which forgets nothing."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from .._support.arrays import Array
from .._support.portable import Portable
from .._support.progress import counter
from .evaluation import Loglik, describe, evaluate
from .parameters import Parameters


class Surface:
    """Call it with u for the log-likelihood. No point is evaluated twice."""

    def __init__(self, loglik: Loglik, parameters: Parameters, progress: bool | None) -> None:
        self.loglik = Portable(loglik, "the log-likelihood function")
        self.parameters = parameters
        self.progress = progress
        self.seen: dict[tuple[float, ...], tuple[float, list[Warning]]] = {}
        self.path: list[tuple[float, ...]] = []  # each point evaluated, and its value
        self.failures: list[str] = []
        self._count: Callable[[], object] | None = None

    def __getstate__(self) -> dict[str, Any]:
        # The warnings that were seen may be of classes that cannot be pickled.
        return vars(self) | {"seen": {}, "path": [], "_count": None}

    def __call__(self, u: Array) -> float:
        """Return the log-likelihood plus any log prior, or −inf if that is not finite."""
        value, _ = self.visit(u)
        if self.parameters.priors:
            value += self.parameters.log_prior(u)
        return value if math.isfinite(value) else -math.inf

    def point(self, u: Array) -> dict[str, Any]:
        """Return the parameters by name."""
        return self.parameters.point(u)

    def is_logarithmic(self, axis: int) -> bool:
        """Tell whether an axis is a logarithm or a logit, and so levels out towards a bound."""
        return not self.parameters.ranges[axis].unbounded

    def visit(self, u: Array) -> tuple[float, list[Warning]]:
        """Return the value and its warnings."""
        values = self.parameters.values(u)
        if values not in self.seen:
            self.seen[values] = self._evaluate(u)
            self.path.append((*self.parameters.elements(values), self.seen[values][0]))
            self.count()
        return self.seen[values]

    def count(self) -> None:
        """Add one to the count that is on show, if any."""
        if self._count:
            self._count()

    def _evaluate(self, u: Array) -> tuple[float, list[Warning]]:
        """Call the function. A point that the model refuses is impossible."""
        try:
            return evaluate(self.loglik.get(), self.point(u))
        except (ValueError, ArithmeticError) as error:
            if not self.path:
                raise  # at the start, an error is more likely a mistake in the function
            self.failures.append(f"at {describe(self.point(u))}, {type(error).__name__}: {error}")
            return -math.inf, []

    def improved_at(self, points: list[dict[str, Any]]) -> Surface:
        """Return a surface that is more accurate at these points, or this one if it will do."""
        return self

    @contextmanager
    def counting(self, label: str) -> Iterator[None]:
        """Show a running count of the evaluations, if they take long."""
        with counter(label, "evaluations", show=self.progress) as self._count:
            try:
                yield
            finally:
                self._count = None


def moved(u: Array, axes: int | Sequence[int], by: float | Array) -> Array:
    """Return a copy of u moved along some axes."""
    u = u.copy()
    u[np.asarray(axes, int)] += by
    return u


def along_axes(u: Array, widths: Mapping[int, float]) -> Array:
    """Return a step of one width along each of some axes, as rows."""
    return np.eye(len(u))[list(widths)] * np.reshape(list(widths.values()), (-1, 1))
