"""Checks on arrays of real numbers."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray


def all_true(values: Any) -> bool:
    """Return ``np.all(values)``. On a small grid this is several times as quick."""
    return bool(np.count_nonzero(values) == values.size)


def real_array(value: Any, name: str) -> NDArray[np.float64]:
    """Return a number or an array as floats, with NaN for whatever is masked. It may be no copy."""
    try:
        array = np.asarray(np.nan if value is pd.NA else value)
    except ValueError:
        raise ValueError(f"{name} cannot be used: its rows differ in length.") from None
    if array.dtype.kind not in "fiub":
        raise TypeError(f"{name} must be a number or an array of real numbers, not {value!r}.")
    if not array.size:
        raise ValueError(f"{name} must hold finite numbers, but is empty.")
    if isinstance(value, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(value), np.nan, array.astype(float))
    if isinstance(value, (list, tuple)) and array.ndim > 1:  # asarray drops the masks of rows
        return np.array([real_array(row, name) for row in value])
    return array.astype(float, copy=False)
