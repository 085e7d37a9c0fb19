"""Finding the times and the readings among a table's columns."""

import re
from typing import Any

import numpy as np
import pandas as pd

from .._support.messages import warn
from .dates import YEAR, full_year, is_in_order, read_dates
from .tables import Table, is_missing, is_number, plain

# The headings of the columns that together make a date.
_YEAR = "(epi ?|mmwr ?|iso ?)?(year|yr|yy|yyyy)"
_MONTH = "month|mon?|mm"
_WEEK = "(epi ?|mmwr ?|iso ?)?(week|wk)"
_PERIOD = f"{_WEEK}|quarter|qtr|q|period"
_DAY = "day|dy|dd|doy|[yj] ?day|day of (the )?year|julian( day)?"
_HOUR = "hour|hr|hh"
_MINUTE = "minute|min?|mm"
_TIME = (
    r"(date|time|timestamp|datetime|year|month|week|day|hour|period|step|index|t|n)s?( ?[(\[].*)?"
)
_YEAR_AND_PERIOD = rf"(?i)(?:{YEAR}\W*w?\d\d?|\d\d?\W{YEAR})$"
_LABEL = r"(?i)(week|day|hour|month|year|step|period|[wt]) ?\d+"
_UNNAMED = ("", "unnamed: 0", "index")
_UNIT = r"([$€£¥]?)\s?[-+−]?[\d.,'’\s]*\d\s*([%$€£°]\w?|[^\W\d]+(?:/\w+)?|)"


def position(table: Table, wanted: str | int) -> int:
    """Return the position of a column that is given by its heading, or by its position."""
    names = list(table.cells.columns)
    found = [j for j, name in enumerate(names) if wanted in (j, name)]
    found = found or [j for j, name in enumerate(names) if plain(name) == plain(str(wanted))]
    if len(found) != 1:
        raise ValueError(
            f"{table.path} has {len(found) or 'no'} columns called {wanted!r}. Its headings are "
            f"{names}: give one of them, or a position from 0."
        )
    return found[0]


def _sample(table: Table, at: int) -> list[str]:
    """Return a column's first few hundred cells that say something."""
    cells = table.cells.iloc[:, at]
    return [cell for cell in cells[cells != ""].iloc[:300] if not is_missing(cell)]


def time_columns(table: Table, taken: int | None) -> list[int]:
    """Return the positions of the columns that tell the time, from the year down."""
    names = {j: plain(name) for j, name in enumerate(table.cells.columns) if j != taken}
    samples = {j: sample for j in names if (sample := _sample(table, j))}
    dates = {j: read_dates(sample)[0].dropna() for j, sample in samples.items()}
    dates = {j: each for j, each in dates.items() if len(each) > len(samples[j]) / 2}
    year, month, period, day, hour, minute, named = (
        [j for j in samples if re.fullmatch(heading, names[j])]
        for heading in (_YEAR, _MONTH, _PERIOD, _DAY, _HOUR, _MINUTE, _TIME)
    )
    hours = [j for j in dates if isinstance(dates[j], pd.TimedeltaIndex)] + hour
    days = [j for j in dates if isinstance(dates[j], pd.DatetimeIndex)]
    # A reading such as 200101 can pass for a month.
    if days := [j for j in days if not is_number(samples[j][0]) or is_in_order(dates[j])]:
        best = max(days, key=lambda j: (not is_number(samples[j][0]), dates[j].nunique()))
        return [best] if ":" in samples[best][0] and dates[best].is_unique else [best, *hours[:1]]
    period = (month or period)[:1]
    if year and day:
        minute = [j for j in minute if hour and j not in month[:1]]  # "mm" may be the month
        return year[:1] + period + day[:1] + (hour or hours)[:1] + minute[:1]
    if year and period:
        return year[:1] + period
    if len(samples) + (taken is not None) < 2:
        return [j for j in named if _marches(table, samples[j], names[j])]
    if hours or named:
        return [max(named or hours, key=lambda j: (len(set(samples[j])), names[j] != "index"))]
    counters = [j for j, sample in samples.items() if _marches(table, sample, names[j])]
    return sorted(counters, key=lambda j: names[j] in _UNNAMED)[:1]


def _marches(table: Table, sample: list[str], name: str) -> bool:
    """Tell whether a column with no telling name is the time: numbers in step, or odd dates."""
    sample = _without_label(pd.Series(sample)).tolist()
    if not any(map(is_number, sample)):
        return all(re.search(r"\d\W\w|\w\W+\d", cell) for cell in sample) and (
            len(set(sample)) > len(sample) / 2 and not re.fullmatch(_UNIT, sample[0])
        )
    numbers = table.numbers(pd.Series(sample)).dropna()
    gaps = numbers.diff().iloc[1:]
    in_order = is_in_order(numbers) and abs(gaps.median()) > 0
    return bool(in_order and (not name or np.isclose(gaps, gaps.median(), rtol=0.15).mean() > 0.5))


