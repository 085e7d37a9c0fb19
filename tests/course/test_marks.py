"""The marks file, as spreadsheets and instructors leave it, and the gradebook made from it."""

import shutil
from pathlib import Path
from tempfile import TemporaryDirectory
from unicodedata import normalize

import pandas as pd
import pytest
from classroom import put, table
from hypothesis import given
from hypothesis import strategies as st

from ngf_tutorial.course import marks, roster
from ngf_tutorial.course.__main__ import main

DATA = Path(__file__).parents[1] / "data"
# Written by version 0.1.0 with manual marks added. Never change it: add a new sample beside it.
SAMPLE = DATA / "marks-0.1.0.csv"
EXPECTED = table(DATA / "marks" / "expected_totals.csv")


def row(student, **fields):
    return {"student": student, "assignment": "a", "question": "q", "out_of": "3"} | fields


def totals(folder, content):
    put(folder / "marks.csv", content)
    main(["total", str(folder)])
    return table(folder / "totals.csv")


def saved(name):
    return (DATA / "marks" / f"{name}.csv").read_bytes()


@pytest.mark.parametrize("name", ["semicolons", "title_row", "total_row"])
def test_a_spreadsheets_file_gives_the_same_totals_and_loses_nothing(tmp_path, name):
    assert totals(tmp_path, saved(name)) == EXPECTED
    marks.update(tmp_path / "marks.csv", [row("new")])
    assert totals(tmp_path, (tmp_path / "marks.csv").read_bytes())[:2] == EXPECTED
    kept = b"".join(path.read_bytes() for path in tmp_path.glob("marks*")).decode()
    own = {"semicolons": ";;2,5;", "title_row": "Week 2 marks", "total_row": "Total,,,40,21,9.0"}
    assert own[name] in kept


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16", "utf-8"])
def test_any_encoding_and_letter_case_is_read(tmp_path, encoding):
    header, rest = saved("semicolons").decode("utf-8-sig").split("\n", 1)
    text = f"{header.title().replace('_', ' ')}\n{rest}".replace(";", "\t")
    assert totals(tmp_path, text.encode(encoding)) == EXPECTED


def test_a_deleted_row_leaves_the_total_open(tmp_path, capsys):
    assert totals(tmp_path, saved("row_deleted")) == EXPECTED
    assert "row is missing" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("right", "typed", "mark"),
    [(b"", b"", "16.5"), (b"-2", b"-30", "0"), (b"-2", b"+1", "19.5"),
     (b"-2", "−2".encode(), "16.5"),
     (b"student_a,02_step_function,late", b"Student_a,02_Step_function,Late", "16.5")],
)  # fmt: skip
def test_an_adjustment_is_added(tmp_path, right, typed, mark):
    text = saved("late_penalty")
    last = text.rindex(b"student_a")
    found = totals(tmp_path, text[:last] + text[last:].replace(right, typed))
    assert found == [EXPECTED[0] | {"mark": mark}, EXPECTED[1]]


@pytest.mark.parametrize(
    "name", ["007", "1e5", "=SUM(A1)", "+1", "-x", "@a", " 7", "'t Hooft", "NA", "True", "Mar-1"]
)
def test_a_name_that_looks_like_something_else_stays_text(tmp_path, name):
    marks.update(tmp_path / "marks.csv", [row(name)])
    marks.update(tmp_path / "marks.csv", [row(name, auto="1")])
    assert list(pd.read_csv(tmp_path / "marks.csv").student) == [f"'{name}"]
    assert [r["student"] for r in marks.read(tmp_path / "marks.csv")] == [name]


@pytest.mark.parametrize("name", ["Doe, Jane", "Zoë Ångström", "北川", 'O"Neil', "Mary", "s1234"])
def test_an_ordinary_name_is_written_as_it_is(tmp_path, name):
    marks.update(tmp_path / "marks.csv", [row(name)])
    assert list(pd.read_csv(tmp_path / "marks.csv").student) == [name]


@given(
    st.text(st.characters(codec="utf-8", exclude_categories=["Cc", "Cf"]), min_size=1).filter(
        lambda name: name == normalize("NFC", name).strip()
    )
)
def test_any_name_comes_back_unchanged(name):
    with TemporaryDirectory() as folder:
        marks.update(Path(folder, "marks.csv"), [row(name)])
        assert [r["student"] for r in marks.read(Path(folder, "marks.csv"))] == [name]


def test_the_first_releases_marks_file_is_read_and_kept(tmp_path):
    added = [marks.total(own, {}) for own in marks.by_submission(marks.read(SAMPLE))]
    totals = {total["student"]: (total["mark"], total["out_of"]) for total in added}
    assert totals == {"007": ("18.5", "20"), "=SUM(A1)": ("0", "20"), "Student, Élève": ("", "20")}
    shutil.copy(SAMPLE, tmp_path / "marks.csv")
    marks.update(tmp_path / "marks.csv", [row("1e5")])
    assert marks.read(tmp_path / "marks.csv")[:-1] == marks.read(SAMPLE)


