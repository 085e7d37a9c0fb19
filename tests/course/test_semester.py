"""Untidy classes: no mark is exported unless it is certain, and nothing typed is lost."""

import io
import json
import re
import shutil
import zipfile
from pathlib import Path

import nbformat
import pytest
from classroom import MASTERS, RIGHT, UNTOUCHED, give, master, put, submission, table, zipped

from ngf_tutorial.course import marks
from ngf_tutorial.course.copies import student_copy

GOOD, OTHER, SECOND = submission(), submission({"why": "Other."}), submission(of="second")
BLANK_SECOND = submission(dict.fromkeys([*RIGHT, "how"], UNTOUCHED), of="second")
CANVAS = "Student,ID,first (1),second (2)\nPoints Possible,,6,6\nA,111,,\nB,222,,\n"
WORKSHEET = (
    "Identifier,Full name,Email address,Status,Grade,Maximum Grade,Last modified (submission)\n"
)


def mark_all(course, *options):
    course("grade", *options)
    for row in marks.read(course / "marks.csv"):
        if row["question"] in ("why", "how", "when") and not (
            marks.given(row) or "o notebook" in row["note"]
        ):
            give(course, row["student"], row["question"], row["assignment"], manual="3")
    course("total")


def export(course, *options, text=CANVAS, column="first (1)"):
    course("total", "--gradebook", put(course.root / "export.csv", text), *options)
    cells = [row[column] for row in table(course / "gradebook-to-import.csv")]
    return cells[1:] if "Points Possible" in text else cells


def uploaded(course, assignment="first"):
    course("feedback")
    archive = zipfile.ZipFile(course / "feedback" / f"{assignment}.zip")
    return {name: archive.read(name) for name in archive.namelist()}


def test_a_zero_is_held_back_until_the_class_is_confirmed(course, runs, capsys):
    course.collect({"a_111_1_x.ipynb": SECOND, "b_222_2_x.ipynb": SECOND})
    course.collect({"a_111_3_x.ipynb": GOOD})
    mark_all(course)
    capsys.readouterr()
    assert export(course) == ["6", ""]
    assert "Held back in first, 0 for no hand-in" in capsys.readouterr().out
    assert export(course, "--confirm") == export(course) == ["6", "0"]
    course.collect({"b_222_4_x.ipynb": GOOD})
    assert export(course) == ["6", ""]  # What was confirmed is no longer so.


def test_a_zipped_working_folder_sets_nothing(course, runs):
    folder = zipped({"w/first.ipynb": GOOD, "w/second.ipynb": BLANK_SECOND})
    course.collect({"a_111_1_w.zip": folder, "b_222_2_x.ipynb": GOOD})
    course.hand_in("a_111/next.ipynb", BLANK_SECOND)
    mark_all(course)
    assert course.totals("second") == {}
    name, content = next(iter(uploaded(course).items()))
    assert name == "feedback_111_1_feedback.zip"
    assert b"6 of 6" in zipfile.ZipFile(io.BytesIO(content)).read("feedback.html")


def test_a_download_that_may_be_for_two_assignments_is_refused(course):
    with pytest.raises(SystemExit, match=r"first or second.*--only"):
        course.collect({"a_111_1_w.zip": zipped({"x.ipynb": GOOD, "y.ipynb": SECOND})})


@pytest.mark.parametrize("group", ["team1", "team_101"])
def test_a_canvas_group_shares_its_mark(course, runs, capsys, group):
    course.collect({"a_111_1_x.ipynb": SECOND, "b_222_2_x.ipynb": SECOND})
    course.collect({f"{group}_111_3_x.ipynb": GOOD})
    assert "groups.csv" in capsys.readouterr().out
    mark_all(course)
    assert export(course) == ["6", ""]
    put(course / "groups.csv", "assignment,group,student\nfirst,T 1,a_111\nfirst,t\xa01,b_222\n")
    give(course, "b_222", "absent", out_of="0", manual="-1")
    assert export(course) == ["6", "5"]
    ((name, content),) = uploaded(course).items()
    assert name == "feedback_111_3_feedback.ipynb"
    nbformat.validate(json.loads(content))
    assert "5 of 6" in (course / "feedback/b_222.html").read_text(encoding="utf-8")


