"""Turning data, as people bring it, into the one form that every engine reads."""

import math
import numbers
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ._support.arrays import Array, as_pandas
from ._support.messages import by_key
from .reading.times import continued, in_words, warn_if_uneven


@dataclass(frozen=True)
class Observations:
    """Checked data.

    Attributes
    ----------
    values : ndarray, shape (N, columns)
        Floats, with NaN for a missing value. Row i is time i + 1.
    index : pandas.Index
        The input's index, or 1, …, N.
    columns : tuple of str
        The input's column names, or "y" ("y1", "y2", … for several).
    is_labelled : bool
        Whether the index is the input's own.
    series : dict of Observations, or None
        Several series, whose rows lie end to end in ``values``.
    """

    values: Array
    index: pd.Index
    columns: tuple[str, ...]
    is_labelled: bool = False
    series: dict[Any, Observations] | None = None

    def __len__(self) -> int:
        return len(self.values)

    @cached_property
    def times(self) -> Array:
        """Each row's time n, within its own series."""
        rows = np.arange(len(self))
        return rows + 1 - np.maximum.accumulate(rows * self.starts)

    @cached_property
    def starts(self) -> Array:
        """Whether each row is the first of a series."""
        starts = np.zeros(len(self) + 1, bool)
        starts[np.cumsum([0, *map(len, (self.series or {}).values())])] = True
        return starts[:-1]

    @cached_property
    def labels(self) -> pd.MultiIndex:
        """Each row's key and label, for several series."""
        first, *others = (each.index for each in (self.series or {}).values())
        keys = pd.Index(list(self.series or {}), tupleize_cols=False)[self.starts.cumsum() - 1]
        return pd.MultiIndex.from_arrays([keys, first.append(others)])

    @cached_property
    def has_later_data(self) -> Array:
        """Whether anything is observed after each row, in the same series."""
        seen = (~np.isnan(self.values).all(axis=1)).cumsum()
        ends = np.append(np.flatnonzero(self.starts)[1:], len(self)) - 1
        return seen < seen[ends][self.starts.cumsum() - 1]

    def last_observed(self) -> int:
        """Return the latest time at which anything was observed, or 0 if there is none."""
        seen = np.flatnonzero(~np.isnan(self.values).all(axis=1))
        return int(seen[-1]) + 1 if len(seen) else 0

    def when(self, n: int) -> str:
        """Name time n for a message: "step 29 (1899)"."""
        if self.series:
            key = list(self.series)[self.starts[:n].sum() - 1]
            return f"{self.series[key].when(self.times[n - 1])} of series {key!r}"
        label = in_words(self.index[n - 1] if n <= len(self) else n)
        return f"step {n}" if label == str(n) else f"step {n} ({label})"

    def extended(self, steps: int) -> Observations:
        """Return these observations followed by missing ones, with the index continued."""
        future = np.full((steps, self.values.shape[1]), np.nan)
        index = continued(self.index, steps) if steps else self.index
        return replace(self, values=np.vstack([self.values, future]), index=index)


def as_observations(y: Any) -> Observations:
    """Check y, which may be a dict of several series, and copy it into an :class:`Observations`.

    Examples
    --------
    >>> from ngf_tutorial.observations import as_observations
    >>> as_observations([1, None, 3]).values.ravel()
    array([ 1., nan,  3.])
    """
    if isinstance(y, Observations):
        return y
    y, is_labelled = as_pandas(y)
    if isinstance(y, Mapping):
        return _end_to_end(y)
    table = _as_table(y)
    index = y.index if is_labelled else _step_numbers(len(table))
    columns = _column_names(y, table.shape[1])

    def place(row: int, column: int) -> str:
        return f"step {row + 1}" + (f", column {columns[column]!r}" if len(columns) > 1 else "")

    if table.dtype.kind in "fiub":
        values = table.astype(float, order="C")
    else:
        values = np.empty(table.shape)
        for (row, column), value in np.ndenumerate(table):
            if isinstance(value, str | bytes):
                raise _text_error(table, place)
            values[row, column] = _as_number(value, place(row, column))
    if np.count_nonzero(np.isinf(values)):
        row, column = np.argwhere(np.isinf(values))[0]
        raise ValueError(
            f"y is infinite ({values[row, column]}) at {place(row, column)}. "
            "Correct the value, or replace it with NaN to treat it as missing."
        )
    if is_labelled:
        warn_if_uneven(index)
    return Observations(values, index, columns, is_labelled)


def _step_numbers(steps: int) -> pd.Index:
    return pd.RangeIndex(1, steps + 1, name="n")


