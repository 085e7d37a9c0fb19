"""The three ways to run the recursion: for the likelihood, the filter, or the smoother."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from ..model import Model
from ..observations import as_observations
from .auto import auto_grid
from .axes import Grid
from .chain import Chain
from .results import GridResult
from .running import Observer, Recorder, Smoother, quiet_loglik, run
from .watch import Watch


def grid_loglik(model: Model, y: Any, grid: Grid) -> float:
    """Return the log-likelihood, keeping no history. This is the function to maximise.

    Parameters
    ----------
    model : Model
    y : array-like, shape (N,) or (N, columns)
        The data. NaN or None is a missing value.
    grid : Grid
        Required: a likelihood is smooth in the parameters only if the grid stays the same.

    Returns
    -------
    float
        log p(Y_{1:N}), or −inf if the model cannot produce the data on this grid.

    Warns
    -----
    GridWarning
        If the grid is too narrow or too coarse.

    Examples
    --------
    >>> import ngf_tutorial as ngf
    >>> model, y = ngf.examples.trend(tau2=0.0123), ngf.datasets.trend().y
    >>> round(ngf.grid_loglik(model, y, ngf.Grid(x=(-8, 8, 200))), 6)
    -756.16796
    """
    chain = Chain(model, as_observations(y), grid, keeps_predictions=False)
    with Watch(chain) as watch:
        return quiet_loglik(chain, watch)


def grid_filter(
    model: Model,
    y: Any,
    grid: Grid | None = None,
    *,
    joint: Sequence[str] | None = None,
    at: Iterable[int] | None = None,
) -> GridResult:
    """Run the non-Gaussian filter.

    Parameters
    ----------
    model : Model
    y : array-like, shape (N,) or (N, columns)
        The data. NaN or None is a missing value.
    grid : Grid, optional
        By default :func:`auto_grid` chooses one, for a model of one or two continuous axes.
    joint : (str, str), optional
        Two coordinates whose joint density to keep, as ``result.filtered.joint[n]``.
    at : sequence of int, optional
        The times n, counted from 1, at which to keep it. By default all.

    Returns
    -------
    GridResult
        With ``loglik``, ``predicted`` and ``filtered``.

    Warns
    -----
    GridWarning
        If the grid is too narrow or too coarse.

    Examples
    --------
    >>> import ngf_tutorial as ngf
    >>> result = ngf.grid_filter(ngf.examples.trend(tau2=1), [2.0], ngf.Grid(x=(-9, 9, 90)))
    >>> result
    <GridResult: 1 steps, log-likelihood -2.1349; predicted, filtered marginals of x>
    >>> result.filtered["x"].mean.round(4)
    array([1.3333])
    """
    return _result(prepare(model, y, grid), joint, at, smooth=False)


def grid_smoother(
    model: Model,
    y: Any,
    grid: Grid | None = None,
    *,
    joint: Sequence[str] | None = None,
    at: Iterable[int] | None = None,
) -> GridResult:
    """Run the non-Gaussian filter, and then the smoother.

    A large history is kept as checkpoints and computed again on the way back, so the model's
    functions must give the same answer each time they are called with the same arguments.

    Parameters
    ----------
    model, y, grid, joint, at
        As for :func:`grid_filter`.

    Returns
    -------
    GridResult
        With ``loglik``, ``predicted``, ``filtered`` and ``smoothed``.

    Examples
    --------
    >>> import ngf_tutorial as ngf
    >>> model, y = ngf.examples.trend(tau2=3.5e-5, b=1), ngf.datasets.trend().y
    >>> x = ngf.grid_smoother(model, y, ngf.Grid(x=(-6, 6, 400))).smoothed["x"]
    >>> x.quantile(0.5)[[200, 300]].round()
    array([ 1., -1.])
    """
    return _result(prepare(model, y, grid), joint, at, smooth=True)


def prepare(model: Model, y: Any, grid: Grid | None) -> Watch:
    """Check the arguments, choose a grid if there is none, and set a watch on its chain."""
    data = as_observations(y)
    if grid is None:
        return Watch(Chain(model, data, auto_grid(model, data)), is_tested=True)
    return Watch(Chain(model, data, grid))


def _result(
    watch: Watch, joint: Sequence[str] | None, at: Iterable[int] | None, *, smooth: bool
) -> GridResult:
    chain, at = watch.chain, list(at) if isinstance(at, Iterator) else at
    predicted = Recorder(chain, "predicted", joint, at)
    filtered = Recorder(chain, "filtered", joint, at)
    smoothed = Recorder(chain, "smoothed", joint, at) if smooth else None
    backward: list[Observer]
    backward = [] if smoothed is None else [Smoother(chain), smoothed, watch.smoothed]
    with watch:
        run(chain, predicted, filtered, watch, backward=backward)
    stages = predicted.finish(), filtered.finish(), smoothed.finish() if smoothed else None
    loc = {axis.name: filtered.loc[:, a] for a, axis in enumerate(chain.axes)}
    return GridResult(chain.data.index, filtered.loglik, *stages, chain.grid, loc)
