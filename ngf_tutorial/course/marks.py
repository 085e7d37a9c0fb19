"""The marks file: a table with a row for each student, assignment and question.

Instructors keep these files, so every later release must read them. Columns are found by name,
and the rows and columns that marking does not know are kept. A question that is out of 0
is an adjustment, such as a late penalty.
"""

import math
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from ..reading.tables import Table, plain, read_table
from .storage import add_file, as_text, decimal_mark, write_csv

Row = dict[str, str]

COLUMNS = ["student", "assignment", "question", "out_of", "auto", "manual", "note"]
NUMBERS = ["out_of", "auto", "manual"]
# Notes that later commands act on.
NOTHING = "Nothing was handed in."
KEPT = "The earlier mark was kept."
CHANGED = "The notebook has changed since you marked this."
WITHDRAWN = "This question is no longer in the master, and does not count."


@dataclass
class _Sheet:
    """All that is in the file, with our headings and numbers spelled in one way."""

    rows: list[Row] = field(default_factory=list)
    has_title: bool = False
    separator: str = ","
    decimal_mark: str = "."


def read(path: Path) -> list[Row]:
    """Return the marks, or none if there is no file. Refuse a file that could be misread."""
    return [row for row in _read_sheet(path).rows if _is_mark(row)]


def update(path: Path, new: list[Row]) -> None:
    """Add the new rows. Where a row is there already, change only the fields that are given."""
    sheet = _read_sheet(path)
    known = {_key(row): row for row in sheet.rows if _is_mark(row)}
    before = [dict(row) for row in sheet.rows]
    for row in new:
        if _key(row) not in known:
            known[_key(row)] = dict.fromkeys([*COLUMNS, "comment"], "")
            # Beside the rest of the submission, where an instructor will look for it.
            beside = [i for i, old in enumerate(sheet.rows) if _key(old)[:2] == _key(row)[:2]]
            sheet.rows.insert(max(beside, default=len(sheet.rows)) + 1, known[_key(row)])
        known[_key(row)].update(row)
    if sheet.rows != before:
        _write_sheet(path, sheet)


def write(path: Path, rows: list[Row]) -> None:
    """Replace the file with these rows."""
    _write_sheet(path, _Sheet(rows))


def select(rows: list[Row], student: str, assignment: str) -> list[Row]:
    """Return the rows of one submission."""
    return [row for row in rows if _key(row)[:2] == (student, assignment.casefold())]


def row_of(own: list[Row], question: str) -> Row | None:
    """Return one question's row among a submission's."""
    return next((row for row in own if _key(row)[2] == question), None)


def is_nothing(own: list[Row]) -> bool:
    """Tell whether a submission's rows say only that nothing was handed in."""
    return all(r["note"] == NOTHING and not r.get("manual") for r in own if float(r["out_of"]))


def choose(students: list[str], wanted: list[str]) -> list[str]:
    """Return the students with these names or parts of names, or all if none is given."""
    chosen = []
    for name in wanted:
        fits = [name] if name in students else [s for s in students if plain(name) in plain(s)]
        if len(fits) != 1:
            choice = ", ".join(fits or students)
            raise ValueError(f"{len(fits)} students fit {name!r}. Choose from {choice}.")
        chosen += fits
    return list(dict.fromkeys(chosen)) or students


def given(row: Row) -> str:
    """Return the mark that counts, or "" if there is none yet."""
    return row["manual"] or row["auto"]


def by_submission(rows: list[Row]) -> list[list[Row]]:
    """Gather the rows of each student's assignment."""
    submissions = defaultdict(list)
    for row in rows:
        submissions[_key(row)[:2]].append(row)
    return list(submissions.values())


def usual_questions(rows: list[Row], assignment: str) -> dict[str, float]:
    """Return the worth of each question in an assignment that half of the class have."""
    rows = [row for row in rows if row["assignment"].casefold() == assignment.casefold()]
    class_size, holders = len(by_submission(rows)), Counter(_key(row)[2] for row in rows)
    return {_key(r)[2]: float(r["out_of"]) for r in rows if 2 * holders[_key(r)[2]] >= class_size}


def total(own: list[Row], asked: Mapping[str, float]) -> Row:
    """Add up a submission. Its mark is empty until all that was asked has a row, with a mark."""
    gone = [worth for name, worth in asked.items() if worth and not row_of(own, name.casefold())]
    earned = [given(row) for row in own] + [""] * len(gone)
    return {
        "student": own[0]["student"],
        "assignment": own[0]["assignment"],
        "mark": f"{max(sum(map(float, earned)), 0):g}" if all(earned) else "",
        "out_of": f"{sum(float(row['out_of']) for row in own) + sum(gone):g}",
        "unmarked": str(earned.count("")),
    }


