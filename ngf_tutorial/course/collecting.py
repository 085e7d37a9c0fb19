"""Sort a Canvas or Moodle download, or a plain folder, into submitted/STUDENT/."""

import hashlib
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from .cells import Assignment, read_cells, recognise
from .roster import Sender, identify
from .storage import add_file, file_name, recall, remember
from .uploads import Upload, read_uploads

# lastfirst_LATE_12345_67890_name.ipynb, with the user's id and then the file's.
CANVAS = re.compile(r"(?P<name>[^ ]*?)_(?P<late>(?i:late)_)?(?P<user>\d+)_(\d+_.|text\.|link\.)")
# First Last_101_assignsubmission_file, whose number changes with the assignment.
MOODLE = re.compile(r"(?P<name>.+)_(?P<number>\d+)_assignsubmission_")


@dataclass(frozen=True)
class Delivery:
    """An upload, with its sender and its assignment where those can be told."""

    upload: Upload
    sender: Sender | None
    is_late: bool
    assignment: str

    @property
    def digest(self) -> str:
        """What the file is known by when the same download is collected again."""
        return hashlib.sha256(self.upload.content).hexdigest()


def collect(course: Path, download: Path, assignments: Mapping[str, Assignment]) -> None:
    """Copy each file to its student's folder, or to unplaced/, and report what needs a person."""
    if course.resolve().is_relative_to(download.resolve()):
        raise ValueError(f"{download} holds the course itself. Name the download alone.")
    deliveries = _deliveries(read_uploads(download), assignments)
    found = Counter(delivery.assignment for delivery in deliveries if delivery.assignment)
    if not found:
        raise ValueError(
            f"None of the {len(deliveries)} files in {download} is a notebook of "
            f"{', '.join(assignments)}. Nothing was collected."
        )
    # Whatever else was handed in was most likely meant for the same assignment as the rest.
    likely = next((name for name in found if 2 * found[name] > found.total()), "")
    students = identify(course, {delivery.sender for delivery in deliveries if delivery.sender})
    with_notebook = {delivery.sender for delivery in deliveries if delivery.assignment}
    # Canvas and Moodle give one assignment at a time, but a plain folder may hold any.
    slipped = {s for s in with_notebook if likely and s and s.known_to != "folder"}
    slipped -= {delivery.sender for delivery in deliveries if delivery.assignment == likely}

    new, old, remarks = Counter[str](), 0, []
    for delivery in deliveries:
        student = students[delivery.sender] if delivery.sender else ""
        if not student:
            path = _set_aside(course, delivery)
            cause = "two students have this name" if delivery.sender else "its name does not say"
            remark = f"Whose is {path}? ({cause.capitalize()}.) Move it to submitted/STUDENT/."
        elif delivery.assignment and delivery.sender in slipped:
            path = _place(course, student, delivery, likely)
            remark = f"{path} is a notebook of {delivery.assignment}. Ask for the right one."
        elif delivery.assignment:
            path = _place(course, student, delivery, delivery.assignment)
            new[delivery.assignment] += path is not None
            is_second = path is not None and path.stem != delivery.assignment
            remark = f"{path} is a second version. Move away all but one." if is_second else ""
        elif delivery.sender in with_notebook and not _looks_like_notebook(delivery.upload):
            remarks.append(f"Left out {delivery.upload}, which came with a notebook.")
            continue
        else:
            path = _place(course, student, delivery, likely)
            remark = f"{path} is not a notebook of any assignment. Open it and see."
        old += path is None
        if path and remark:
            remarks.append(remark)

    for name, count in new.items():
        print(f"New notebooks of {name}: {count}.")
    if old:
        print(f"Files that had been collected before: {old}.")
    if late := sorted({students[d.sender] for d in deliveries if d.is_late and d.sender}):
        print(f"Late: {', '.join(late)}.")
    for remark in remarks:
        print(f"  - {remark}")


