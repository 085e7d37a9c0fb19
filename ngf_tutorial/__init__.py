"""Kitagawa's non-Gaussian filter, with the Kalman and particle filters beside it."""

from . import _moved, datasets, examples  # noqa: F401
from .fitting import FitWarning, fit
from .fitting.on_grid import grid_fit
from .grid.auto.choose import auto_grid
from .grid.axes import Grid
from .grid.check import check_grid
from .grid.filters import grid_filter, grid_loglik, grid_smoother
from .grid.online import GridFilter
from .grid.paths import sample_paths
from .grid.predictive import forecast, pit
from .grid.results import GridWarning
from .grid.viterbi import most_probable_path
from .kalman import LinearGaussian, kalman_filter, kalman_loglik, kalman_smoother
from .laws import (
    Angle,
    Categorical,
    Cauchy,
    Censored,
    Laplace,
    Mixture,
    Normal,
    Pearson,
    Poisson,
    Uniform,
)
from .model import Model, Move, simulate
from .particle import particle_filter, particle_loglik
from .reading import read_series
from .studies import loglik_study

# These load matplotlib and ipywidgets, which are slow.
lazy from . import plots
lazy from .widgets import slider

__all__ = [
    "Angle",
    "Categorical",
    "Cauchy",
    "Censored",
    "FitWarning",
    "Grid",
    "GridFilter",
    "GridWarning",
    "Laplace",
    "LinearGaussian",
    "Mixture",
    "Model",
    "Move",
    "Normal",
    "Pearson",
    "Poisson",
    "Uniform",
    "auto_grid",
    "check_grid",
    "datasets",
    "examples",
    "fit",
    "forecast",
    "grid_filter",
    "grid_fit",
    "grid_loglik",
    "grid_smoother",
    "kalman_filter",
    "kalman_loglik",
    "kalman_smoother",
    "loglik_study",
    "most_probable_path",
    "particle_filter",
    "particle_loglik",
    "pit",
    "plots",
    "read_series",
    "sample_paths",
    "simulate",
    "slider",
]


def __dir__() -> list[str]:
    return __all__
