"""A log-likelihood at many parameter values and seeds, on one core or on a cluster."""

import math
from collections.abc import Iterable, Mapping, Sized
from itertools import islice, product
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
lazy from joblib import Parallel, delayed

from ._support.progress import with_progress
from ._support.tracebacks import brief_errors
from .fitting.evaluation import Loglik, check_loglik, evaluate, relay

MOST_EVALUATIONS = 10_000_000  # whose points and results take a few gigabytes
MOST_JOBS = 1024


@brief_errors
def loglik_study(
    loglik: Loglik,
    parameters: Mapping[str, Iterable[Any]],
    *,
    seeds: Iterable[int] | None = None,
    jobs: int | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Evaluate a log-likelihood at every combination of parameter values and seeds.

    Parameters
    ----------
    loglik : function
        Takes the parameters as keyword arguments, and ``seed`` too if there are seeds.
    parameters : dict
        The values of each parameter. A setting, such as a number of particles, can be one too.
        With the seeds, they may make at most ten million combinations.
    seeds : sequence of int, optional
        Such as ``range(20)``. Each is used at every point, which gives common random numbers.
    jobs : int, optional
        The number of processes, or −1 for one on each core. It does not affect the result. The
        default is one, or the whole cluster inside ``joblib.parallel_config(backend="dask")``.
    progress : bool, optional
        Whether to show a progress bar. By default one appears after two seconds, in a terminal or
        a live notebook.

    Returns
    -------
    DataFrame
        A row for each evaluation: the parameters, ``seed`` if there are seeds, and ``loglik``.

    Warns
    -----
    Warning
        One of each category that ``loglik`` gave, with a count and the first point that gave it.

    Examples
    --------
    >>> import numpy as np
    >>> from ngf_tutorial import loglik_study
    >>> def noisy(a, seed):
    ...     return -(a**2) + np.random.default_rng(seed).normal(scale=0.1)
    >>> loglik_study(noisy, {"a": [0.0, 1.0]}, seeds=[1, 2]).round(2)
         a  seed  loglik
    0  0.0     1    0.03
    1  0.0     2    0.02
    2  1.0     1   -0.97
    3  1.0     2   -0.98
    """
    axes = _axes(parameters, seeds)
    check_loglik(loglik, axes)
    _check_jobs(jobs)
    points = [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]
    tasks = (delayed(evaluate)(loglik, point) for point in points)
    running = Parallel(n_jobs=jobs, return_as="generator")(tasks)
    outcomes = with_progress(running, len(points), "runs", show=progress)
    values, held = zip(*outcomes, strict=True)
    for value, heard in zip(values, held, strict=True):
        if math.isnan(value):  # pandas would skip it silently in a mean
            heard.append(RuntimeWarning("The log-likelihood is NaN."))
    relay(zip(points, held, strict=True), f"At {{count}} of {len(points)} points, first {{point}}")
    return pd.DataFrame(points).assign(loglik=np.array(values))


def _check_jobs(jobs: int | None) -> None:
    if jobs is not None and (not isinstance(jobs, Integral) or jobs == 0 or jobs > MOST_JOBS):
        raise ValueError(
            f"jobs must be a number of processes, at most {MOST_JOBS}, or -1 for all cores, "
            f"not {jobs!r}."
        )


def _axes(parameters: Mapping[str, Iterable[Any]], seeds: Iterable[int] | None) -> dict[str, list]:
    """Check the parameters and seeds, and return the values of each as a list."""
    if not isinstance(parameters, Mapping):
        raise TypeError(
            f'parameters must be a dict such as {{"tau2": [0.01, 0.02]}}, not {parameters!r}.'
        )
    if "loglik" in parameters or "seed" in parameters:
        raise ValueError("No parameter can be called 'loglik' or 'seed'. Pass seeds as seeds=.")
    given = dict(parameters) if seeds is None else {**parameters, "seed": seeds}
    if not given:
        raise ValueError("There is nothing to vary: give parameters, seeds or both.")

    axes, room = {}, MOST_EVALUATIONS
    for name, values in given.items():
        axes[name] = _values("seeds" if name == "seed" else name, values, room)
        room //= len(axes[name])
    # A Generator's draws would depend on which worker used it first.
    if not all(isinstance(seed, Integral) for seed in axes.get("seed", [])):
        raise TypeError("seeds must be whole numbers, such as range(20).")
    return axes


def _values(name: str, values: Iterable[Any], room: int) -> list:
    """Return the values as a list, unless there are more than ``room``."""
    if isinstance(values, str) or not np.iterable(values):
        raise TypeError(f"{name} must be a sequence, such as a list or a range, not {values!r}.")
    if isinstance(values, range):
        values = values[: room + 1]  # whose length would otherwise overflow
    elif not isinstance(values, Sized):
        values = list(islice(values, room + 1))  # it may never end
    if len(values) > room:
        raise ValueError(
            f"With the values of {name}, the study needs more than {MOST_EVALUATIONS:,} "
            "evaluations, one for each combination. Give fewer values, or split it up."
        )
    listed = [value.item() if isinstance(value, np.generic) else value for value in values]
    if not listed:
        raise ValueError(f"{name} is empty; give it at least one value.")
    return listed
