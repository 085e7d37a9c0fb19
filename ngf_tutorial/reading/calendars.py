"""Finding the regular calendar on which some times lie, although they have gaps or wander."""

import math
import numbers
import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.tseries.frequencies import to_offset

Slots = NDArray[np.int64]

_EPOCH = pd.Timestamp(0)
# Lengths of time are in microseconds.
_SECOND = 10**6
_DAY = 86400 * _SECOND
_MONTH = 2629746 * _SECOND  # on average
_MONDAY = 4 * _DAY  # the first after 1 January 1970
_USUAL_STEPS = [
    *(_SECOND * n for n in (1, 2, 5, 10, 15, 20, 30)),
    *(_SECOND * 60 * n for n in (1, 2, 3, 5, 6, 10, 15, 20, 30)),
    *(_SECOND * 3600 * n for n in (1, 2, 3, 4, 6, 8, 12)),
    *(_DAY * n for n in (1, 2, 3, 4, 5, 7, 10, 14, 21, 28)),
    *(_MONTH * n for n in (1, 2, 3, 4, 6, 12, 24, 60, 120)),
]


@dataclass(frozen=True)
class Calendar:
    """Equal steps from a start. Time i belongs in row ``slots[i]``, and the first in row 0."""

    start: Any
    step: Any
    slots: Slots

    @property
    def length(self) -> int:
        """The number of rows, empty ones included."""
        return int(self.slots[-1]) + 1

    def index(self) -> pd.Index:
        """Return the label of every row."""
        if isinstance(self.start, pd.Timestamp):
            return pd.date_range(self.start, periods=self.length, freq=self.step, unit="us")
        if isinstance(self.start, pd.Timedelta):
            return pd.timedelta_range(self.start, periods=self.length, freq=self.step)
        return pd.Index(np.round(self.start + self.step * np.arange(self.length), 12))


def find_calendar(times: Any, every: Any = None) -> Calendar | None:
    """Return the calendar of increasing numbers, durations or dates, or None if uneven.

    With a step given as ``every`` there is always one, but two times may then share a row.
    """
    if isinstance(times, pd.TimedeltaIndex):
        found = find_calendar(_EPOCH + times, every)
        return found and replace(found, start=found.start - _EPOCH)
    if not isinstance(times, pd.DatetimeIndex):
        return _of_numbers(times.to_numpy(), every)
    if times.tz is not None:
        found = find_calendar(times.tz_localize(None), every)
        return found and replace(found, start=found.start.tz_localize(times.tz))
    ticks = times.as_unit("us").to_numpy().astype(np.int64)
    if every is not None:
        found = _exact(times, ticks, _length_of(every)) or _nearest(ticks, _length_of(every))
        return _without_weekends(found) if every == "B" else found
    if len(ticks) < 2 or np.diff(ticks).min() == 0:
        return None
    found = _exact(times, ticks) or _wandering(ticks)
    if found and found.step == pd.offsets.Day() and found.length > 12:
        return _without_weekends(found)
    return found