def _read_sheet(path: Path) -> _Sheet:
    if not path.exists():
        return _Sheet()
    table = read_table(path, COLUMNS[:3])
    ours = {plain(column): column for column in [*COLUMNS, "comment"]}
    names = enumerate(table.cells.columns, start=1)
    header = [ours.get(plain(name), name) or f"column {j}" for j, name in names]
    if missing := [column for column in COLUMNS if column not in header]:
        raise ValueError(f"{path} has no column {missing[0]}. It needs {', '.join(COLUMNS)}.")
    if len(set(header)) < len(header):
        raise ValueError(f"Two columns of {path} have the same heading. Rename one.")
    cells = table.cells.set_axis(header, axis="columns")
    numbers = {column: table.numbers(cells[column]) for column in NUMBERS}

    rows: dict[int, Row] = {}
    for number, texts in zip(cells.index, cells.to_numpy(), strict=True):
        row = rows[number] = dict(zip(header, texts, strict=True))
        row |= {column: unicodedata.normalize("NFC", row[column]) for column in COLUMNS[:3]}
        row["student"] = row["student"].removeprefix("'")
        if _is_mark(row):
            _check(row, {column: numbers[column][number] for column in NUMBERS}, table, number)
            row |= {column: f"{numbers[column][number]:.12g}" for column in NUMBERS if row[column]}
    _match_up({number: row for number, row in rows.items() if _is_mark(row)}, table)
    has_title = min(rows, default=2) > 2
    mark = decimal_mark(cells[NUMBERS], table.separator)
    return _Sheet(list(rows.values()), has_title, table.separator, mark)


def _check(row: Row, values: dict[str, float], table: Table, number: int) -> None:
    where, out_of = table.where(number), values["out_of"]
    if not (row["student"] and row["assignment"]):
        raise ValueError(f"{where} lacks its student or its assignment. Fill it in.")
    if not out_of >= 0:
        raise ValueError(f"{where} has no number under out_of. Give one: 0 for an adjustment.")
    if row["manual"].lstrip("-").isdigit() and row["note"].isdigit():
        raise ValueError(
            f"{where} seems to have {row['manual']},{row['note']} split over manual and note. "
            "Write it with a point."
        )
    for column in ["auto", "manual"]:
        is_possible = 0 <= values[column] <= out_of if out_of else math.isfinite(values[column])
        if row[column] and not is_possible:
            wanted = f"a number from 0 to {out_of:g}" if out_of else "a number"
            raise ValueError(
                f"{where} has the {column} mark {row[column]!r}. Give {wanted}, or leave it empty. "
                "A penalty or a bonus has a row of its own, out of 0."
            )


def _match_up(rows: dict[int, Row], table: Table) -> None:
    """Tie each adjustment to its submission, in whatever letter case, and refuse repeats."""
    marked = {_key(row)[:2] for row in rows.values() if float(row["out_of"])}
    seen = set()
    for number, row in rows.items():
        student, assignment, _ = _key(row)
        if (student, assignment) not in marked and float(given(row) or 0):
            fits = [s for s, a in marked if (plain(s), a) == (plain(student), assignment)]
            if len(fits) != 1:
                raise ValueError(
                    f"{table.where(number)} adjusts {student}, {row['assignment']}, which has no "
                    "other marks. Check the spelling of both."
                )
            row["student"] = fits[0]
        if _key(row) in seen:
            repeated = ", ".join(_key(row))
            raise ValueError(f"{table.where(number)} repeats {repeated}. Delete one of the two.")
        seen.add(_key(row))


def _write_sheet(path: Path, sheet: _Sheet) -> None:
    header = list(dict.fromkeys(name for row in sheet.rows for name in row))
    if sheet.has_title:
        copy = add_file(path.with_stem(f"{path.stem} with title"), path.read_bytes())
        print(f"The rows above the headings of {path} are kept in {copy}.")
    lines = [header]
    for row in sheet.rows:
        shown = row | {"student": as_text(row["student"])} if row["assignment"] else dict(row)
        for column in NUMBERS:
            if column in row and _is_mark(row):
                shown[column] = row[column].replace(".", sheet.decimal_mark)
        lines.append([shown.get(name, "") for name in header])
    write_csv(path, lines, sheet.separator)


def _is_mark(row: Row) -> bool:
    """Tell a mark from a row of the instructor's own, such as a sum or a remark."""
    is_sum = plain(row["student"]) in ("", "total", "totals", "sum", "mean", "average")
    names_nothing = not (row["assignment"] or row.get("question"))
    return not (names_nothing and (is_sum or not row.get("manual") or row["out_of"] != "0"))


def _key(row: Row) -> tuple[str, str, str]:
    return row["student"], row["assignment"].casefold(), row["question"].casefold()
