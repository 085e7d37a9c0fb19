"""The instructor's two optional tables: groups.csv and deadlines.csv."""

import math
import re
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any
from unicodedata import normalize

import pandas as pd

from ..reading.dates import read_dates
from ..reading.tables import plain
from . import marks
from .marks import Row
from .storage import read_columns, recall

COST = re.compile(r"(-?\d+([.,]\d+)?)?")
UNDECIDED = "Give its penalty under manual, or a rule in deadlines.csv."


def _read(path: Path, needed: list[str], optional: list[str], rows: list[Row]) -> list[Any]:
    lines = read_columns(path, needed, optional)[needed + optional].to_dict("records")
    known = {row["assignment"] for row in rows} | {p.stem for p in path.parent.glob("release/*")}
    for name in {line["assignment"] for line in lines} - known:
        print(f"  - {path.name} names {name!r}, which has no marks. Check its spelling.")
    return lines


def _folder(name: str, students: set[str]) -> str:
    return next((s for s in sorted(students) if plain(s) == plain(name)), name)


def with_groups(course: Path, rows: list[Row]) -> list[Row]:
    """Give each member of a group the rows of its one hand-in. ``source`` names that folder."""
    students = {row["student"] for row in rows}
    groups: dict[tuple[str, str], list[str]] = {}
    for line in _read(course / "groups.csv", ["assignment", "group", "student"], [], rows):
        key = line["assignment"], _folder(plain(line["group"]), students)
        groups.setdefault(key, []).append(_folder(line["student"], students))
    rows = [row | {"source": row["student"]} for row in rows]
    for (assignment, group), members in groups.items():
        own = {name: marks.select(rows, name, assignment) for name in [group, *members]}
        holders = [name for name in own if not marks.is_nothing(own[name])]
        for member in sorted(set(members) - set(holders)) if len(holders) == 1 else ():
            kept = [row for row in own[member] if not float(row["out_of"])]  # their own adjustments
            shared = [r for r in own[holders[0]] if float(r["out_of"]) or r["question"] == "late"]
            by_question = {row["question"]: row | {"student": member} for row in shared + kept}
            rows = [row for row in rows if row not in own[member]] + list(by_question.values())
    folders = {group for _, group in groups} - {m for members in groups.values() for m in members}
    return [row for row in rows if row["student"] not in folders]


@dataclass(frozen=True)
class Deadline:
    """When work is due, and the marks that late work loses: once, and for each day begun."""

    due: datetime
    penalty: float | None
    per_day: float | None
    is_extension: bool


Deadlines = dict[tuple[str, str], Deadline]


def read_deadlines(course: Path, rows: list[Row]) -> Deadlines:
    """Return each deadline by its assignment and its student, which is "" for the whole class."""
    path, students = course / "deadlines.csv", {row["student"] for row in rows}
    lines = _read(path, ["assignment", "due"], ["student", "penalty", "per_day"], rows)
    lines.sort(key=lambda line: line["student"])  # so that extensions come last
    dues, *others = read_dates([line["due"] for line in lines] or [""])
    deadlines: Deadlines = {}
    for line, due in zip(lines, dues, strict=False):
        key = line["assignment"], _folder(line["student"], students)
        costs = [normalize("NFKC", line[name]) for name in ("penalty", "per_day")]
        is_time = isinstance(due, datetime) and due is not pd.NaT and ":" in line["due"]
        if others or key in deadlines or not (is_time and all(map(COST.fullmatch, costs))):
            raise ValueError(
                f"{path} has {', '.join(filter(None, line.values()))}. Write due as "
                "2026-10-05 17:00, a penalty as a number of marks, and each deadline once."
            )
        if key[1] and key[1] not in students:
            print(f"  - {path.name} names {key[1]!r}, who has no folder. Check its spelling.")
        once, daily = (abs(float(cost.replace(",", "."))) if cost else None for cost in costs)
        if (usual := deadlines.get((key[0], ""))) and not any(costs):
            once, daily = usual.penalty, usual.per_day
        deadlines[key] = Deadline(due.to_pydatetime(), once, daily, bool(key[1]))
    return deadlines


def late_row(course: Path, own: list[Row], arrival: dict, deadlines: Deadlines) -> Row | None:
    """Return the row ``late`` of a submission that was late, or may have been."""
    student, assignment = own[0]["student"], own[0]["assignment"]
    deadline = deadlines.get((assignment, student)) or deadlines.get((assignment, ""))
    arrival = arrival | recall(course, "worksheet", assignment, student).get("arrival", {})
    days, cost = math.nan, math.nan
    if deadline and arrival.get("time"):
        # A time without a zone is on this computer's clock.
        delay = datetime.fromisoformat(arrival["time"]).astimezone() - deadline.due.astimezone()
        if (days := math.ceil(delay / timedelta(days=1))) <= 0:
            return None
        note = f"This came {days} day(s) after the deadline."
    elif arrival.get("late"):
        note = "The course system says that this was late."
    elif deadline and not (arrival.get("is_judged") or marks.is_nothing(own)):
        note, deadline = "There is a deadline, but no time of hand-in.", None
    else:
        return None
    is_known = not math.isnan(days) or not (deadline and deadline.is_extension)
    if deadline and is_known and (deadline.penalty, deadline.per_day) != (None, None):
        cost = (deadline.penalty or 0) + (deadline.per_day * days if deadline.per_day else 0)
    auto, note = ("0", f"{note} {UNDECIDED}") if math.isnan(cost) else (f"{0 - cost:g}", note)
    key = {"student": student, "assignment": assignment, "question": "late"}
    return key | {"out_of": "0", "auto": auto, "note": note}
