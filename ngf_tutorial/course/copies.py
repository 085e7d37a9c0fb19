"""Make the students' copies from the masters."""

from copy import deepcopy
from pathlib import Path

import nbformat
from nbformat import NotebookNode
from nbgrader import preprocessors  # type: ignore[import-untyped]

from .._command import write_if_missing
from .cells import Assignment, cells_of, read_cells

RELEASED = {
    "new": "Wrote {}.",
    "same": "{} is up to date.",
    "different": "Kept {}, which differs from its master. To renew it, delete it.",
}


def read_masters(folder: Path, only: list[str]) -> dict[str, NotebookNode]:
    """Return the masters by name: those in ``only``, or all of them if it is empty.

    Version 0.1.0 kept them in book/assignments, so that path means assignments/ as well. Masters
    that an instructor has left there come first.
    """
    folders = [folder]
    if folder.parts[-2:] == ("book", "assignments"):
        folders.insert(0, folder.parents[1] / "assignments")
    elif folder.name == "assignments":
        folders.append(folder.parent / "book" / "assignments")
    paths = {path.stem: path for one in folders for path in sorted(one.glob("[!.]*.ipynb"))}
    if not paths:
        raise ValueError(
            f"There are no masters in {folder}. Run this in a copy of the project, "
            "or name their folder with --masters."
        )
    if unknown := [name for name in only if name not in paths]:
        raise ValueError(f"There is no assignment {unknown[0]}. Choose from {', '.join(paths)}.")
    return {name: nbformat.read(paths[name], as_version=4) for name in only or paths}


def student_copy(master: NotebookNode) -> NotebookNode:
    """Return the notebook without its solutions, hidden checks and outputs."""
    notebook = deepcopy(master)
    for step in [
        preprocessors.CheckCellMetadata,
        preprocessors.LockCells,
        preprocessors.ClearSolutions,
        preprocessors.ClearHiddenTests,
        preprocessors.ClearMarkScheme,
        preprocessors.ClearOutput,
        preprocessors.ComputeChecksums,
    ]:
        notebook, _ = step().preprocess(notebook, {})
    return notebook


def as_assignment(name: str, master: NotebookNode, course: Path) -> Assignment:
    """Describe a master for marking. The copy in release/ may be of an earlier version."""
    handed_out = {cell.name: [cell.source] for cell in cells_of(student_copy(master))}
    released = course / "release" / f"{name}.ipynb"
    for cell in read_cells(released.read_bytes()) if released.is_file() else []:
        handed_out.get(cell.name, []).append(cell.source)
    return Assignment(name, cells_of(master), handed_out)


def release(masters: dict[str, NotebookNode], folder: Path) -> None:
    """Write the student copies that the folder lacks. No file is overwritten."""
    for name, master in masters.items():
        target, content = folder / f"{name}.ipynb", nbformat.writes(student_copy(master)) + "\n"
        print(RELEASED[write_if_missing(target, content.encode())].format(target))
