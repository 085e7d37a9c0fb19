"""One series, saved in many ways, reads alike; and what is in doubt is refused by row."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from ngf_tutorial import read_series

FILES = Path(__file__).parents[1] / "data" / "series"


@pytest.mark.parametrize(
    ("name", "start", "step"),
    [
        ("by_hand", "2024-01-01", "D"),
        ("clock_change", "2024-03-05", "D"),
        ("dmy_monthly", "2020-01-01", "MS"),
        ("excel_serial", "2024-01-01", "D"),
        ("offsets", "2024-03-05", "D"),
        ("weekly_mon", "2024-01-01", "7D"),
    ],
)
def test_files_that_asfreq_would_thin_keep_every_reading(name, start, step):
    y = read_series(FILES / f"{name}.csv")
    assert_array_equal(y, pd.read_csv(FILES / f"{name}.csv")["depth"])
    assert list(y.index) == list(pd.date_range(start, periods=48, freq=step))
    assert y.dtype == np.float64


def test_a_repeated_date_is_named():
    with pytest.raises(ValueError, match=r"Rows 7 and 8 .* both for 2024-01-06\. Correct"):
        read_series(FILES / "repeat.csv")


NAN = np.nan
DAYS = pd.date_range("2024-01-05", periods=40)
DEPTH = pd.Series(1000 + np.arange(40) * 37 % 23 * 12.25 - 0.5, DAYS)
DEPTH.iloc[[4, 20, 21]] = NAN


@pytest.fixture
def read(tmp_path):
    def save_and_read(content, encoding="utf-8", **options):
        path = tmp_path / "series.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return read_series(path, **options)

    return save_and_read


def saved(y=DEPTH, date="%Y-%m-%d", row="{},{}", head="date,depth", number=str, gap=None):
    """Write a series as text. A gap is a row with that mark, or by default no row."""
    cells = y.map(lambda value: gap if np.isnan(value) else number(value)).dropna()
    rows = [row.format(time.strftime(date), cell) for time, cell in cells.items()]
    return "\n".join([head, *rows] if head else rows) + "\n"


def counting(times, head="date,y"):
    return "\n".join([head, *(f"{time},{n}.5" for n, time in enumerate(times))])


def assert_same(got, expected):
    assert list(got.index) == list(expected.index)
    assert_array_equal(got, expected)


def comma(value):
    return str(value).replace(".", ",")


LAYOUTS = {
    "plain": saved(),
    "no headings": saved(head=""),
    "no last newline": saved().strip(),
    "Windows": saved().replace("\n", "\r\n"),
    "old Mac": saved().replace("\n", "\r"),
    "doubled line ends": saved().replace("\n", "\r\r\n"),
    "tabs": saved().replace(",", "\t"),
    "bars": saved().replace(",", "|"),
    "spaces": saved(row="{}   {}", head="date  depth"),
    "spaces, with a time": saved(date="%Y-%m-%d 00:00", row="{} {}", head="date time depth"),
    "padded": saved(row=" {} ,  {} ", head=" date , depth"),
    "quoted": saved(row='"{}","{}"', head='"date","depth"'),
    "semicolons": saved(row="{};{}", head="date;depth"),
    "decimal comma": saved(row="{};{}", head="date;depth", number=comma),
    "decimal comma, tabs": saved(row="{}\t{}", head="date\tdepth", number=comma),
    "decimal comma, quoted": saved(row='{},"{}"', number=comma),
    "thousands": saved(row='{},"{}"', number="{:,.2f}".format),
    "thousands, German": saved(
        row="{};{}", head="a;b", number=lambda v: comma(f"{v:_.2f}").replace("_", ".")
    ),
    "thousands, French": saved(
        row="{};{}", head="a;b", number=lambda v: comma(f"{v:_.2f}").replace("_", "\u202f")
    ),
    "exponents": saved(number="{:.6E}".format),
    "currency": saved(row='{},"${}"', number="{:,.2f}".format),
    "unit": saved(row="{},{} cm"),
    "Excel's hint": "sep=;\n" + saved(row="{};{}", head="date;depth"),
    "title": "River gauge 12, 2024\nExported 2024-03-01\n\n" + saved(),
    "padded title": "River gauge,\n,\n" + saved(),
    "settings above": "Station,Kew\nLatitude,51.5\nElevation,6\n\n" + saved(),
    "comments": "# gauge 12\n# date, depth in cm\n" + saved(),
    "units row": saved(head="date,depth\n,cm"),
    "blank rows": saved().replace("\n", "\n\n") + ",\n,\n",
    "trailing separators": saved(row="{},{},,", head="date,depth,,"),
    "total": saved() + "Total,41234.5\n",
    "footnote": saved() + "\nSource: the river authority\n",
    "two files joined": saved(DEPTH[:15]) + saved(DEPTH[15:]),
    "newest first": saved(DEPTH[::-1]),
    "value first": saved(row="{1},{0}", head="depth,date"),
    "text columns": saved(row="Kew,{},{},ok", head="site,date,depth,flag"),
    "pandas' row numbers": DEPTH.rename_axis("date").reset_index(name="depth").to_csv(),
    "pandas' own": DEPTH.to_csv(),
    "parts": saved(date="%Y,%m,%d", head="Year,Month,Day,depth"),
    "parts, day first": saved(date="%d,%b,%Y", head="Day,Month,Year,depth"),
    "day of the year": saved(date="%Y,%j", head="year,doy,depth"),
    "R's table": DEPTH.set_axis(range(1, 41))
    .to_frame()
    .assign(date=DAYS)
    .to_csv(sep=" ", index_label=False, header=["depth", "date"], na_rep="NA"),
    "a row of formats": saved(row="USGS\t{}\t{}", head="# note\nagency\tdate\tdepth\n5s\t20d\t14n"),
    "weekday column": saved(date="%A,%Y-%m-%d", head="day,date,depth"),
    **{f"gap {mark!r}": saved(gap=mark) for mark in ["", "NA", "NaN", "#N/A", "-", ".", "null"]},
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_any_layout_reads_alike(read, layout):
    assert_same(read(LAYOUTS[layout]), DEPTH)


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_any_encoding_keeps_the_heading(read, encoding):
    y = read(saved(head="Datum,Höhe (µm)"), encoding)
    assert_same(y, DEPTH)
    assert (y.index.name, y.name) == ("Datum", "Höhe (µm)")


def test_a_japanese_spreadsheet(read):
    text = saved(date="%Y-%m-%d!", head="日付,水位").replace("!", "日")
    y = read(re.sub(r"-(\d\d)-", r"年\1月", text), "cp932")
    assert_same(y, DEPTH)
    assert y.name == "水位"


SPELLINGS = """%Y/%m/%d|%Y.%m.%d|%Y%m%d|%d/%m/%Y|%m/%d/%Y|%d.%m.%Y|%d-%m-%Y|%m-%d-%Y|%d/%m/%y
%m/%d/%y|%d.%m.%y|%d. %m. %Y|%d %b %Y|%d-%b-%y|%d%b%Y|%d %B %Y|%B %d, %Y|%b %d %Y|%b. %d, %Y
%A, %B %d, %Y|%a %d %b %Y|%Y-%b-%d|%Y-%m-%d %H:%M:%S|%Y-%m-%dT%H:%M:%S.000|%m/%d/%Y 12:00:00 AM
%d.%m.%Y %H:%M|%Y%m%d%H%M|%Y%m%dT%H%M%S|%a %b %d %H:%M:%S %Y|%H:%M %d/%m/%Y
Fr, %d.%m.%Y|%d.%m.%Y %H.%M|%d/%m/%Y %Hh%M|%Y-%m-%d %H|%Y-%m-%d %H:%M|%b %d %Y (Local Time)"""


@pytest.mark.parametrize("spelling", re.split(r"[|\n]", SPELLINGS))
def test_any_spelling_of_a_date(read, spelling):
    text = saved(date=spelling, row='"{}",{}')
    assert_same(read(text), DEPTH)
    if "/" in spelling:
        assert_same(read(re.sub(r'(?<=["/])0(?=\d/)', "", text)), DEPTH)


@pytest.mark.parametrize(
    ("stamps", "start", "step"),
    [
        ("2023-11|2023-12|2024-01", "2023-11", "MS"),
        ("11/2023|12/2023|01/2024", "2023-11", "MS"),
        ("202311|202312|202401", "2023-11", "MS"),
        ("2023M11|2023M12|2024M01", "2023-11", "MS"),
        ("Nov-23|Dec-23|Jan-24", "2023-11", "MS"),
        ("2023 NOV|2023 DEC|2024 JAN", "2023-11", "MS"),
        ("Februar 2024|März 2024|April 2024", "2024-02", "MS"),
        ("juin 2024|juillet 2024|août 2024", "2024-06", "MS"),
        ("2024-01-31|2024-02-29|2024-03-31", "2024-01-31", "ME"),
        ("2023Q3|2023Q4|2024Q1", "2023-07", "QS"),
        ("Q3 2023|Q4 2023|Q1 2024", "2023-07", "QS"),
        ("2020-W52|2020-W53|2021-W01", "2020-12-21", "7D"),
        ("1st May 2024|2nd May 2024|3rd May 2024", "2024-05-01", "D"),
        ("1659-01-01|1660-01-01|1661-01-01", "1659", "YS"),
        ("2024-05-01 11 AM|2024-05-01 12 PM|2024-05-01 1 PM", "2024-05-01 11:00", "h"),
        ("2024-05-01 23:00|2024-05-01 24:00|2024-05-02 01:00", "2024-05-01 23:00", "h"),
        ("1704067200|1704067260|1704067320", "2024-01-01", "min"),
        ("1704067200000|1704067200250|1704067200500", "2024-01-01", "250ms"),
        ("45292.5|45292.541667|45292.583333", "2024-01-01 12:00", "h"),
    ],
)
def test_other_rhythms(read, stamps, start, step):
    expected = pd.Series([0.5, 1.5, 2.5], pd.date_range(start, periods=3, freq=step, unit="us"))
    assert_same(read(counting(stamps.split("|"))), expected)


@pytest.mark.parametrize(
    ("head", "times", "labels"),
    [
        ("year,y", [1871, 1872, 1874, 1875], range(1871, 1876)),
        ("Jahr,y", [1871, 1872, 1874, 1875], range(1871, 1876)),
        ("year,y", [1950, 1955, 1965, 1970], range(1950, 1975, 5)),
        ("label,y", ["Week 1", "Week 2", "Week 4", "Week 5"], range(1, 6)),
        ("season,y", ["2000-01", "2001-02", "2003-04", "2004-05"], range(2000, 2005)),
        ("season,y", ["1998/99", "1999/00", "2001/02", "2002/03"], range(1998, 2003)),
        ("step,y", [0, 1, 3, 4], range(5)),
        ("t,y", [0.25, 0.5, 1.0, 1.25], [0.25, 0.5, 0.75, 1, 1.25]),
        ("time,y", ["8:00", "8:10", "8:30", "8:40"], pd.timedelta_range("8h", None, 5, "10min")),
    ],
)
def test_years_and_step_numbers(read, head, times, labels):
    assert_same(read(counting(times, head)), pd.Series([0.5, 1.5, NAN, 2.5, 3.5], labels))


@pytest.mark.parametrize("text", ["y\n3.5\n1\n2.25\n", "3.5\n1\n2.25", "y\n3,5\n1\n2,25\n"])
def test_a_lone_column_is_numbered_from_one(read, text):
    assert_same(read(text), pd.Series([3.5, 1, 2.25], [1, 2, 3]))


def test_a_blank_row_in_a_lone_column_is_a_gap(read):
    with pytest.warns(UserWarning, match="Row 4 .* gap"):
        assert_array_equal(read("y\n3\n1\n\n2\n5\n"), [3, 1, NAN, 2, 5])


@pytest.mark.parametrize("as_text", [False, True])
def test_a_workbook(tmp_path, as_text):
    y = DEPTH.set_axis(DAYS.strftime("%d/%m/%Y")) if as_text else DEPTH
    with pd.ExcelWriter(tmp_path / "gauge.xlsx") as book:
        pd.DataFrame(["Read me"]).to_excel(book, sheet_name="Notes", header=False, index=False)
        y.rename("depth").rename_axis("date").to_excel(book, startrow=3, startcol=1)
        book.sheets["Sheet1"]["A1"] = "River gauge"
    assert_same(read_series(tmp_path / "gauge.xlsx"), DEPTH)


def test_trading_days_have_no_weekends_but_keep_their_holidays(read):
    y = pd.Series(np.arange(30.0), pd.bdate_range("2024-03-18", periods=30))
    y["2024-03-29"] = NAN
    assert_same(read(saved(y)), y)
    assert_same(read(saved(y), every="D"), y.asfreq("D"))


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/New_York", "Australia/Sydney"])
def test_hours_cross_both_clock_changes(read, zone):
    times = pd.date_range("2024-03-01", "2024-11-10", freq="h", tz=zone)
    expected = pd.Series(np.arange(len(times)) + 0.5, times)
    assert_same(read(counting(times)), expected)
    with pytest.warns(UserWarning, match="clocks go back"):
        assert_array_equal(read(counting(times.tz_localize(None))), expected)


@given(
    step=st.sampled_from(["10s", "5min", "1h", "1D", "7D"]),
    wander=st.sampled_from([0, 0.01, 0.1]),
    seed=st.integers(0, 10**6),
)
def test_wandering_stamps_with_gaps_find_their_rows(tmp_path_factory, step, wander, seed):
    rng = np.random.default_rng(seed)
    rows = np.flatnonzero(rng.random(60) < 0.8)
    since = (rows + rng.uniform(-wander, wander, len(rows))) * pd.Timedelta(step).total_seconds()
    times = pd.Timestamp("2024-02-01 12:00") + pd.to_timedelta(since.round(), unit="s")
    path = tmp_path_factory.mktemp("wander") / "y.csv"
    path.write_text(counting(times))
    y = read_series(path)
    assert_array_equal(np.flatnonzero(y.notna()), rows - rows[0])
    assert_array_equal(y.dropna(), np.arange(len(rows)) + 0.5)


@given(st.lists(st.integers(1, 10**5), min_size=1, max_size=30), st.sampled_from([1, 60, 3600]))
@pytest.mark.filterwarnings("ignore:.*empty steps between")
def test_no_reading_is_dropped_whatever_the_times(tmp_path_factory, gaps, unit):
    path = tmp_path_factory.mktemp("any") / "y.csv"
    seconds = np.datetime64("1900-01-01T00:00:00") + np.cumsum(gaps) * unit
    path.write_text(counting(seconds))
    assert_array_equal(read_series(path).dropna(), np.arange(len(gaps)) + 0.5)


def test_truly_uneven_times_stay_as_they_are(read):
    seconds = np.random.default_rng(0).exponential(10**5, 50).cumsum().round()
    times = pd.Timestamp("2024-01-01") + pd.to_timedelta(seconds, unit="s")
    assert_same(read(counting(times)), pd.Series(np.arange(50) + 0.5, times))


def test_options_settle_what_is_in_doubt(read):
    text = "date,low,high\n01/02/2024,1,ERR\n02/03/2024,2,-999\n03/04/2024,3,7\n"
    y = read(text, column="High", dayfirst=True, missing=["ERR", -999], every="MS")
    assert_same(y, pd.Series([NAN, NAN, 7], pd.date_range("2024-02", periods=3, freq="MS")))
    assert_same(read(text, column=1, time=False), pd.Series([1, 2, 3], [1, 2, 3]))
    assert read(text, column="low", dayfirst=False).index[0].month == 1


@pytest.mark.parametrize("layout", ["units row", "title", "settings above", "a row of formats"])
def test_naming_the_columns_changes_nothing(read, layout):
    assert_same(read(LAYOUTS[layout], column="depth", time="date"), DEPTH)


def test_readings_that_look_like_months_are_not_the_time(read):
    y = read("year,people\n1990,200105\n1991,200101\n1992,200112")
    assert_same(y, pd.Series([200105, 200101, 200112], [1990, 1991, 1992]))


def test_a_likely_mark_for_no_reading_is_pointed_out(read):
    with pytest.warns(UserWarning, match="Row 6 .*missing=-999 "):
        assert read(saved(gap="-999")).min() == -999
    assert_same(read(saved(gap="-999"), missing=-999), DEPTH)


def test_a_row_out_of_order_is_sorted_with_a_warning(read):
    with pytest.warns(UserWarning, match="Row 4 .* out of order"):
        assert_same(read(saved(DEPTH.iloc[[0, 2, 1, *range(3, 40)]])), DEPTH)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (counting(["01/02/2024", "02/03/2024", "03/04/2024"]), {}, "Row 2 .*dayfirst=True"),
        (counting(f"{n}/1/2024" for n in range(1, 13)), {}, "dayfirst=True"),
        (saved(date="%d/%m/%Y"), {"dayfirst": False}, "Row 9 .*'13/01/2024'"),
        ("date,a,b\n2024-01-01,1,2\n2024-01-02,3,4", {}, "column='a' or column='b'"),
        (saved(gap="ERR"), {}, "Row 6 .*'ERR'.*missing='ERR'"),
        (saved(gap="<0.5"), {}, "Row 6 .*'<0.5'"),
        (saved(gap="inf"), {}, "Row 6 .*'inf'"),
        (saved().replace("2024-01-07", "2024-02-30"), {}, "Row 4 .*'2024-02-30'"),
        (saved().replace("2024-01-07", ""), {}, "Row 4 .*no date"),
        (saved(number=comma), {}, "Row 2 .*3 cells where there should be 2"),
        (saved().replace("2024-01-07,", '2024-01-07,"'), {}, "Row 4 .*quotation mark"),
        (saved(), {"every": "W"}, "Rows 2 and 3 .*shorter step"),
        (saved(), {"every": "often"}, "every must be a step"),
        (saved(), {"column": "flow"}, "no columns called 'flow'.*'depth'"),
        (counting(["1990-01-01", "2024-01-01"]), {"every": "s"}, "limit is 10,000,000"),
        (counting(["1970-01-01", *pd.date_range("2024", periods=9, freq="s")]), {}, "limit"),
        ("", {}, "is empty"),
        ("year,flow\n1871,\n1872,\n1873,", {}, "no readings in column 'flow'"),
        ("year\n1871\n1872\n1873", {}, "no column of readings"),
        ("date,depth\n", {}, "no readings"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1\x00\x00\x01", {}, "Save it as CSV"),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_what_is_in_doubt_is_refused_with_its_row_and_remedy(read, text, options, message):
    with pytest.raises(ValueError, match=message):
        read(text, **options)
