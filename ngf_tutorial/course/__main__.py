"""The course's commands, from handing out to the gradebook."""

import argparse
import io
import sys
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

from . import gradebook, marks
from .storage import recall

COMMANDS = {
    "release": "write the student copies",
    "collect": "sort a Canvas or Moodle download, or a folder, into submitted/",
    "grade": "mark the code in what has changed",
    "review": "write a page of everyone's answers to each written question",
    "total": "add up the marks, and fill in a gradebook",
    "feedback": "write a page for each student",
}
NEEDS = ["nbgrader", "latex2mathml"]


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a Windows code page lacks τ, and many names
            stream.reconfigure(errors="backslashreplace")
    options = _parse(arguments)
    needs = {"total": [], "review": NEEDS, "feedback": NEEDS}.get(options.command, NEEDS[:1])
    if missing := [name for name in needs if find_spec(name) is None]:
        sys.exit(f'This needs {missing[0]}. In a copy of the project, run: pip install ".[course]"')
    try:
        if options.command != "total":
            _use_masters(options)
        if options.command in ("grade", "total"):
            _total(options)
    except (OSError, ValueError) as error:
        sys.exit(str(error))


def _parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="python -m ngf_tutorial.course",
        description="\n".join(f"{name:<10}{job}" for name, job in COMMANDS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("command", choices=list(COMMANDS))
    add("course", type=_path, help="the folder for release/, submitted/ and marks.csv")
    add("download", type=_path, nargs="*", help="for collect: a zip or a folder")
    add("--only", nargs="*", default=[], metavar="NAME", help="assignments, such as 01_kalman")
    add("--student", nargs="*", default=[], metavar="NAME", help="folders, or parts of their names")
    add("--masters", type=_path, default="assignments", help="default: %(default)s")
    add("--timeout", type=float, default=60, help="seconds for each cell (default: %(default)s)")
    add("--again", action="store_true", help="for grade: run unchanged notebooks too")
    add("--gradebook", type=_path, metavar="CSV", help="for total: a Canvas or Moodle export")
    add("--column", nargs="+", action="extend", default=[], metavar="NAME=HEADING",
        help="the gradebook's column for an assignment")  # fmt: skip
    options = parser.parse_intermixed_args(arguments)
    if not options.timeout > 0:
        parser.error("--timeout must be a positive number of seconds")
    if bool(options.download) != (options.command == "collect"):
        parser.error("collect, and no other command, takes a download after the course's folder")
    if options.student and options.command not in ("grade", "review", "feedback"):
        parser.error("--student is for grade, review and feedback")
    if options.gradebook and options.command not in ("grade", "total"):
        parser.error("--gradebook is for total")
    if options.column and not (options.gradebook and all("=" in c for c in options.column)):
        parser.error('--column goes with --gradebook, as in --column "01_kalman=Homework 1"')
    return options


def _path(text: str) -> Path:
    return Path(text).expanduser()


def _use_masters(options: argparse.Namespace) -> None:
    """Run a command that needs the masters, and so nbgrader."""
    from .collecting import collect
    from .copies import as_assignment, read_masters, release
    from .grading import grade

    course, chosen = options.course, read_masters(options.masters, options.only)
    if options.command == "release":
        release(chosen, course / "release")
        return
    masters = read_masters(options.masters, [])
    assignments = {name: as_assignment(name, masters[name], course) for name in masters}
    wanted = {name: assignments[name] for name in chosen}
    if options.command == "collect":
        for download in options.download:
            collect(course, download, wanted)
    elif options.command == "grade":
        choices = {"only": options.only, "students": options.student, "again": options.again}
        grade(course, assignments, timeout=options.timeout, **choices)
    else:
        from . import pages

        if options.command == "review":
            pages.review(course, wanted, options.student)
        else:
            pages.feedback(course, wanted, options.student, _totals(course))


def _totals(course: Path) -> list[marks.Row]:
    rows = marks.read(course / "marks.csv")
    if not rows:
        raise ValueError(f"There are no marks in {course / 'marks.csv'}. Run grade first.")
    asked = {}
    for student, assignment in {(row["student"], row["assignment"]) for row in rows}:
        scores = recall(course, "marked", assignment, student).get("scores", [])
        asked[student, assignment] = {score["question"]: score["out_of"] for score in scores}
    return marks.totals(rows, asked)


def _total(options: argparse.Namespace) -> None:
    course = options.course
    totals = _totals(course)
    marks.write(course / "totals.csv", totals)
    waiting = sum(int(row["unmarked"]) for row in totals)
    print(f"Wrote {course / 'totals.csv'}. Answers to mark in {course / 'marks.csv'}: {waiting}.")
    rows = marks.read(course / "marks.csv")
    for total in totals:
        own = marks.select(rows, total["student"], total["assignment"])
        if int(total["unmarked"]) > sum(not marks.given(row) for row in own):
            who = f"{total['student']}, {total['assignment']}"
            print(f"  - {who}: a question's row is missing. Run grade to put it back.")
    if options.gradebook:
        columns = dict(column.split("=", 1) for column in options.column)
        chosen = [t for t in totals if t["assignment"] in options.only or not options.only]
        if not chosen:
            raise ValueError(f"There are no marks of {', '.join(options.only)}.")
        gradebook.fill(course, options.gradebook, chosen, columns)


if __name__ == "__main__":
    main()
