"""A run that knows its own error, and gives at most one warning."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._support.messages import warn
from ..model import Model
from ..observations import as_observations
from .auto.choose import choose_grid
from .auto.measure import Measurement, add_underflow, measure
from .axes import Grid
from .chain import Chain, ImpossibleData
from .running import Observer, Terms, quiet_loglik, run
from .watch import GridWarning, Watch

LARGEST_CHECKED = 200_000  # cells in all: a larger grid is measured only on request


class CheckedRun:
    """One run of a model on a grid, which is chosen if it is None."""

    def __init__(
        self,
        model: Model,
        y: Any,
        grid: Grid | None,
        check: bool | None,
        *,
        keeps_predictions: bool = True,
    ) -> None:
        if not (check is None or isinstance(check, bool | np.bool_)):
            raise TypeError(f"check must be True, False or None, not {check!r}.")
        data = as_observations(y)
        self.error_of_choice: float | None = None
        if grid is None and keeps_predictions:  # A bare likelihood must be given its grid.
            grid, _, self.error_of_choice = choose_grid(model, data)
        self.chain = Chain(model, data, grid, keeps_predictions=keeps_predictions)  # type: ignore[arg-type]
        is_small = self.chain.cells <= LARGEST_CHECKED
        measures = is_small if check is None else check
        self.watch = Watch(self.chain)
        self.terms = Terms(self.chain) if measures else None  # They grow with N.
        self.observers: list[Observer] = [self.watch, self.terms] if self.terms else [self.watch]

    def error_after(self, *observers: Observer, backward: Sequence[Observer] = ()) -> float:
        """Show the run to some observers. Return its log-likelihood's error, or NaN."""
        try:
            loglik = run(self.chain, *observers, *self.observers, backward=backward)
        except ImpossibleData as error:
            raise ImpossibleData(" ".join([str(error), *self.watch.findings.values()])) from None
        return self._conclude(loglik)

    def loglik(self) -> float:
        """Return the log-likelihood, which is −inf for impossible data."""
        loglik = quiet_loglik(self.chain, *self.observers)
        self._conclude(loglik)
        return loglik

    def _conclude(self, loglik: float) -> float:
        chain, found = self.chain, Measurement(math.nan)
        if self.error_of_choice is not None:
            found = add_underflow(chain.model, chain.data, chain.grid, loglik, self.error_of_choice)
        elif self.terms:
            found = measure(chain.model, chain.data, chain.grid, loglik, terms=self.terms.values)
        signs = self.watch.findings
        if not math.isnan(found.error):
            signs = self.watch.beside(found.faults, underflows=found.underflows)
        if message := " ".join([found.message, *signs.values()]).strip():
            warn(message, GridWarning)
        return found.error