def test_a_moodle_group_its_worksheet_and_a_deadline(course, runs):
    course.collect({"Team 1_7_assignsubmission_file/x.ipynb": GOOD})
    put(course / "groups.csv", "assignment,group,student\nfirst,Team 1,S A\nfirst,Team 1,S B\n")
    put(
        course / "deadlines.csv",
        "assignment,student,due,per_day\nfirst,,2026-10-05 08:00,1.5\n"
        "first,S B,2026-10-06 08:00,\n",
    )
    mark_all(course)
    rows = [
        f'Participant {n},S {s},{s}@x,,,"12,00","Monday, 5 October 2026, 9:00 AM"\n'
        for n, s in [(31, "A"), (32, "B")]
    ]
    assert export(course, text=WORKSHEET + "".join(rows), column="Grade") == ["9", "12"]
    assert list(uploaded(course)) == [
        f"feedback_{n}_assignsubmission_file/feedback.html" for n in (31, 32)
    ]


def test_an_older_moodle_names_each_member(course):
    course.collect({"S A_1_assignsubmission_file_/x.ipynb": SECOND})
    course.collect({"Team 1-S A_5_assignsubmission_file_/x.ipynb": GOOD})
    assert course.files() == ["S A/first.ipynb", "S A/second.ipynb"]


def test_blind_marking_in_moodle_goes_back_by_number(course, runs):
    course.collect({f"Teilnehmer_{n}_assignsubmission_file/x.ipynb": GOOD for n in (31, 32)})
    mark_all(course)
    give(course, "Participant 31", "why", manual="1")
    text = "Identifier,Grade,Maximum Grade\nParticipant 32,,6\nParticipant 31,,6\n"
    assert export(course, text=text, column="Grade") == ["6", "4"]


def test_anonymous_work_gives_no_zero_and_leaves_na(course, runs, capsys):
    course.collect({"a_111_1_x.ipynb": SECOND})
    course.collect({"anon_Xk3pQ_9_x.ipynb": GOOD})
    mark_all(course)
    assert course.totals() == {"a_111": "", "anon_Xk3pQ": "6"}
    assert list(course.totals("second")) == ["a_111"]
    assert export(course, "--confirm", text=CANVAS.replace("111,", "111,N/A")) == ["N/A", ""]
    assert "anon_Xk3pQ, first: 6" in capsys.readouterr().out
    assert list(uploaded(course)) == ["anon_Xk3pQ_9_feedback.ipynb"]


def test_moodle_namesakes_in_two_downloads_are_two_people(course):
    for number, notebook in [(1, GOOD), (2, OTHER)]:
        course.collect({f"S A_{number}_assignsubmission_file/x.ipynb": notebook})
    assert course.files() == ["S A/first.ipynb"] and len(course.files("unplaced")) == 1


@pytest.mark.parametrize("answer", ["Because.", "Other."])
def test_a_resubmission_is_held_back_and_the_latest_can_count(course, runs, answer):
    course.collect({"a_111_5_x.ipynb": GOOD})
    mark_all(course)
    again = submission({"double-answer": "def double(x): return x + x", "why": answer})
    course.collect({"a_111_8_x-1.ipynb": again})
    assert export(course)[0] == ""
    course("grade")
    assert export(course)[0] == ""
    course("grade", "--latest")
    course("grade", "--again")
    assert runs[-1] == answer and export(course)[0] == ("6" if answer == "Because." else "")
    give(course, "a_111", "why", manual="2")
    assert export(course)[0] == "5"


def test_late_work_waits_for_a_penalty(course, runs):
    course.collect({"a_LATE_111_1_x.ipynb": GOOD, "b_222_2_x.ipynb": GOOD})
    mark_all(course)
    assert export(course) == ["", "6"]
    put(course / "deadlines.csv", "assignment,due,penalty\nfirst,15.10.2026 17:00,2\n")
    assert export(course) == ["4", "6"]
    give(course, "a_111", "late", manual="0")
    assert export(course) == ["6", "6"]
    put(course / "deadlines.csv", "assignment,due\nfirst,5/10/2026 17:00\n")
    with pytest.raises(SystemExit, match="Write due as"):
        course("total")


def gradescope(week, notebook):
    entry = "submission_{0}{1}:\n  :submitters:\n  - :name: S {2}\n    :email: {2}@x.org\n"
    entry += "  :created_at: 2026-10-0{3} 12:00:00.000000000 Z\n"
    people, top = [(1, "a", 2), (2, "b", 8)], f"assignment_{week}_export"
    files = {f"{top}/submission_{week}{n}/x.ipynb": notebook for n, _, _ in people}
    return files | {
        f"{top}/submission_metadata.yml": "".join(entry.format(week, *p) for p in people)
    }