def _end_to_end(several: Mapping[Any, Any]) -> Observations:
    if not several or any(isinstance(each, Mapping) for each in several.values()):
        raise ValueError("A dict must hold one or more series, such as {'a': [1, 2], 'b': [3]}.")
    series = by_key(lambda key, y: as_observations(y), several)
    first = next(iter(series.values()))
    for key, each in series.items():
        is_named = isinstance(several[key], pd.DataFrame) and len(each.columns) > 1
        if len(each.columns) != len(first.columns) or (is_named and each.columns != first.columns):
            raise ValueError(
                f"Series {key!r} has the columns {each.columns}, but the first series has "
                f"{first.columns}. Give every series the same columns, with NaN for what is "
                "missing."
            )
    values = np.concatenate([each.values for each in series.values()])
    is_labelled = all(each.is_labelled for each in series.values())
    return Observations(values, _step_numbers(len(values)), first.columns, is_labelled, series)


def _as_table(y: Any) -> Array:
    """Return y as a two-dimensional array, with its values not yet converted."""
    if isinstance(y, pd.Series | pd.DataFrame):
        table = y.to_numpy()
    elif isinstance(y, list | tuple | np.ma.MaskedArray):
        # As objects, or one string would turn every number into text.
        table = np.array(_as_lists(y), dtype=object, ndmin=1)
        if table.ndim == 1:
            _refuse_uneven_rows(table)
    elif isinstance(y, range | numbers.Real) or hasattr(y, "__array__"):
        table = np.atleast_1d(np.asarray(y))
    else:
        raise TypeError(
            "y must be a list, an array, a Series or a DataFrame, or a dict of several, not "
            f"{type(y).__name__}. To use a file, read it first with read_series, or with "
            "pandas.read_csv."
        )
    if table.size == 0:
        raise ValueError("y is empty; give at least one observation.")
    if table.ndim > 2:
        raise ValueError(f"y has shape {table.shape}; it must be (N,) or (N, columns).")
    return table.reshape(len(table), -1)


def _as_lists(y: Any) -> Any:
    """Take arrays apart, because NumPy would drop their masks and turn their dates into numbers."""
    if isinstance(y, list | tuple) or (isinstance(y, np.ndarray) and y.ndim):
        return [_as_lists(part) for part in y]
    return None if np.ma.is_masked(y) else y


def _refuse_uneven_rows(rows: Array) -> None:
    lengths = [len(row) if isinstance(row, list) else 1 for row in rows]
    for n, length in enumerate(lengths, start=1):
        if length != lengths[0]:
            raise ValueError(
                f"The rows of y differ in length: step {n} has {length} value(s), but step 1 has "
                f"{lengths[0]}. Pad with NaN."
            )


def _text_error(table: Array, place: Callable[..., str]) -> TypeError:
    """Name the first text, and the first that is no number: one "?" makes a whole column text."""
    texts = {at: str(v) for at, v in np.ndenumerate(table) if isinstance(v, str | bytes)}
    words = (at for at, text in texts.items() if pd.isna(pd.to_numeric(text, errors="coerce")))
    first = min(texts)
    found = (f"{texts[at]!r} at {place(*at)}" for at in sorted({first, next(words, first)}))
    return TypeError(
        f"y holds the text {', and '.join(found)}. Convert the column with pandas.to_numeric. "
        "If some text stands for a missing value, name it in read_csv's na_values."
    )


def _column_names(y: Any, count: int) -> tuple[str, ...]:
    if isinstance(y, pd.DataFrame) and y.columns.is_unique:
        return tuple(str(name) for name in y.columns)
    if isinstance(y, pd.Series) and y.name is not None:
        return (str(y.name),)
    return ("y",) if count == 1 else tuple(f"y{j + 1}" for j in range(count))


def _as_number(value: Any, place: str) -> float:
    if value is None or value is pd.NA or value is pd.NaT:
        return np.nan
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    is_time = isinstance(value, np.datetime64 | np.timedelta64 | pd.Period)
    if is_time or hasattr(value, "isoformat") or hasattr(value, "total_seconds"):
        raise TypeError(
            f"y holds a date or time, {value}, at {place}. "
            "Make that column the index (set_index), or leave it out."
        )
    if isinstance(value, numbers.Real | Decimal | np.bool_):
        try:
            return float(value)
        except OverflowError:
            return math.inf
    raise TypeError(f"y holds {value!r} at {place}; every value must be a real number.")


def rows_by_series(data: Observations) -> Iterator[tuple[Any, slice, pd.Index]]:
    """Yield each series' key, its rows among all the data's, and its own index."""
    stop = 0
    for key, series in (data.series or {}).items():
        stop += len(series)
        yield key, slice(stop - len(series), stop), series.index


def split(table: Any, data: Observations) -> Any:
    """Return a table with a row for each of the data's as it is, or as a dict of several."""
    if not data.series:
        return table
    return {key: table.iloc[rows].set_axis(index) for key, rows, index in rows_by_series(data)}