def value_column(table: Table, clocks: list[int]) -> int:
    """Return the position of the one column of numbers that is not the time."""
    names = list(table.cells.columns)
    others = [j for j in range(len(names)) if j not in clocks]
    found = [j for j in others if any(map(is_number, without_unit(pd.Series(_sample(table, j)))))]
    if len(found) > 1 and found[0] == 0 and plain(names[0]) in _UNNAMED and any(names):
        found = found[1:]  # the row numbers that pandas and R add
    if len(found) > 1:
        choices = " or ".join(f"column={names[j] or j!r}" for j in found[:6])
        if len(found) > 6:
            choices += ", and so on. If one series runs along the rows, save it as one column"
        raise ValueError(f"{table.path} has several columns of numbers. Choose with {choices}.")
    if not found and len(others) != 1:
        raise ValueError(f"{table.path} has no column of readings. Its headings are {names}.")
    return (found or others)[0]


def stamps_of(table: Table, clocks: list[int], every: Any) -> pd.Series:
    """Return each row's time as text that needs no heading to explain it."""
    cells = table.cells.iloc[:, clocks]
    stamps = _joined(cells) if len(clocks) > 1 else _without_label(cells.iloc[:, 0])
    return _with_periods(table, stamps, plain(" ".join(cells.columns)), every)


def _joined(parts: pd.DataFrame) -> pd.Series:
    """Join the columns that together make a date."""
    stamps = pd.Series("", parts.index, dtype=object)
    for heading, column in parts.items():
        name = plain(str(heading))
        part = column.str.removesuffix(" 00:00:00").str.removesuffix(".0")
        if re.fullmatch(_YEAR, name):
            part = part.map(full_year)
        elif re.fullmatch(_WEEK, name):
            part = "w" + part.str.lstrip("Ww")  # or with a day it would pass for a month
        elif re.fullmatch(_DAY, name) and stamps.str.fullmatch(r" \d{4}").any():
            part = "d" + part  # With no month, a day is a day of the year.
        elif re.fullmatch(_HOUR, name) and not part.str.contains(":").any():
            part = part + ":00"
        if re.fullmatch(_MINUTE, name) and stamps.str.contains(":").any():
            stamps = stamps.str.removesuffix("00") + part.str.zfill(2)
        else:
            stamps = stamps + " " + part
    return stamps.str.strip().rename("time")


def _with_periods(table: Table, stamps: pd.Series, headings: str, every: Any) -> pd.Series:
    """Put a letter into stamps such as 2021:3 or 202103, if they count quarters or weeks."""
    first, said = next(filter(None, stamps), "").lower(), f"{headings} {every or ''}".lower()
    if not re.match(_YEAR_AND_PERIOD, first) or "month" in said:
        return stamps
    pairs = stamps[stamps.str.match(_YEAR_AND_PERIOD)]
    years = pairs.str.extract(f"({YEAR})")[0]
    numbers = pairs.str.replace(YEAR, "", n=1, regex=True).str.extract(r"(\d+)")[0].astype(int)
    quarters, iso_weeks, us_weeks = (
        stamps.mask(stamps.isin(pairs), years + letter + numbers.astype(str)) for letter in "qwe"
    )
    if re.search("epi ?w|mmwr", said):
        return us_weeks
    if "w" in first or re.search(r"week|\bwk?\b", said):
        iso, us = (read_dates(weeks[pairs.index].tolist())[0] for weeks in (iso_weeks, us_weeks))
        if us.hasnans or (not iso.hasnans and np.ptp(iso) <= np.ptp(us)):
            return iso_weeks
        warn(f"The weeks of {table.path} fit the US calendar, not ISO's: they start on Sundays.")
        return us_weeks
    if numbers.max() <= 4 and re.search(r"quarter|qtr|\bq[se]?\b", said):
        return quarters
    may_be_quarters = numbers.max() in (3, 4) and len(numbers) > 4
    may_be_weeks = 12 < numbers.max() <= 53 and first.isdecimal()
    starts_again = years.nunique() > 1 and numbers.min() > 0
    if (may_be_quarters or may_be_weeks) and starts_again and not every:
        raise ValueError(
            f"{table.where(numbers.idxmax())} has {pairs.iloc[numbers.argmax()]!r}, which may be a "
            'month, a quarter or a week. Say which, with every="MS", "QS" or "W".'
        )
    return stamps


def _without_label(stamps: pd.Series) -> pd.Series:
    """Read "Week 7" as 7, and the season 1990/91 as 1990, if all the stamps are of that kind."""
    given = stamps[stamps != ""]
    if label := re.fullmatch(_LABEL, "".join(given[:1])):
        return stamps.str.removeprefix(label[1]).str.strip()
    seasons = (re.fullmatch(r"(\d{4})[-/–](\d\d)?(\d\d)", stamp) for stamp in given)
    are_seasons = all(each and (int(each[1]) + 1) % 100 == int(each[3]) for each in seasons)
    return stamps.str[:4] if are_seasons and len(given) > 1 else stamps


def without_unit(cells: pd.Series) -> pd.Series:
    """Take from every cell the currency sign or the unit, if any, that the first number has."""
    if re.search("[*#]", "".join(cells)):  # which flag an estimate
        cells = cells.str.replace(r"(?<=\d)[*#]$", "", regex=True)
    first = next((cell for cell in cells if re.search(r"\d", cell)), "")
    if is_number(first) or not (unit := re.fullmatch(_UNIT, first.removeprefix("-"))):
        return cells
    return cells.map(lambda cell: cell.replace(unit[1], "", 1).removesuffix(unit[2]).strip())
