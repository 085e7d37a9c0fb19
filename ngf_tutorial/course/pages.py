"""Write web pages: each question's answers for the instructor, and each student's feedback."""

import html
import io
import re
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import jinja2
import mistune
from latex2mathml.converter import convert
from markupsafe import Markup
from nbformat import v4

from . import marks
from .cells import Assignment, Assignments, Cell
from .ledger import Submission, held_back, submissions
from .roster import read_roster
from .storage import file_name, recall, replace_file
from .systems import FEEDBACK, collected, label_of
from .uploads import printable

PICTURE = re.compile(r"image/(png|jpeg|gif|webp)")
MATHS = re.compile(r"\$\$(.+?)\$\$|\$(?=\S)([^$\n]+?)(?<=\S)\$(?!\d)", re.DOTALL)
MATHML = re.compile(
    r"m(ath|row|[inos]|text|space|frac|sqrt|root|su[bp]+|subsup|over|under|underover|t[rd]|table|style)"
)
INLINE_PICTURE = re.compile(r"!\[[^\]]*\]\(data:(image/\w+);base64,([\w+/=]+)\)")


def review(course: Path, assignments: Assignments, students: list[str]) -> None:
    """Write a page for each written question, and for any other that waits for a person."""
    # A group's answers are shown once, under the folder whose rows hold its marks.
    found = {(s.source, s.assignment): s for s in _chosen(course, assignments, students)}.values()
    for name, assignment in assignments.items():
        for question in assignment.questions:
            answers: list[dict[str, Any]] = [
                row | {"student": each.source, "work": _work(each.scores.get(question.name, {}))}
                for each in found
                for row in marks.select(each.rows, each.student, name)
                if row["question"] == question.name and (question.is_answer or not row["auto"])
            ]
            path = course / "review" / file_name(name) / f"{file_name(question.name)}.html"
            # A student with no notebook to mark is on the written pages already.
            if not any(question.is_answer or answer["work"] for answer in answers):
                path.unlink(missing_ok=True)
                continue
            page = _page(
                "review.html",
                title=f"{name}: {_heading(assignment, question)}",
                question=question,
                task=_rendered(re.sub(r"(?m)\A#+ .*", "", _task(assignment, question))),
                rubric=_rendered(question.source) if not question.is_code else "",
                answers=answers,
            )
            replace_file(path, page)
            waiting = sum(not marks.given(answer) for answer in answers)
            print(f"Wrote {path}. Answers to mark: {waiting}.")


def feedback(course: Path, assignments: Assignments, students: list[str]) -> None:
    """Write a page for each student. It is made from hints and comments, and never from notes."""
    found = _chosen(course, assignments, students)
    for student in (chosen := {each.student for each in found}):
        sections = [_section(assignments[s.assignment], s) for s in found if s.student == student]
        page = _page("feedback.html", title=f"Feedback for {student}", sections=sections)
        replace_file(course / "feedback" / f"{file_name(student)}.html", page)
    print(f"Wrote {len(chosen)} pages in {course / 'feedback'}.")
    if unfinished := dict.fromkeys(each.student for each in found if not each.total["mark"]):
        print(f"These say that some parts are not marked yet: {', '.join(unfinished)}.")
    held, uploads = held_back(course, found, confirm=False), dict[str, dict[str, bytes]]()
    for each in (each for each in found if each.total["mark"] and each not in held):
        if name := _upload_name(course, each):
            page = _as_file(name, _section(assignments[each.assignment], each))
            uploads.setdefault(each.assignment, {})[name] = page
    for assignment in assignments:
        path = course / "feedback" / f"{file_name(assignment)}.zip"
        if assignment in uploads:
            replace_file(path, _zipped(uploads[assignment]))
            print(f"Wrote {path}, to upload, with {len(uploads[assignment])} finished marks.")
        elif not students:
            path.unlink(missing_ok=True)


def _upload_name(course: Path, each: Submission) -> str:
    """Return the name under which Canvas or Moodle will take a student's feedback, or ""."""
    if number := recall(course, "worksheet", each.assignment, each.student).get("number"):
        return FEEDBACK["moodle"].format(number=number)
    files = collected(course, each.student, each.assignment)
    marked = recall(course, "graded", each.assignment, each.student).get("arrival")
    sent = (marked or [{"from": ""}, *files.values()][-1])["from"]
    label = label_of(sent, {sender.known_as for sender in read_roster(course)})
    if not (label and label.number and label.system in FEEDBACK):
        return ""
    return FEEDBACK[label.system].format(**vars(label), suffix=Path(label.file).suffix.lower())


