"""Sort a course system's download, or a plain folder, into submitted/STUDENT/."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from glob import escape
from pathlib import Path

from .cells import Assignments
from .finding import File, examined
from .roster import Sender, identify, read_roster, same_name, student_folders
from .storage import add_file, file_name, recall, remember
from .systems import RECEIPT, Label, labels_of, participants
from .uploads import read_uploads


@dataclass(frozen=True, eq=False)
class Delivery(File):
    """A file in a download, with its sender if that can be told."""

    sender: Sender | None
    label: Label


def collect(course: Path, download: Path, assignments: Assignments) -> None:
    """Copy each file to its student's folder, or to unplaced/, and report what needs a person."""
    if course.resolve().is_relative_to(download.resolve()):
        raise ValueError(f"{download} holds the course itself. Name the download alone.")
    deliveries = _deliveries(course, download, assignments)
    likely, before = _meant_for(deliveries, download, list(assignments)), student_folders(course)
    senders = {delivery.sender for delivery in deliveries if delivery.sender}
    students = identify(course, senders.union(_earlier_participants(course, senders, likely)))
    with_notebook = {delivery.sender for delivery in deliveries if delivery.assignment}
    with_likely = {delivery.sender for delivery in deliveries if delivery.assignment == likely}

    new, old, remarks = Counter[str](), 0, []
    for delivery in deliveries:
        student, remark = students[delivery.sender] if delivery.sender else "", ""
        # A course system gives one assignment at a time, but a plain folder may hold any.
        is_other = delivery.assignment not in ("", likely) and delivery.label.system != "folder"
        is_extra = not (delivery.assignment or ".ipynb" in delivery.parts[-1].lower())
        if not student:
            path = _set_aside(course, delivery)
            cause = "two students have this name" if delivery.sender else "its name does not say"
            remark = f"Whose is {path}? ({cause.capitalize()}.) Move it to submitted/STUDENT/."
        elif likely and str(delivery).endswith(".py") and delivery.sender in with_likely:
            is_prefixed = delivery.label.file.endswith(".py")  # by the system, and not in a zip
            module = file_name(delivery.label.file if is_prefixed else delivery.parts[-1])
            path = _place(course, student, delivery, likely, f"{likely} modules/{module}")
        elif delivery.sender in (with_likely if is_other else with_notebook if is_extra else ()):
            remarks.append(f"Left out {delivery}, which came with a notebook.")
            continue
        elif (own := delivery.assignment) and not is_other:
            path = _place(course, student, delivery, own, f"{own}.ipynb")
            new[own] += path is not None
            if path and path.stem != own:
                remark = f"{path} is a second version. Move away all but one, or grade --latest."
            elif delivery.label.system == "canvas" and not same_name(student, delivery.label.name):
                remark = f"{path} is from {delivery.label.name}. List any group in groups.csv."
        else:
            name = file_name(f"{likely} - {delivery.parts[-1]}".removeprefix(" - "))
            path = _place(course, student, delivery, likely, name)
            remark = f"{path} is not a notebook of any assignment. Open it and see."
            if is_other:
                remark = f"{path} is a notebook of {delivery.assignment}. Ask for the right one."
        old += path is None
        if path and remark:
            remarks.append(remark)

    for name, count in new.items():
        print(f"New notebooks of {name}: {count}.")
    if old:
        print(f"Files that had been collected before: {old}.")
    if added := [folder.name for folder in student_folders(course) if folder not in before]:
        print(f"New students, each with a new folder: {', '.join(added)}.")
    if late := sorted({students[d.sender] for d in deliveries if d.label.is_late and d.sender}):
        print(f"Late: {', '.join(late)}.")
    for remark in remarks:
        print(f"  - {remark}")


