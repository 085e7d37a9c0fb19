"""Reading an index as times: its rhythm, and the labels that follow it."""

import functools
import re
from typing import Any

import numpy as np
import pandas as pd

from .._support.messages import warn
from .calendars import find_calendar
from .dates import read_dates


def in_words(label: Any) -> str:
    """Write a row's label for a message, without the midnight of a date."""
    return str(label).removesuffix(" 00:00:00")


def as_times(index: pd.Index) -> pd.Index | None:
    """Return an index as dates or numbers, or None if it holds mere labels or doubtful dates."""
    readings = _readings(index)
    return readings[0].rename(index.name) if len(readings) == 1 else None


def spacing(index: Any) -> Any:
    """Return the constant forward step of an index of dates or numbers, or None."""
    if index.hasnans or not (index.is_monotonic_increasing and index.is_unique):
        return None
    if isinstance(index, pd.PeriodIndex):
        unit: Any = index.freq  # its numbers count single minutes, even if it is "15min"
        periods = spacing(pd.Index(index.astype("int64"))) if len(index) > 1 else unit.n
        return unit.base * periods if isinstance(periods, int) else None
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        if frequency := index.freq or type(index)(_on_its_clock(index), freq="infer").freq:
            return frequency
    elif len(index) < 2:
        return 1
    calendar = find_calendar(_on_its_clock(index))
    return calendar.step if calendar and calendar.length == len(index) else None


def continued(index: pd.Index, steps: int) -> pd.Index:
    """Return an index followed by its next labels: N + 1, N + 2, … if it has no rhythm."""
    times = as_times(index)
    step = None if times is None else spacing(times)
    if times is None or step is None:
        return index.append(pd.RangeIndex(len(index) + 1, len(index) + steps + 1, name="n"))
    if isinstance(times, pd.DatetimeIndex):
        return times.append(_next_dates(times, step, steps))
    last = times[-1:].tolist()[0]
    following = [last + step * ahead for ahead in range(1, steps + 1)]
    return times.append(pd.Index(following, name=index.name))


def warn_if_uneven(index: pd.Index) -> None:
    """Warn if an index of times is not an even march forwards."""
    if isinstance(index, pd.MultiIndex) and len(index) > 1 and not _is_one_calendar(index):
        warn(
            "y has a MultiIndex, but its rows are taken as one series, in the order given. If they "
            "are several series, pass a dict, such as {key: rows for key, rows in "
            "y.groupby(level=0)}; or pass y.to_numpy() if the rows are as you intend."
        )
    if isinstance(index, pd.MultiIndex) or _is_plainly_even(index):
        return
    readings = _readings(index)
    if not readings or any(spacing(times) is not None for times in readings):
        return
    fault, remedy = _fault(readings[0])
    if index.inferred_type in ("string", "date", "datetime"):
        # Text sorts by the alphabet, and no calendar's label equals it.
        remedy = (
            "Read the file with read_series, which makes these labels dates, sorts them and "
            "fills the gaps"
        )
    warn(
        f"The index of y {fault}, but the steps are taken as equal, in the order given. "
        f"{remedy}; or pass y.to_numpy() if the rows are as you intend."
    )


def _is_plainly_even(index: pd.Index) -> bool:
    """A quick test that passes most indexes, since there may be thousands of short series."""
    if len(index) < 2 or not (isinstance(index.dtype, np.dtype) and index.dtype.kind in "imM"):
        return len(index) < 2
    values = index.values.astype(np.int64, copy=False)
    steps = set((values[1:] - values[:-1]).tolist())
    return len(steps) == 1 and steps.pop() > 0


def _is_one_calendar(index: pd.MultiIndex) -> bool:
    """Tell whether the levels go round whole cycles, as (year, month) or (date, hour) do."""
    outer, inner = index.get_level_values(0), index.get_level_values(1)
    if outer.nunique() == 1:  # as groupby leaves it
        return True
    if not (index.is_monotonic_increasing and index.is_unique and inner.dtype.kind in "iu"):
        return False
    is_years = outer.dtype.kind in "iu" and 1000 < outer.min() < outer.max() < 3000
    cycles: tuple[int, ...] = (23, 24) if outer.dtype.kind == "M" else ()
    if is_years and np.diff(outer).max() == 1:
        cycles = 2, 4, 12, 52, 53, 365, 366
    ends, top = np.flatnonzero(outer[1:] != outer[:-1]), inner.max()
    return top in cycles and inner[ends + 1].max() <= 1 and inner[ends].min() >= top - (top > 50)


