"""students.csv: which folder belongs to each user of a course system, from week to week."""

import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

from ..reading.tables import plain
from .storage import as_text, file_name, read_columns, write_csv
from .uploads import is_litter

COLUMNS = ["student", "known_to", "known_as"]


@dataclass(frozen=True)
class Sender:
    """Who a download says that a file is from.

    ``known_as`` is the same each week: the system's user id, or else a name. ``number`` tells
    namesakes apart within one Moodle download.
    """

    known_to: str
    known_as: str
    name: str
    number: str = ""

    @property
    def key(self) -> tuple[str, str]:
        """What students.csv is searched by."""
        words = unicodedata.normalize("NFKC", self.known_as).casefold().split()
        return self.known_to, " ".join(words)


def student_folders(course: Path) -> list[Path]:
    """Return the folders that hold submissions, one for each student."""
    paths = sorted((course / "submitted").glob("*"))
    return [path for path in paths if path.is_dir() and not is_litter(path.name)]


def read_roster(course: Path) -> dict[Sender, str]:
    """Return the student for each sender: "" if a person must choose between namesakes."""
    rows = read_columns(course / "students.csv", COLUMNS)[COLUMNS].to_numpy()
    return {Sender(plain(system), user, student): student for student, system, user in rows}


def identify(course: Path, senders: set[Sender]) -> dict[Sender, str]:
    """Return each sender's folder, or "" for namesakes, and add newcomers to students.csv."""
    roster = read_roster(course)
    known = {sender.key: student for sender, student in roster.items()}
    folders = {folder.name for folder in student_folders(course)} | set(known.values()) - {""}
    for sender in sorted(senders, key=lambda sender: (sender.key, sender.number)):
        has_namesake = len({other.number for other in senders if other.key == sender.key}) > 1
        if has_namesake:
            roster = {other: name for other, name in roster.items() if other.key != sender.key}
            student = ""
        elif sender.key in known:
            continue
        elif sender.known_to == "moodle" and (member := _after_group(sender, known)):
            student = member
        else:
            claimed = {name for key, name in known.items() if key[0] == sender.known_to}
            student = _folder_for(sender, senders, folders, claimed)
        roster[sender] = known[sender.key] = student
    if roster:
        _write_roster(course / "students.csv", roster)
    return {sender: known[sender.key] for sender in senders}


def same_name(one: str, other: str) -> bool:
    """Tell whether two names differ only as "Ab Cé", "Ce, Ab" and Canvas's "ceab_123" do."""
    first, second = _words(one), _words(other)
    return bool(first) and ("".join(first) in _turns(second) or "".join(second) in _turns(first))


def _after_group(sender: Sender, known: dict[tuple[str, str], str]) -> str:
    """Return the student whose name follows a group's, as in an older Moodle's "Team 1-A B"."""
    system, name = sender.key
    ends = [known.get((system, name[hyphen.end() :])) for hyphen in re.finditer(r"(?<=\d)-", name)]
    return next(filter(None, ends), "")


def _folder_for(sender: Sender, senders: set[Sender], folders: set[str], claimed: set[str]) -> str:
    """Choose the one folder that another system has made for this name, or else a new one."""
    has_id = sender.name != sender.known_as
    own = file_name(f"{sender.name}_{sender.known_as}" if has_id else sender.name)
    if own in folders - claimed:
        return own
    alike = [name for name in folders - claimed if same_name(name, sender.name)]
    alike = [] if sender.known_to == "anonymous" else alike
    rivals = {other.key for other in senders if same_name(other.name, sender.name)}
    if len(alike) == len(rivals) == 1:
        print(f"Took {sender.name} to be {alike[0]}. If that is wrong, edit students.csv.")
        return alike[0]
    return "" if own in claimed else own


def _write_roster(path: Path, roster: dict[Sender, str]) -> None:
    """Write the roster, keeping the columns that an instructor has added."""
    cells = read_columns(path, COLUMNS)
    theirs = cells.drop(columns=COLUMNS)
    keys = (Sender(plain(system), user, "").key for _, system, user in cells[COLUMNS].values)
    extra = dict(zip(keys, theirs.to_numpy().tolist(), strict=True))
    lines = [
        [as_text(student), sender.known_to, as_text(sender.known_as), *extra.get(sender.key, [])]
        for sender, student in roster.items()
    ]
    write_csv(path, [[*COLUMNS, *theirs.columns], *lines])


def _words(name: str) -> list[str]:
    without_id = re.sub(r"_\d+$", "", name)
    letters = unicodedata.normalize("NFKD", without_id).casefold()
    return re.findall(r"[^\W_]+", "".join(c for c in letters if not unicodedata.combining(c)))


def _turns(words: list[str]) -> set[str]:
    return {"".join(words[i:] + words[:i]) for i in range(len(words))}
