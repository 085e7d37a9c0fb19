"""Checking the arguments that many functions share."""

import math
import numbers
from typing import Any

import numpy as np


def whole_number(value: Any, name: str, least: int = 1) -> int:
    """Return a count given as an argument, such as ``particles=1e4``, as an int."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if is_number and 2**63 <= value < math.inf:
        raise ValueError(f"{name} is too large: no machine has the memory. Ask for fewer.")
    if not (is_number and value >= least and float(value).is_integer()):
        raise ValueError(f"{name} must be a whole number, at least {least}, not {value!r}.")
    return int(value)


def generator(seed: int | np.random.Generator | None) -> np.random.Generator:
    """Return the source of random numbers that a ``seed`` argument stands for."""
    try:
        return np.random.default_rng(seed)
    except TypeError, ValueError:
        raise ValueError(
            f"seed must be an int, 0 or more, or a numpy.random.Generator, not {seed!r}."
        ) from None