def _meant_for(deliveries: list[Delivery], download: Path, names: list[str]) -> str:
    """Return the assignment that most senders have worked on. A plain folder need have none."""
    notebooks = [delivery for delivery in deliveries if delivery.assignment]
    if not notebooks:
        raise ValueError(
            f"None of the {len(deliveries)} files in {download} is a notebook of "
            f"{', '.join(names)}. Nothing was collected."
        )
    tried = [delivery for delivery in notebooks if delivery.was_tried] or notebooks
    found = Counter(name for name, _ in {(d.assignment, d.sender or str(d)) for d in tried})
    if all(delivery.label.system == "folder" for delivery in notebooks):
        return next((name for name in found if 2 * found[name] > found.total()), "")
    commonest = sorted(name for name in found if found[name] == max(found.values()))
    if len(commonest) > 1:
        raise ValueError(
            f"{download} may be for {' or '.join(commonest)}. Nothing was collected: say which, "
            "with --only."
        )
    return commonest[0]


def _earlier_participants(course: Path, senders: set[Sender], assignment: str) -> Iterator[Sender]:
    """Yield Moodle's senders under their earlier numbers: another number is another person."""
    folders = {sender.key: name for sender, name in read_roster(course).items()}
    for sender in (sender for sender in senders if sender.number and folders.get(sender.key)):
        for number in participants(course, folders[sender.key], assignment):
            yield replace(sender, number=number)


def _deliveries(course: Path, download: Path, assignments: Assignments) -> list[Delivery]:
    files = [examined(upload, assignments) for upload in read_uploads(download)]
    canvas_ids = {sender.known_as for sender in read_roster(course) if sender.known_to == "canvas"}
    labels, deliveries = labels_of(files, canvas_ids), []
    is_plain, depth = not any(labels), _wrapping([f for f in files if f.assignment], assignments)
    for file, own in zip(files, labels, strict=True):
        for label in [] if RECEIPT.search(str(file)) else own or [Label("folder")]:
            sender = _plain_sender(file.parts[depth:], assignments) if is_plain else None
            if own:
                names = label.user or label.name, label.name or label.user
                sender = Sender(label.system, *names, label.number * (label.system == "moodle"))
            deliveries.append(Delivery(**vars(file), sender=sender, label=label))
    return deliveries


def _wrapping(notebooks: list[File], assignments: Assignments) -> int:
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


def _plain_sender(parts: tuple[str, ...], assignments: Assignments) -> Sender | None:
    """Read the student from STUDENT/anything, STUDENT.zip, or STUDENT_01_kalman.ipynb."""
    if len(parts) > 1:
        name = re.sub(r"(?i)\.zip$", "", parts[0])
    else:
        stem = "".join(parts).partition(".ipynb")[0]
        rests = [stem.replace(name, "") for name in assignments if name in stem]
        name = re.sub(r"(?i)copy of|\bcopy\b|\(\d+\)", "", "".join(rests[:1])).strip(" _-")
    return Sender("folder", name, name) if name and name not in assignments else None


def _place(
    course: Path, student: str, delivery: Delivery, assignment: str, name: str
) -> Path | None:
    """Add the file to the student's folder, unless it is there or a person has taken it out."""
    folder = course / "submitted" / student
    if not folder.resolve().parent == (course / "submitted").resolve() and not folder.is_symlink():
        raise ValueError(f"{student!r} in students.csv is not the name of a folder. Mend it.")
    record = recall(course, "collected", student)
    seen = record.setdefault(assignment, {})
    siblings = list((folder / name).parent.glob("*" if "/" in name else f"{escape(assignment)}*"))
    is_there = any(p.is_file() and p.read_bytes() == delivery.content for p in siblings)
    path = None
    if not (is_there or (delivery.digest in seen and siblings)):
        path = add_file(folder / name, delivery.content)
    # Work that came on time is not made late by being sent again.
    label = delivery.label
    arrival = {"late": label.is_late, "time": label.time, "is_judged": label.system == "canvas"}
    seen.setdefault(delivery.digest, arrival | {"from": str(delivery)})
    remember(course, record, "collected", student)
    return path


def _set_aside(course: Path, delivery: Delivery) -> Path | None:
    """Add the file to unplaced/, once: a person will move it from there."""
    record = recall(course, "unplaced")
    key = f"{delivery.digest} {delivery}"
    if key in record:
        return None
    name = file_name(" - ".join(delivery.parts))
    path = add_file(course / "unplaced" / name, delivery.content)
    remember(course, record | {key: path.name}, "unplaced")
    return path