def _of_numbers(times: NDArray[Any], every: Any) -> Calendar | None:
    """Return the calendar of times that are plain numbers, such as years."""
    since, are_whole = times - times[0], times.dtype.kind in "iu"
    if every is not None:
        if not (isinstance(every, numbers.Real) and 0 < float(every) < math.inf):
            raise ValueError(f"The times are numbers, so every must be a positive one: {every!r}.")
        slots = np.minimum(np.floor(since / every + 0.5), 2**62)
        return Calendar(times[0], every, slots.astype(np.int64))
    if len(times) < 2:
        return None
    if are_whole and _often_adjacent(since // (step := np.gcd.reduce(since))):
        return Calendar(int(times[0]), int(step), (since // step).astype(np.int64))
    step = _mean_step(since)
    # Fractions may have been rounded, as in 1990.08, 1990.17, 1990.25.
    found = _in_step(since / step, leeway=0.09 if are_whole else 0.2)
    return None if found is None else Calendar(times[0], step, found)


def _exact(times: pd.DatetimeIndex, ticks: Slots, step: int = 0) -> Calendar | None:
    """Return the calendar whose labels are these very times, with this step or the longest."""
    if step % _MONTH == 0 and np.ptp(ticks % _DAY) == 0:  # all at one hour of the day
        since = _months(ticks) - _months(ticks[:1])
        n = step // _MONTH or int(np.gcd.reduce(since))
        if n and not (since % n).any():
            if times.is_month_start.all():
                return Calendar(times[0], pd.offsets.MonthBegin(n), since // n)
            if times.is_month_end.all():
                return Calendar(times[0], pd.offsets.MonthEnd(n), since // n)
            if times[0].day <= 28 and (times.day == times[0].day).all():
                return Calendar(times[0], pd.DateOffset(months=n), since // n)
    since = ticks - ticks[0]
    length = step or int(np.gcd.reduce(since))
    fits = not (since % length).any() and (step or _often_adjacent(since // length))
    return _calendar(ticks[0], length, since // length) if fits and length % _MONTH else None


def _wandering(ticks: Slots) -> Calendar | None:
    """Return the calendar near whose labels the times stay, if it is too near to be chance."""
    mean = _mean_step(ticks - ticks[0])
    usual = sorted(_USUAL_STEPS, key=lambda step: abs(math.log(step / mean)))[:2]
    for step in [*usual, round(mean)] if mean < _DAY else usual:
        if (slots := _in_step(ticks / step, leeway=0.6)) is not None:
            return _labelled(ticks, step, slots)
        if step in (_DAY, _MONTH, 3 * _MONTH, 12 * _MONTH) and len(ticks) >= 8:
            found = _nearest(ticks, step)  # one reading a day, say, at any hour
            if _often_adjacent(found.slots, share=0.8):
                return found
    return None


def _in_step(x: NDArray[Any], leeway: float) -> Slots | None:
    """Return the rows of times measured in steps, if each is about as far into its step."""
    phase = np.angle(np.exp(2j * np.pi * x).mean()) / (2 * np.pi)
    slots = np.round(x - phase)
    spread = np.ptp(x - slots)
    if spread >= leeway or not _often_adjacent(slots) or np.ptp(slots) >= 2**62:
        return None
    # That random times would spread so little. It is likelier if many steps may be left empty.
    chance = len(x) * min(1, spread / np.mean(np.diff(slots) == 1)) ** (len(x) - 1)
    return (slots - slots[0]).astype(np.int64) if chance < 0.05 else None


def _nearest(ticks: Slots, step: int) -> Calendar:
    """Put each time in its own day, week or month, or at the nearest step if that is shorter."""
    if step % _MONTH == 0:
        slots = _months(ticks) // (step // _MONTH)
        return _calendar(slots[0] * (step // _MONTH), step, slots)
    slots = (ticks - _MONDAY + (step // 2 if step < _DAY else 0)) // step
    return _calendar(slots[0] * step + _MONDAY, step, slots)


def _labelled(ticks: Slots, step: int, slots: Slots) -> Calendar:
    """Label the rows with the month, the day or the round time on which most readings fall."""
    if step % _MONTH == 0:
        return _calendar(np.median(_months(ticks) - slots * (step // _MONTH)), step, slots)
    start = int(np.median(ticks - slots * step))
    if step % _DAY == 0:
        start -= start % _DAY
    elif abs(start / step - round(start / step)) < 0.15:
        start = round(start / step) * step
    return _calendar(start, step, slots)


def _calendar(start: Any, step: int, slots: Slots) -> Calendar:
    """Return a calendar whose start is counted from 1970, in months if its steps are months."""
    if step % _MONTH == 0:
        month = pd.Timestamp(np.datetime64(int(start), "M"))
        return Calendar(month, pd.offsets.MonthBegin(step // _MONTH), slots - slots[0])
    offset = f"{step // _DAY}D" if step % _DAY == 0 else pd.Timedelta(step, "us")
    return Calendar(pd.Timestamp(int(start), unit="us"), to_offset(offset), slots - slots[0])


def _without_weekends(daily: Calendar) -> Calendar:
    """Leave the weekends out of a daily calendar, unless one of them has a reading."""
    days = np.datetime64(daily.start.date()) + daily.slots
    if not np.is_busday(days).all():
        return daily
    return Calendar(daily.start, pd.offsets.BDay(), np.busday_count(days[0], days))


def _often_adjacent(slots: NDArray[Any], share: float = 0.25) -> bool:
    """Tell whether every time has a row to itself, and this share follow without a gap."""
    jumps = np.diff(slots)
    return bool(jumps.min() > 0 and np.mean(jumps == 1) >= share)


def _mean_step(since: NDArray[Any]) -> float:
    """Return the length of one step, where some gaps are several steps long."""
    gaps = np.diff(since)
    single = gaps[gaps < 1.6 * np.quantile(gaps, 0.25, method="lower")].mean()
    return float(since[-1] / np.round(gaps / single).sum())


def _months(ticks: Slots) -> Slots:
    """Return the month of each time, counted from January 1970."""
    return ticks.astype("datetime64[us]").astype("datetime64[M]").astype(np.int64)


def _length_of(every: Any) -> int:
    """Return the length of a step that is named as in pandas, or given as a duration."""
    longer = {"B": _DAY, "D": _DAY, "W": 7 * _DAY, "M": _MONTH, "Q": 3 * _MONTH, "Y": 12 * _MONTH}
    text = str(getattr(every, "freqstr", every)).replace("H", "h")
    if named := re.fullmatch(r"([1-9]\d*)?([BDWMQY])[SE]?(-[A-Z]{3})?", text):
        return int(named[1] or 1) * longer[named[2]]
    duration = pd.to_timedelta([text if text[:1].isdigit() else f"1{text}"], errors="coerce")[0]
    if isinstance(every, numbers.Real) or not duration >= pd.Timedelta(1, "us"):
        raise ValueError(f'every must be a step such as "15min", "D", "W" or "MS", not {every!r}.')
    return duration // pd.Timedelta(1, "us")
