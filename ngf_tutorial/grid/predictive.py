"""Forecasts, and the transforms that check one-step forecasts against the data."""

import math
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from .._support.arguments import generator, whole_number
from .._support.arrays import Array
from .._support.memory import require_memory
from .._support.messages import by_key, warn
from .._support.tracebacks import brief_errors
from ..kalman import GaussianMarginal, LinearGaussian, kalman_filter
from ..laws import Censored, Seed, below, is_discrete
from ..model import Model, check_model
from ..model.calls import observed_columns, score
from ..model.definition import model_for
from ..observations import Observations, as_observations, split
from ..reading.times import in_words
from ..results import Marginals
from . import ahead
from .auto.runs import Wanted
from .axes import Grid
from .chain import Chain
from .checked import CheckedRun
from .observation_forecast import Future, ObservationMarginal, lost_at_edges
from .results import GridMarginals, GridWarning, error_in_words
from .running import Block, Recorder
from .watch import INITIAL_LOSS

BYTES_PER_STEP = 2000  # about the least that one step of a forecast takes


@dataclass(repr=False, eq=False)
class Forecast:
    """The output of :func:`forecast`.

    Means and standard deviations describe the mass on the grid. With heavy-tailed system noise
    they depend on its width, so quote the median and an interval.

    Attributes
    ----------
    index : pandas.Index
        The future times, continuing the data's index.
    states : Marginals
        p(x_{N+h} | Y_{1:N}), by coordinate name.
    observations : Marginals
        p(y_{N+h} | Y_{1:N}), by column name: the data's own, or "y" ("y1", "y2", … for several).
    loglik_error : float
        The measured error of the data's log-likelihood on this grid, or NaN if it was not checked.
    """

    index: pd.Index
    states: Marginals[Any]
    observations: Marginals[Any]
    loglik_error: float = math.nan

    def to_frame(self, level: float = 0.95) -> pd.DataFrame:
        """Return the observations' mean, sd, median and interval, with a row for each time."""
        frames = {name: marginal.to_frame(level) for name, marginal in self.observations.items()}
        return pd.concat(frames, axis=1) if len(frames) > 1 else next(iter(frames.values()))

    def __repr__(self) -> str:
        first, last = map(in_words, self.index[[0, -1]])
        return (
            f"<Forecast for {first} to {last}: states {', '.join(self.states)}; "
            f"observations {', '.join(self.observations)}; "
            f"log-likelihood {error_in_words(self.loglik_error)}>"
        )


