"""Mark a class: run each notebook, skip what has not changed, and keep the marks."""

import hashlib
import re
from argparse import Namespace
from dataclasses import asdict
from pathlib import Path

from . import marks, rules
from .cells import Assignment, Assignments, Cell
from .finding import File, Work
from .ledger import state_of
from .marks import CHANGED, KEPT, NOTHING, WITHDRAWN, Row
from .scoring import Score, mark
from .storage import add_file, recall, remember
from .systems import collected
from .uploads import printable

# The notes of a row that no notebook lies behind. The last is that of version 0.1.0.
NO_NOTEBOOK = re.compile(rf"^({NOTHING}|No notebook|More than one)|The folder holds nothing\.$")


def grade(course: Path, assignments: Assignments, options: Namespace) -> None:
    """Mark the chosen students and assignments, or all, saving the marks after each notebook."""
    if marks.read(course / "marks.csv") and not (course / ".records" / "graded").exists():
        # Nothing shows which of an earlier release's fields were typed, so keep them all.
        add_file(course / ".records" / "marks.csv", (course / "marks.csv").read_bytes())
    work = Work(course, assignments)
    jobs, unchanged = work.jobs(options.only, marks.choose(list(work.folders), options.student)), 0
    everyone = [{"student": s, "assignment": a} for s in work.folders for a in assignments]
    deadlines = rules.read_deadlines(course, everyone)
    for count, (assignment, student) in enumerate(jobs, start=1):
        name, rows = assignment.name, marks.read(course / "marks.csv")
        before = {row["question"]: row for row in marks.select(rows, student, name)}
        record, others = recall(course, "graded", name, student), work.others(name)
        state = state_of(course, student, others)
        written = record.get("rows") or _as_rows(course, student, name)
        typed = _rescued(before, written, assignment)
        takes_latest = options.latest or (record.get("latest", False) and record["state"] == state)
        notebook, trouble = work.notebook(name, student, latest=takes_latest)
        files = collected(course, student, name)
        # Opening a notebook in Jupyter can change its bytes, so it may be none of these.
        arrival = files.get(notebook.digest if notebook else "") or [{}, *files.values()][-1]
        if notebook:
            scores, is_new = _marked(course, assignment, student, notebook, before, options)
        else:
            asked, is_new, arrival = assignment.questions, True, record.get("arrival") or arrival
            scores = [_without_notebook(cell, before.get(cell.name), trouble) for cell in asked]

        record = {"state": state, "others": others, "latest": takes_latest, "arrival": arrival}
        remember(course, record | {"rows": written}, "graded", name, student)
        new = {score.question: _row(student, name, score) for score in scores}
        if late := rules.late_row(course, list(new.values()), arrival, deadlines):
            new["late"] = late
        new |= {q: _retired(before[q]) for q in (written.keys() & before.keys()) - new.keys()}
        marks.update(course / "marks.csv", [row | typed.get(q, {}) for q, row in new.items()])
        remember(course, record | {"rows": new}, "graded", name, student)
        if is_new or typed:
            _report(f"[{count}/{len(jobs)}] {student}, {name}", new, before, typed)
        unchanged += not is_new
    if unchanged:
        print(f"Notebooks that have not changed, and were not run again: {unchanged}.")


def _retired(row: Row) -> Row:
    """Return a row that marking no longer gives: a withdrawn question's, or a lateness excused."""
    ours = {key: row[key] for key in marks.COLUMNS if key != "manual"}
    return ours | ({"auto": "0", "note": ""} if row["question"] == "late" else {"note": WITHDRAWN})


def _as_rows(course: Path, student: str, assignment: str) -> dict[str, Row]:
    """Return the rows that the last marking gave, for a course that kept no record of them."""
    scores = recall(course, "marked", assignment, student).get("scores", [])
    return {each["question"]: _row(student, assignment, Score(**each)) for each in scores}


def _rescued(
    before: dict[str, Row], written: dict[str, Row], assignment: Assignment
) -> dict[str, Row]:
    """Move what the instructor typed in the program's columns: to manual, or else to typed."""
    moved, in_words = {}, {cell.name for cell in assignment.questions if cell.is_answer}
    for question, row in before.items():
        unrecorded = row | {"auto": "0"} if question in in_words else row
        ours, fields = written.get(question, unrecorded), {}
        texts = [row[key] for key in ("auto", "note") if row[key] not in ("", ours[key].strip())]
        if row["auto"] in texts[:1] and not row["manual"]:
            fields["manual"] = row["manual"] = texts.pop(0)
        if texts:
            fields["typed"] = "; ".join(filter(None, [row.get("typed"), *texts]))
        if fields:
            moved[question] = fields
    return moved


