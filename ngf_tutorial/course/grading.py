"""Mark a class: find each student's notebook, skip what has not changed, and keep the marks."""

import hashlib
import unicodedata
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path

from . import marks
from .cells import Assignment, Cell, read_cells, recognise
from .marks import NOTHING
from .roster import student_folders
from .scoring import Score, mark
from .storage import recall, remember
from .uploads import TooLarge, is_litter, printable, read_uploads

KEPT = "The earlier mark was kept."
CHANGED = "The notebook has changed since you marked this."


@dataclass
class _Notebook:
    file: str
    cells: list[Cell]
    digest: str


@dataclass
class _Folder:
    """A folder's notebooks by assignment, and the files that belong to none."""

    notebooks: dict[str, list[_Notebook]] = field(default_factory=dict)
    strays: list[str] = field(default_factory=list)


def grade(
    course: Path,
    assignments: Mapping[str, Assignment],
    *,
    only: list[str],
    students: list[str],
    timeout: float,
    again: bool,
) -> None:
    """Mark the chosen students and assignments, or all, saving the marks after each notebook."""
    marks.read(course / "marks.csv")  # refuse a damaged file before the long part
    folders = _read_folders(course, assignments)
    chosen = marks.choose(list(folders), students)
    unplaced = _read_folder(course / "unplaced", assignments)
    names = only or [name for name in assignments if _is_set(name, folders)]
    if not names:
        raise ValueError(f"No submission is a notebook of {', '.join(assignments)}.")

    jobs = [(assignments[name], student) for name in names for student in chosen]
    unchanged = 0
    for count, (assignment, student) in enumerate(jobs, start=1):
        rows = marks.read(course / "marks.csv")
        before = {row["question"]: row for row in marks.select(rows, student, assignment.name)}
        notebook, trouble = _choose(assignment, folders[student], unplaced, list(assignments))
        if notebook:
            scores, is_new = _marked(course, assignment, student, notebook, before, timeout, again)
        else:
            scores, is_new = _without_notebook(assignment, before, trouble), True
        if notebook and _was_late(course, student, assignment.name, notebook):
            scores.append(Score("late", 0, 0, "Canvas says that this was late."))
        marks.update(course / "marks.csv", [_row(student, assignment.name, s) for s in scores])
        if is_new:
            _report(f"[{count}/{len(jobs)}] {student}, {assignment.name}", scores, before)
        unchanged += not is_new
    if unchanged:
        print(f"Notebooks that have not changed, and were not run again: {unchanged}.")


def _read_folders(course: Path, assignments: Mapping[str, Assignment]) -> dict[str, _Folder]:
    paths = student_folders(course)
    if not paths:
        raise ValueError(
            f"There are no submissions. Bring in a download with the command collect, or put them "
            f"in {course / 'submitted'}/STUDENT/."
        )
    loose = [*(course / "submitted").glob("*"), *(course / "unplaced").glob("*")]
    for path in sorted(path for path in loose if path.is_file() and not is_litter(path.name)):
        print(f"Not marked: {printable(str(path))} is not in a student's folder.")
    # macOS may store an accent apart from its letter, where a spreadsheet joins them.
    names = [unicodedata.normalize("NFC", printable(path.name).strip()) for path in paths]
    return {name: _read_folder(path, assignments) for name, path in zip(names, paths, strict=True)}


def _read_folder(path: Path, assignments: Mapping[str, Assignment]) -> _Folder:
    folder = _Folder()
    try:
        uploads = read_uploads(path) if path.is_dir() else []
    except TooLarge:
        return _Folder(strays=["more than can be searched"])
    for upload in uploads:
        cells = read_cells(upload.content)
        if name := recognise(cells, upload.parts[-1], assignments):
            digest = hashlib.sha256(upload.content).hexdigest()
            folder.notebooks.setdefault(name, []).append(_Notebook(str(upload), cells, digest))
        else:
            folder.strays.append(str(upload))
    return folder


def _is_set(name: str, folders: dict[str, _Folder]) -> bool:
    """Tell whether anyone has handed in this assignment, in a form that can be read or not."""
    return any(
        name in folder.notebooks or any(stray.startswith(name) for stray in folder.strays)
        for folder in folders.values()
    )