def _deliveries(uploads: list[Upload], assignments: Mapping[str, Assignment]) -> list[Delivery]:
    names = [recognise(read_cells(u.content), u.parts[-1], assignments) for u in uploads]
    labels = [_label(upload) for upload in uploads]
    if not any(sender for sender, _ in labels):
        notebooks = [upload for upload, name in zip(uploads, names, strict=True) if name]
        depth = _wrapping(notebooks, assignments)
        labels = [(_plain_sender(upload.parts[depth:], assignments), False) for upload in uploads]
    return [
        Delivery(upload, sender, is_late, name)
        for upload, (sender, is_late), name in zip(uploads, labels, names, strict=True)
    ]


def _label(upload: Upload) -> tuple[Sender | None, bool]:
    """Return the sender that Canvas or Moodle has written into the path, and whether it is late."""
    for part in upload.parts:
        if match := MOODLE.match(part):
            return Sender("moodle", match["name"], match["name"], match["number"]), False
        # A folder is never Canvas's label, and a name in a plain folder may start with a date.
        if "." in part and (match := CANVAS.match(part)) and len(match["user"]) > 2:
            return Sender("canvas", match["user"], match["name"]), bool(match["late"])
    return None, False


def _wrapping(notebooks: list[Upload], assignments: Mapping[str, Assignment]) -> int:
    """Count the outer folders that all the notebooks share, above those that name students."""
    depth = 0
    while len({upload.parts[: depth + 1] for upload in notebooks}) == 1:
        below = [_plain_sender(upload.parts[depth + 1 :], assignments) for upload in notebooks]
        in_folders = all(len(upload.parts) > depth + 2 for upload in notebooks)
        if not all(below) or not (len(set(below)) > 1 or in_folders):
            break
        depth += 1
    # One student's own subfolders look just like a wrapping, and are the likelier.
    return depth if len({upload.parts[: depth + 1] for upload in notebooks}) > 1 else 0


def _plain_sender(parts: tuple[str, ...], assignments: Mapping[str, Assignment]) -> Sender | None:
    """Read the student from STUDENT/anything, STUDENT.zip, or STUDENT_01_kalman.ipynb."""
    if len(parts) > 1:
        name = re.sub(r"(?i)\.zip$", "", parts[0])
    else:
        stem = "".join(parts).partition(".ipynb")[0]
        rests = [stem.replace(name, "") for name in assignments if name in stem]
        name = re.sub(r"(?i)copy of|\bcopy\b|\(\d+\)", "", "".join(rests[:1])).strip(" _-")
    return Sender("folder", name, name) if name and name not in assignments else None


def _looks_like_notebook(upload: Upload) -> bool:
    return ".ipynb" in upload.parts[-1].lower()


def _place(course: Path, student: str, delivery: Delivery, assignment: str) -> Path | None:
    """Add the file to the student's folder, unless it is there or a person has taken it out."""
    folder = course / "submitted" / student
    if not folder.resolve().parent == (course / "submitted").resolve() and not folder.is_symlink():
        raise ValueError(f"{student!r} in students.csv is not the name of a folder. Mend it.")
    record = recall(course, "collected", student)
    seen = record.setdefault(assignment, {})
    siblings = [path for path in folder.glob("*") if path.name.startswith(assignment)]
    is_there = any(p.is_file() and p.read_bytes() == delivery.upload.content for p in siblings)
    path = None
    if not (is_there or (delivery.digest in seen and siblings)):
        other = f"{assignment} - {delivery.upload.parts[-1]}".removeprefix(" - ")
        is_known = assignment and assignment == delivery.assignment
        name = f"{assignment}.ipynb" if is_known else file_name(other)
        path = add_file(folder / name, delivery.upload.content)
    # Work that came on time is not made late by being sent again.
    seen.setdefault(delivery.digest, {"late": delivery.is_late, "from": str(delivery.upload)})
    remember(course, record, "collected", student)
    return path


def _set_aside(course: Path, delivery: Delivery) -> Path | None:
    """Add the file to unplaced/, once: a person will move it from there."""
    record = recall(course, "unplaced")
    key = f"{delivery.digest} {delivery.upload}"
    if key in record:
        return None
    name = file_name(" - ".join(delivery.upload.parts))
    path = add_file(course / "unplaced" / name, delivery.upload.content)
    remember(course, record | {key: path.name}, "unplaced")
    return path
