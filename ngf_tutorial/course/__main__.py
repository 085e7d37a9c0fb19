"""The course's commands, from handing out to the gradebook."""

import argparse
import io
import sys
from collections.abc import Sequence
from pathlib import Path

from . import ledger, marks
from .gradebook import Gradebook

COMMANDS = {
    "release": "write the student copies",
    "collect": "sort a course system's download, or a folder, into submitted/",
    "grade": "mark the code in what has changed",
    "review": "write a page of everyone's answers to each written question",
    "total": "add up the marks, with the late penalties in deadlines.csv, and fill in a gradebook",
    "feedback": "write a page for each student, and a zip to upload",
}
ONLY_FOR = {
    "student": ["grade", "review", "feedback"],
    "gradebook": ["total", "grade"],
    "confirm": ["total"],
    "latest": ["grade"],
}


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a Windows code page lacks τ, and many names
            stream.reconfigure(errors="backslashreplace")
    options = _parse(arguments)
    try:
        if options.command != "total":
            _use_masters(options)
        if options.command in ("grade", "total"):
            _total(options)
    except ModuleNotFoundError as error:
        sys.exit(f'This needs {error.name}. In a copy of the project, run: pip install ".[course]"')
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
    add("--latest", action="store_true", help="for grade: of several versions, the latest counts")
    add("--confirm", action="store_true", help="for total: accept the marks that are held back")
    add("--gradebook", type=_path, metavar="CSV", help="for total: an export or a worksheet")
    add("--column", nargs="+", action="extend", default=[], metavar="NAME=HEADING",
        help="the gradebook's column for an assignment")  # fmt: skip
    options = parser.parse_intermixed_args(arguments)
    if not options.timeout > 0:
        parser.error("--timeout must be a positive number of seconds")
    if bool(options.download) != (options.command == "collect"):
        parser.error("collect, and no other command, takes a download after the course's folder")
    for flag, commands in ONLY_FOR.items():
        if getattr(options, flag) and options.command not in commands:
            parser.error(f"--{flag} is for {' or '.join(commands)}")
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
        grade(course, assignments, options)
    else:
        from . import pages

        write = pages.review if options.command == "review" else pages.feedback
        write(course, wanted, options.student)


def _total(options: argparse.Namespace) -> None:
    course, gradebook = options.course, None

    def add_up() -> tuple[list[ledger.Submission], list[ledger.Submission]]:
        found = ledger.submissions(course)
        marks.write(course / "totals.csv", [each.total for each in found])
        return found, [s for s in found if s.assignment in options.only or not options.only]

    found, chosen = add_up()
    if options.gradebook:
        if not chosen:
            raise ValueError(f"There are no marks of {', '.join(options.only)}.")
        columns = dict(column.split("=", 1) for column in options.column)
        gradebook = Gradebook(course, options.gradebook, chosen, columns)
        found, chosen = add_up()  # A worksheet may have shown that work was late.
    waiting = sum(int(each.total["unmarked"]) for each in found)
    print(f"Wrote {course / 'totals.csv'}. Answers to mark in {course / 'marks.csv'}: {waiting}.")
    for each in found:
        if int(each.total["unmarked"]) > sum(not marks.given(row) for row in each.rows):
            who = f"{each.student}, {each.assignment}"
            print(f"  - {who}: a question's row is missing. Run grade to put it back.")
    if gradebook:
        gradebook.fill(chosen, confirm=options.confirm)
    else:
        ledger.held_back(course, chosen, confirm=options.confirm)


if __name__ == "__main__":
    main()
