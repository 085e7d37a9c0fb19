"""What is known at each step besides the state: the ``inputs``, and the ``past`` of y."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from .._support.arrays import Array, Flags, as_pandas
from .._support.messages import warn
from ..observations import Observations
from ..reading.times import as_times, in_words, spacing


@dataclass(frozen=True)
class Covariates:
    """Columns of inputs, and windows on y, each with a row for each step."""

    inputs: Mapping[str, Array]
    past: Array | None = None
    panel: Observations | None = None  # the data, if they are several series

    def names(self) -> list[str]:
        """Return the names under which these appear on ``s``."""
        return [*self.inputs, *["past"] * (self.past is not None)]

    def at(self, name: str, rows: int | Array) -> Any:
        """Return a value at one row, or at an array of rows. The lag is the past's first index."""
        if name in self.inputs:
            values = self.inputs[name][rows]
            return np.asarray(values).view(Flags) if self.inputs[name].dtype == bool else values
        assert self.past is not None
        times = np.ndim(rows)
        return np.moveaxis(self.past[rows], range(times), range(-times, 0))


@dataclass(frozen=True)
class Inputs:
    """A model's covariates, and their rows' labels if they have any."""

    columns: dict[str, Array]
    index: pd.Index | None = None

    def first(self, steps: int) -> dict[str, Array]:
        """Return the first rows."""
        for column in self.columns.values():
            if len(column) < steps:
                raise ValueError(
                    f"inputs has {len(column)} rows, so none for step {len(column) + 1}. Give it a "
                    "row for every step, forecasts included."
                )
        return {name: column[:steps] for name, column in self.columns.items()}

    def matched_to(self, data: Observations) -> dict[str, Array]:
        """Return a row for each observation: by label if both have labels, or else by position."""
        if self.columns and data.series and (self.index is None or not data.is_labelled):
            raise ValueError(
                "With several series, rows of inputs are matched by label. Make inputs a "
                "DataFrame, and each series a Series with labels from its index."
            )
        self._warn_if_in_doubt(data)
        if self.index is None or not data.is_labelled:
            return self.first(len(data))
        labels = data.index
        if data.series:
            labels = data.labels if self.is_keyed(data) else data.labels.get_level_values(1)
        rows = self._rows_of(labels, data.when)
        return {name: _read_only(column[rows]) for name, column in self.columns.items()}

    def is_keyed(self, data: Observations) -> bool:
        """Tell whether the rows are labelled (key, time), for series that are labelled by time."""
        levels = next(iter((data.series or {}).values())).index.nlevels
        return self.index is not None and self.index.nlevels == 2 and levels == 1

    def extend(self, data: Observations, steps: int) -> Observations:
        """Return the data followed by missing steps. Uneven times go on as the table's do."""
        extended = data.extended(steps)
        if self.index is None or not data.is_labelled:
            return extended
        times = as_times(data.index)
        if times is not None and times.dtype.kind != "f" and spacing(times) is not None:
            return extended
        rows = self._rows_of(data.index, data.when)
        following = self.index[rows[-1] + 1 :][:steps]
        if len(following) < steps:
            raise ValueError(
                f"inputs has no row after {self.index[-1]}. Give it one for each step ahead."
            )
        return replace(extended, index=self.index[rows].append(following))

    def _rows_of(self, labels: pd.Index, when: Callable[[int], str]) -> Array:
        assert self.index is not None
        if self.index[: len(labels)].equals(labels):
            return np.arange(len(labels))
        index, wanted = _comparable(self.index), _comparable(labels)
        if not index.is_unique:
            raise ValueError(
                f"inputs has several rows labelled {index[index.duplicated()][0]}, so it cannot be "
                "matched to y. Keep one, or pass y.to_numpy() to match the rows by position."
            )
        rows = index.get_indexer(wanted)
        for n in np.flatnonzero(rows < 0)[:1]:
            label = in_words(labels[n])
            step = when(n + 1).replace(f" ({label})", "")
            raise ValueError(
                f"inputs has no row labelled {label}, which {step} needs; its labels run "
                f"from {self.index[0]} to {self.index[-1]}. Give it that row, or the same index as "
                "y; or pass y.to_numpy() to match the rows by position."
            )
        return rows

    def _warn_if_in_doubt(self, data: Observations) -> None:
        """Warn where the rows could as well be matched in another way."""
        if not self.columns or not data.is_labelled or data.series:
            return
        rows, first = len(next(iter(self.columns.values()))), data.index[0]
        is_numbered = data.index.dtype.kind in "iu"
        from_zero = isinstance(self.index, pd.RangeIndex) and self.index.start == 0
        if self.index is None and rows > len(data) and not (is_numbered and first in (0, 1)):
            warn(
                f"y starts at {in_words(first)}, but inputs has no labels and more rows than y, so "
                "its first row goes with that step. Make inputs a DataFrame with y's labels, or "
                "cut it as y is."
            )
        elif is_numbered and first == 1 and from_zero:
            warn(
                "y counts from 1 and inputs from 0, so the first observation goes with the second "
                "row of inputs. If it belongs with the first, pass y.to_numpy(); if not, drop that "
                "row."
            )


