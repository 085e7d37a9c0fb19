"""The three ways to run the recursion: for the likelihood, the filter, or the smoother."""

from collections.abc import Iterable, Sequence
from typing import Any

from .._support.tracebacks import brief_errors
from ..model import Model
from ..observations import rows_by_series
from .auto.runs import Wanted
from .axes import Grid
from .checked import CheckedRun
from .results import GridResult, part_of
from .running import Recorder


@brief_errors
def grid_loglik(model: Model, y: Any, grid: Grid, *, check: bool | None = False) -> float:
    """Return the log-likelihood, keeping no history. This is the function to maximise.

    Parameters
    ----------
    model : Model
    y : array-like, shape (N,) or (N, columns); or a dict of several series
        The data. NaN or None is a missing value.
    grid : Grid
        Required: a likelihood is smooth in the parameters only if the grid stays the same.
    check : bool, default False
        Whether to measure the error as :func:`grid_filter` does, and warn if it is over 0.02.

    Returns
    -------
    float
        log p(Y_{1:N}), or −inf if the model cannot produce the data on this grid.

    Warns
    -----
    GridWarning
        If the grid is too narrow or too coarse. Without ``check``, only gross signs are noticed.

    Examples
    --------
    >>> import ngf_tutorial as ngf
    >>> model, y = ngf.examples.trend(tau2=0.0123), ngf.datasets.trend().y
    >>> round(ngf.grid_loglik(model, y, ngf.Grid(x=(-8, 8, 200))), 6)
    -756.16796
    """
    return CheckedRun(model, y, grid, check, None).loglik()


@brief_errors
def grid_filter(
    model: Model,
    y: Any,
    grid: Grid | None = None,
    *,
    joint: Sequence[str] | None = None,
    at: Iterable[int] | None = None,
    check: bool | None = None,
) -> Any:
    """Run the non-Gaussian filter.

    Parameters
    ----------
    model : Model
    y : array-like, shape (N,) or (N, columns); or a dict of several series
        The data. NaN or None is a missing value.
    grid : Grid, optional
        By default :func:`auto_grid` chooses one, for a model of one or two continuous axes.
    joint : (str, str), optional
        Two coordinates whose joint density to keep, as ``result.filtered.joint[n]``.
    at : sequence of int, optional
        The times n, counted from 1, at which to keep it. By default all.
    check : bool, optional
        Whether to measure the errors of the log-likelihood and the marginals, by running again on
        other grids. By default they are measured on a grid of up to 200,000 cells. A sound grid
        costs one more run, and a faulty one a search for a better grid.

    Returns
    -------
    GridResult, or a dict of them for several series
        With ``loglik``, ``loglik_error``, ``predicted`` and ``filtered``.

    Warns
    -----
    GridWarning
        If the log-likelihood is wrong by over 0.02, or a mean or standard deviation by over 5% of
        that deviation. With no measurement, at any gross sign of a narrow or coarse grid.

    Examples
    --------
    >>> import ngf_tutorial as ngf
    >>> result = ngf.grid_filter(ngf.examples.trend(tau2=1), [2.0], ngf.Grid(x=(-9, 9, 90)))
    >>> result
    <GridResult: 1 steps, log-likelihood -2.1349 (error under 0.0001);
     predicted, filtered marginals of x>
    >>> result.filtered["x"].mean.round(4)
    array([1.3333])
    """
    return _result(CheckedRun(model, y, grid, check, Wanted(("predicted", "filtered"))), joint, at)


@brief_errors
def grid_smoother(
    model: Model,
    y: Any,
    grid: Grid | None = None,
    *,
    joint: Sequence[str] | None = None,
    at: Iterable[int] | None = None,
    check: bool | None = None,
) -> Any:
    """Run the non-Gaussian filter, and then the smoother.

    A large history is kept as checkpoints and computed again on the way back, so the model's
    functions must give the same answer each time they are called with the same arguments.

    Parameters
    ----------
    model, y, grid, joint, at, check
        As for :func:`grid_filter`.

    Returns
    -------
    GridResult, or a dict of them for several series
        With ``loglik``, ``loglik_error``, ``predicted``, ``filtered`` and ``smoothed``.

    Examples
    --------
    >>> import ngf_tutorial as ngf
    >>> model, y = ngf.examples.trend(tau2=3.5e-5, b=1), ngf.datasets.trend().y
    >>> x = ngf.grid_smoother(model, y, ngf.Grid(x=(-6, 6, 400))).smoothed["x"]
    >>> x.quantile(0.5)[[200, 300]].round()
    array([ 1., -1.])
    """
    wanted = Wanted(("predicted", "filtered", "smoothed"))
    return _result(CheckedRun(model, y, grid, check, wanted), joint, at)


def _result(run: CheckedRun, joint: Sequence[str] | None, at: Iterable[int] | None) -> Any:
    chain, recorder = run.chain, Recorder(run.chain, run.stages, joint, at)
    error = run.error_after(recorder, backward=[recorder] * ("smoothed" in run.stages))
    stages = {stage: recorder.finish(stage) for stage in run.stages}
    marginals = stages["predicted"], stages["filtered"], stages.get("smoothed")
    loc = {axis.name: recorder.loc[:, a] for a, axis in enumerate(chain.axes)}
    result = GridResult(
        chain.data.index, recorder.loglik, *marginals, chain.grid, loc, error, run.about_predictions
    )
    if not chain.data.series:
        return result
    return {key: part_of(result, rows, index) for key, rows, index in rows_by_series(chain.data)}
