"""Tell which assignment each file is, and find the notebook to mark in each student's folder."""

import re
import unicodedata
from dataclasses import dataclass, replace
from pathlib import Path

from .cells import Assignment, Assignments, Cell, read_cells, recognise
from .marks import NOTHING
from .roster import read_roster, student_folders
from .storage import recall
from .systems import collected
from .uploads import TooLarge, Upload, is_litter, printable, read_uploads

# A module's later versions are numbered: by Canvas as utils-1.py, and by collect as utils (2).py.
MODULE = re.compile(r"(\w+)(?:-(\d+))?(?: \((\d+)\))?\.py")


@dataclass(frozen=True, eq=False)
class File(Upload):
    """An upload that has been read. ``assignment`` is "" if it is no notebook of any."""

    cells: list[Cell]
    assignment: str
    was_tried: bool


def examined(upload: Upload, assignments: Assignments) -> File:
    """Find out what an upload is."""
    cells = read_cells(upload.content)
    name = recognise(cells, upload.parts[-1], assignments)
    was_tried = bool(name) and assignments[name].was_tried(cells)
    return File(upload.parts, upload.content, cells, name, was_tried)


class Work:
    """All that has been handed in."""

    def __init__(self, course: Path, assignments: Assignments) -> None:
        self.course, self.assignments, paths = course, assignments, student_folders(course)
        if not paths:
            raise ValueError(
                "There are no submissions. Bring in a download with the command collect, or put "
                f"them in {course / 'submitted'}/STUDENT/."
            )
        loose = [*(course / "submitted").glob("*"), *(course / "unplaced").glob("*")]
        for path in sorted(path for path in loose if path.is_file() and not is_litter(path.name)):
            print(f"Not marked: {printable(str(path))} is not in a student's folder.")
        # macOS may store an accent apart from its letter, where a spreadsheet joins them.
        names = [unicodedata.normalize("NFC", printable(path.name).strip()) for path in paths]
        self.folders = dict(zip(names, map(self._read, paths), strict=True))
        self.unplaced = {file.assignment for file in self._read(course / "unplaced")}
        # An anonymous folder is for one assignment, and nobody knows whom it stands for.
        masked = [name for s, name in read_roster(course).items() if s.known_to == "anonymous"]
        self.anonymous = {name: list(recall(course, "collected", name)) for name in masked}

    def _read(self, folder: Path) -> list[File]:
        try:
            uploads = read_uploads(folder) if folder.is_dir() else []
        except TooLarge:
            uploads = [Upload(("more than can be searched",), b"")]
        return [examined(upload, self.assignments) for upload in uploads]

    def jobs(self, only: list[str], students: list[str]) -> list[tuple[Assignment, str]]:
        """Pair the students with the assignments that are named, or else with all that are set."""
        if not (names := only or list(filter(self._is_set, self.assignments))):
            raise ValueError(f"No submission is a notebook of {', '.join(self.assignments)}.")
        pairs = ((name, student) for name in names for student in students)
        return [(self.assignments[n], s) for n, s in pairs if n in self.anonymous.get(s, names)]

    def _is_set(self, name: str) -> bool:
        """Tell whether anyone has handed in work on this assignment, readable or not."""
        return any(
            (f.assignment == name and f.was_tried) if f.assignment else str(f).startswith(name)
            for files in self.folders.values()
            for f in files
        )

    def others(self, name: str) -> tuple[str, ...]:
        """Return the names with which the files of other assignments begin."""
        return tuple(other for other in self.assignments if not name.startswith(other))

    def notebook(self, name: str, student: str, *, latest: bool) -> tuple[File | None, str]:
        """Return the notebook to mark, with the student's modules, or else the reason for none."""
        files, order = self.folders[student], list(collected(self.course, student, name))
        tried = [file for file in files if file.assignment == name and file.was_tried]
        # One that came by mistake for a later assignment is no new version.
        tried = [file for file in tried if not str(file).startswith(self.others(name))] or tried
        if latest and all(file.digest in order for file in tried):
            tried = sorted(tried, key=lambda file: order.index(file.digest))[-1:]
        strays = [f for f in files if not (f.assignment or str(f).startswith(self.others(name)))]
        if len({tuple(cell.source for cell in f.cells if cell.source) for f in tried}) > 1:
            fault = f"More than one notebook fits: {' and '.join(map(str, tried))}."
            return None, f"{fault} Move away all but one, or use --latest."
        if tried:
            return replace(tried[0], cells=_modules(strays) + tried[0].cells), ""
        # Last week's notebook under this week's name is a slip, not an empty hand.
        misnamed = [f for f in files if f.assignment not in ("", name) and str(f).startswith(name)]
        if held := ", ".join(map(str, (misnamed + strays)[:5])):
            return None, f"No notebook fits, but the folder holds {held}."
        if name in self.unplaced:
            return None, "No notebook is here, but one in unplaced/ may be this student's."
        if any(name in own for own in self.anonymous.values()):
            return None, "No notebook is here, but an anonymous one may be this student's."
        return None, NOTHING


def _modules(files: list[File]) -> list[Cell]:
    """Return cells that write a student's modules beside the notebook, each in its last version."""
    named = ((MODULE.fullmatch(file.parts[-1]), file.content) for file in files)
    found = sorted((int(m[2] or 0), int(m[3] or 0), m[1], content) for m, content in named if m)
    texts = {name: content.decode("utf-8-sig", "replace") for *_, name, content in found}
    return [Cell("", True, f"%%writefile {name}.py\n{text}\n#") for name, text in texts.items()]