def _without_notebook(question: Cell, row: Row | None, trouble: str) -> Score:
    """Keep what a notebook has earned, and give a zero only if nothing at all was handed in."""
    auto, note = 0.0 if trouble == NOTHING else None, trouble
    if row and not NO_NOTEBOOK.search(row["note"]):
        auto = float(row["auto"]) if row["auto"] else None
        note = f"{KEPT} {'The notebook has gone.' if trouble == NOTHING else trouble}"
    elif row and trouble == NOTHING and row["note"].startswith("More than one"):
        auto, note = None, row["note"]
    return Score(question.name, question.out_of or 0, auto, note)


def _marked(
    course: Path,
    assignment: Assignment,
    student: str,
    notebook: File,
    before: dict[str, Row],
    options: Namespace,
) -> tuple[list[Score], bool]:
    """Return the notebook's scores, and whether it had to be run for them."""
    keys = "marked", assignment.name, student
    record, timeout = recall(course, *keys), options.timeout
    versions = {"master": _digest(assignment.cells), "notebook": _digest(notebook.cells)}
    scores = [Score(**score) for score in record.get("scores", [])]
    needs_time = any("stopped after" in s.note for s in scores) and timeout > record["timeout"]
    if record.get("versions") == versions and not (options.again or needs_time):
        return scores, False

    answers = {score.question: [cell["source"] for cell in score.work] for score in scores}
    # The marks that were given to earlier answers. Format version 2 has only a note of them.
    noted = [s.question for s in scores if CHANGED in s.note and s.question in before]
    stale = record.get("stale", {question: before[question]["manual"] for question in noted})
    scores = mark(assignment, notebook.cells, timeout)
    was_replaced = record and record["versions"]["notebook"] != versions["notebook"]
    for score in scores:
        row = before.get(score.question, dict.fromkeys(marks.COLUMNS, ""))
        answer = [cell["source"] for cell in score.work]
        is_same = answer and answer == answers.get(score.question)
        if was_replaced and row["manual"] and not is_same:
            stale[score.question] = row["manual"]
        if stale.get(score.question) == row["manual"]:
            score.note = f"{score.note} {CHANGED}".strip()
        # Version 0.1.0 gave a zero to a check that was stopped, and its totals must stand.
        was_stopped = row["note"].startswith(("Check: stopped", "Check: the kernel died"))
        if score.auto is None and row["auto"] and was_stopped and not was_replaced:
            score.auto = float(row["auto"])
    record = {"versions": versions, "timeout": timeout, "file": str(notebook), "stale": stale}
    remember(course, record | {"scores": [asdict(score) for score in scores]}, *keys)
    return scores, True


def _digest(cells: list[Cell]) -> str:
    return hashlib.sha256(ascii(cells).encode()).hexdigest()


def _row(student: str, assignment: str, score: Score) -> Row:
    return {
        "student": student,
        "assignment": assignment,
        "question": score.question,
        "out_of": f"{score.out_of:g}",
        "auto": "" if score.auto is None else f"{score.auto:g}",
        "note": printable(score.note),
    }


def _report(
    heading: str, rows: dict[str, Row], before: dict[str, Row], typed: dict[str, Row]
) -> None:
    done = [row for row in rows.values() if row["auto"] and row["note"] != WITHDRAWN]
    earned, out_of = (sum(float(row[key]) for row in done) for key in ("auto", "out_of"))
    result = f"{earned:g} of {out_of:g} automatic marks" if out_of else "left for you"
    print(f"{heading}: {result}", flush=True)
    for note in dict.fromkeys(row["note"] for row in rows.values() if row["note"]):
        questions = [question for question, row in rows.items() if row["note"] == note]
        print("   ", "all" if len(questions) == len(rows) else ", ".join(questions), "-", note)
    for question, row in rows.items():
        earlier = before.get(question, {}).get("auto")
        if question in typed:
            print(f"    {question} - What you typed was moved to {' and '.join(typed[question])}.")
        elif earlier and earlier != row["auto"]:
            print(f"    {question} - It earned {earlier} when it was last marked.")
