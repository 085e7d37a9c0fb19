"""The grid filter for data that arrive one observation at a time."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._support.arrays import Array
from .._support.messages import warn
from .._support.portable import Portable
from .._support.tracebacks import brief_errors
from ..model import Model
from ..model.calls import log_likelihood
from ..model.covariates import Covariates, series_after
from ..observations import Observations, as_observations
from . import recursion
from .axes import Grid
from .chain import Chain, Step
from .results import GridMarginal, GridWarning, marginal_on
from .running.blocks import block_of
from .watch import Watch

NO_DATA = Observations(np.empty((0, 1)), pd.RangeIndex(0), ("y",))


@dataclass(frozen=True, eq=False)
class Present:
    """One coordinate's distribution at the present step of a :class:`GridFilter`.

    Attributes
    ----------
    mean, sd : float
    points, density : ndarray, shape (k,)
        The cells' midpoints, and the density's height on each.
    """

    mean: float
    sd: float
    points: Array = field(repr=False)
    density: Array = field(repr=False)
    _marginal: GridMarginal = field(repr=False)

    def quantile(self, p: ArrayLike) -> Any:
        """Return the value below which the coordinate lies with probability p."""
        return self._marginal.quantile(p)[..., 0].tolist()

    def cdf(self, x: float) -> float:
        """Return the probability that the coordinate is at most x."""
        return self._marginal.cdf(x).item()

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """Return the ends of the central interval with this probability."""
        lower, upper = self._marginal.interval(level)
        return lower.item(), upper.item()


@brief_errors
class GridFilter:
    """The non-Gaussian filter, one step at a time and in constant memory.

    At each step call :meth:`predict` and then :meth:`update`. After either, ``online["x"]`` is the
    :class:`Present` distribution of a coordinate. A call that fails changes nothing.
    A filter can be copied, to try what might come, and pickled, to wait for the next observation.

    With no series to run again, it cannot measure its error: it warns only of gross signs. Try the
    grid first with :func:`grid_filter` on typical data.

    Parameters
    ----------
    model : Model
        Step n takes row n of its ``inputs``, whatever their labels.
    grid : Grid
        A state that wanders without limit needs ``moving=True``.

    Attributes
    ----------
    loglik : float
        log p(Y_{1:n}), for the observations so far.

    Examples
    --------
    >>> import ngf_tutorial as ngf
    >>> online = ngf.GridFilter(ngf.examples.trend(tau2=1), ngf.Grid(x=(-9, 9, 90)))
    >>> online.predict()
    >>> online.update(2.0)
    >>> round(online.loglik, 4), round(online["x"].mean, 4)
    (-2.1349, 1.3333)
    """

    def __init__(self, model: Model, grid: Grid) -> None:
        self._chain = Chain(model, NO_DATA, grid, known=Covariates({}))
        self._watch, self._warned = Watch(self._chain), 0
        self._step = self._chain.start()
        self._past: Any = model.past  # as the next step will see it
        self.loglik = 0.0
        self._awaits_update = False

    def __getstate__(self) -> dict[str, Any]:
        # The chain's tables are made again, and the model's lambdas travel by cloudpickle.
        chain, step = self._chain, replace(self._step, transitions=[])
        model = Portable(chain.model, "the model")
        made_from = model, chain.grid, chain.covariates, self._watch.findings
        return vars(self) | {"_chain": None, "_watch": None, "_step": step, "made_from": made_from}

    def __setstate__(self, state: dict[str, Any]) -> None:
        model, grid, covariates, findings = state.pop("made_from")
        if model.is_foreign:
            raise RuntimeError(
                "This GridFilter was pickled by another version of Python, which its model needs. "
                "Open it there, or run a new filter over the data so far."
            )
        vars(self).update(state, _chain=Chain(model.get(), NO_DATA, grid, known=covariates))
        self._watch = Watch(self._chain)
        self._watch.findings = dict(findings)

    @property
    def n(self) -> int:
        """The present step: the number of predictions made."""
        return self._step.n

    def predict(self) -> None:
        """Go on to the next step. If the last one had no update, its observation was missing."""
        chain, last, n = self._chain, self._step, self.n + 1
        past = None if self._past is None else np.broadcast_to(self._past, (n, *self._past.shape))
        covariates = Covariates(chain.model.table.first(n), past)
        before, chain.covariates = chain.covariates, covariates
        try:
            p, transitions, window = recursion.predict(chain, last)
        except BaseException:
            chain.covariates = before
            raise
        if not last.observed:
            window.lost[:] += last.window.lost
        p = p.copy()  # The chain reuses its arrays.
        self._step, self._awaits_update = Step(n, window, transitions, p, p, 0.0, False), True
        if self._past is not None:
            self._past = np.concatenate([np.full_like(self._past[:1], np.nan), self._past[:-1]])

    def update(self, y: Any) -> None:
        """Take in the present step's observation.

        Parameters
        ----------
        y : float, or a sequence with a value for each column
            NaN or None is missing.
        """
        chain, step = self._chain, self._step
        if not self._awaits_update:
            raise RuntimeError(
                "Call predict() before each update(). For several readings at one time, give the "
                "model a distribution for each, and pass them to one update as a list."
            )
        row = _as_row(y, step.n)
        past = self._past
        if past is not None and not np.isnan(row).all():
            past = np.concatenate([series_after(past, row[None])[-1:], past[1:]])
        logs = log_likelihood(chain.model, chain.context(step.n, step.window.loc), row.tolist())
        r = chain.likelihoods.of(step.n, logs)
        f, log_C = recursion.update(step.predicted, r)
        self._step = replace(
            step, filtered=f.copy(), loglik=log_C, observed=r is not None, _marginals=None
        )
        self._past, self._awaits_update = past, False
        self.loglik += log_C
        self._warn_of_new_signs()

    def _warn_of_new_signs(self) -> None:
        self._watch(block_of(self._step))
        findings = list(self._watch.findings.values())
        new, self._warned = findings[self._warned :], len(findings)
        if new:
            warn(" ".join(new), GridWarning)

    def __getitem__(self, name: str) -> Present:
        names, step = [axis.name for axis in self._chain.axes], self._step
        if name not in names:
            raise KeyError(f"There is no coordinate {name!r}; choose from {names}.")
        a = names.index(name)
        mass, loc = step.marginals[a].copy(), np.array([step.window.loc[a]])
        lost = step.window.lost[a : a + 1] * (not step.observed)
        one = marginal_on(self._chain.axes[a], pd.RangeIndex(1), mass, loc, lost)
        return Present(one.mean.item(), one.sd.item(), one.points[0], one.density[0], one)

    def __repr__(self) -> str:
        return f"<GridFilter at step {self.n}, log-likelihood {self.loglik:.4f}>"


def _as_row(y: Any, n: int) -> Array:
    try:
        values = as_observations([y]).values
    except (TypeError, ValueError) as error:
        raise type(error)(str(error).replace("step 1", f"step {n}")) from None
    return values[0]
