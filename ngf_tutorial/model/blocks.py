"""Scoring many observations in one call, when the observation function has no use for n."""

import math
from dataclasses import replace

import numpy as np

from ..laws import AnyLaw, Array, is_discrete, is_plain, log_density
from .calls import VARIES, as_column_laws, ask_without_n, is_no_count, log_likelihood
from .definition import Model
from .scene import Scene
from .steady import ignores_n


def log_likelihoods(model: Model, scene: Scene, rows: Array) -> Array | None:
    """Return log p(y_n | x_n) for some rows of y, of which the first is the scene's step.

    The table has a dimension for the steps, then the state's. It is 0 for a missing value. Return
    None if the model cannot be scored in this way, or is at fault: scoring one step at a time will
    then give the right numbers, or the right error.
    """
    if not ignores_n(model.observation):
        return None
    seen = np.flatnonzero(~np.isnan(rows).all(axis=1))
    if not len(seen):
        return np.zeros((len(rows), *(1,) * len(scene.shape)))
    try:
        table = _table(model, scene, rows[seen], scene.n + seen)
    except Exception:
        return None
    if table is None or len(seen) == len(rows):
        return table
    full = np.zeros((len(rows), *table.shape[1:]))
    full[seen] = table
    return full


def _table(model: Model, scene: Scene, rows: Array, times: Array) -> Array | None:
    assert scene.answers is not None
    # A law or a function written for one number at a time may make something else of many, so the
    # two ends are scored alone as well. Our own laws need that only once, to check their shapes.
    ends = () if is_plain(scene.answers.get(id(model.observation))) else (0, -1)
    alone = {
        i: log_likelihood(model, replace(scene, n=int(times[i])), rows[i].tolist()) for i in ends
    }

    stacked = (len(rows), *(1,) * len(scene.shape))
    answer = scene.answers[id(model.observation)]
    if answer is VARIES:  # It reads inputs, which it now gets for all the steps.
        answer = ask_without_n(model.observation, replace(scene, rows=times.reshape(stacked) - 1))
    laws = as_column_laws(answer, rows.shape[1], scene.n)
    terms = [
        _column(law, values.reshape(stacked)) for law, values in zip(laws, rows.T, strict=True)
    ]
    table = sum(terms[1:], terms[0])
    if table.ndim != len(stacked) or len(table) != len(rows) or not table.max() < math.inf:
        return None
    scene.check_shape(table.shape[1:], "The observation law")
    return table if all(_agree(table[i], term) for i, term in alone.items()) else None


def _column(law: AnyLaw, values: Array) -> Array:
    is_missing = np.isnan(values)
    if is_missing.all():
        return np.zeros(values.shape)
    if is_missing.any():
        any_value = values[~is_missing][0]
        return np.where(is_missing, 0.0, _column(law, np.where(is_missing, any_value, values)))
    if is_discrete(law) and is_no_count(law, values).any():
        raise ValueError("not a count")
    return np.asarray(log_density(law, values), float)


def _agree(first: Array, second: Array | None) -> bool:
    assert second is not None
    with np.errstate(invalid="ignore"):  # where both are −inf
        is_close = np.abs(first - second) <= 1e-12 * (1 + np.minimum(np.abs(first), 1e300))
    return bool((is_close | (first == second)).all())
