"""Each submission's total, and whatever keeps it from being certain.

There is one rule: a mark leaves the course folder only if it has no doubt, or if the instructor
has confirmed that very doubt about that very mark.
"""

import hashlib
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from . import marks, rules
from .marks import Row
from .storage import recall, remember
from .uploads import files_in, printable

NO_HAND_IN = "0 for no hand-in (if it was group work, list the group in groups.csv)"
SUPERSEDED = "the notebook that was marked may not be the latest (run grade, or grade --latest)"
CHANGED = "an answer has changed since you marked it"
LATE = "late, or perhaps late, with no penalty decided"
OLD_LATE = "Canvas says that this was late."  # the note in format version 2


@dataclass
class Submission:
    """One student's assignment. ``source`` is the folder of the work, which may be a group's."""

    student: str
    assignment: str
    source: str
    rows: list[Row]
    total: Row
    scores: dict[str, dict[str, Any]]  # by question, from the last time that it was run
    state: str
    doubts: list[str]


def state_of(course: Path, student: str, others: Iterable[str]) -> str:
    """Return a digest of a student's files, but for those named after some other assignments."""
    folder, others = course / "submitted" / student, tuple(others)
    files = [p for p in files_in(folder) if not p.relative_to(folder).parts[0].startswith(others)]
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()


def submissions(course: Path) -> list[Submission]:
    """Add up marks.csv, with its groups and deadlines, and without any withdrawn question."""
    rows = [row for row in marks.read(course / "marks.csv") if row["note"] != marks.WITHDRAWN]
    if not rows:
        raise ValueError(f"There are no marks in {course / 'marks.csv'}. Run grade first.")
    rows = rules.with_groups(course, rows)
    deadlines = rules.read_deadlines(course, rows)
    usual = {name: marks.usual_questions(rows, name) for name in {r["assignment"] for r in rows}}
    return [_submission(course, own, usual, deadlines) for own in marks.by_submission(rows)]


def _submission(
    course: Path, own: list[Row], usual: dict[str, dict], deadlines: rules.Deadlines
) -> Submission:
    student, assignment, source = (own[0][key] for key in ("student", "assignment", "source"))
    graded, marked = (recall(course, kind, assignment, source) for kind in ("graded", "marked"))
    due = rules.late_row(course, own, graded.get("arrival", {}), deadlines)
    if (late := marks.row_of(own, "late")) is None and due:
        own.append(late := own[0] | due | {"manual": "", "comment": ""})
    elif late and late["auto"] == graded.get("rows", {}).get("late", {}).get("auto"):
        late.update(due or {"auto": "0", "note": ""})  # The deadline may have changed since.
    scores = {score["question"]: score for score in marked.get("scores", [])}
    asked = {name: score["out_of"] for name, score in scores.items()} or usual[assignment]

    folder, notes = course / "submitted" / source, " ".join(row["note"] for row in own)
    state = state_of(course, source, graded.get("others", ()))
    versions = list(folder.glob(f"{assignment}*.ipynb"))
    is_newer = graded["state"] != state if graded else len(versions) > 1
    has_changed = marks.CHANGED in notes
    if "stale" in marked:  # Typing another mark settles it.
        has_changed = any(marked["stale"].get(row["question"]) == row["manual"] for row in own)
    is_undecided = late and not late["manual"] and late["auto"] == "0"
    found = {
        # An empty folder is the instructor's way to give a 0.
        NO_HAND_IN: marks.is_nothing(own) and (not folder.is_dir() or any(files_in(folder))),
        SUPERSEDED: is_newer or marks.KEPT in notes,
        CHANGED: has_changed,
        LATE: late and is_undecided and late["note"].endswith((rules.UNDECIDED, OLD_LATE)),
    }
    doubts, total = [doubt for doubt, holds in found.items() if holds], marks.total(own, asked)
    return Submission(student, assignment, source, own, total, scores, state, doubts)


def held_back(course: Path, found: list[Submission], *, confirm: bool) -> list[Submission]:
    """Name the marks that are in doubt, and return them. With ``confirm``, accept them instead."""
    held, names = [], defaultdict(list)
    for each in (each for each in found if each.total["mark"]):
        about = [each.total["mark"], each.state]
        keys = "confirmed", each.assignment, each.student
        record = recall(course, *keys)
        doubts = [doubt for doubt in each.doubts if record.get(doubt) != about]
        for doubt in doubts:
            names[each.assignment, doubt].append(each.student)
        if doubts and confirm:
            remember(course, record | dict.fromkeys(doubts, about), *keys)
        elif doubts:
            held.append(each)
    for (assignment, doubt), students in names.items():
        verb = "Confirmed" if confirm else "Held back"
        print(printable(f"  - {verb} in {assignment}, {doubt}: {', '.join(students)}."))
    if held:
        print("To accept all of these as they stand, run total again with --confirm.")
    return held
