"""Write web pages: each question's answers for the instructor, and each student's feedback."""

import html
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jinja2
import mistune
from latex2mathml.converter import convert
from markupsafe import Markup

from . import marks
from .cells import Assignment, Cell
from .storage import file_name, recall, replace_file
from .uploads import printable

PICTURE = re.compile(r"image/(png|jpeg|gif|webp)")
INLINE_PICTURE = re.compile(r"!\[[^\]]*\]\(data:(image/\w+);base64,([\w+/=]+)\)")


def review(course: Path, assignments: Mapping[str, Assignment], students: list[str]) -> None:
    """Write a page for each written question, and for any other that waits for a person."""
    rows = _rows(course, assignments)
    chosen = marks.choose(sorted({row["student"] for row in rows}), students)
    for name, assignment in assignments.items():
        scores = {student: _scores(course, name, student) for student in chosen}
        for question in assignment.questions:
            answers: list[dict[str, Any]] = [
                row | {"work": _work(scores[student].get(question.name, {}))}
                for student in chosen
                for row in marks.select(rows, student, name)
                if row["question"] == question.name and (question.is_answer or not row["auto"])
            ]
            path = course / "review" / file_name(name) / f"{file_name(question.name)}.html"
            # A student with no notebook to mark is on the written pages already.
            if not any(question.is_answer or answer["work"] for answer in answers):
                path.unlink(missing_ok=True)
                continue
            _write(
                path,
                "review.html",
                title=f"{name}: {_heading(assignment, question)}",
                question=question,
                task=_rendered(re.sub(r"(?m)\A#+ .*", "", _task(assignment, question))),
                rubric=_rendered(question.source) if not question.is_code else "",
                answers=answers,
            )
            waiting = sum(not marks.given(answer) for answer in answers)
            print(f"Wrote {path}. Answers to mark: {waiting}.")


def feedback(
    course: Path,
    assignments: Mapping[str, Assignment],
    students: list[str],
    totals: list[marks.Row],
) -> None:
    """Write a page for each student. It is made from hints and comments, and never from notes."""
    rows = _rows(course, assignments)
    chosen = marks.choose(sorted({row["student"] for row in rows}), students)
    unfinished = []
    for student in chosen:
        own = [t for t in totals if t["student"] == student and t["assignment"] in assignments]
        sections = [_section(course, assignments[t["assignment"]], t, rows) for t in own]
        path = course / "feedback" / f"{file_name(student)}.html"
        _write(path, "feedback.html", title=f"Feedback for {student}", sections=sections)
        unfinished += [student] * any(not total["mark"] for total in own)
    print(f"Wrote {len(chosen)} pages in {course / 'feedback'}.")
    if unfinished:
        print(f"These say that some parts are not marked yet: {', '.join(unfinished)}.")


def _rows(course: Path, assignments: Mapping[str, Assignment]) -> list[marks.Row]:
    rows = [row for row in marks.read(course / "marks.csv") if row["assignment"] in assignments]
    if not rows:
        raise ValueError(f"There are no such marks in {course / 'marks.csv'}. Run grade first.")
    return rows


def _scores(course: Path, assignment: str, student: str) -> dict[str, dict[str, Any]]:
    record = recall(course, "marked", assignment, student)
    return {score["question"]: score for score in record.get("scores", [])}


def _section(
    course: Path, assignment: Assignment, total: marks.Row, rows: list[marks.Row]
) -> dict[str, Any]:
    scores = _scores(course, assignment.name, total["student"])
    headings = {cell.name: _heading(assignment, cell) for cell in assignment.questions}
    order = {name: place for place, name in enumerate(headings)}
    own = marks.select(rows, total["student"], assignment.name)
    parts = []
    for row in sorted(own, key=lambda row: order.get(row["question"], len(order))):
        mark, is_adjustment = marks.given(row), not float(row["out_of"])
        if is_adjustment and not (float(mark or 0) or row.get("comment")):
            continue
        has_lost = mark != "" and float(mark) < float(row["out_of"])
        parts.append(
            {
                "heading": headings.get(row["question"], row["question"].capitalize()),
                "mark": f"{float(mark):+g}".replace("-", "−") if mark and is_adjustment else mark,
                "out_of": "" if is_adjustment else row["out_of"],
                "has_lost": has_lost,
                "hint": scores.get(row["question"], {}).get("hint", "") if has_lost else "",
                "comment": row.get("comment", ""),
            }
        )
    title = re.match(r"# (.*)", assignment.cells[0].source)
    is_missing = all(row["note"] == marks.NOTHING and not row["manual"] for row in own)
    heading = title[1] if title and not assignment.cells[0].is_code else assignment.name
    return total | {"heading": heading, "parts": parts, "is_missing": is_missing}


def _task(assignment: Assignment, question: Cell) -> str:
    """Return the fixed text that comes last before a question."""
    before = assignment.cells[: [cell.name for cell in assignment.cells].index(question.name)]
    texts = [cell.source for cell in before if not (cell.is_code or cell.is_answer)]
    return texts[-1] if texts else ""


def _heading(assignment: Assignment, question: Cell) -> str:
    heading = re.match(r"##+ (.*?)( \(\d+ marks?\))?$", _task(assignment, question), re.MULTILINE)
    return heading[1] if heading else question.name


def _work(score: dict[str, Any]) -> list[dict[str, Any]]:
    """Return a student's cells, with their figures and pasted pictures as addresses."""
    cells = []
    for cell in score.get("work", []):
        images = [pair for image in cell["images"] for pair in image.items()]
        images += INLINE_PICTURE.findall(cell["source"])
        pictures = [
            f"data:{kind};base64,{''.join(data)}"
            for kind, data in images
            if PICTURE.fullmatch(kind) and isinstance(data, str | list)
        ]
        source = INLINE_PICTURE.sub("[picture]", cell["source"])
        cells.append(cell | {"source": source, "pictures": pictures})
    return cells


def _rendered(markdown: str) -> Markup:
    """Turn a master's Markdown into HTML, with MathML. A student's text never comes here."""
    render = mistune.create_markdown(plugins=["math", "table"])
    assert render.renderer is not None
    render.renderer.register("inline_math", lambda _, tex: _mathml(tex, "inline"))
    render.renderer.register("block_math", lambda _, tex: _mathml(tex, "block"))
    return Markup(render(markdown))


def _mathml(tex: str, display: str) -> str:
    try:
        return convert(tex, display=display)
    except Exception:  # the converter's errors share no base class
        return f"<code>{html.escape(tex)}</code>"


def _write(path: Path, template: str, **values: object) -> None:
    page = _TEMPLATES.get_template(template).render(values)
    replace_file(path, printable(page).encode())


_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("ngf_tutorial.course"),
    autoescape=True,
    trim_blocks=True,
    lstrip_blocks=True,
)
