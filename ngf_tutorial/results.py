"""What the engines return: the same fields, whichever engine ran."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ._support.arrays import Array, real_array
from ._support.tracebacks import brief_errors


@brief_errors
@dataclass(repr=False, eq=False)
class Marginal(ABC):
    """The distribution of one coordinate at each time.

    Attributes
    ----------
    name : str
        The coordinate.
    index : pandas.Index
        The times: the data's index, or 1, …, N.
    mean, sd : ndarray, shape (N,)
        The mean and the standard deviation. Row i is time i + 1.
    """

    name: str
    index: pd.Index
    mean: Array
    sd: Array

    def quantile(self, p: ArrayLike) -> Array:
        """Return the value below which the coordinate lies with probability p, at each time.

        Parameters
        ----------
        p : float or sequence of float
            Strictly between 0 and 1.

        Returns
        -------
        ndarray, shape (N,) or (len(p), N)
        """
        levels = np.asarray(p, dtype=float)
        if not np.all((levels > 0) & (levels < 1)):
            raise ValueError(f"p must lie strictly between 0 and 1 (0.95, not 95), not at {p!r}.")
        rows = [self._quantile(float(level)) for level in levels.ravel()]
        return np.reshape(rows, (*levels.shape, len(self.index)))

    def cdf(self, x: ArrayLike) -> Array:
        """Return the probability that the coordinate is at most x, at each time.

        On a grid, mass that has left below counts as lying under every x, and mass that has left
        above as lying over it.

        Parameters
        ----------
        x : float, or ndarray of shape (N,) with a value for each time

        Returns
        -------
        ndarray, shape (N,)
            NaN where x is NaN.

        Examples
        --------
        >>> import ngf_tutorial as ngf
        >>> ngf.grid_filter(ngf.examples.trend(tau2=1), [3.0]).filtered["x"].cdf(2).round(3)
        array([0.5])
        """
        values = real_array(x, "x")
        if values.shape not in ((), (len(self.index),)):
            raise ValueError(
                f"x must be one number, or one for each of the {len(self.index)} times, but its "
                f"shape is {values.shape}. For several thresholds, call cdf once for each."
            )
        finite = np.broadcast_to(np.nan_to_num(values, posinf=0, neginf=0), len(self.index))
        return np.where(np.isfinite(values), self._cdf(finite).clip(0, 1), np.heaviside(values, 0))

    def interval(self, level: float = 0.95) -> tuple[Array, Array]:
        """Return the lower and upper ends of the central interval with this probability."""
        if not 0 < level < 1:
            raise ValueError(f"level must lie strictly between 0 and 1, but it is {level}.")
        return self._quantile((1 - level) / 2), self._quantile((1 + level) / 2)

    def to_frame(self, level: float = 0.95) -> pd.DataFrame:
        """Return the mean, sd, median and central interval, with a row for each time."""
        lower, upper = self.interval(level)
        columns = {"mean": self.mean, "sd": self.sd, "median": self._quantile(0.5)}
        return pd.DataFrame(columns | {"lower": lower, "upper": upper}, index=self.index)

    def _cdf(self, x: Array) -> Array:
        """Return the probability at or below a finite value at each time."""
        raise NotImplementedError

    @abstractmethod
    def _quantile(self, p: float) -> Array:
        """Return one quantile at each time."""

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__} of {self.name} at {len(self.index)} times; "
            f"last mean {self.mean[-1]:.4g}, sd {self.sd[-1]:.4g}>"
        )


@brief_errors
class Marginals[M: Marginal](dict[str, M]):
    """One :class:`Marginal` for each coordinate, by name."""

    def __missing__(self, name: str) -> M:
        raise KeyError(f"There is no coordinate {name!r}; choose from {list(self)}.")


@dataclass(repr=False, eq=False)
class Result[Stage: Marginals]:
    """The output of a filter or a smoother.

    Attributes
    ----------
    index : pandas.Index
        The times: the data's index, or 1, …, N.
    loglik_terms : ndarray, shape (N,)
        log p(y_n | Y_{1:n−1}), which is 0 where y_n is missing.
    predicted : Marginals
        p(x_n | Y_{1:n−1}), by coordinate name.
    filtered : Marginals
        p(x_n | Y_{1:n}).
    """

    index: pd.Index
    loglik_terms: Array
    predicted: Stage
    filtered: Stage
    _smoothed: Stage | None

    @property
    def loglik(self) -> float:
        """The log-likelihood, log p(Y_{1:N})."""
        return float(self.loglik_terms.sum())

    @property
    def smoothed(self) -> Stage:
        """p(x_n | Y_{1:N}), by coordinate name. Only a smoother has it."""
        if self._smoothed is None:
            raise AttributeError(
                "A filter's result has no smoothed marginals. Call grid_smoother or "
                "kalman_smoother instead, or give particle_filter a lag."
            )
        return self._smoothed

    def _stages(self) -> dict[str, Stage]:
        stages = {"predicted": self.predicted, "filtered": self.filtered}
        return stages if self._smoothed is None else stages | {"smoothed": self._smoothed}

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each time, with columns such as ``x_filtered_mean`` and ``loglik``."""
        columns = {
            f"{name}_{stage}_{summary}": getattr(marginal, summary)
            for stage, marginals in self._stages().items()
            for name, marginal in marginals.items()
            for summary in ("mean", "sd")
        }
        return pd.DataFrame(columns | {"loglik": self.loglik_terms}, index=self.index)

    def _loglik_in_words(self) -> str:
        return f"{self.loglik:.4f}"

    def __repr__(self) -> str:
        stages = "predicted, filtered" + ", smoothed" * (self._smoothed is not None)
        return (
            f"<{type(self).__name__}: {len(self.index)} steps, log-likelihood "
            f"{self._loglik_in_words()}; {stages} marginals of {', '.join(self.filtered)}>"
        )
