"""Choosing a grid: survey the posterior, then refine and widen until the likelihood settles."""

import math
from functools import cache
from typing import Any

import numpy as np

from ...model import Model, ModelError, check_model
from ...model.coordinates import coordinates
from ...observations import Observations, as_observations
from ..axes import Grid, Span, grid_of, lay_out, spanned_names
from ..chain import Chain, ImpossibleData
from ..check import finer, wider
from ..running import quiet_loglik, run
from ..watch import Watch
from .survey import Extent, inside_bounds, movable, prior_range, stretched, survey

MOST_CELLS = 20_000  # on one axis
MOST_CELLS_IN_ALL = 400_000
CELLS_PER_SD = 1.5
ADVICE = "Or give a Grid yourself, and test it with check_grid."


def auto_grid(model: Model, y: Any, tol: float = 1e-3) -> Grid:
    """Find a grid on which the log-likelihood has settled, for a model of one or two axes.

    Rough runs show where the posterior goes and how narrow it gets. The grid is fixed, unless a
    moving window needs far fewer cells. Then each axis is refined and widened until neither halving
    its cells nor widening it matters. Nothing here is random.

    The grid suits these parameter values. To fit, choose a grid once, maximise
    :func:`grid_loglik` on it, and run :func:`check_grid` at the estimate. A very diffuse initial
    law is not covered: the likelihood is right all the same, but passing the grid on gives a
    :class:`GridWarning` about it.

    Parameters
    ----------
    model : Model
        With at most two continuous coordinates, and any discrete ones.
    y : array-like, shape (N,) or (N, columns)
    tol : float, default 1e-3
        The error allowed in the log-likelihood.

    Returns
    -------
    Grid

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
    check_model(model)
    data, names = as_observations(y), spanned_names(model)
    if not 0 < tol < math.inf:
        raise ValueError(f"tol must be a positive number, not {tol}.")
    if len(names) > 2:
        raise ValueError(
            f"A grid can be chosen for one or two axes, not for {names}. Give a Grid yourself."
        )
    with np.errstate(all="ignore"):  # A trial grid may reach values at which the model overflows.
        return _settle(model, data, _first_guess(model, data), tol) if names else Grid()


def _first_guess(model: Model, data: Observations) -> Grid:
    """Return a fixed grid that holds the posteriors, or a moving one if that is much smaller."""
    priors = {name: prior_range(coordinates(model)[name].start) for name in spanned_names(model)}

    def surveyed(ranges: dict[str, tuple[float, float]], moving: tuple[str, ...]) -> Grid | None:
        if (extents := survey(model, data, ranges, moving)) is None:
            return None
        spans = {n: _span(model, n, extents[n], priors[n], moving=n in moving) for n in priors}
        return grid_of(spans, moving or False)

    grid = surveyed(priors, ())
    crowded = 400 if len(priors) == 1 else 100
    if moving := tuple(n for n in movable(model) if grid is None or grid.axes[n][2] > crowded):
        staying = {n: span[:2] for n, span in grid.axes.items() if n not in moving} if grid else {}
        windows = surveyed(priors | staying, moving)
        if grid is None or (windows and 3 * _cells(windows) < _cells(grid)):
            grid = windows
    trial = grid or grid_of({n: (*inside_bounds(model, n, *r), 200) for n, r in priors.items()})
    findings = _findings(model, data, trial)
    if grid is None or ("underflow", "") in findings:
        raise ValueError(
            f"No grid could be found that holds the posterior. On {trial}: "
            f"{' '.join(findings.values())} Check the data against the model's scale. {ADVICE}"
        )
    return grid


def _span(
    model: Model, name: str, extent: Extent, prior: tuple[float, float], *, moving: bool = False
) -> Span:
    """Return an axis that holds and resolves the posteriors, with round numbers for its edges."""
    low, high, dx = extent.low, extent.high, extent.least_sd / CELLS_PER_SD
    if moving:
        low, high = sum(prior) / 2 - extent.reach, sum(prior) / 2 + extent.reach
    # Take in the initial law too, or its central 99%, unless that would use up all the cells.
    affordable = max(4 * (high - low), 2000 * dx * (len(spanned_names(model)) == 1))
    for start in (prior, stretched(*prior, -0.28)):
        both = min(low, start[0]), max(high, start[1])
        if moving or both[1] - both[0] < affordable:
            low, high = both
            break
    digits = 1 - math.floor(math.log10(high - low))
    low, high = round(low - 0.5 * 10.0**-digits, digits), round(high + 0.5 * 10.0**-digits, digits)
    low, high = inside_bounds(model, name, low, high)
    return low, high, max(math.ceil((high - low) / dx), 16)


def _cells(grid: Grid) -> int:
    return math.prod(cells for _, _, cells in grid.axes.values())


def _findings(model: Model, data: Observations, grid: Grid) -> dict[tuple[str, str], str]:
    """Return what goes wrong on a grid."""
    watch = Watch(Chain(model, data, grid, keeps_predictions=False))
    try:
        run(watch.chain, watch)
    except ImpossibleData as error:
        return {("impossible", ""): str(error)}
    return watch.findings


def _is_affordable(grid: Grid) -> bool:
    longest = max(cells for _, _, cells in grid.axes.values())
    return longest <= MOST_CELLS and _cells(grid) <= MOST_CELLS_IN_ALL


def _settle(model: Model, data: Observations, grid: Grid, tol: float) -> Grid:
    """Adopt each improvement that moves the log-likelihood, until none does."""
    # An error that halves with each refinement is twice the change seen, and axes add up.
    allowed = tol / (2 * len(grid.axes))
    reason = "The posterior is very narrow for the range that it covers."
    loglik = cache(lambda trial: quiet_loglik(Chain(model, data, trial, keeps_predictions=False)))
    while _is_affordable(grid):
        changes = {}
        for axis in (axis for axis in lay_out(model, grid) if not axis.discrete):
            sides = [(1, 1)] if axis.moving else [(1, 0), (0, 1)]
            trials = [("wider", wider(model, grid, axis, side)) for side in sides]
            for kind, trial in [("finer", finer(grid, axis)), *trials]:
                base = loglik(grid)
                try:
                    change = abs(loglik(trial) - base)
                except ModelError:  # The model is not defined out there.
                    continue
                changes[trial, kind, axis.name] = math.inf if math.isnan(change) else change
        (trial, kind, name), change = max(changes.items(), key=lambda item: item[1])
        if change <= allowed:
            return grid
        reason = f"Making {name!r} {kind} still moved it by {change:.2g}, and such changes add up."
        grid = trial
    raise ValueError(
        f"The log-likelihood did not settle to {tol:g} before the grid grew too large, at {grid}. "
        f"{reason} Call auto_grid with a larger tol. {ADVICE}"
    )
