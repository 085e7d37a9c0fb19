"""Fill in a gradebook that was exported from a course system, ready to import."""

import re
from collections import Counter
from pathlib import Path

import pandas as pd

from ..reading.dates import read_dates
from ..reading.tables import Table, is_missing, is_number, plain, read_table
from .ledger import Submission, held_back
from .roster import read_roster, same_name
from .storage import decimal_mark, recall, remember, write_csv
from .systems import HEADINGS, LOGIN, MAXIMUM, NAMES, NOT_A_MARK, participants
from .uploads import printable

FILLED = "gradebook-to-import.csv"
NO_MAXIMUM = "the gradebook gives no maximum, so the mark would go in unscaled"
TWO_ADDRESSES = "another worksheet gave this folder another address, so it may hold two people"


class Gradebook:
    """An export, with the column of each assignment and the row of each student."""

    def __init__(
        self, course: Path, export: Path, found: list[Submission], columns: dict[str, str]
    ) -> None:
        if export.resolve() == (course / FILLED).resolve():
            raise ValueError(f"{export} is what this command writes. Name a fresh export.")
        self.course, self.table = course, _read_export(export)
        self.cells = cells = self.table.cells.copy()
        self.named = cells.rename(columns=plain)
        self.decimal_mark = decimal_mark(cells, self.table.separator)
        self.assignments = list(dict.fromkeys(each.assignment for each in found))
        self.numbers: list[str] = []  # Moodle's participants, if this is a grading worksheet
        if {"identifier", "grade"} <= set(self.named.columns):
            self.numbers = [text.split()[-1] if text else "" for text in self.named["identifier"]]
            columns = columns or {self._worksheets_assignment(found): "Grade"}
        among = [name for name in self.assignments if name in columns or not self.numbers]
        self.places = _columns(list(cells.columns), among, columns)
        own = [each for each in found if each.assignment in self.places]
        numbered = {s.student: [self.numbers.index(n) for n in self._numbers_of(s)] for s in own}
        self.rows, self.remarks = _rows(course, cells, numbered)
        for each in (each for each in own if self.numbers and each.student in self.rows):
            self._note_participant(each)

    def _numbers_of(self, each: Submission) -> set[str]:
        """Return the worksheet's numbers under which this submission came."""
        return set(participants(self.course, each.student, each.assignment)) & set(self.numbers)

    def _worksheets_assignment(self, found: list[Submission]) -> str:
        fits = {s.assignment for s in found if self._numbers_of(s)} or set(self.assignments)
        if len(fits) > 1:
            raise ValueError(f"This worksheet may be for {' or '.join(sorted(fits))}. Give --only.")
        return fits.pop()

    def _note_participant(self, each: Submission) -> None:
        """Keep what only a worksheet tells: a member's number, an address, the time of hand-in."""
        line = self.named.iloc[self.rows[each.student]]
        times = read_dates([line.get("last modified (submission)") or "-"])
        is_dated = len(times) == 1 and isinstance(times[0][0], pd.Timestamp)
        is_late = bool(re.search(r"\blate\b", line.get("status", "")))
        arrival = {"time": times[0][0].isoformat() if is_dated else "", "late": is_late}
        record = {"number": self.numbers[self.rows[each.student]], "arrival": arrival}
        record["address"] = line.get("email address", "")
        remember(self.course, record, "worksheet", each.assignment, each.student)

    def maximum(self, each: Submission) -> float:
        """Return what the student's cell is out of, or NaN."""
        j = self.places[each.assignment]
        if "maximum grade" in self.named.columns:
            return self.table.numbers(self.named["maximum grade"]).iloc[self.rows[each.student]]
        if stated := MAXIMUM.search(self.cells.columns[j]):
            return float(stated[1].replace(",", "."))
        is_possible = (self.cells.map(plain) == "points possible").any(axis="columns")
        return self.table.numbers(self.cells.iloc[:, j])[is_possible].max()

    def fill(self, found: list[Submission], *, confirm: bool) -> None:
        """Write a copy of the export with the certain marks in it, and report the others."""
        cells, remarks, target = self.cells, self.remarks, self.course / FILLED
        worksheets = [path.name for path in (self.course / ".records/worksheet").glob("*")]
        for each in (s for s in found if s.assignment in self.places and s.total["mark"]):
            if each.student not in self.rows:
                remarks.append(
                    f"{each.student}, {each.assignment}: {each.total['mark']} has no row."
                )
            elif float(each.total["mark"]) and not self.maximum(each) > 0:
                each.doubts.append(NO_MAXIMUM)
            records = (recall(self.course, "worksheet", name, each.student) for name in worksheets)
            if len({record.get("address", "").casefold() for record in records} - {""}) > 1:
                each.doubts.append(TWO_ADDRESSES)
        held = held_back(self.course, found, confirm=confirm)
        for assignment in self.assignments:
            if assignment in self.places:
                own = [s for s in found if s.assignment == assignment and s.student in self.rows]
                count = sum(self._put(each) for each in own if each not in held)
                heading = cells.columns[self.places[assignment]]
                print(f"Filled in {count} marks of {assignment} under {heading!r}.")
            elif not self.numbers:
                remarks.append(f'No column for {assignment}. Add --column "{assignment}=HEADING".')
        lines = [list(cells.columns), *cells.to_numpy().tolist()]
        is_quoted = any("Total Pts" in heading for heading in cells.columns)  # as Blackboard needs
        write_csv(target, lines, self.table.separator, is_quoted=is_quoted)
        for remark in dict.fromkeys(remarks):
            print(f"  - {printable(remark)}")
        print(f"Wrote {target}.")

    def _put(self, each: Submission) -> bool:
        i, j, total = self.rows[each.student], self.places[each.assignment], each.total
        old, who = str(self.cells.iat[i, j]), f"{each.student}, {each.assignment}"
        if not total["mark"]:
            self.remarks.append(f"{who}: not filled in, as it is not fully marked.")
            return False
        if old == "N/A" or not (is_missing(old) or is_number(old)):
            self.remarks.append(f"{who}: kept {old!r}, and did not give {total['mark']}.")
            return False
        possible = self.maximum(each)
        scale = possible / float(total["out_of"]) if possible > 0 else 1
        mark = round(float(total["mark"]) * scale, 2)
        if is_number(old) and self.table.numbers(self.table.cells.iloc[:, j]).iloc[i] != mark:
            self.remarks.append(f"{who}: {mark:g} replaces {old}.")
        if scale != 1:
            self.remarks.append(
                f"{each.assignment}: scaled from {total['out_of']} to {possible:g}."
            )
        if self.numbers and mark > possible:
            self.remarks.append(f"{who}: Moodle will skip {mark:g}, which is over its maximum.")
        self.cells.iat[i, j] = f"{mark:g}".replace(".", self.decimal_mark)
        return True