def _choose(
    assignment: Assignment, folder: _Folder, unplaced: _Folder, names: list[str]
) -> tuple[_Notebook | None, str]:
    """Return the notebook to mark, or the reason why there is none."""
    found = folder.notebooks.get(assignment.name, [])
    tried = [n for n in found if not all(map(assignment.is_untouched, n.cells))] or found[:1]
    versions = {tuple(cell.source for cell in n.cells if cell.source): n for n in reversed(tried)}
    if len(versions) == 1:
        return next(iter(versions.values())), ""
    if versions:
        files = " and ".join(notebook.file for notebook in tried)
        return None, f"More than one notebook fits: {files}. Move away all but one."
    others = tuple(name for name in names if not assignment.name.startswith(name))
    # Last week's notebook under this week's name is a slip, not an empty hand.
    misnamed = [n.file for notebooks in folder.notebooks.values() for n in notebooks]
    strays = [file for file in misnamed if file.startswith(assignment.name)]
    strays += [file for file in folder.strays if not file.startswith(others)]
    if strays:
        return None, f"No notebook fits, but the folder holds {', '.join(strays[:5])}."
    if assignment.name in unplaced.notebooks:
        return None, "No notebook is here, but one in unplaced/ may be this student's."
    return None, NOTHING


def _without_notebook(
    assignment: Assignment, before: dict[str, marks.Row], trouble: str
) -> list[Score]:
    """Keep what a notebook has earned, and give a zero only if nothing at all was handed in."""
    scores = []
    for question in assignment.questions:
        score = Score(question.name, question.out_of or 0, None, trouble)
        row = before.get(question.name)
        if row and not row["note"].startswith((NOTHING, "No notebook", "More than one")):
            score.auto = float(row["auto"]) if row["auto"] else None
            score.note = f"{KEPT} {'The notebook has gone.' if trouble == NOTHING else trouble}"
            if row["note"].endswith("The folder holds nothing."):  # as version 0.1.0 put it
                score.auto, score.note = 0 if trouble == NOTHING else None, trouble
        elif trouble == NOTHING and (row is None or not row["note"].startswith("More than one")):
            score.auto = 0
        elif trouble == NOTHING and row:
            score.note = row["note"]
        scores.append(score)
    return scores


def _marked(
    course: Path,
    assignment: Assignment,
    student: str,
    notebook: _Notebook,
    before: dict[str, marks.Row],
    timeout: float,
    again: bool,
) -> tuple[list[Score], bool]:
    """Return the notebook's scores, and whether it had to be run for them."""
    keys = "marked", assignment.name, student
    record = recall(course, *keys)
    versions = {"master": _digest(assignment.cells), "notebook": _digest(notebook.cells)}
    scores = [Score(**score) for score in record.get("scores", [])]
    needs_time = any("stopped after" in s.note for s in scores) and timeout > record["timeout"]
    if record.get("versions") == versions and not (again or needs_time):
        return scores, False

    scores = mark(assignment, notebook.cells, timeout)
    was_replaced = record and record["versions"]["notebook"] != versions["notebook"]
    for score in scores:
        row = before.get(score.question, dict.fromkeys(marks.COLUMNS, ""))
        if was_replaced and row["manual"]:
            score.note = f"{score.note} {CHANGED}".strip()
        # Version 0.1.0 gave a zero to a check that was stopped, and its totals must stand.
        was_stopped = row["note"].startswith(("Check: stopped", "Check: the kernel died"))
        if score.auto is None and row["auto"] and was_stopped and not was_replaced:
            score.auto = float(row["auto"])
    record = {"versions": versions, "timeout": timeout, "file": notebook.file}
    remember(course, record | {"scores": [asdict(score) for score in scores]}, *keys)
    return scores, True


def _digest(cells: list[Cell]) -> str:
    return hashlib.sha256(ascii(cells).encode()).hexdigest()


def _was_late(course: Path, student: str, assignment: str, notebook: _Notebook) -> bool:
    files = recall(course, "collected", student).get(assignment, {})
    if notebook.digest in files:
        return files[notebook.digest]["late"]
    # Opening a notebook in Jupyter can change its bytes.
    return bool(files) and all(file["late"] for file in files.values())


def _row(student: str, assignment: str, score: Score) -> marks.Row:
    return {
        "student": student,
        "assignment": assignment,
        "question": score.question,
        "out_of": f"{score.out_of:g}",
        "auto": "" if score.auto is None else f"{score.auto:g}",
        "note": printable(score.note),
    }


def _report(heading: str, scores: list[Score], before: dict[str, marks.Row]) -> None:
    earned = sum(score.auto or 0 for score in scores)
    out_of = sum(score.out_of for score in scores if score.auto is not None)
    result = f"{earned:g} of {out_of:g} automatic marks" if out_of else "left for you"
    print(f"{heading}: {result}", flush=True)
    for note in dict.fromkeys(score.note for score in scores if score.note):
        questions = [score.question for score in scores if score.note == note]
        print("   ", "all" if len(questions) == len(scores) else ", ".join(questions), "-", note)
    for score in scores:
        earlier = float(before.get(score.question, {}).get("auto") or 0)
        if (score.auto or 0) < earlier:
            print(f"    {score.question} - It earned {earlier:g} when it was last marked.")