HEADER = ",".join(marks.COLUMNS)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (f"{HEADER}\nA,a,q,3,,good,", "Row 2 .* manual mark 'good'"),
        (f"{HEADER}\nA,a,q,3,,4,", "from 0 to 3"),
        (f"{HEADER}\nA,a,q,3,,-1,", "row of its own"),
        (f"{HEADER}\nA,a,q,3,,nan,", "from 0 to 3"),
        (f"{HEADER}\nA,a,q,,,,", "out_of"),
        (f"{HEADER}\nA,a,q,3,,2,5,", "2,5 split"),
        (f"{HEADER}\nA,a,q,3,,1,\nA,a,q,3,,2,", "Row 3 .* repeats"),
        (f"{HEADER}\nA,a,q,3,,1,\nB,a,late,0,,-2,", "Row 3 .* Check the spelling"),
        (f"{HEADER}\nA,a,q,3,,1,\n,a,r,3,,2,", "Row 3 .* lacks its student"),
        (f"{HEADER},manual\nA,a,q,3,,1,,2", "same heading"),
        (HEADER.replace("auto,", ""), "no column auto"),
    ],
)
def test_a_damaged_marks_file_is_refused_and_left_alone(tmp_path, content, message):
    with pytest.raises(SystemExit, match=message):
        totals(tmp_path, content)
    assert (tmp_path / "marks.csv").read_text() == content


CANVAS = """Student,ID,SIS Login ID,Section,Quiz 2 (8),Assignment 2 (9),Assignment 21 (10)
,,,,,Manual Posting,
    Points Possible,,,,5.00,10.00,5.00
"A, Student",101,sa,1,4.00,,
"A, Student",102,sb,1,3.00,1.00,
"C, Student",103,007,1,,EX,
"D, Student",104,sd,1,,,
"E, Student",105,se,1,,,
"""
MOODLE = """First name;Last name;Email address;Assignment: Brakes (Real);Assignment: Brakes (Letter)
Student;Å;a@example.org;-;-
Student;B;b@example.org;-;-
Student;B;b2@example.org;-;-
Student;D;d@example.org;1,00;F
"""


def gradebook(folder, export, given, *words):
    rows = [row(name, assignment="02_x", out_of="20", manual=mark) for name, mark in given.items()]
    marks.update(folder / "marks.csv", rows)
    main(["total", str(folder), "--gradebook", str(put(folder / "export.csv", export)), *words])
    assert (folder / "export.csv").read_text(encoding="utf-8") == export
    return (folder / "gradebook-to-import.csv").read_text(encoding="utf-8-sig")


def test_a_canvas_gradebook_is_filled_by_id_and_scaled(tmp_path, capsys):
    put(tmp_path / "students.csv", "student,known_to,known_as\nx,canvas,102\ny,canvas,101")
    given = {"x": "18.5", "y": "0", "007": "20", "Student D": "", "stranger": "1"}
    want = CANVAS.replace("3.00,1.00", "3.00,9.25").replace("4.00,", "4.00,0")
    assert gradebook(tmp_path, CANVAS, given) == want.replace("    Points", "Points")
    report = capsys.readouterr().out
    for remark in ["9.25 replaces 1.00", "kept 'EX'", "not fully", "stranger: not", "E, Student"]:
        assert remark in report


@pytest.mark.parametrize("typed", ["Student\xa0A", "student  a", "\uff33tudent A"])
def test_a_name_in_the_roster_is_known_however_it_was_typed(tmp_path, typed):
    put(tmp_path / "students.csv", f"student,known_to,known_as\nx,moodle,{typed}")
    sender = roster.Sender("moodle", "Student A", "Student A")
    assert roster.identify(tmp_path, {sender}) == {sender: "x"}


def test_a_gradebooks_columns_may_be_in_any_order(tmp_path):
    export = "Assignment 2 (9),ID,Student\n10,,Points Possible\n,101,Student A\n"
    assert gradebook(tmp_path, export, {"Student A": "18"}) == export.replace(",101", "9,101")


def test_a_moodle_gradebook_is_filled_by_name_or_address_but_not_for_namesakes(tmp_path, capsys):
    given = {"Student Å": "18.5", "Student B": "3", "d": "7"}
    with pytest.raises(SystemExit, match="--column"):
        gradebook(tmp_path, MOODLE, given)
    want = MOODLE.replace("a@example.org;-", "a@example.org;18,5").replace("1,00", "7")
    assert gradebook(tmp_path, MOODLE, given, "--column", "02_x=brakes") == MOODLE
    assert "gives no maximum" in capsys.readouterr().out
    assert gradebook(tmp_path, MOODLE, given, "--column", "02_x=brakes", "--confirm") == want
    assert "Student B: not filled in, as 2 rows fit" in capsys.readouterr().out
