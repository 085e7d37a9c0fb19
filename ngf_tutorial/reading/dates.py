"""Reading dates from text, in any usual spelling.

pandas would guess the order of day and month from the first date alone. Here all of them decide.
"""

import datetime
import re
import unicodedata
from collections.abc import Sequence

import numpy as np
import pandas as pd

from .calendars import find_calendar

YEAR = r"(?:1[5-9]|2[01])\d\d"
# How each month begins in English, German, French, Spanish, Italian, Portuguese and Dutch.
_MONTHS = [
    "jan|ene|gen",
    "fe[bv]",
    "m(ar|rz|rt|aa)",
    "a[pvb]r",
    "m(a[yig]|ei)",
    "jun|juin|giu",
    "jul|juil|lug",
    "a(ug|ou|go)",
    "se[pt]",
    "o[cktu]t",
    "nov",
    "d(e[cz]|ic)",
]
_FILLER = (
    r"\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*|\b(de|of|at)\b|(?<=\d)(st|nd|rd|th|er)(?![a-z])"
    r"|^[a-z]+(?=\W+\d+[./-]\d+[./-]\d)|\([a-z ]+\)"  # a weekday in any language; a zone's name
)
_HOUR = re.compile(r"^(\d+[./-]\d+[./-]\d+,?[ t]\d\d?)(?:[.h](\d\d)?)?(?:\.(\d\d))?$")
_CLOCK = re.compile(
    r"t?(?P<hour>(?<!\d)\d\d?|^\d+(?=:\d\d:))"  # only a duration has more than two digits
    r"(:(?P<minute>\d\d)(:(?P<second>\d\d([.,]\d+)?))?|(?= ?[ap]m\b))"
    r" ?((?P<half>[ap])\.?m\b\.?)?"
    r" ?(?P<utc>z\b|utc|gmt|(?=[+-]\d))?((?P<sign>[+-])(?P<ahead>\d\d?):?(?P<extra>\d\d)?)?"
    r"( ?[a-z]{1,3}t\b)?"  # a zone's name, such as CEST, only says that the clock is local
)
_COMPACT = re.compile(
    rf"^({YEAR})(\d\d)(?:(\d\d)(?:[t _:]?(\d\d)(?::?(\d\d))?(?::?(\d\d))?)?)?(?!\d)"
)


def read_dates(texts: Sequence[str], dayfirst: bool | None = None) -> list[pd.Index]:
    """Return the best readings of some dates, with NaT for what is none: several if in doubt.

    Times of day without any date are returned as durations.
    """
    if re.fullmatch(r"\d{4}-\d\d-\d\d([ T][\d:]{5,8})?", texts[0]):  # several times quicker
        form = "%Y-%m-%d" + texts[0][10:11] + "%H:%M:%S"[: max(0, len(texts[0]) - 11)]
        if not (plain := pd.to_datetime(list(texts), format=form, errors="coerce")).hasnans:
            return [plain.as_unit("us")]
    days, seconds, offsets = zip(*map(_split, texts), strict=True)
    clock = pd.to_timedelta(np.round(np.array(seconds) * 1e6), unit="us").as_unit("us")
    if not any(days):
        return [clock]
    codes, spelled = pd.factorize(np.array(days, dtype=object))
    orders = {None: ["dmy", "mdy", "ymd"], True: ["dmy"], False: ["mdy"]}[dayfirst]
    fields = [_fields(day) for day in spelled]
    readings: dict[str, pd.DatetimeIndex] = {}
    for order in orders:
        dates = np.array([_date(each, order) for each in fields], dtype="datetime64[us]")
        reading = _zoned(pd.DatetimeIndex(dates[codes]) + clock, pd.to_timedelta(offsets, unit="s"))
        if not any(reading.equals(other) for other in readings.values()):
            readings[order] = reading
    best = _likeliest(readings)
    if "dmy" in best and "." in spelled[0]:  # 01.02.2024 is written nowhere for January
        return [best["dmy"]]
    if len(best) > 1 and "-" not in spelled[0]:  # and 24/01/02 seldom has its year first
        best.pop("ymd", None)
    return list(best.values())


def _split(text: str) -> tuple[str, float, float]:
    """Return a stamp's date as text, its time of day in seconds, and its offset from UTC or NaN."""
    if not text.isascii():
        text = unicodedata.normalize("NFKD", text).replace("時", ":")
        text = re.sub("[\u0300-\u036f分]", "", re.sub("[年月日–]", " ", text))
    text = text.lower().strip()
    if compact := _COMPACT.match(text):  # 20240131T0800
        year, month, day, hour, minute, second = compact.groups("")
        time = f" {hour}:{minute or '00'}:{second or '00'}" if hour else ""
        text = f"{year}-{month}-{day}{time}{text[compact.end() :]}"
    if ":" not in text and (short := _HOUR.match(text)):  # 8.30, 8h30, or the hour alone
        text = ":".join(short.groups("00"))
    if not (clock := _CLOCK.search(text)):
        return text, 0.0 if text else np.nan, np.nan
    hours = int(clock["hour"])
    if clock["half"]:
        hours = hours % 12 + 12 * (clock["half"] == "p")
    minutes = int(clock["minute"] or 0)
    seconds = 3600 * hours + 60 * minutes + float((clock["second"] or "0").replace(",", "."))
    date = f"{text[: clock.start()]} {text[clock.end() :]}".strip()
    if minutes > 59 or (date and seconds > 86400):
        seconds = np.nan
    if clock["utc"] is None:
        return date, seconds, np.nan
    offset = 3600 * int(clock["ahead"] or 0) + 60 * int(clock["extra"] or 0)
    return date, seconds, -offset if clock["sign"] == "-" else offset


