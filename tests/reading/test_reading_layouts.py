"""Files laid out as public sources lay them out. The numbers are made up."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ngf_tutorial import read_series


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    def read(text, **options):
        path = tmp_path_factory.getbasetemp() / "series.txt"
        path.write_text(text, encoding="utf-8", newline="")
        return read_series(path, **options)

    return read


@pytest.mark.parametrize(
    ("text", "options", "first"),
    [
        ("# Gauge 7, 3 m up\n# year  depth\n1990 1.5\n1991 2.5\n1992 3.5\n", {}, 1990),
        (
            "year,depth\n,(m)\n1990,1.5\n1991,2.5\n1992,3.5\n\nSource: the survey of 2024\n",
            {},
            1990,
        ),
        (
            "year  mean depth  n\n1990  1.5  9\n1991  2.5  8\n1992  3.5  7\n",
            {"column": "mean depth"},
            1990,
        ),
        ("# depth gauge\n# year depth\n1990 1.5\n1991 2.5\n1992 3.5\n", {"column": "depth"}, 1990),
        ("#year,depth\n,cm\n1990,1.5\n1991,2.5\n1992,3.5\n", {"column": "depth"}, 1990),
        ("year,q,month,v\n2020,2,4,1.5\n2020,2,5,2.5\n2020,2,6,3.5\n", {"column": "v"}, "2020-04"),
        ("year,depth\n1990,1.5\n1991,2.5*\n1992,3.5\n", {}, 1990),
        ("year,quarter,gdp\n2020,4,1.5\n2021,1,2.5\n2021,2,3.5\n", {}, "2020-10-01"),
        ("year,week,cases\n2021,1,1.5\n2021,2,2.5\n2021,3,3.5\n", {}, "2021-01-04"),
        ("epiweek,cases\n202101,1.5\n202102,2.5\n202103,3.5\n", {}, "2021-01-03"),
    ],
)
def test_a_layout_is_read(read, text, options, first):
    y = read(text, **options)
    assert y.tolist() == [1.5, 2.5, 3.5]
    assert y.index[0] == (pd.Timestamp(first) if isinstance(first, str) else first)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            "t,v\n" + "".join(f"{y}:{q},1.5\n" for y in (2020, 2021) for q in (1, 2, 3, 4)),
            'every="MS"',
        ),
        ("t,v\n202051,1.5\n202053,2.5\n202101,3.5\n", 'every="MS"'),
        ("year,week,day,v\n2020,2,6,1.5\n2020,2,7,2.5\n2020,3,1,3.5\n", "Row 2 .*is no date"),
        ("Country,1990,1991,1992,1993,1994\nA,1,2,3,4,5\n", "years across the top"),
        ("year a b\n1990 1 2\n1991 3\n1992 5 6\n", "Row 3 .*write NA for a blank"),
    ],
)
def test_a_file_with_two_readings_is_refused(read, text, words):
    with pytest.raises(ValueError, match=words):
        read(text)


@settings(max_examples=150)
@given(
    separator=st.sampled_from([",", ";", "\t", "   "]),
    top=st.sampled_from(["", "# Station 12\n# opened 1950\n", "Monthly means\n\n", "\ufeff"]),
    heading=st.sampled_from(["depth", "mean depth", "depth (m)", "CO2"]),
    has_units=st.booleans(),
    foot=st.sampled_from(["", "\n", "\nSource: agency report\n", "# 3 values are provisional\n"]),
    form=st.sampled_from(["%Y-%m-%d", "%d.%m.%Y", "%Y-%m", "%b-%Y"]),
    ending=st.sampled_from(["\n", "\r\n"]),
    seed=st.integers(0, 999),
)
def test_any_mixture_of_layouts_is_read(
    read, separator, top, heading, has_units, foot, form, ending, seed
):
    rng, dates = np.random.default_rng(seed), pd.date_range("2019-03-01", periods=20, freq="MS")
    values, others = rng.normal(50, 30, (2, 20)).round(2)
    values[rng.integers(1, 19)] = np.nan
    rows = [["date", heading, "other"], *[["(UTC)", "(m)", "(m)"]] * has_units]
    rows += [[f"{d:{form}}", str(v), str(o)] for d, v, o in zip(dates, values, others, strict=True)]
    text = top + "".join(separator.join(row) + "\n" for row in rows) + foot
    y = read(text.replace("\n", ending), column=heading)
    assert y.index.tolist() == dates.tolist()
    np.testing.assert_array_equal(y, values)


def rows_of(stamps, values=(1.5, 2.5, 3.5), separator=","):
    return "".join(f"{s}{separator}{v}\n" for s, v in zip(stamps, values, strict=True))


@pytest.mark.parametrize(
    ("text", "options", "last"),
    [
        ("t,v\n" + rows_of(["20240131_2200", "20240131_2300", "20240201_0000"]), {}, "2024-02-01"),
        ("t,v\n" + rows_of([2024013122, 2024013123, 2024020100]), {}, "2024-02-01"),
        ("Year,DOY,v\n" + rows_of(["2020,365", "2020,366", "2021,1"]), {}, "2021-01-01"),
        ("Year,Period,v\n" + rows_of(["2020,M11", "2020,M12", "2021,M01"]), {}, "2021-01-01"),
        ("YEAR,WEEK,v\n" + rows_of(["2015,52", "2015,53", "2016,1"]), {}, "2016-01-04"),
        ("year,MMWR week,v\n" + rows_of(["2014,52", "2014,53", "2015,1"]), {}, "2015-01-04"),
        ("t,v\n" + rows_of(["2020-W52", "2020-W53", "2021-W01"]), {}, "2021-01-04"),
        ("t,v\n" + rows_of(["2020.3", "2020.4", "2021.1"]), {"every": "QS"}, "2021-01-01"),
        ("quarter,v\n" + rows_of(["3/2020", "4/2020", "1/2021"]), {}, "2021-01-01"),
        ("week,v\n" + rows_of(["2/2021", "3/2021", "4/2021"]), {}, "2021-01-25"),
        ("t,v\n" + rows_of(["2020:11", "2020:12", "2021:01"]), {}, "2021-01-01"),
        (
            "year,month,v\n" + rows_of(["2020.0,11.0", "2020.0,12.0", "2021.0,1.0"]),
            {},
            "2021-01-01",
        ),
        ("MMWR year,MMWR week,v\n" + rows_of(["2014,52", "2014,53", "2015,1"]), {}, "2015-01-04"),
        ("yr,mo,dy,v\n" + rows_of(["15,01,22", "15,01,23", "15,01,24"]), {}, "2015-01-24"),
        (
            "year,doy,hour,v\n" + rows_of(["2020,366,22", "2020,366,23", "2021,1,0"]),
            {},
            "2021-01-01",
        ),
        ("t,v\n" + rows_of(["Q3 2020", "Q4 2020", "Q1 2021"]), {}, "2021-01-01"),
        (
            "Price,Close\nTicker,AAA\nDate,\n" + rows_of(pd.date_range("2024", periods=3).date),
            {},
            "2024-01-03",
        ),
        (
            "% Land only\n%\n% Year, Month, Anomaly\n"
            + rows_of(["1850  11", "1850  12", "1851   1"], separator="  "),
            {},
            "1851-01-01",
        ),
        (
            "#YY  MM DD hh  WSPD\n#yr  mo dy hr  m/s\n"
            + rows_of([f"2024 01 01 0{h}" for h in range(3)], separator="  "),
            {"column": "WSPD"},
            "2024-01-01 02:00",
        ),
        (
            "Valley\n   yyyy  mm   tmax\n              degC\n"
            + rows_of(
                ["   2020  11", "   2020  12", "   2021   1"], ["1.5", "2.5*", "3.5#"], "   "
            ),
            {"column": "tmax"},
            "2021-01-01",
        ),
        (
            "date,v\n"
            + rows_of(["2020-11", "2020-12", "2021-01"])
            + "\n(1) Provisional.\nUpdated 5 March 2021,\n",
            {},
            "2021-01-01",
        ),
    ],
)
def test_public_calendars_and_headings(read, text, options, last):
    y = read(text, **options)
    assert y.tolist() == [1.5, 2.5, 3.5] and y.index[-1] == pd.Timestamp(last)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        (["5.808", "975", "1.020"], "5.808"),
        (["12,500", "980", "7"], "12,500"),
        ([1.5, -9999, 3.5], "missing=-9999"),
        ([1.5, 999.9, 3.5], "missing=999.9"),
    ],
)
def test_a_number_with_two_meanings_gets_a_warning(read, values, words):
    with pytest.warns(UserWarning, match=words):
        read("year\tv\n" + rows_of(range(1990, 1993), values, "\t"))


def test_a_row_of_units_is_not_the_headings(read):
    y = read("Datum,Pegel\n(UTC),cm\n" + rows_of(["2020-11", "2020-12", "2021-01"]))
    assert (y.index.name, y.name, y.tolist()) == ("Datum", "Pegel", [1.5, 2.5, 3.5])


def test_a_dated_footnote_is_no_row_of_dates_with_weekdays(read):
    days = pd.date_range("2020-06-01", periods=3)
    y = read("date,v\n" + rows_of(days.strftime("%a %d %b %Y")) + "Updated 5 March 2021\n")
    assert y.index.tolist() == days.tolist()


def test_a_total_does_not_hide_the_times(read):
    y = read("season,v\n" + rows_of(["1990/91", "1991/92", "1992/93"]) + "Total,7.5\n", column="v")
    assert y.to_dict() == {1990: 1.5, 1991: 2.5, 1992: 3.5}


def test_a_reading_that_is_commented_out_is_neither_data_nor_headings(read):
    y = read("# year,v\n# 1989,0.5\n" + rows_of(range(1990, 1993)))
    assert (y.name, y.to_dict()) == ("v", {1990: 1.5, 1991: 2.5, 1992: 3.5})


def test_a_few_uneven_times_are_not_taken_for_a_calendar_with_gaps(read):
    times = pd.Timestamp("2024-01-01") + pd.to_timedelta([0, 129, 281, 633, 825], "min")
    assert read("t,v\n" + rows_of(times, range(5))).index.tolist() == times.tolist()


def workbook(path, rows):
    book = openpyxl.Workbook()
    for row in [["t", "v"], *rows]:
        book.active.append(row)
    book.save(path / "series.xlsx")
    return path / "series.xlsx"


def test_a_workbooks_types_are_kept(tmp_path):
    days, values = pd.date_range("2024-01-02", periods=3, freq="MS"), [1.125, 1e-7, 2500]
    y = read_series(workbook(tmp_path, zip(days.to_pydatetime(), values, strict=True)))
    assert y.tolist() == values and y.index.tolist() == days.tolist()
    elapsed = pd.to_timedelta([0, 60, 120], "h")
    y = read_series(workbook(tmp_path, zip(elapsed.to_pytimedelta(), values, strict=True)))
    assert y.index.tolist() == elapsed.tolist()


@pytest.mark.parametrize(
    ("row", "words"),
    [([1991, "=B2*2"], "formula"), (["=A2+1", 2.5], "=A2"), ([1991, "#DIV/0!"], "DIV")],
)
def test_a_cell_that_was_never_computed_is_refused(tmp_path, row, words):
    with pytest.raises(ValueError, match=words):
        read_series(workbook(tmp_path, [[1990, 1.5], row, [1992, 3.5]]))


@pytest.mark.parametrize(
    "text",
    [
        "# depth\n3,5\n2,1\n1,25\n",
        "% depth (m)\n3,5\n2,1\n1,25\n",
        "date;price\n2024-01-01;€ 3,5\n2024-01-02;€ 2,1\n2024-01-03;€ 1,25\n",
    ],
)
def test_a_decimal_comma_is_no_separator(read, text):
    assert read(text).tolist() == [3.5, 2.1, 1.25]


@pytest.mark.parametrize("text", ["v\n<0.5\n2\n3\n5\n", "v\n2\n3\n5\n4\n> 9\n"])
def test_a_censored_reading_is_no_heading_and_no_footnote(read, text):
    with pytest.raises(ValueError, match="where a number should be"):
        read(text)


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        ("x\n1,5\n2,7\n3,9\n", "decimal marks"),
        *((f"v\n{cell}\n5\n7\n9\n", "missing reading") for cell in ("ERR", "#DIV/0!", "c. 3", "")),
    ],
)
def test_a_lone_column_that_has_two_readings_says_so(read, text, doubt):
    with pytest.warns(UserWarning, match=doubt):
        assert read(text).tolist() == [5, 7, 9]