def _comparable(index: pd.Index) -> pd.Index:
    times = as_times(index)
    return index if times is None else times


def _read_only(values: Array) -> Array:
    values.flags.writeable = False
    return values


def read_inputs(inputs: Any) -> Inputs:
    """Check a model's ``inputs``, and copy them."""
    if inputs is None:
        return Inputs({})
    inputs, is_labelled = as_pandas(inputs)
    if isinstance(inputs, pd.DataFrame) and not is_labelled:
        inputs = {name: column.to_numpy() for name, column in inputs.items()}
    if not isinstance(inputs, pd.DataFrame | Mapping):
        raise TypeError(
            "inputs must be a DataFrame or a dict of arrays, such as {'rain': rain}, not "
            f"{type(inputs).__name__}."
        )
    given = [(name, as_pandas(values)[0]) for name, values in inputs.items()]
    columns = {str(name): _column(name, values) for name, values in given}
    if len(columns) < len(given):
        raise ValueError("Two columns of inputs have the same name. Rename one.")
    lengths = {name: len(column) for name, column in columns.items()}
    if len(set(lengths.values())) > 1 or 0 in lengths.values():
        raise ValueError(f"The columns of inputs need one length, not {lengths}.")
    indexes = [values.index for _, values in given if isinstance(values, pd.Series | pd.DataFrame)]
    if not all(index.equals(indexes[0]) for index in indexes):
        raise ValueError("The Series in inputs have different indexes. Join them in a DataFrame.")
    return Inputs(columns, indexes[0] if indexes else None)


def _column(name: Any, values: Any) -> Array:
    if np.ndim(values) == 0:
        raise ValueError(f"Column {name!r} of inputs must have a value for each step.")
    if np.ma.is_masked(values):
        values = values.astype(float).filled(np.nan)
    column = np.array(values)
    if column.dtype == object:  # numbers with None or pd.NA among them, or else text
        filled = np.where(pd.isna(column), np.nan, column)
        is_text = any(isinstance(value, str) for value in filled.flat)
        column = column if is_text else np.array(filled.tolist())
    # Small types would round the model's sums, or wrap round.
    widest = {"f": float, "i": int, "u": int}.get(column.dtype.kind, column.dtype)
    return _read_only(column.astype(widest))


def read_past(past: Any) -> Array:
    """Check a model's ``past``, and copy it."""
    try:
        values = np.array(past, dtype=float)
    except TypeError, ValueError:
        values = np.empty(0)
    if values.ndim not in (1, 2) or not values.size or np.isinf(values).any():
        raise ValueError(
            "past must list the observations before the first, latest first, such as [0.0]; for "
            f"several columns, a row for each, such as [[0.0, 0.0]]. It is {past!r}."
        )
    return _read_only(values)


def series_after(past: Array, values: Array) -> Array:
    """Return the past, earliest first, followed by some observations of shape (N, columns)."""
    columns = past[0].size
    if values.shape[1] != columns:
        raise ValueError(
            f"y has {values.shape[1]} column(s), but each entry of past has {columns}. Give past a "
            "row for each earlier time, such as [[0.0, 0.0]] for one time and two columns."
        )
    return np.concatenate([past[::-1], values.reshape(-1, *past.shape[1:])])


def windows_on(series: Array, lags: int) -> Array:
    """Return a view whose row n − 1 is y_{n−1}, y_{n−2}, …, given :func:`series_after`."""
    return np.moveaxis(sliding_window_view(series, lags, axis=0), -1, 1)[:, ::-1]


def covariates_of(table: Inputs, past: Any, data: Observations) -> Covariates:
    """Return what is known at each step of the data."""
    windows = None if past is None else windows_on(series_after(past, data.values), len(past))
    if windows is not None and data.series:  # Each starts from the given past.
        windows = windows[: len(data)].copy()
        for n in range(1, len(past) + 1):
            windows[data.times == n, n - 1 :] = past[: len(past) - n + 1]
    return Covariates(table.matched_to(data), windows, data if data.series else None)