@brief_errors
def forecast(
    model: Model | LinearGaussian,
    y: Any,
    grid: Grid | None = None,
    *,
    steps: int,
    seed: Seed = 0,
    check: bool | None = None,
) -> Any:
    """Predict the state and the observations beyond the end of the data.

    A model's ``inputs`` must have rows for the steps ahead. With a ``past``, the first step is
    exact, and later ones come from 20,000 simulated paths.

    Parameters
    ----------
    model : Model or LinearGaussian
        A ``LinearGaussian`` is forecast exactly, and needs no grid.
    y : array-like, shape (N,) or (N, columns); or a dict of several series
    grid : Grid, optional
        It must be wide enough for the forecasts too. By default :func:`auto_grid` chooses one.
    steps : int
        How far ahead to look.
    seed : int or numpy.random.Generator, default 0
        For the paths of a model with a ``past``.
    check : bool, optional
        Whether to measure the log-likelihood's error, as for :func:`grid_filter`.

    Returns
    -------
    Forecast, or a dict of them for several series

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
    data, steps, rng = as_observations(y), whole_number(steps, "steps"), generator(seed)
    if data.series:
        options: dict[str, Any] = {"steps": steps, "seed": rng, "check": check}
        return by_key(
            lambda key, each: forecast(model_for(key, model, data), each, grid, **options),
            data.series,
        )
    require_memory(BYTES_PER_STEP * steps, f"A forecast of {steps:,} steps", "Ask for fewer.")
    if isinstance(model, LinearGaussian):
        if grid is not None:
            raise TypeError("A LinearGaussian is forecast exactly, so leave out the grid.")
        return _linear_forecast(model, data.extended(steps), len(data))
    check_model(model)
    whole = model.table.extend(data, steps)
    index = whole.index[len(data) :]
    on_grid = whole if model.past is None else model.table.extend(data, 1)
    inputs = model.table.matched_to(whole)
    on_grid = replace(on_grid, is_labelled=on_grid.is_labelled and model.table.index is not None)

    run = CheckedRun(model, on_grid, grid, check, Wanted(("filtered",), after=len(data)))
    chain = run.chain
    recorder, future = Recorder(chain, ["predicted"]), Future(chain, len(data))
    error = run.error_after(recorder, future)
    states = recorder.finish("predicted", skip=len(data))
    if len(on_grid) < len(whole):
        _simulate_the_rest(future, states, inputs, index, rng)

    observations: Marginals[ObservationMarginal] = Marginals()
    for column, (name, (mean, sd)) in enumerate(future.moments().items()):
        predictives = [row[column] for row in future.predictives]
        observations[name] = ObservationMarginal(name, index, mean, sd, predictives)
    return Forecast(index, states, observations, error)


def _simulate_the_rest(
    future: Future,
    states: GridMarginals,
    inputs: dict[str, Array],
    index: pd.Index,
    rng: np.random.Generator,
) -> None:
    """Add the second and later steps of a model with a past."""
    chain, until = future.chain, future.after + len(index)
    size = 8 * ahead.PATHS * len(index) * (3 * len(chain.axes) + 5 * len(chain.data.columns))
    require_memory(size, f"A forecast of {len(index):,} steps", "Ask for fewer.")
    start = ahead.paths_from(future.context, future.mass, rng)
    weights, drawn = np.full(ahead.PATHS, 1 / ahead.PATHS), []
    for paths, laws in ahead.simulate_ahead(chain.model, start, inputs, until, rng):
        future.add(laws, paths, weights, 0 * weights)
        drawn.append(paths.coordinates)
    for axis in chain.axes:
        draws = np.array([coordinates[axis.name] for coordinates in drawn])
        states[axis.name] = ahead.followed_by_draws(states[axis.name], axis, draws, index)


def _linear_forecast(model: LinearGaussian, whole: Observations, after: int) -> Forecast:
    """The Kalman filter predicts through missing values, and that is a forecast."""
    result, index = kalman_filter(model, whole), whole.index[after:]
    states: Marginals[GaussianMarginal] = Marginals()
    for name, x in result.predicted.items():
        states[name] = replace(x, index=index, mean=x.mean[after:], sd=x.sd[after:])
    means = (model.H @ result.predicted.means[..., None])[after:, :, 0]
    sds = np.sqrt(np.diagonal(result.innovation_covariances[after:], axis1=1, axis2=2))
    observations: Marginals[GaussianMarginal] = Marginals()
    for name, mean, sd in zip(whole.columns, means.T, sds.T, strict=True):
        observations[name] = GaussianMarginal(name, index, mean, sd)
    return Forecast(index, states, observations, loglik_error=0.0)


@brief_errors
def pit(
    model: Model, y: Any, grid: Grid | None = None, *, seed: Seed = 0, check: bool | None = None
) -> Any:
    """Return the one-step probability integral transforms, u_n = P(Y_n ≤ y_n | Y_{1:n−1}).

    If the model is right, they are independent and uniform on (0, 1). On a Gaussian model,
    ``scipy.stats.norm.ppf(u)`` gives the Kalman filter's standardised innovations. With several
    columns, each is also conditioned on the columns to its left.

    Parameters
    ----------
    model : Model
    y : array-like, shape (N,) or (N, columns); or a dict of several series
    grid : Grid, optional
        By default :func:`auto_grid` chooses one.
    seed : int or numpy.random.Generator, default 0
        For counts and other atoms, u_n is drawn uniformly between P(Y_n < y_n) and P(Y_n ≤ y_n).
    check : bool, optional
        Whether to measure the log-likelihood's error, as for :func:`grid_filter`.

    Returns
    -------
    pandas.Series, or a DataFrame for several columns
        With the data's index, and NaN where y is missing. No value is exactly 0 or 1, so an
        outlier's normal score stays finite: it stops at −37 or 8.2. ``attrs["loglik_error"]`` is
        the measured error.

    Warns
    -----
    GridWarning
        As :func:`grid_filter` does, and if a vague start that the grid cuts off spoils a value.

    Examples
    --------
    >>> import ngf_tutorial as ngf
    >>> ngf.pit(ngf.examples.trend(tau2=1), [0.0, None, 9.0]).round(3).tolist()
    [0.5, nan, 1.0]
    """
    run, rng = CheckedRun(model, y, grid, check, Wanted(("predicted", "filtered"))), generator(seed)
    chain, data = run.chain, run.chain.data
    transforms = np.full(data.values.shape, np.nan)

    def transform(block: Block) -> None:
        for step in map(block.step, range(len(block))):
            context, row = chain.context(step.n, step.window.loc), data.values[step.n - 1]
            mass = step.predicted + lost_at_edges(step.predicted, step.window.lost)
            for column, law, value in observed_columns(model, context, row.tolist()):
                transforms[step.n - 1, column] = _transform(law, value, mass, rng)
                if column + 1 < len(row):
                    mass = _given(mass, score(law, value, context))

    error = run.error_after(transform)
    if run.about_predictions and not _lost_start_keeps_its_side(chain):
        warn(run.about_predictions, GridWarning)
    table = pd.DataFrame(np.clip(transforms, 1e-300, 1 - 2**-53), data.index, list(data.columns))
    table.attrs["loglik_error"] = error
    return split(table if len(data.columns) > 1 else table[data.columns[0]], data)


def _lost_start_keeps_its_side(chain: Chain) -> bool:
    """Tell whether the end cells can stand for the part of the start that lies beyond them."""
    plans = [plan for move in chain.moves for plan in move.plans]
    for a, plan in product(np.flatnonzero(chain.lost_at_start.sum(axis=1) > INITIAL_LOSS), plans):
        slopes = np.diff(plan.jump, axis=a)
        # Its own move must keep the cells in order, and no other move may depend on it.
        if (slopes <= -1).any() if a == plan.number else slopes.any():
            return False
    return True


def _transform(law: Any, value: Any, mass: Array, rng: np.random.Generator) -> float:
    """Return P(Y ≤ y), less a random part of the chance of y itself."""
    value = law.snapped(value) if isinstance(law, Censored) else value
    chance = law.cdf(value)
    atom = chance - below(law, value)
    if is_discrete(law) or np.any(atom):
        chance = chance - rng.random() * atom
    return float(np.sum(mass * chance) / mass.sum())


def _given(mass: Array, log_likelihood: Array) -> Array:
    """Return masses in proportion to the posterior after one column."""
    with np.errstate(divide="ignore"):
        logs = np.log(mass) + log_likelihood
    return np.exp(logs - logs.max())
