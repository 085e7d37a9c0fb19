"""How each course system names the files in a download, and heads its gradebook.

A system is a pattern for a file's path. Its groups say who sent the file: ``user`` is the same
every week, and ``number`` belongs to one assignment. ``file`` is the student's own name for it.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any

from .storage import recall
from .uploads import Upload

_TIME = r"(?P<time>\d{4}(?:-\d\d){5})"
_CANVAS_FILE = r"(?:(?P<number>[1-9]\d*)_(?P<file>[^/]*\.[^/]*)|(?:text|link)\.html)"
_CANVAS_USER = r"(?!20\d\d_[01]\d_[0-3]\d_)(?P<user>[1-9]\d*)"  # which is not a date
PATTERNS = {
    "anonymous": rf"(?P<late>LATE_)?(?P<user>anon_[^\W_]+)_{_CANVAS_FILE}",
    "moodle": r"(?P<name>[^/]+)_(?P<number>\d+)_assignsubmission_(?:file_?)?(?P<file>[^/]*)",
    "blackboard": rf"(?P<number>[^/]+_(?P<user>[^/_]+))_attempt_{_TIME}(?:_(?P<file>[^/]+)|\.txt)",
    "brightspace": r"(?P<user>\d+)-\d+ - (?P<name>[^/]+) - (?P<time>\w+ \d+, \d{4} \d+ [AP]M)",
    "gradescope": r"assignment_\d+_export/(?P<number>submission_\d+)",
    "github": r"(?P<slug>[^/]+)-submissions/(?P=slug)-(?P<user>[^/]+)",
    "canvas": rf"(?P<name>[^ /]*?)_(?P<late>(?i:late)_)?{_CANVAS_USER}_{_CANVAS_FILE}",
}
TIME_FORMATS = {"blackboard": "%Y-%m-%d-%H-%M-%S", "brightspace": "%b %d, %Y %I%M %p"}
# What a system adds to a download, which is no student's work.
RECEIPT = re.compile(rf"(^|/)(submission_metadata\.yml|.*_attempt_{_TIME}\.txt)$|^index\.html$")
# A file's path in the zip of feedback. Canvas shows it under the name of the student's own file.
FEEDBACK = {
    "canvas": "feedback_{user}_{number}_feedback{suffix}",
    "anonymous": "{user}_{number}_feedback{suffix}",
    "moodle": "feedback_{number}_assignsubmission_file/feedback.html",
}

# In a gradebook: headings that show which row holds the headings, and columns of names or logins.
HEADINGS = [["Student", "ID"], ["Identifier"], ["First name"], ["Email address"], ["Username"]]
NAMES = ["student", "full name", "first name", "last name", "surname", "firstname", "lastname"]
LOGIN = re.compile(r"\bid\b|definedid|mail|user|login")
MAXIMUM = re.compile(r"(?:Total Pts: (?:up to )?|MaxPoints:)(\d+(?:[.,]\d+)?)")
# Moodle can export one assignment in several forms, but imports only the mark itself.
NOT_A_MARK = re.compile(r"\((percentage|letter|feedback)\)$", re.IGNORECASE)


@dataclass(frozen=True)
class Label:
    """What a path says about a file. ``time`` is in ISO's form, or empty."""

    system: str
    user: str = ""
    name: str = ""
    number: str = ""
    file: str = ""
    time: str = ""
    is_late: bool = False


def label_of(path: str, canvas_ids: Collection[str] = ()) -> Label | None:
    """Return what the first system that fits has written into a path."""
    for system, pattern in PATTERNS.items():
        if match := re.search(rf"(?:^|/){pattern}(?:/|$)", path):
            found = defaultdict(str, match.groupdict(""))
            time = re.sub(r" (\d{3} [AP]M)", r" 0\1", found["time"])
            time = time and datetime.strptime(time, TIME_FORMATS[system]).isoformat()
            user, name, number, file = (found[key] for key in ["user", "name", "number", "file"])
            # The name of a group, such as team_101, may itself end in a number.
            later = re.match(r"(\d+)_(.+)", file) if system == "canvas" else None
            if later and user not in canvas_ids and number in canvas_ids:
                name, user, (number, file) = f"{name}_{user}", number, later.groups()
            return Label(system, user, name, number, file, time, bool(found["late"]))
    return None


def labels_of(uploads: Sequence[Upload], canvas_ids: Collection[str]) -> list[list[Label]]:
    """Return each file's senders, of which a group's has several and a plain folder's none."""
    labels = [label_of("/".join(upload.parts), canvas_ids) for upload in uploads]
    canvas = {(each.user, each.name) for each in labels if each and each.system == "canvas"}
    if len(dict(canvas)) < len(canvas):  # One id for two names is a date, or a course's code.
        return [[] for _ in uploads]
    people = {(each.name, each.number) for each in labels if each and each.system == "moodle"}
    names = {name for name, _ in people}
    is_blind = names == {"Participant"} or (len(people) > len(names) == 1 and " " not in min(names))
    listed = [entry for file in uploads if RECEIPT.search(str(file)) for entry in _register(file)]

    def senders(label: Label | None) -> list[Label]:
        if label and label.system == "moodle" and is_blind:
            return [replace(label, system="anonymous", user=f"Participant {label.number}", name="")]
        if label and (entries := [entry for entry in listed if entry.number == label.number]):
            return [replace(e, file=label.file, time=label.time or e.time) for e in entries]
        return [label] if label and (label.user or label.name) else []

    return list(map(senders, labels))


def _register(upload: Upload) -> Iterator[Label]:
    """Yield the senders whom a system's own file lists."""
    if upload.parts[-1].endswith(".yml"):
        import yaml  # type: ignore[import-untyped, unused-ignore]

        try:
            for number, entry in yaml.load(upload.content, yaml.BaseLoader).items():
                time = re.sub(r"\.\d+ ?| (?=[Z+-])", "", entry.get(":created_at", ""))
                for person in entry[":submitters"]:
                    user = person.get(":email") or person[":sid"]
                    yield Label("gradescope", user, person[":name"], number, time=time)
        except yaml.YAMLError, AttributeError, KeyError, TypeError:
            raise ValueError(f"Cannot read the students in {upload}. Download it again.") from None
    # Blackboard's receipt has the username whole, where a file's name runs it into the title.
    elif match := re.search(r"Name: (.*) \((.+)\)", upload.content.decode(errors="replace")):
        yield Label("blackboard", match[2], match[1], upload.parts[-1].rpartition("_attempt_")[0])


def collected(course: Path, student: str, assignment: str) -> dict[str, dict[str, Any]]:
    """Return what collect noted of each file, earliest first: by time, file id, or collection."""

    def sent(item: tuple[str, dict[str, Any]]) -> tuple[str, int]:
        label = label_of(item[1]["from"]) or Label("folder")
        return item[1].get("time", ""), int(label.number or 0) if label.system == "canvas" else 0

    return dict(sorted(recall(course, "collected", student).get(assignment, {}).items(), key=sent))


def participants(course: Path, student: str, assignment: str) -> list[str]:
    """Return the numbers under which Moodle has sent a student's own work."""
    labels = (label_of(file["from"]) for file in collected(course, student, assignment).values())
    return [label.number for label in labels if label and label.system == "moodle"]
