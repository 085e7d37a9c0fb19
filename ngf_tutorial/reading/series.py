"""Reading a series from a file, as people save it."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from .._support.messages import warn
from .._support.tracebacks import brief_errors
from .calendars import find_calendar
from .columns import position, stamps_of, time_columns, value_column, without_unit
from .dates import read_dates
from .tables import Table, is_missing, is_number, plain, read_table
from .times import in_words

_MOST_STEPS = 10_000_000
# One zone for each of the commonest rules by which clocks change.
_ZONES = ["Europe/Berlin", "Europe/London", "Europe/Athens", "America/New_York"]
_ZONES += ["Australia/Sydney", "Pacific/Auckland", "America/Santiago", "Africa/Cairo"]


@brief_errors
def read_series(
    path: str | os.PathLike[str],
    *,
    column: str | int | None = None,
    time: str | int | Sequence[str | int] | Literal[False] | None = None,
    dayfirst: bool | None = None,
    every: str | float | None = None,
    missing: str | float | Sequence[str | float] = (),
) -> pd.Series:
    r"""Read a series from a CSV, TSV or .xlsx file, with one row for each step and NaN in the gaps.

    The separator, decimal mark, encoding, headings and spelling of dates are found from the file.
    Comments, rows of units and footnotes are passed over, and a flagged 13.1* is read as 13.1.
    No reading is ever dropped or averaged: what is in doubt is an error that names the row.

    Parameters
    ----------
    path : str or path
    column : str or int, optional
        The heading of the readings, or their column's position from 0. Needed if there are several.
    time : str, int, list of them, or False, optional
        The column of dates, years or step numbers, or the columns that together make a date.
        With False, or if there is none, the rows are steps 1, 2, … in the file's order.
    dayfirst : bool, optional
        Whether 01/02/2024 is in February. Needed only if the dates fit both ways.
    every : str or float, optional
        The step, if not the one found: "15min", "h", "D", "B" (weekdays), "W", "MS", "QS" or "YS",
        or a number if the times are numbers. Data with no weekend in them are taken as "B".
    missing : str, float or list of them, optional
        The file's own marks for no reading, such as "ERR" or -999. An empty cell and the usual
        marks, such as NA, always mean that.

    Returns
    -------
    pandas.Series
        Oldest first, on a regular calendar of at most ten million steps. A time that wanders
        takes its step's label. Times that are truly uneven stay as they are.

    Examples
    --------
    >>> import tempfile
    >>> from pathlib import Path
    >>> from ngf_tutorial import read_series
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = Path(folder) / "gauge.csv"
    ...     _ = path.write_text("Date;Depth\n16.01.2024;3,5\n14.01.2024;2\n13.01.2024;1,5")
    ...     read_series(path)
    Date
    2024-01-13    1.5
    2024-01-14    2.0
    2024-01-15    NaN
    2024-01-16    3.5
    Freq: D, Name: Depth, dtype: float64
    """
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"read_series needs the name of a file, not a {type(path).__name__}.")
    if dayfirst not in (None, True, False):
        raise ValueError(f"dayfirst must be True or False, not {dayfirst!r}.")
    asked = [] if time is None or time is False else _listed(time)
    headings = [name for name in [column, *asked] if isinstance(name, str)]
    table = read_table(Path(path).expanduser(), headings, is_numeric=True)
    if table.cells.empty:
        raise ValueError(f"{path} has headings, but no readings under them.")

    at = None if column is None else position(table, column)
    clocks = time_columns(table, at) if time is None else [position(table, t) for t in asked]
    at = value_column(table, clocks) if at is None else at
    values = _values(table, at, missing)
    if not clocks:
        return _in_file_order(table, values)
    stamps = stamps_of(table, clocks, every)[values.index]
    return _on_calendar(table, _times(table, stamps, values, dayfirst), values, every)


def _listed(given: Any) -> list[Any]:
    """Return an argument that may be one thing or several as a list."""
    return list(given) if isinstance(given, list | tuple | set) else [given]


def _values(table: Table, at: int, missing: Any) -> pd.Series:
    """Return the readings by row number, without any repeat of the headings."""
    cells = table.cells.iloc[:, at]
    if cells.name and not is_number(str(cells.name)):
        cells = cells[cells != cells.name]
    marks = [str(mark) for mark in _listed(missing)]
    cells = cells.mask(cells.isin(marks), "")
    values = table.numbers(without_unit(cells))
    for row, cell in cells[~np.isfinite(values)].items():
        if cell.startswith("="):
            raise ValueError(
                f"{table.where(row)} has a formula that was never computed. Open the workbook, and "
                "save it again."
            )
        if not is_missing(cell):
            raise ValueError(
                f"{table.where(row)} has {cell!r} where a number should be. Correct it, or pass "
                f"missing={cell!r} if it means that there is no reading."
            )
    values = values.mask(values.isin([float(m.replace(",", ".")) for m in marks if is_number(m)]))
    if values.isna().all():
        raise ValueError(f"{table.path} has no readings in column {cells.name or at!r}.")
    for end in (values.min(), values.max()):
        is_code = re.fullmatch(r"-99+(\.9+)?|999+(\.9+)?|99\.9+", f"{end:.10g}")
        if is_code and (values[values != end] / end).max() < 0.5:
            warn(
                f"{table.where((values == end).idxmax())} has {end:g}, which was taken as a "
                f"reading. Pass missing={end:.10g} if it means that there is none."
            )
    return values.rename(str(cells.name) or None)


def _in_file_order(table: Table, values: pd.Series) -> pd.Series:
    """Number the rows. In a lone column a blank row is an empty cell, so it is a gap."""
    if table.cells.shape[1] == 1 and (calendar := find_calendar(values.index)):
        if calendar.length > len(values):
            row = values.index.to_numpy()[np.argmax(np.diff(calendar.slots) > 1)] + 1
            warn(f"{table.where(row)} is blank, and was read as a gap. If it is none, delete it.")
        values = values.set_axis(calendar.slots).reindex(range(calendar.length))
    return values.set_axis(pd.RangeIndex(1, len(values) + 1, name="n"))


def _times(table: Table, stamps: pd.Series, values: pd.Series, dayfirst: bool | None) -> pd.Series:
    """Return the times by row number, without the rows that have neither time nor reading."""
    read = stamps[values.notna()]
    is_numeric = np.mean([is_number(stamp) for stamp in read.iloc[:300]]) > 0.5
    if is_numeric and read_dates(read.iloc[:300].tolist())[0].hasnans:
        readings = [_numeric_times(table, stamps)]
    else:
        readings = [each.to_series(stamps.index) for each in read_dates(stamps.tolist(), dayfirst)]
    times = readings[0].rename(str(stamps.name) or None)
    for row in values.index[times.isna() & values.notna()][:1]:
        raise ValueError(
            f"{table.where(row)} has the reading {values[row]:g}, but {stamps[row]!r} is no date "
            "or time like the others. Write it as 2024-01-31, or name the right column with "
            "time=. With time=False the rows are taken in order."
        )
    if len(readings) > 1:
        row = times.index[(times != readings[1]) & times.notna()][0]
        raise ValueError(
            f"{table.where(row)} has {stamps[row]!r}, which may be {times[row]:%d %B %Y} or "
            f"{readings[1][row]:%d %B %Y}. Pass dayfirst=True or dayfirst=False, or write the "
            "dates as 2024-01-31."
        )
    return times.dropna().astype("int64" if times.dtype == "Int64" else times.dtype)


def _numeric_times(table: Table, stamps: pd.Series) -> pd.Series:
    """Read years and step numbers as they are, and a spreadsheet's or Unix's count as dates."""
    times = table.numbers(stamps).replace([np.inf, -np.inf], np.nan)
    known, name = times.dropna(), plain(str(stamps.name))
    if "dat" in name and known.between(10_000, 80_000).all():
        return pd.to_datetime(((times - 25569) * 86400).round(), unit="s")
    for per_second in (1, 1000):
        if known.between(3e8 * per_second, 3e9 * per_second).all():
            return pd.to_datetime((times * (1000 / per_second)).round(), unit="ms")
    is_whole = (known % 1 == 0).all() and known.abs().max() < 2**53
    return times.astype("Int64") if is_whole else times


def _in_winter_time(table: Table, times: pd.Series) -> pd.Series:
    """Tell apart the two readings of the hour that comes twice when the clocks go back."""
    for zone in _ZONES:
        try:
            utc = times.dt.tz_localize(zone, ambiguous="infer").dt.tz_convert(None)
        except Exception:  # pandas 2 and 3 raise different classes
            continue
        if utc.is_unique and utc.diff().median() <= pd.Timedelta(hours=1):
            warn(
                f"{table.where(times.duplicated().idxmax())} repeats an hour on a night when "
                "clocks go back, so all the times were put into winter time."
            )
            return utc + (times - utc).min()
    return times


def _on_calendar(table: Table, times: pd.Series, values: pd.Series, every: Any) -> pd.Series:
    """Sort the readings, and give each a row of its own on the calendar, if there is one."""
    if (times.array[1:] < times.array[:-1]).sum() > (len(times) - 1) / 2:  # newest first
        times = times.iloc[::-1]
    if not times.is_unique and times.dtype.kind == "M":
        times = _in_winter_time(table, times)
    read = values[times.index].notna()
    times = times[read | ~(times.duplicated() | times.isin(times[read]))]
    disorder = times.index[1:][times.array[1:] < times.array[:-1]]
    times = times.sort_values(kind="stable")
    rows, y = times.index, values[times.index].set_axis(pd.Index(times))

    def pair(i: Any) -> str:
        """Name the ith reading's row and the next, with their times."""
        first, second = map(in_words, y.index[i : i + 2])
        when = f"are both for {first}" if first == second else f"are for {first} and {second}"
        return f"Rows {rows[i]} and {rows[i + 1]} of {table.path} {when}"

    if not times.is_unique:
        raise ValueError(
            f"{pair(times.duplicated().argmax() - 1)}. Correct or delete one. If the file holds "
            "several series, save each by itself; if the time has several columns, list them in "
            "time=."
        )
    for row in disorder[:1]:
        warn(f"{table.where(row)} is out of order, so the rows were sorted. Check its time.")
    if not (calendar := find_calendar(y.index, every)):
        return y
    jumps = np.diff(calendar.slots)
    if not jumps.all():
        raise ValueError(f"{pair(jumps.argmin())}, in one step. Give a shorter step in every=.")
    if calendar.length > _MOST_STEPS:
        raise ValueError(
            f"The calendar of {table.path} would have {calendar.length:,} steps, and the limit is "
            f"{_MOST_STEPS:,}. Correct a wrong time, give a longer step in every=, or pass "
            "time=False." + (f" {pair(jumps.argmax())}." if len(jumps) else "")
        )
    if every is None and jumps.max() > max(100, 3 * len(y)):
        warn(f"{pair(jumps.argmax())}, with {jumps.max() - 1:,} empty steps between. Check both.")
    y = y.set_axis(calendar.slots).reindex(range(calendar.length))
    return y.set_axis(calendar.index().rename(times.name))