def _as_file(name: str, section: dict[str, Any]) -> bytes:
    """Return one assignment's feedback as the type of file that its name promises."""
    page = _page("feedback.html", title="Feedback", sections=[section])
    if name.endswith(".ipynb"):  # A blank line would end the HTML, and start Markdown.
        body = re.sub(r"\s*\n\s*", "\n", re.split("</?body>", page.decode())[1]).strip()
        cell = v4.new_markdown_cell(body.replace("$", "<span>$</span>"), id="feedback")
        return v4.writes(v4.new_notebook(cells=[cell])).encode()
    return _zipped({"feedback.html": page}) if name.endswith(".zip") else page


def _zipped(files: dict[str, bytes]) -> bytes:
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return content.getvalue()


def _chosen(course: Path, assignments: Assignments, students: list[str]) -> list[Submission]:
    found = [each for each in submissions(course) if each.assignment in assignments]
    if not found:
        raise ValueError(f"There are no such marks in {course / 'marks.csv'}. Run grade first.")
    chosen = marks.choose(sorted({each.student for each in found}), students)
    return sorted((each for each in found if each.student in chosen), key=lambda s: s.student)


def _section(assignment: Assignment, each: Submission) -> dict[str, Any]:
    """Return what a student may see of one submission: never a note, which may quote a check."""
    headings = {cell.name: _heading(assignment, cell) for cell in assignment.questions}
    order = {name: place for place, name in enumerate(headings)}
    parts = [
        {key: row.get(key, "") for key in ("out_of", "comment")}
        | {"mark": marks.given(row), "hint": each.scores.get(row["question"], {}).get("hint")}
        | {"heading": headings.get(row["question"], row["question"].capitalize())}
        for row in sorted(each.rows, key=lambda row: order.get(row["question"], len(order)))
    ]
    title = re.match(r"# (.*)", assignment.cells[0].source)
    heading = title[1] if title and not assignment.cells[0].is_code else assignment.name
    is_missing = marks.is_nothing(each.rows)
    return each.total | {"heading": heading, "parts": parts, "is_missing": is_missing}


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
        shown = source if cell["is_code"] else _with_maths(source)
        cells.append(cell | {"source": shown, "pictures": pictures})
    return cells


def _with_maths(text: str) -> Markup:
    """Return a student's words as they were typed, but for the formulas between dollar signs."""
    parts = MATHS.split(text)
    return Markup("").join(
        Markup(_mathml(part, "block" if i % 3 == 1 else "inline")) if i % 3 else part
        for i, part in enumerate(parts)
        if part
    )


def _rendered(markdown: str) -> Markup:
    """Turn a master's Markdown into HTML, with MathML. A student's text never comes here."""
    render = mistune.create_markdown(plugins=["math", "table"])
    assert render.renderer is not None
    render.renderer.register("inline_math", lambda _, tex: _mathml(tex, "inline"))
    render.renderer.register("block_math", lambda _, tex: _mathml(tex, "block"))
    return Markup(render(markdown))


def _mathml(tex: str, display: str) -> str:
    """Convert a formula. The converter passes HTML on, so anything but plain MathML stays text."""
    with suppress(Exception):  # the converter's errors share no base class
        root = ElementTree.fromstring(convert(tex, display=display))
        for element in root.iter():
            element.tag = MATHML.fullmatch(element.tag.rpartition("}")[2])[0]  # type: ignore[index]
            element.attrib = {
                k: v for k, v in element.items() if not re.match("on|href|style", k.lower())
            }
        return ElementTree.tostring(root, encoding="unicode", short_empty_elements=False)
    return f"<code>{html.escape(tex)}</code>"


def _page(template: str, **values: object) -> bytes:
    return printable(_TEMPLATES.get_template(template).render(values)).encode()


_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("ngf_tutorial.course"),
    autoescape=True,
    trim_blocks=True,
    lstrip_blocks=True,
)
