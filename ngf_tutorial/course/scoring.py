"""Mark one notebook: the student's answers, run between the master's own checks."""

import re
import textwrap
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any, Literal

from .cells import BEGIN_HIDDEN, BEGIN_SOLUTION, Assignment, Cell
from .kernel import ENTER_HIDDEN_CHECK, Outcome, run_cells

# Comes before every check, in case the student has used these names for something else.
RESTORE = "from ngf_tutorial.course import check, expect\n"
DEFINITION = re.compile(r"^def (\w+)", re.MULTILINE)


@dataclass
class Score:
    """The result of one question. ``auto`` is None if a person must mark it.

    ``note`` is for the instructor, and ``hint`` for the student. ``work`` is what a person needs
    to see to mark it: the student's cells, and what they showed.
    """

    question: str
    out_of: float
    auto: float | None
    note: str = ""
    hint: str = ""
    work: list[dict[str, Any]] = field(default_factory=list)


@dataclass
class _Step:
    """A cell of the notebook that is marked, and the question that hears of its faults."""

    question: str
    role: Literal["ours", "check", "answer", "changed", "added"]
    cell: Cell
    outcome: Outcome = field(default_factory=Outcome)


def mark(assignment: Assignment, submitted: list[Cell], timeout: float) -> list[Score]:
    """Return a score for each of the assignment's questions."""
    steps, notes = _weave(assignment, assignment.with_names(submitted))
    code = [step for step in steps if step.cell.is_code]
    outcomes = run_cells([_source(step) for step in code], timeout)
    for step, outcome in zip(code, outcomes, strict=True):
        step.outcome = outcome
    if _is_from_master(assignment, submitted):
        notes[assignment.questions[0].name].append(
            "This notebook has text that only the master has: its solutions or hidden checks."
        )

    scores = []
    for question in assignment.questions:
        own = [step for step in steps if step.question == question.name]
        remarks = notes[question.name] + [remark for step in own for remark in _remarks(step)]
        if question.is_answer:
            score = _written_score(assignment, question, own)
        else:
            score = _code_score(assignment, question, steps)
        score.note = " ".join(filter(None, dict.fromkeys([*remarks, score.note])))
        if score.auto is None or question.is_answer:
            score.work = [_shown(step) for step in own if _is_worth_showing(assignment, step)]
        scores.append(score)
    return scores


def _weave(
    assignment: Assignment, submitted: list[Cell]
) -> tuple[list[_Step], dict[str, list[str]]]:
    """Put the student's cells among the master's, and note those that are missing or changed."""
    theirs, added = _sort_out(submitted, list(assignment.handed_out))
    steps = []
    notes = defaultdict(list)
    for i, cell in enumerate(assignment.cells):
        ahead = (later for later in assignment.cells[i:] if later.out_of is not None)
        question = next(ahead, assignment.questions[-1]).name
        own = theirs.get(cell.name)
        as_given = own and own.source in [cell.source, *assignment.handed_out[cell.name]]
        if cell.is_answer and own is None:
            notes[question].append(f"Cell {cell.name} is missing.")
        elif cell.is_answer and own:
            # An answer in words is never run, even if its cell was turned into code.
            answer = Cell(cell.name, cell.is_code, own.source, pasted=own.pasted)
            steps.append(_Step(question, "answer", answer))
        elif cell.is_code:
            if own and not as_given and cell.out_of is None:
                # Ours comes second, so that their imports stay and our data are put back.
                steps.append(_Step(question, "changed", own))
                notes[question].append(f"Cell {cell.name} was changed; ours was run after it.")
            elif not as_given:
                notes[question].append(f"Cell {cell.name} was changed or deleted; ours was run.")
            steps.append(_Step(question, "ours" if cell.out_of is None else "check", cell))
        elif own and not as_given:
            steps.append(_Step(question, "changed", Cell(cell.name, False, own.source)))
        steps += [_Step(question, "added", new) for new in added[cell.name] if new.source]
    return steps, notes


def _sort_out(cells: list[Cell], names: list[str]) -> tuple[dict[str, Cell], dict[str, list[Cell]]]:
    """Return the cells that were handed out, by name, and the new cells that follow each."""
    theirs: dict[str, Cell] = {}
    added = defaultdict(list)
    last = names[0]
    for cell in cells:
        if cell.name in names and cell.name not in theirs:  # a pasted cell keeps its name
            last = cell.name
            theirs[last] = cell
        else:
            added[last].append(cell)
    return theirs, added


def _source(step: _Step) -> str:
    if step.role == "check":
        return RESTORE + step.cell.source.replace(BEGIN_HIDDEN, ENTER_HIDDEN_CHECK)
    return step.cell.source