def blackboard(week, notebook):
    stems = {
        user: f"Week_{week}_{user}_attempt_2026-10-0{day}-12-00-00"
        for user, day in [("a_s", 2), ("b_s", 8)]
    }
    return {f"{stem}_x.ipynb": notebook for stem in stems.values()} | {
        f"{stem}.txt": f"Name: S {user[0]} ({user})" for user, stem in stems.items()
    }


def brightspace(week, notebook):
    people = [(7, "S - a", "2, 2026 110 PM"), (8, "S b", "8, 2026 900 AM")]
    return {f"{n}-{week} - {name} - Oct {time}/x.ipynb": notebook for n, name, time in people} | {
        "index.html": ""
    }


@pytest.mark.parametrize("download", [gradescope, blackboard, brightspace])
def test_other_systems_keep_their_students_and_give_times(course, runs, download):
    course.collect(download(1, GOOD))
    course.collect(download(2, SECOND))
    put(course / "deadlines.csv", "assignment,due,penalty\nfirst,2026-10-05 12:00,2\n")
    mark_all(course)
    course("total")
    assert list(course.totals().values()) == ["6", "4"] and len(course.files()) == 4
    assert course.files("unplaced") == []


def test_short_ids_repositories_and_dated_names(course, capsys):
    course.collect({"a_41_901_x.ipynb": GOOD, "b_7_902_x.ipynb": GOOD})
    course.collect({"w-submissions/w-c-d/x.ipynb": GOOD})
    course.collect({"e_2026_10_05_first.ipynb": GOOD})
    assert [name.split("/")[0] for name in course.files()] == ["a_41", "b_7", "c-d", "e_2026_10_05"]
    assert capsys.readouterr().out.count("New students") == 3


@pytest.mark.parametrize(
    "heading", ["first [Total Pts: 100 Score] |5", "first Points Grade <Numeric MaxPoints:100>"]
)
def test_a_maximum_in_the_heading_is_used(course, runs, heading):
    course.hand_in("sa/x.ipynb", GOOD)
    mark_all(course)
    assert export(course, text=f"OrgDefinedId,Username,{heading}\n#7,#sa,\n", column=heading) == [
        "100"
    ]
    assert ('"100"' in (course / "gradebook-to-import.csv").read_text("utf-8")) == (
        "Pts" in heading
    )


def test_what_was_typed_in_the_programs_columns_is_kept(course, runs):
    course.hand_in("a/x.ipynb", GOOD)
    course("grade")
    give(course, "a", "why", auto="2.5", note="Ask about this.")
    give(course, "a", "square", auto="1", manual="0.5")
    for _ in range(2):
        course("grade")
        rows = {row["question"]: row for row in marks.read(course / "marks.csv")}
        assert (rows["why"]["manual"], rows["why"]["typed"]) == ("2.5", "Ask about this.")
        assert (rows["square"]["manual"], rows["square"]["typed"]) == ("0.5", "1")


def test_a_withdrawn_question_keeps_its_rows_and_does_not_count(course, runs, capsys):
    course.hand_in("a/x.ipynb", GOOD)
    mark_all(course)
    give(course, "a", "oral", out_of="4", manual="4")
    shorter = nbformat.v4.new_notebook(cells=MASTERS["first"].cells[:-2])
    put(course.root / "masters/first.ipynb", nbformat.writes(shorter))
    for _ in range(2):
        course("grade")
        assert [(t["mark"], t["out_of"]) for t in table(course / "totals.csv")] == [("7", "7")]
    assert "no longer in the master" in capsys.readouterr().out
    assert len(marks.read(course / "marks.csv")) == 4


def test_modules_backends_and_mathematics(course):
    changes = {"double-answer": "%matplotlib widget\nfrom utils import double"}
    changes["why"] = r"As $\sigma^2$, $\text{<img src=x>}$, and <b> cost $5 and $6."
    course.collect(
        {
            "a_111_1_x.ipynb": submission(changes),
            "a_111_2_utils-1.py": "def double(x): return 2 * x",
        }
    )
    course("grade")
    course("review")
    assert course.autos("a_111") == ["1", "2", ""]
    page = (course / "review/first/why.html").read_text(encoding="utf-8")
    assert "<mi>σ</mi>" in page and "&lt;b&gt; cost $5 and $6" in page and "<img" not in page


