"""Checking a distribution's parameters. A model may do so at every step, so it must be quick."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support.arrays import Array, real_array
from .._support.tracebacks import briefly

_missing_is_allowed = ContextVar("missing_is_allowed", default=False)


@contextmanager
def unchecked() -> Iterator[None]:
    """Let distributions take NaN and masked parameters, as a missing value's error bar may be.

    Where a parameter is missing the log density is NaN. Other invalid values are still refused.
    """
    token = _missing_is_allowed.set(True)
    try:
        yield
    finally:
        _missing_is_allowed.reset(token)


def refuse_missing(name: str) -> None:
    """Refuse a parameter that is NaN or masked, except within :func:`unchecked`."""
    if not _missing_is_allowed.get():
        raise briefly(ValueError(f"{name} is nan or masked; it must be a finite number."))


def numbers(value: Any, name: str) -> Any:
    """Return a parameter as a float or a float array."""
    if isinstance(value, float) and math.isfinite(value):
        return float(value)
    if type(value) is np.ndarray and value.dtype.char in "dl" and value.ndim and value.size:
        # It is not searched: a NaN here shows in the density, where the engines look.
        return value.astype(float, copy=False)
    if not isinstance(value, (float, int)):
        value = real_array(value, name)
        if value.ndim:
            if np.isnan(value).any():
                refuse_missing(name)
            return value
    if math.isnan(value):
        refuse_missing(name)
    elif math.isinf(value):
        raise briefly(ValueError(f"{name} is {value}; it must be a finite number."))
    return float(value)


def above(bound: float, value: Any, name: str, *, or_equal: bool = False) -> Any:
    """Return a parameter that must be finite and exceed a bound."""
    least = most = value = numbers(value, name)
    if type(value) is not float:  # On a few cells, this is far quicker than min and max.
        least, most = value.item(value.argmin()), value.item(value.argmax())
    if bound < least and most < math.inf:
        return value
    if math.isnan(least):
        refuse_missing(name)
        least, most = np.fmin.reduce(value, axis=None), np.fmax.reduce(value, axis=None)
    if least < bound or (least == bound and not or_equal):
        relation = "at least" if or_equal else "greater than"
        kind = ", which is negative" if least < 0 else ""
        raise briefly(
            ValueError(f"{name} must be {relation} {bound:g}, but it is {least:g}{kind}.")
        )
    if most == math.inf:
        raise briefly(ValueError(f"{name} is infinite; it must be a finite number."))
    return value


def not_negative(value: Any, name: str) -> Any:
    """Return a parameter that must be finite, and zero or more."""
    if isinstance(value, float) and 0 <= value < math.inf:
        return float(value)
    return above(0, value, name, or_equal=True)


def total_to_divide_by(total: Any, name: str) -> Any:
    """Refuse probabilities that do not sum to 1, and return what undoes single precision."""
    error = np.abs(total - 1)
    if (wrong := error > 1e-6).any():
        raise ValueError(
            f"{name} must sum to 1, but one sums to {np.extract(wrong, total)[0]:.8g}."
        )
    return total if (error > 1e-9).any() else 1.0


def probability_rows(values: ArrayLike, name: str) -> Array:
    """Return an array whose last axis holds probabilities that sum to one."""
    rows = np.atleast_1d(not_negative(values, f"Each entry of {name}"))
    return rows / total_to_divide_by(rows.sum(axis=-1, keepdims=True), f"Each row of {name}")
