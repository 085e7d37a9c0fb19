"""The law of an observation before it is seen: the basis of forecasts and of diagnostics.

It is a mixture, p(y_n | Y_{1:n−1}) = Σ_i p_i r(y_n | x_i), over the predicted masses p_i.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._support.arguments import generator, whole_number
from ..laws import Angle, AnyLaw, Array, Normal, Seed, is_discrete, support, wrap
from ..laws.quantiles import quantile_of
from ..model import Model, _not_finite, log_density
from ..observations import as_observations
from ..results import Marginal, Marginals
from .axes import Grid
from .filters import prepare
from .operators import sum_to
from .recursion import Step, marginals_of, update
from .results import GridMarginals, Recorder
from .watch import watching


def lost_at_edges(step: Step) -> Array:
    """Return the mass that left the grid, placed in the end cells: the nearest that we can get."""
    mass = np.zeros_like(step.predicted)
    total = max(step.predicted.sum(), 1e-300)
    for a, (below, above) in enumerate(step.lost):
        others = step.predicted.sum(axis=a) / total
        ends = np.moveaxis(mass, a, 0)
        ends[0] += below * others
        ends[-1] += above * others
    return mass


class Mixture:
    """The predictive law of one column of y at one time."""

    def __init__(self, law: AnyLaw, shape: tuple[int, ...], mass: Array, lost: Array) -> None:
        shape = shape if len(shape) == mass.ndim else (1,) * mass.ndim
        self.mass, self.lost = sum_to(mass, shape), sum_to(lost, shape)
        if isinstance(law, Angle):  # Measure from the average direction, so that ±π is no seam.
            centre = np.angle(np.sum(self.mass * np.exp(1j * law.mean())))
            law = Normal(mean=centre + wrap(law.mean() - centre), var=law.var())
        self.law = law
        weights = self.mass / self.mass.sum()
        self.mean = float(np.sum(weights * law.mean()))
        self.sd = math.sqrt(np.sum(weights * (law.var() + (law.mean() - self.mean) ** 2)))
        if np.isinf(law.var()).any():
            self.sd = math.inf

    def cdf(self, y: float) -> float:
        """Return P(Y ≤ y)."""
        return float(np.sum((self.mass + self.lost) * self.law.cdf(y)))

    @cached_property
    def lost_below(self) -> float:
        """The part of the mass off the grid that would give an observation under the median."""
        return float(np.sum(self.lost * self.law.cdf(quantile_of(self.cdf, 0.5))))

    def quantile(self, p: float) -> float:
        """Return a quantile, or the end of the law's range if it depends on states off the grid."""
        least, most = support(self.law)
        if p < self.lost_below:
            return float(np.min(least))
        if 1 - p < self.lost.sum() - self.lost_below:
            return float(np.max(most))
        return quantile_of(self.cdf, p)


@dataclass(repr=False, eq=False)
class ObservationMarginal(Marginal):
    """The forecast of one column of y. A quantile that depends on states off the grid is ±inf."""

    _mixtures: list[Mixture]

    def _quantile(self, p: float) -> Array:
        return np.array([mixture.quantile(p) for mixture in self._mixtures])


@dataclass(repr=False, eq=False)
class Forecast:
    """The output of :func:`forecast`.

    Means and standard deviations describe the mass on the grid. With heavy-tailed system noise
    they depend on its width, so quote the median and an interval.

    Attributes
    ----------
    index : pandas.Index
        The future times, continuing the data's index.
    states : GridMarginals
        p(x_{N+h} | Y_{1:N}), by coordinate name.
    observations : Marginals
        p(y_{N+h} | Y_{1:N}), by column name: the data's own, or "y" ("y1", "y2", … for several).
    """

    index: pd.Index
    states: GridMarginals
    observations: Marginals[ObservationMarginal]

    def to_frame(self, level: float = 0.95) -> pd.DataFrame:
        """Return the observations' mean, sd, median and interval, with a row for each time."""
        frames = {name: marginal.to_frame(level) for name, marginal in self.observations.items()}
        return pd.concat(frames, axis=1) if len(frames) > 1 else next(iter(frames.values()))

    def __repr__(self) -> str:
        return (
            f"<Forecast for {self.index[0]} to {self.index[-1]}: states {', '.join(self.states)}; "
            f"observations {', '.join(self.observations)}>"
        )