@pytest.mark.parametrize("command", ["total", "grade"])
def test_a_course_of_format_2_opens_whole(course, command):
    # Made by commit 700904e. Never change it: add a new sample beside it.
    sample = Path(__file__).parents[1] / "data/course-0.2.0"
    if not sample.exists():
        pytest.skip("the source archive has no course folders")
    shutil.copytree(sample, course.folder)
    course(command)
    assert (course / "totals.csv").read_bytes() == (sample / "totals.csv").read_bytes()
    typed = [
        [(r["manual"], r["comment"], r.get("typed")) for r in marks.read(each / "marks.csv")]
        for each in (sample, course)
    ]
    assert typed[0] == typed[1]
    text = "Student,ID,first\nPoints Possible,,6\nA,4101,\nB,4102,\nC,4103,\nelm,4105,\n"
    assert export(course, text=text, column="first") == ["5.5", "2.5", "", "0"]
    assert list(uploaded(course, "first") | uploaded(course, "second"))


def test_a_class_of_forty_over_three_weeks(course, runs):
    ids = range(101, 141)
    course.collect({f"s{n}_{'LATE_' * (n % 10 == 0)}{n}_{n}1_x.ipynb": GOOD for n in ids})
    week = {f"s{n}_{n}_{n}2_x.ipynb": SECOND for n in ids[6:]}
    week["s101_101_1012_w.zip"] = zipped({"x.ipynb": GOOD, "y.ipynb": SECOND})
    course.collect(week | {"team_102_1022_x.ipynb": SECOND, "s104_104_1042_x.pdf": "%PDF"})
    put(course / "deadlines.csv", "assignment,due,penalty\nfirst,2026-10-05 17:00,1\n")
    put(course / "groups.csv", "assignment,group,student\nsecond,t,s102_102\nsecond,t,s103_103\n")
    mark_all(course)
    text = CANVAS.partition("A,")[0] + "".join(f"S,{n},,\n" for n in ids)
    assert export(course, text=text) == ["5" if n % 10 == 0 else "6" for n in ids]
    assert export(course, text=text, column="second (2)") == ["6"] * 3 + [""] * 3 + ["6"] * 34
    assert export(course, "--confirm", text=text, column="second (2)")[3:6] == ["", "0", "0"]
    assert len(uploaded(course)) == 40 and len(uploaded(course, "second")) == 36

    third = master("The third", "when")
    put(course.root / "masters/third.ipynb", nbformat.writes(third))
    work = nbformat.writes(student_copy(third)).replace("YOUR ANSWER HERE", "Now.")
    course.collect({f"s{n}_{n}_{n}3_x.ipynb": work for n in ids[1:]})
    course.collect({"s140_140_9000_x-1.ipynb": work.replace("Now.", "Later.")})
    mark_all(course, "--latest")
    text = "Student,ID,third\nPoints Possible,,6\n" + "".join(f"S,{n},\n" for n in ids)
    assert export(course, text=text, column="third") == ["", *["6"] * 39]
    assert "feedback_140_9000_feedback.ipynb" in uploaded(course, "third")


@pytest.mark.parametrize("name", ["hw.ipynb", "work/final.ipynb", "first.ipynb"])
def test_a_notebook_that_is_replaced_by_hand_is_held_back(course, runs, name):
    course.hand_in(f"A/{name}", GOOD)
    mark_all(course)
    course.hand_in("A/second.ipynb", SECOND)  # Next week's work changes nothing.
    assert export(course)[0] == "6"
    course.hand_in(f"A/{name}", OTHER)
    assert export(course)[0] == ""


def test_a_groups_answers_are_reviewed_once_under_its_folder(course, runs):
    course.collect({"Team 1_7_assignsubmission_file/x.ipynb": GOOD})
    put(course / "groups.csv", "assignment,group,student\nfirst,Team 1,S A\nfirst,Team 1,S B\n")
    course("grade")
    course("review")
    page = (course / "review/first/why.html").read_text(encoding="utf-8")
    assert page.count("Because.") == 1 and "Team 1" in page


def test_the_wrong_notebook_and_later_deadlines_disturb_nothing(course, runs, capsys):
    course("release")
    put(course / "deadlines.csv", "assignment,due,penalty\nsecond,2026-10-12 17:00,2\n")
    course.collect({"a_111_1_x.ipynb": GOOD, "b_222_2_x.ipynb": GOOD})
    mark_all(course)
    course.collect({"a_111_3_x.ipynb": OTHER, "b_222_4_x.ipynb": SECOND, "c_333_5_x.ipynb": SECOND})
    course("grade")
    assert export(course) == ["6", "6"]
    assert not re.search("spelling|no time of hand-in", capsys.readouterr().out)
