"""Reading an index as times: its rhythm, and the labels that follow it."""

from typing import Any

import numpy as np
import pandas as pd

from .messages import warn

_ISO_DATE = r"\d{4}-\d{2}-\d{2}"


def spacing(index: pd.Index) -> Any:
    """Return the constant forward step of an index of dates or numbers, or None."""
    if index.hasnans or not (index.is_monotonic_increasing and index.is_unique):
        return None
    if isinstance(index, pd.PeriodIndex):
        return spacing(pd.Index(index.astype("int64"))) if len(index) > 1 else 1
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        return _calendar_spacing(index)
    if len(index) == 1:
        return 1
    gaps = np.diff(index.tolist())
    if index.dtype.kind == "f":  # allow for rounding, as in 1990.083, 1990.167, 1990.25
        return gaps.mean() if np.allclose(gaps, gaps.mean(), rtol=0.02, atol=0) else None
    return int(gaps[0]) if (gaps == gaps[0]).all() else None


def _calendar_spacing(times: Any) -> Any:
    """Return the constant step of sorted dates or durations, or None."""
    if frequency := times.freq or type(times)(times, freq="infer").freq:
        return frequency
    if isinstance(times, pd.DatetimeIndex) and len(times) > 1:
        # Months differ in length, so monthly data dated the 15th need their own test.
        months = spacing(12 * times.year + times.month)
        if months and times.is_month_end.all():
            return pd.offsets.MonthEnd(months)
        leeway = 7 if len(times) > 2 else 0  # days by which a date may move, as round a holiday
        if months and np.ptp(times.day.to_numpy()) <= leeway:
            return pd.DateOffset(months=months)
    return times[1] - times[0] if len(times) == 2 else None


def as_times(index: pd.Index) -> pd.Index | None:
    """Return an index as dates or numbers, or None if it holds mere labels."""
    kind = index.inferred_type
    # read_csv leaves dates as text unless it is told to parse them.
    if kind in ("date", "datetime") or (kind == "string" and index.str.match(_ISO_DATE).all()):
        try:
            return pd.DatetimeIndex(pd.to_datetime(index, format="ISO8601"))
        except ValueError:
            return None
    if index.dtype == object and kind in ("integer", "floating"):
        return pd.Index(index.tolist(), name=index.name)
    timed = isinstance(index, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex)
    return index if timed or index.dtype.kind in "iuf" else None


def warn_if_uneven(index: pd.Index) -> None:
    """Warn if an index of times is not an even march forwards."""
    times = as_times(index)
    if times is None or len(times) == 1 or spacing(times) is not None:
        return
    if times.hasnans:
        fault, remedy = "has a missing time", "Correct or drop that row, and reindex to fill gaps"
    elif not times.is_monotonic_increasing:
        fault, remedy = "is not sorted", "Sort it with y.sort_index(), and reindex to fill any gaps"
    elif not times.is_unique:
        fault, remedy = "repeats a time", "Keep one row for each time, and reindex to fill any gaps"
    else:
        fault = "skips periods"
        remedy = "Insert the missing ones as NaN with y.asfreq(...) or y.reindex(...)"
    warn(
        f"The index of y {fault}, but the steps are taken as equal, in the order given. "
        f"{remedy}; or pass y.to_numpy() if the rows are as you intend."
    )


def continued(index: pd.Index, steps: int) -> pd.Index:
    """Return an index followed by its next labels: N + 1, N + 2, … if it has no rhythm."""
    times = as_times(index)
    step = None if times is None else spacing(times)
    if times is None or step is None:
        return index.append(pd.RangeIndex(len(index) + 1, len(index) + steps + 1, name="n"))
    last = times[-1:].tolist()[0]
    following = [last + step * ahead for ahead in range(1, steps + 1)]
    return times.append(pd.Index(following, name=index.name))