def _read_export(path: Path) -> Table:
    """Find the headings by a name that a system gives. In other languages, guess them."""
    for headings in HEADINGS:
        table = read_table(path, headings)
        if set(map(plain, headings)) <= set(map(plain, table.cells.columns)):
            break
    return table


def _columns(headings: list[str], assignments: list[str], chosen: dict[str, str]) -> dict[str, int]:
    """Find each assignment's column: the one chosen, or headed by its name or "Assignment 2"."""
    if unknown := [name for name in chosen if name not in assignments]:
        raise ValueError(
            f"There are no marks of {unknown[0]}. Choose from {', '.join(assignments)}."
        )
    usable = {j: plain(text) for j, text in enumerate(headings) if not NOT_A_MARK.search(text)}
    places, choice = {}, f"The headings are: {'; '.join(headings)}."
    for name in assignments:
        titles = [chosen.get(name, name)]
        if name not in chosen and (number := re.match(r"0*(\d+)", name)):
            titles += [f"assignment {number[1]}", f"assignment {number[0]}"]
        pattern = "|".join(rf"(?<!\w){re.escape(plain(title))}(?!\w|\.\d)" for title in titles)
        fits = [j for j in usable if usable[j] == plain(titles[0])]
        fits = fits or [j for j in usable if re.search(pattern, usable[j])]
        if len(fits) == 1:
            places[name] = fits[0]
        elif name in chosen:
            raise ValueError(f"{len(fits)} columns fit {chosen[name]!r}. {choice}")
    if not places or len(set(places.values())) < len(places):
        raise ValueError(
            "Cannot tell which column is for which assignment. Name them, as in "
            f'--column "{assignments[0]}=HEADING". {choice}'
        )
    return places


def _rows(
    course: Path, cells: pd.DataFrame, numbered: dict[str, list[int]]
) -> tuple[dict[str, int], list[str]]:
    """Find each student's row: by the system's number, or an address or login, or a name."""
    roster = read_roster(course)
    lines = cells.to_numpy().tolist()
    headings = [plain(heading) for heading in cells.columns]
    is_canvas = "id" in headings
    canvas_ids = [line[headings.index("id")] if is_canvas else "" for line in lines]
    naming = [j for j, text in enumerate(headings) if text in NAMES]
    naming = naming or ([0] if is_canvas else [0, 1])  # in another language
    names = [" ".join(line[j] for j in naming) for line in lines]
    ours = cells.loc[:, [bool(LOGIN.search(heading)) for heading in headings]]
    logins = [{text.casefold().removeprefix("#") for text in line} for line in ours.to_numpy()]
    logins = [own | {address.partition("@")[0] for address in own} for own in logins]

    fits = {}
    for student, by_number in numbered.items():
        senders = [sender for sender, folder in roster.items() if folder == student]
        ids = {sender.known_as for sender in senders if sender.known_to == "canvas" and is_canvas}
        named = [sender for sender in senders if sender.known_to not in ("canvas", "brightspace")]
        aliases = {student, *(sender.known_as for sender in named)}
        by_id = [i for i, number in enumerate(canvas_ids) if number in ids]
        by_label = [i for i, own in enumerate(logins) if own & set(map(str.casefold, aliases))]
        by_spelling = [i for i, name in enumerate(names) if plain(name) in map(plain, aliases)]
        by_name = [i for i, name in enumerate(names) if any(same_name(name, a) for a in aliases)]
        fits[student] = by_number or (by_id if ids else by_label or by_spelling or by_name)

    claims = Counter(found[0] for found in fits.values() if len(found) == 1)
    rows, remarks = {}, []
    for student, found in fits.items():
        if len(found) != 1:
            remarks.append(f"{student}: not filled in, as {len(found)} rows fit.")
        elif claims[found[0]] > 1:
            remarks.append(f"{student}: not filled in, as another folder fits {names[found[0]]}.")
        else:
            rows[student] = found[0]
    is_person = [bool(number) or not is_canvas for number in canvas_ids]
    if others := [name for i, name in enumerate(names) if is_person[i] and i not in claims]:
        remarks.append(f"Left as they were, with no marks here: {'; '.join(others)}.")
    return rows, remarks