def _is_from_master(assignment: Assignment, submitted: list[Cell]) -> bool:
    text = "\n".join(cell.source for cell in submitted)
    answers = [cell.source for cell in assignment.questions if cell.is_answer and cell.source]
    return any(secret in text for secret in [BEGIN_HIDDEN, BEGIN_SOLUTION, *answers])


def _remarks(step: _Step) -> list[str]:
    label = {"check": "Check", "added": "An added cell"}.get(step.role, f"Cell {step.cell.name}")
    remarks = [f"{label}: {_brief(step.outcome.fault)}"] if step.outcome.fault else []
    if step.outcome.skipped:
        remarks.append(f"{label}: an install or shell line was skipped.")
    return remarks


def _written_score(assignment: Assignment, question: Cell, own: list[_Step]) -> Score:
    """Give a zero only if the answer's cell is there, and nothing was written in it or near it."""
    score = Score(question.name, question.out_of or 0, None)
    theirs = [step.cell for step in own if step.role not in ("ours", "check")]
    answer = next((cell for cell in theirs if cell.name == question.name), None)
    if answer and assignment.is_untouched(answer):
        if all(map(assignment.is_untouched, theirs)):
            score.auto, score.note, score.hint = 0, "Not answered.", "Not answered."
        else:
            score.note = "The answer's cell is blank, but there is work near it."
    return score


def _code_score(assignment: Assignment, question: Cell, steps: list[_Step]) -> Score:
    outcome = next(s.outcome for s in steps if s.role == "check" and s.question == question.name)
    out_of = question.out_of or 0
    if not outcome.fault:
        return Score(question.name, out_of, out_of)
    own = [step for step in steps if step.question == question.name]
    # A slip such as a missing colon shows in the answer's own cell, before any check is run.
    slips = [s.outcome.fault for s in own if s.role == "answer" and s.outcome.fault]
    hints = [f"Your cell gave {_brief(slip)}" for slip in slips] + [_hint(outcome)]
    doubt = _doubt(assignment, question, steps, outcome)
    note = f"Left for you: {doubt}." if doubt else ""
    return Score(question.name, out_of, None if doubt else 0, note, " ".join(hints))


def _doubt(assignment: Assignment, question: Cell, steps: list[_Step], outcome: Outcome) -> str:
    """Say why a check may have failed through no fault in the student's method, if it may."""
    if outcome.was_stopped:
        return "it may only be slow, or large"
    if outcome.fault.startswith(("NameError", "ModuleNotFoundError")) and any(
        step.outcome.fault.startswith("ModuleNotFoundError") for step in steps
    ):
        return "it may need a package that is not installed here"
    if outcome.fault.startswith(("NameError", "NotImplementedError")):
        # The answer may be in a cell of the student's own, which a stub then undid.
        upto = [cell.name for cell in assignment.cells].index(question.name)
        stubs = [assignment.handed_out[c.name][0] for c in assignment.cells[:upto] if c.is_answer]
        asked = set(DEFINITION.findall("\n".join(stubs)))
        added = [step.cell.source for step in steps if step.role == "added"]
        answers = [s.cell for s in steps if s.role == "answer" and s.question == question.name]
        here = set(DEFINITION.findall(stubs[-1])) if stubs else set()
        elsewhere = set(DEFINITION.findall("\n".join(added)))
        was_tried = not all(map(assignment.is_untouched, answers))
        if elsewhere & (asked if was_tried else here):
            return "an answer is in an added cell"
    return ""


def _hint(outcome: Outcome) -> str:
    """Tell the student why a check failed, without the values of a hidden one."""
    if outcome.was_stopped:
        return f"The check did not finish: {outcome.fault}."
    if outcome.fault == "NotImplementedError":
        return "This part, or one that it calls, was not answered."
    if not outcome.in_hidden_check:
        return _brief(outcome.fault.removeprefix("AssertionError: "))
    kind = outcome.fault.partition(":")[0]
    detail = outcome.hint or ("" if kind == "AssertionError" else f"Your code raised {kind}.")
    return f"The visible check passed, but one on other inputs failed. {detail}".strip()


def _is_worth_showing(assignment: Assignment, step: _Step) -> bool:
    if step.role == "ours":
        return bool(step.outcome.text or step.outcome.images)
    return step.role != "check" and not assignment.is_untouched(step.cell)


def _shown(step: _Step) -> dict[str, Any]:
    return {
        "source": "" if step.role == "ours" else step.cell.source,
        "is_code": step.cell.is_code,
        "is_given": step.role == "ours",
        "text": step.outcome.text,
        "images": step.outcome.images + step.cell.pasted,
    }


def _brief(fault: str) -> str:
    text = textwrap.shorten(re.sub(r"\(\d+\.py, line", "(line", fault), 300)  # IPython's file name
    return text if text.endswith((".", "?")) else text + "."
