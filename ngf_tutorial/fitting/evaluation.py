"""Calling a user's log-likelihood many times, and holding its warnings back for later."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from .._support.messages import held_warnings, warn

Loglik = Callable[..., float]


def describe(point: Mapping[str, Any]) -> str:
    """Write a point as keyword arguments: ``tau2=0.01, seed=3``."""
    return ", ".join(f"{name}={_brief(value)}" for name, value in point.items())


def _brief(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return np.array2string(value, separator=", ", formatter={"float_kind": _brief})
    return f"{value:.6g}" if isinstance(value, float) else repr(value)


def check_loglik(loglik: Callable[..., Any], names: Iterable[str], role: str = "loglik") -> None:
    """Raise unless loglik can be called with these keyword arguments."""
    names = list(names)
    example = f"lambda {', '.join(map(str, names))}: ..."
    if not callable(loglik):
        raise TypeError(f"{role} must be a function, such as {example}, but it is {loglik!r}.")
    try:
        inspect.signature(loglik).bind(**dict.fromkeys(names))
    except ValueError:
        return  # a built-in function with no signature
    except TypeError as error:
        raise TypeError(
            f"{role} cannot be called with the keywords {names} ({error}). Write it as {example}"
        ) from None


def evaluate(loglik: Loglik, point: Mapping[str, Any]) -> tuple[float, list[Warning]]:
    """Return loglik(**point) and the warnings it gave."""
    with held_warnings() as held:
        try:
            value = loglik(**point)
        except Exception as error:
            error.add_note(f"The log-likelihood was called with {describe(point)}.")
            raise
    if np.ndim(value) != 0 or np.asarray(value).dtype.kind not in "fiu":
        raise TypeError(
            f"loglik must return one real number, but it returned a {type(value).__name__}. "
            "Return the sum of the terms, or a result's .loglik."
        )
    return float(value), held


def relay(heard: Iterable[tuple[Mapping[str, Any], list[Warning]]], where: str) -> None:
    """Give one warning of each category, from the user's own line.

    ``heard`` holds points and their warnings. ``where`` may use {count} and {point}.
    """
    first: dict[type[Warning], tuple[Mapping[str, Any], list[Warning]]] = {}
    counts: dict[type[Warning], int] = {}
    for point, held in heard:
        for category in dict.fromkeys(map(type, held)):
            first.setdefault(category, (point, held))
            counts[category] = counts.get(category, 0) + 1
    for category, (point, held) in first.items():
        texts = list(dict.fromkeys(str(each) for each in held if type(each) is category))
        place = where.format(count=counts[category], point=describe(point))
        warn(f"{place}: {' '.join(texts[:3])}", category)
