"""Choosing a grid: survey the posterior for a first guess, and refine that."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..._support.messages import warn
from ..._support.progress import counter
from ..._support.tracebacks import brief_errors
from ...model import Model, check_model
from ...observations import Observations, as_observations
from ..axes import Grid, spanned_names
from ..chain import Chain, ImpossibleData
from ..results import GridWarning
from ..running import run
from ..watch import Watch, opening
from .budget import Budget, check_positive, operations_allowed
from .measure import TOLERANCE, search_allowance
from .refine import COARSER, Refined, refine
from .runs import Runs, Wanted
from .survey import first_guess, prior_range

ADVICE = "Or give a Grid yourself, and test it with check_grid."
FIRST_OPERATIONS = 5e8  # However small the budget, this much may go on finding any grid at all.
RUNS_TO_TEST = 8  # A first guess is made coarser until the budget holds this many of its runs.
POSTERIORS = Wanted(("filtered", "smoothed"), terms=False)


@brief_errors
def auto_grid(model: Model, y: Any, tol: float = 1e-3, *, budget: float = 1) -> Grid:
    """Find a grid on which the log-likelihood has settled, for a model of one or two axes.

    Rough runs show where the posterior goes and how narrow it gets. The grid is fixed, unless a
    moving window needs far fewer cells. Then each axis is refined and widened until neither
    matters. A count gets a cell for each whole number, and a lag the cells of the axis it copies.

    The grid serves the filtered and smoothed marginals too. It suits these parameter values: to
    fit them, use :func:`grid_fit`.

    Parameters
    ----------
    model : Model
        With at most two coordinates that are continuous or count, and any labels.
    y : array-like, shape (N,) or (N, columns); or a dict of several series
    tol : float, default 1e-3
        The error allowed in the log-likelihood.
    budget : float, default 1
        A multiple of the default budget, which is about a minute, or more for a very long series.
        It counts operations, not seconds, so the same call always gives the same grid.

    Returns
    -------
    Grid

    Warns
    -----
    GridWarning
        If the budget ran out first. The grid is then the best found, and the warning gives its
        error.

    Raises
    ------
    ValueError
        If no grid was found, with the reason.

    Examples
    --------
    >>> import ngf_tutorial as ngf
    >>> model, y = ngf.examples.trend(tau2=0.0123), ngf.datasets.trend().y
    >>> grid = ngf.auto_grid(model, y)
    >>> round(ngf.grid_loglik(model, y, grid), 3)
    -756.168
    """
    return choose_grid(model, as_observations(y), POSTERIORS, tol, budget)[1].grid


def choose_grid(
    model: Model, data: Observations, wanted: Wanted, tol: float = 1e-3, multiple: float = 1
) -> tuple[Runs, Refined]:
    """Do the work of :func:`auto_grid`. Return also the runs that show how good the grid is."""
    check_model(model)
    check_positive(tol, "tol")
    with counter("choosing a grid", "runs", show=None) as count:
        runs, best = grid_for_all(
            model, data, Budget(operations_allowed(multiple, len(data)), count), tol, wanted
        )
    if not best.error <= tol:
        warn(
            "The search for a grid used up its budget of time or of memory. On the best that it "
            f"found, {best.grid}, the log-likelihood is good to about {best.error:.2g}, not "
            f"tol={tol:g}. If that will not do, give auto_grid a larger budget=, which adds time "
            "only, or give a larger Grid yourself.",
            GridWarning,
        )
    return runs, best


def grid_for_all(
    model: Model,
    data: Observations,
    budget: Budget,
    tol: float,
    wanted: Wanted,
    near: Grid | None = None,
) -> tuple[Runs, Refined]:
    """Choose a grid for the likelihood, and then improve it for the marginals if that is cheap."""
    best = grid_for_likelihood(Runs(model, data, budget), tol, near)
    runs = Runs(model, data, budget, wanted)
    if wanted.stages:
        allowance = min(search_allowance(runs, best.grid), budget.left)
        runs.budget = budget.part(max(allowance, RUNS_TO_TEST * runs.cost(best.grid)))
        better = refine(runs, best.grid, max(tol, TOLERANCE))
        if better.is_settled and better.grid != best.grid:
            best = replace(
                better, error=max(best.error, min(better.error, tol)), underflow=best.underflow
            )
    if best.is_settled:
        best.grid._chosen_for = opening(Chain(model, data, best.grid))
    return runs, best


def grid_for_likelihood(runs: Runs, tol: float, near: Grid | None) -> Refined:
    """Return a grid on which ℓ is within ``tol``, or the best that the budget allows."""
    grid = affordable_guess(runs, near, holds_start=True)
    if grid is None or (grid.axes and not _holds_posterior(runs, grid)):
        raise no_grid_found(runs, grid)
    # An error that falls as slowly as Δx is three times the change that a trial shows.
    return refine(runs, grid, tol / 3)


def affordable_guess(
    runs: Runs, near: Grid | None, *, holds_start: bool, least: float = FIRST_OPERATIONS
) -> Grid | None:
    """Survey the posterior with half the budget, and return a grid that the rest can test."""
    if len(names := spanned_names(runs.model)) > 2:
        raise ValueError(
            f"A grid can be chosen for one or two axes, not for {names}. Give a Grid yourself."
        )
    whole = runs.budget
    runs.budget = whole.part(max(whole.left / 2, least))
    grid = first_guess(runs, near, holds_start=holds_start) if names else Grid()
    runs.budget = whole.part(max(whole.left, least))
    grid = grid and runs.cheapest(grid)
    while grid and RUNS_TO_TEST * runs.cost(grid) > runs.budget.left:
        coarser = runs.layout.finer(grid, grid.axes, COARSER)
        grid = None if coarser == grid else coarser
    return grid


def grid_of_the_start(runs: Runs) -> Grid:
    """Return a grid over the initial distribution."""
    return runs.layout.grid(
        {name: (*prior_range(law), 200) for name, law in runs.layout.starts.items()}
    )


def _holds_posterior(runs: Runs, grid: Grid) -> bool:
    summary = runs.summary(grid)
    return bool(summary and summary.loglik > -math.inf and not summary.underflows)


def no_grid_found(runs: Runs, grid: Grid | None) -> ValueError:
    """Say what goes wrong on the grid that was found, or else on the start's range."""
    trial = grid or grid_of_the_start(runs)
    if not runs.cost(trial) <= max(runs.budget.left / RUNS_TO_TEST, FIRST_OPERATIONS):
        return ValueError(
            f"Even a first grid, {trial}, is too large to search on. Treat a large count as "
            f"continuous, or use a particle filter. {ADVICE}"
        )
    watch = Watch(Chain(runs.model, runs.data, trial, keeps_predictions=False))
    try:
        with np.errstate(all="ignore"):
            run(watch.chain, watch)
    except ImpossibleData as error:
        watch.findings["underflow", ""] = str(error)
    return ValueError(
        f"No grid could be found that holds the posterior. On {trial}: "
        f"{' '.join(watch.findings.values())} Check the data against the model's scale. {ADVICE}"
    )
