"""The command ``ngf-tutorial``."""

import argparse
import sys
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Literal

from ._notebook.edition import student_edition


def write_if_missing(target: Path, content: bytes) -> Literal["new", "same", "different"]:
    """Write a file unless its name is taken, and say how it compares with what was there."""
    target.parent.mkdir(parents=True, exist_ok=True)
    with suppress(FileExistsError), target.open("xb") as file:
        file.write(content)
        return "new"
    return "same" if target.is_file() and target.read_bytes() == content else "different"


def copy_notebooks(folder: Path) -> None:
    """Write the pages that the folder lacks, and say which of the others differ from the book's."""
    counts = Counter[str]()
    for name, content in student_edition().items():
        counts[outcome := write_if_missing(folder / name, content)] += 1
        if outcome == "different":
            print(f"Kept your {folder / name}. For a fresh copy, rename it and run this again.")
    print(
        f"Copied {counts['new']} files to {folder}; {counts['same']} were already there, unchanged."
    )


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line."""
    parser = argparse.ArgumentParser(
        prog="ngf-tutorial", description="The book on Kitagawa's non-Gaussian filter."
    )
    parser.add_argument("--version", action="version", version=version("ngf-tutorial"))
    summary = "Write the student's edition of the chapters to a folder. No file is overwritten."
    commands = parser.add_subparsers(dest="command", required=True)
    notebooks = commands.add_parser("notebooks", help=summary, description=summary)
    notebooks.add_argument("folder", metavar="FOLDER", type=Path, help="made if it is missing")
    folder = parser.parse_args(arguments).folder.expanduser()
    try:
        copy_notebooks(folder)
    except FileExistsError as error:
        sys.exit(f"ngf-tutorial: {error.filename} is a file, not a folder. Choose another FOLDER.")
    except OSError as error:
        sys.exit(f"ngf-tutorial: cannot copy the chapters to {folder}: {error}")