def _fields(text: str) -> list[str]:
    """Return a date's three numbers: year, month and day, unless their order is in doubt."""
    words = re.findall(r"\d+|[^\W\d_]+", re.sub(_FILLER, " ", text))
    numbers = [word for word in words if word.isdecimal()]
    names = [word for word in words if not word.isdecimal()]
    if len(numbers) > 1 and len(numbers[-1]) == 4 and (names or len(numbers) == 2):
        numbers = numbers[::-1]
    if names in ([], ["m"]):
        is_month = len(numbers) == 2 and re.fullmatch(YEAR, numbers[0])
        return [*numbers, "1"] if is_month else numbers
    if names == ["q"] and len(numbers) == 2:
        return [numbers[0], str(3 * int(numbers[1]) - 2), "1"]
    if names == ["d"] and len(numbers) == 2 and len(numbers[0]) == 4 and len(numbers[1]) < 4:
        day = str(np.datetime64(numbers[0]) + np.timedelta64(int(numbers[1]) - 1, "D")).split("-")
        return day if day[0] == numbers[0] else []
    if names in (["w"], ["e"]) and len(numbers) == 2 and len(numbers[0]) == 4:
        # Week 1 holds 4 January. ISO's weeks start on Monday, and epidemiological ones on Sunday.
        mask = "Mon" if names == ["w"] else "Sun"
        first = np.busday_offset(f"{numbers[0]}-01-04", int(numbers[1]) - 1, "backward", mask)
        middle = first + np.timedelta64(3, "D")
        return str(first).split("-") if str(middle).startswith(numbers[0]) else []
    months = [str(m) for m, start in enumerate(_MONTHS, 1) if re.match(start, names[-1])]
    is_note = names[0].endswith("ed")  # "Updated 5 March 2021", where a weekday might stand
    if is_note or len(names) > 2 or not months or len(numbers) not in (1, 2):
        return []
    if len(numbers) == 1:  # "Jan 2024" and "Jan-24" are months, but "Jan 24" lacks its year
        has_year = len(numbers[0]) == 4 or re.fullmatch(r"[a-z.]+[-']\d\d", text)
        return [full_year(numbers[0]), months[0], "1"] if has_year else []
    year, day = numbers if len(numbers[0]) == 4 else numbers[::-1]
    return [full_year(year), months[0], day]


def full_year(digits: str) -> str:
    """Write a year in full. Two digits mean a year that is past, or at most ten years ahead."""
    latest = datetime.date.today().year + 10
    return str(latest - (latest - int(digits)) % 100) if len(digits) == 2 else digits


def _date(fields: list[str], order: str) -> str:
    """Return a date as YYYY-MM-DD, or "NaT"."""
    if len(fields) != 3:
        return "NaT"
    part = dict(zip("ymd" if len(fields[0]) == 4 else order, fields, strict=True))
    year = full_year(part["y"])
    try:
        date = datetime.date(int(year), int(part["m"]), int(part["d"]))
    except ValueError, OverflowError:
        return "NaT"
    return date.isoformat() if len(year) == 4 else "NaT"


def _zoned(local: pd.DatetimeIndex, offsets: pd.TimedeltaIndex) -> pd.DatetimeIndex:
    """Apply offsets from UTC. If they change, days stay local and shorter steps go into UTC."""
    given = offsets[local.notna()].unique()
    if given.hasnans or not np.abs(given).max() < pd.Timedelta(days=1):
        return local
    if len(given) == 1:
        return local.tz_localize(datetime.timezone(given[0].to_pytimedelta()))
    if abs(pd.Series(local).diff()).median() > pd.Timedelta(hours=20):
        return local
    return (local - offsets).tz_localize("UTC")


def is_in_order(times: pd.Index | pd.Series) -> bool:
    """Tell whether times run one way, oldest first or newest first."""
    return times.is_monotonic_increasing or times.is_monotonic_decreasing


def _likeliest(readings: dict[str, pd.DatetimeIndex]) -> dict[str, pd.DatetimeIndex]:
    """Keep the readings with the most dates; of those, any in order; of those, the most regular."""
    most = max(len(each.dropna()) for each in readings.values())
    readings = {order: each for order, each in readings.items() if len(each.dropna()) == most}
    if len(readings) == 1 or most < 2:
        return readings
    dates = {order: each.dropna().tz_localize(None) for order, each in readings.items()}
    filled = {}
    for order in [order for order in dates if is_in_order(dates[order])] or dates:
        calendar = find_calendar(dates[order].unique().sort_values())
        filled[order] = len(calendar.slots) / calendar.length if calendar else 0.0
    fullest = max(filled.values())
    return {o: readings[o] for o in filled if fullest < 0.5 or filled[o] > fullest / 2}
