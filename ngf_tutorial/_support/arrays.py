"""Checks on arrays of real numbers."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.api.types import is_numeric_dtype

from .tracebacks import brief_errors

type Array = NDArray[Any]


def all_true(values: Any) -> bool:
    """Return ``np.all(values)``. On a small grid this is several times as quick."""
    return bool(np.count_nonzero(values) == values.size)


@brief_errors
def real_array(value: Any, name: str) -> NDArray[np.float64]:
    """Return a number or an array as floats, with NaN for whatever is masked. It may be no copy."""
    is_table = isinstance(value, pd.Series | pd.DataFrame)
    if is_table and pd.DataFrame(value).dtypes.map(is_numeric_dtype).all():
        value = value.to_numpy(float, na_value=np.nan)  # Nullable columns would give objects.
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


def as_pandas(table: Any) -> tuple[Any, bool]:
    """Turn another library's table into pandas', and tell whether its rows have labels."""
    library = type(table).__module__.partition(".")[0]
    if library == "xarray":
        table = table.to_pandas()
    elif library == "polars" and hasattr(table, "columns"):
        return pd.DataFrame(table.to_dict(as_series=False)), False
    elif library == "pyarrow":
        return table.to_pandas(), False
    return table, isinstance(table, pd.Series | pd.DataFrame)


class Flags(np.ndarray):
    """Booleans that count as 0 and 1 in arithmetic, where NumPy's would add up as "or" does."""

    def __array_ufunc__(self, ufunc: Any, method: Any, *inputs: Any, **options: Any) -> Any:
        is_logic = ufunc.__name__.startswith(("invert", "bitwise", "logical"))
        plain = (
            np.asarray(x, bool if is_logic else int) if isinstance(x, Flags) else x for x in inputs
        )
        result = getattr(ufunc, method)(*plain, **options)
        return np.asarray(result).view(Flags) if is_logic and result.dtype == bool else result

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(self.item())  # so that a single one can be a key, as a bool can
