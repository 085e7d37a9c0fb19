"""Read a notebook's cells, and tell from them which assignment it is."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

BEGIN_HIDDEN = "### BEGIN HIDDEN TESTS"
BEGIN_SOLUTION = "### BEGIN SOLUTION"


@dataclass(frozen=True)
class Cell:
    """What marking needs to know of a notebook cell. ``pasted`` holds its images, by media type."""

    name: str
    is_code: bool
    source: str
    is_answer: bool = False
    out_of: float | None = None
    pasted: list[dict[str, Any]] = field(default_factory=list)


@dataclass(frozen=True)
class Assignment:
    """A master's cells, and by name every text that each has had in a student's copy."""

    name: str
    cells: list[Cell]
    handed_out: dict[str, list[str]]

    @property
    def questions(self) -> list[Cell]:
        """The cells that carry marks."""
        return [cell for cell in self.cells if cell.out_of is not None]

    def is_untouched(self, cell: Cell) -> bool:
        """Tell whether a student's cell is empty, or just as it was handed out."""
        return cell.source in ["", *self.handed_out.get(cell.name, [])]

    def was_tried(self, cells: list[Cell]) -> bool:
        """Tell whether a notebook is more than the copy that was handed out."""
        return not all(map(self.is_untouched, self.with_names(cells)))

    def with_names(self, cells: list[Cell]) -> list[Cell]:
        """Name again, by their text, the fixed cells whose names an editor has dropped."""
        fixed = [cell.name for cell in self.cells if not cell.is_answer]
        names = {text: name for name in fixed for text in self.handed_out[name] if text}
        return [
            cell if cell.name in self.handed_out else replace(cell, name=names.get(cell.source, ""))
            for cell in cells
        ]

    def likeness(self, cells: list[Cell]) -> float:
        """Add the share of our fixed text that is in these cells to the share of our questions."""
        texts, names = {cell.source for cell in cells}, {cell.name for cell in cells}
        fixed = [self.handed_out[cell.name] for cell in self.cells if not cell.is_answer]
        same_text = sum(not texts.isdisjoint(versions) for versions in fixed)
        same_name = sum(question.name in names for question in self.questions)
        return same_text / max(len(fixed), 1) + same_name / max(len(self.questions), 1)


Assignments = Mapping[str, Assignment]  # by name


def cells_of(notebook: dict[str, Any]) -> list[Cell]:
    """Read the cells, forgiving the small departures from the format that editors make."""
    cells = []
    for cell in notebook["cells"]:
        metadata = cell.get("metadata", {})
        role = metadata.get("nbgrader", {})
        source = "".join(cell["source"]).replace("\r\n", "\n").strip()
        source.encode()  # text that is not Unicode could not be sent to a kernel
        cells.append(
            Cell(
                name=str(role.get("grade_id") or cell.get("id") or metadata.get("id")),
                is_code=cell["cell_type"] == "code",
                source=source,
                is_answer=bool(role.get("solution")),
                out_of=role.get("points") if role.get("grade") else None,
                pasted=[dict(image) for image in (cell.get("attachments") or {}).values()],
            )
        )
    return cells


def read_cells(content: bytes) -> list[Cell]:
    """Return the cells in a file's content, or none if it is not a notebook."""
    try:
        return cells_of(json.loads(content))
    except ValueError, LookupError, TypeError, AttributeError, RecursionError:
        return []


def recognise(cells: Sequence[Cell], file: str, assignments: Assignments) -> str:
    """Return the name of the assignment that these cells belong to, or "" if that is unclear.

    The file's name counts only between masters that the cells cannot tell apart.
    """
    likeness = {name: ours.likeness(list(cells)) for name, ours in assignments.items()}
    # Different assignments share a few names, such as "filter", but fewer than half.
    enough = max(0.5, *likeness.values())
    best = [name for name in likeness if likeness[name] >= enough]
    if len(best) > 1:
        best = [name for name in best if name in file]
    return best[0] if len(best) == 1 else ""
