"""Fitting a model in one call: choose a grid, maximise on it, and check it at the estimate."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from .._support.messages import held_warnings, warn
from .._support.portable import Portable
from .._support.tracebacks import brief_errors
from ..grid.auto.budget import Budget, OverBudget, check_positive, operations_allowed
from ..grid.auto.choose import POSTERIORS, grid_for_all
from ..grid.auto.layout import cells_of
from ..grid.auto.measure import TOLERANCE, measure, search_allowance
from ..grid.axes import Grid, spanned_names
from ..grid.results import GridWarning
from ..laws import point_mass
from ..model import Model
from ..observations import as_observations
from .evaluation import check_loglik, describe
from .general import require_possible_start
from .grid_search import GridSearch, best_so_far
from .parameters import Bounds, Parameters
from .peak import find_peak
from .regrid import GridSurface, Likelihood
from .result import Fit, report
from .surface import Surface

FOR_THE_SEARCH = 0.8  # of the budget; the rest is for the grid at the estimate
RUNS_ON_A_GIVEN_GRID = 1000  # the least: whoever gives a large grid has chosen its cost


@dataclass(repr=False, eq=False)
class GridFit(Fit):
    """What :func:`grid_fit` found: a :class:`Fit`, with its model and its grid.

    Attributes
    ----------
    grid : Grid
        The grid on which the estimate was found and checked.
    loglik_error : float
        The measured error of ``loglik``.
    """

    grid: Grid
    loglik_error: float
    _model: Portable[Model]

    @property
    def model(self) -> Model:
        """The model at the estimate, ``make(**params)``."""
        if self._model.is_foreign:  # Its lambdas cannot be looked up, so it is made again.
            self._require_same_function()
            likelihood: Any = self._surface.loglik.get()
            self._model = Portable(likelihood.make(**self.params), "the model")
        return self._model.get()

    def __repr__(self) -> str:
        on_grid = f"\n{self.grid}, loglik_error {self.loglik_error:.1g}"
        return super().__repr__() + on_grid * bool(self.grid.axes)


class _GivenGrid(GridSurface):
    """A surface on the user's own grid, which may be tested but not changed."""

    def improved_at(self, points: list[dict[str, Any]]) -> Surface:
        for point in points:
            _measure_at(self, point, "a point in the tails")
        return self


@brief_errors
def grid_fit(
    make: Callable[..., Model],
    y: Any,
    start: Mapping[str, Any],
    *,
    bounds: Bounds | None = None,
    priors: Mapping[str, Any] | None = None,
    grid: Grid | None = None,
    tol: float = 1e-3,
    budget: float = 1,
    progress: bool | None = None,
) -> GridFit:
    """Fit a model's parameters by maximum likelihood, on a grid that is chosen and checked for it.

    Climbs of the likelihood alternate with improvements of the grid, until the grid serves at the
    estimate and on the slopes around it. The grid that is returned also serves the filtered and
    smoothed marginals.

    Parameters
    ----------
    make : function
        Takes the parameters as keyword arguments and returns a :class:`Model`.
    y : array-like, shape (N,) or (N, columns); or a dict of several series
    start, bounds, priors, progress
        As for :func:`fit`. Parameters are positive unless ``bounds`` says otherwise.
    grid : Grid, optional
        A grid to use throughout, which a model of three or more axes needs. It is tested at the
        estimate, but never changed.
    tol : float, default 1e-3
        The error allowed in the log-likelihood at the estimate, when the grid is chosen.
    budget : float, default 1
        A multiple of the default budget for the whole call, which is about a minute. It is more
        for a very long series, and allows at least 1,000 runs of a given grid. If it runs out, the
        result is the best so far, and ``converged`` is False.

    Returns
    -------
    GridFit
        With ``params``, ``se``, ``interval``, ``model``, ``grid`` and ``loglik_error``.

    Warns
    -----
    FitWarning
        If the search did not converge, or ended on a bound.
    GridWarning
        If the log-likelihood at the estimate is wrong by more than 0.02, or than a larger ``tol``.

    Examples
    --------
    >>> import ngf_tutorial as ngf
    >>> y = ngf.datasets.trend().y
    >>> best = ngf.grid_fit(ngf.examples.trend, y, start={"tau2": 0.1, "sigma2": 2})
    >>> best.to_frame().round(3)
               estimate     se
    parameter
    tau2          0.015  0.005
    sigma2        1.067  0.072
    >>> smoothed = ngf.grid_smoother(best.model, y, best.grid).smoothed["x"]
    """
    parameters, data = Parameters(start, bounds, priors), as_observations(y)
    check_loglik(make, start, "make")
    check_positive(tol, "tol")
    operations = operations_allowed(budget, len(data))
    first = parameters.point(parameters.start)
    if not isinstance(model := make(**first), Model):
        raise TypeError(
            f"make must return a Model, not {type(model).__name__}. To maximise a log-likelihood "
            "of your own, or a LinearGaussian's, use fit."
        )
    is_chosen = grid is None and bool(spanned_names(model))
    f = (GridSurface if is_chosen else _GivenGrid)(
        Likelihood(make, data, Grid() if grid is None else grid), parameters, progress
    )
    whole, search = Budget(operations), None
    with f.counting("fit"):
        f.budget = whole.part(FOR_THE_SEARCH * operations)
        try:
            if is_chosen:
                with held_warnings():
                    peak = (search := GridSearch(f, tol)).peak()
            else:
                require_possible_start(f)
                runs = f.runs(first, whole)
                runs.most_cells = math.inf
                f.use(runs, f.likelihood.grid)
                f.budget.left = max(f.budget.left, budget * RUNS_ON_A_GIVEN_GRID * f.cost)
                peak = find_peak(f, parameters.start)
        except OverBudget:
            peak = best_so_far(f, search)
        f.budget, estimate, error = None, f.point(peak.u), math.nan
        if is_chosen:
            with held_warnings(), suppress(ValueError):
                runs, best = grid_for_all(
                    make(**estimate), data, whole, tol, POSTERIORS, f.likelihood.grid
                )
                if best.error + best.underflow <= max(tol, TOLERANCE):
                    error = best.error + best.underflow
                    f.use(runs, best.grid)
    if math.isnan(error):
        error = _measure_at(f, estimate, "the estimate", max(tol, TOLERANCE))
    fitted = Portable(make(**estimate), "the model")
    for name, law in fitted.get().starts.items() if peak.faults else ():
        if point_mass(law) is True and law.mean() != model.starts[name].mean():
            peak.faults.append(
                f"The start of {name!r} has no variance and is being estimated. On a grid that "
                "puts a corner in the log-likelihood at every cell: give it a small variance."
            )
    return GridFit(**report(f, peak), grid=f.likelihood.grid, loglik_error=error, _model=fitted)


def _measure_at(f: GridSurface, point: dict[str, Any], place: str, tol: float = TOLERANCE) -> float:
    """Return the error of the log-likelihood at a point, and warn if it is large."""
    runs, grid = f.runs(point, Budget(0)), f.likelihood.grid
    runs.most_cells = max(runs.most_cells, 10 * cells_of(grid))
    runs.budget = Budget(search_allowance(runs, grid))
    with held_warnings():
        found = measure(runs, grid, tol)
    if found.message:
        warn(f"At {place} ({describe(point)}): {found.message}", GridWarning)
    return found.error