def forecast(model: Model, y: Any, grid: Grid | None = None, *, steps: int) -> Forecast:
    """Predict the state and the observations beyond the end of the data.

    Parameters
    ----------
    model : Model
    y : array-like, shape (N,) or (N, columns)
    grid : Grid, optional
        It must be wide enough for the forecasts too. By default :func:`auto_grid` chooses one.
    steps : int
        How far ahead to look.

    Returns
    -------
    Forecast

    Examples
    --------
    >>> import ngf_tutorial as ngf
    >>> model = ngf.examples.trend(1469.1, 15099, initial=ngf.Normal(mean=1000, var=200**2))
    >>> ngf.forecast(model, ngf.datasets.nile(), steps=2).to_frame().round()
           mean     sd  median  lower   upper
    year
    1971  798.0  144.0   798.0  517.0  1080.0
    1972  798.0  149.0   798.0  507.0  1090.0
    """
    past = as_observations(y)
    recursion = prepare(model, past.extended(whole_number(steps, "steps")), grid)
    states, index = Recorder(recursion, None, None), recursion.data.index[len(past) :]
    mixtures: dict[str, list[Mixture]] = {name: [] for name in past.columns}
    with watching(recursion) as watch:
        for step in watch.forward():
            if step.n > len(past):
                states.add(step, step.predicted, marginals_of(step.predicted), has_lost=True)
                state, lost = recursion.state(step.loc), lost_at_edges(step)
                laws = model._observation_laws(state, step.n, len(past.columns))
                for column, law in zip(mixtures.values(), laws, strict=True):
                    probe = np.asarray(law.cdf(0.0))
                    state._check_shape(probe.shape, "The observation law", step.n)
                    if np.isnan(probe).any():
                        raise _not_finite("The observation law", step.n)
                    column.append(Mixture(law, probe.shape, step.predicted, lost))
    observations: Marginals[ObservationMarginal] = Marginals()
    for name, column in mixtures.items():
        mean, sd = np.array([(mixture.mean, mixture.sd) for mixture in column]).T
        observations[name] = ObservationMarginal(name, index, mean, sd, column)
    return Forecast(index, states.finish(skip=len(past)), observations)


def pit(
    model: Model, y: Any, grid: Grid | None = None, *, seed: Seed = 0
) -> pd.Series | pd.DataFrame:
    """Return the one-step probability integral transforms, u_n = P(Y_n ≤ y_n | Y_{1:n−1}).

    If the model is right, they are independent and uniform on (0, 1). On a Gaussian model,
    ``scipy.stats.norm.ppf(u)`` gives the Kalman filter's standardised innovations. With several
    columns, each is also conditioned on the columns to its left.

    Parameters
    ----------
    model : Model
    y : array-like, shape (N,) or (N, columns)
    grid : Grid, optional
        By default :func:`auto_grid` chooses one.
    seed : int or numpy.random.Generator, default 0
        For counts, u_n is drawn uniformly between P(Y_n < y_n) and P(Y_n ≤ y_n).

    Returns
    -------
    pandas.Series, or a DataFrame for several columns
        With the data's index, and NaN where y is missing. No value is exactly 0 or 1, so an
        outlier's normal score stays finite: it stops at −37 or 8.2.

    Examples
    --------
    >>> import ngf_tutorial as ngf
    >>> ngf.pit(ngf.examples.trend(tau2=1), [0.0, None, 9.0]).round(3).tolist()
    [0.5, nan, 1.0]
    """
    recursion, rng = prepare(model, y, grid), generator(seed)
    data = recursion.data
    transforms = np.full(data.values.shape, np.nan)
    with watching(recursion) as watch:
        for step in watch.forward():
            state, mass = recursion.state(step.loc), step.predicted + lost_at_edges(step)
            laws = model._observation_laws(state, step.n, len(data.columns))
            for column, (law, value) in enumerate(zip(laws, data.values[step.n - 1], strict=True)):
                if np.isnan(value):
                    continue
                below = law.cdf(value)
                if is_discrete(law):
                    below = below - rng.random() * (below - law.cdf(value - 1))
                transforms[step.n - 1, column] = np.sum(mass * below) / mass.sum()
                if column + 1 < len(laws):
                    mass = update(mass, log_density(law, value, state, step.n))[0]
    table = pd.DataFrame(np.clip(transforms, 1e-300, 1 - 2**-53), data.index, list(data.columns))
    return table if len(data.columns) > 1 else table[data.columns[0]]