def _fault(times: pd.Index) -> tuple[str, str]:
    """Return what is wrong with uneven times, and a remedy that keeps every reading."""
    if times.hasnans:
        return "has a missing time", "Give that row its time"
    if not times.is_monotonic_increasing:
        return "is not sorted", "Sort it with y.sort_index()"
    if not times.is_unique:
        return "repeats a time", "Correct it, or average the repeats with y.groupby(level=0).mean()"
    if call := _filling(times):
        return "skips periods", f"Insert the missing ones as NaN with {call}"
    return "is unevenly spaced", "Let the noise of each move grow with the time that it spans"


def _filling(times: Any) -> str | None:
    """Return the call that gives each skipped step a row, or None if there is no calendar."""
    if isinstance(times, pd.PeriodIndex):
        stride = np.gcd.reduce(np.diff(times.astype("int64"))) // times.freq.n  # type: ignore[union-attr]
        return f"y.reindex(pd.period_range(y.index[0], y.index[-1])[::{max(stride, 1)}])"
    calendar = find_calendar(_on_its_clock(times))
    if calendar is None or calendar.length > 100 * len(times):
        return None
    step = calendar.step
    if type(step) in (float, pd.DateOffset) or not times.isin(calendar.index()).all():
        return "read_series, which rounds each time to its step"
    if isinstance(step, int):
        return f"y.reindex(range({times[0]}, {times[-1] + 1}, {step}))"
    if isinstance(times, pd.TimedeltaIndex):
        return f'y.reindex(pd.timedelta_range(y.index[0], y.index[-1], freq="{step.freqstr}"))'
    return f'y.asfreq("{step.freqstr}")'


def _readings(index: pd.Index) -> list[pd.Index]:
    """Return the times that an index may stand for: none if it holds mere labels."""
    if isinstance(index.dtype, pd.ArrowDtype | pd.CategoricalDtype):
        return _readings(pd.Index(index.tolist()))
    if index.dtype.kind in "iufmM" or isinstance(index, pd.PeriodIndex):
        return [index]
    if index.inferred_type in ("integer", "floating"):
        return [pd.Index(index.tolist())]
    if index.inferred_type in ("string", "date", "datetime"):
        return _text_readings(tuple(map(str, index.tolist())))
    return []


@functools.lru_cache(maxsize=2)  # a fit asks at every evaluation
def _text_readings(texts: tuple[str, ...]) -> list[pd.Index]:
    if not texts:
        return []
    readings = [dates for dates in read_dates(texts) if not dates.hasnans]
    if not readings and all(re.fullmatch(r"[12]\d{3}", text) for text in texts):
        return [pd.Index([int(year) for year in texts])]
    return readings


def _on_its_clock(times: Any) -> Any:
    """Drop a time zone, leaving the local clock for days and longer steps, and otherwise UTC."""
    if getattr(times, "tz", None) is None:
        return times
    local, utc = times.tz_localize(None), times.tz_convert(None)
    gaps = np.diff(utc.to_numpy())
    is_short = (gaps < np.timedelta64(20, "h")).any()
    keeps_local_hours = np.ptp(np.diff(local.to_numpy())) < np.ptp(gaps) if is_short else True
    return local if keeps_local_hours else utc


def _next_dates(times: pd.DatetimeIndex, step: Any, steps: int) -> pd.DatetimeIndex:
    """Return the dates that follow. A day keeps its hour when the clocks change."""
    is_hours = isinstance(step, pd.offsets.Tick) and not isinstance(step, pd.offsets.Day)
    clock = _on_its_clock(times)
    on_utc = times.tz is not None and is_hours and clock.equals(times.tz_convert(None))
    last = times[-1] if on_utc else times[-1].tz_localize(None)
    if times.tz is not None and not is_hours:  # a change may have moved the last one's hour
        hours = clock - clock.normalize()
        last = last.normalize() + hours.sort_values()[(len(times) - 1) // 2]
    dates = pd.DatetimeIndex([last + step * n for n in range(1, steps + 1)], name=times.name)
    if on_utc:
        return dates
    return dates.tz_localize(times.tz, ambiguous=np.ones(steps, bool), nonexistent="shift_forward")
