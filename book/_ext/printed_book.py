"""A Sphinx extension that turns the web pages into a book for print, with the same numbers.

Paper cannot fold or slide. So solutions go to the back, code that only draws a figure is left out,
and a slider becomes a few panels. The fonts and the page's design are in `book/_print/`.
"""

import base64
import hashlib
import re
import struct
from pathlib import Path

from bs4 import BeautifulSoup
from docutils import nodes
from printed_layout import latex, lay_out
from sphinx.addnodes import index, start_of_file, toctree
from sphinx.transforms.post_transforms import SphinxPostTransform
from sphinx.util.texescape import escape
from sphinx_exercise.nodes import exercise_enumerable_node, solution_node

NUMBERED, UNNUMBERED = r"\setcounter{secnumdepth}{2}", r"\setcounter{secnumdepth}{-2}"
NEEDS_NO_PAGE = re.compile(r"#(cite-|fig-|alg-|equation-|ngf_tutorial\.)")
WEB_ONLY = re.compile(
    r"book/(from_tsss|reference/(api|benchmarks|paper_tables|instructors|final_project|maintainers|subjects))\b"
)
SYMBOL = re.compile("[^\x00-\u017f\u2000-\u206f]")  # neither a Latin letter nor punctuation
MINUS = re.compile(r"(?<![\w)])-(?=\d|inf)|(?<=\de)-(?=\d)")


def text_for_latex(text):
    """Escape plain text, and give its negative numbers a minus sign."""
    return escape(MINUS.sub("\N{MINUS SIGN}", text), "xelatex")


def page_of(node):
    """Return the name of the page that a node of the assembled book comes from."""
    while not isinstance(node, start_of_file | nodes.document):
        node = node.parent
    return node["docname"]


def row_for_latex(row):
    """Return one row of a DataFrame's HTML as LaTeX cells."""
    cells = []
    for cell in row.find_all(["th", "td"]):
        text, span = text_for_latex(cell.text.strip()), cell.get("colspan")
        cells.append(rf"\multicolumn{{{span}}}{{c}}{{{text}}}" if span else f"{{{text}}}")
    return cells


def table_for_latex(table):
    """Return a DataFrame's HTML as a LaTeX table."""
    heading = [row_for_latex(row) for row in table.select("thead tr")]
    body = [row_for_latex(row) for row in table.select("tbody tr")]
    if not body:
        return None
    width, labels = len(body[0]), len(table.tbody.tr.select("th"))
    if len(heading) == 2 and len(heading[0]) == width:
        # pandas gives the labels' names a row of their own, under the name of the columns.
        title, names = heading[0][labels - 1], heading[1][:labels] + heading[0][labels:]
        over = [""] * labels + [rf"\multicolumn{{{width - labels}}}{{c}}{title}"]
        heading = [names] if title == "{}" else [over, names]
    # A label that spans several rows is missing from all but the first.
    body = [[""] * (width - len(row)) + row for row in body]
    lines = ["".join(" & ".join(row) + "\\\\\n" for row in rows) for rows in (heading, body)]
    columns = "l" * labels + "r" * (width - labels)
    return latex(rf"\dataframe{{{columns}}}{{{lines[0]}}}{{{lines[1]}}}")


class PrintOutputs(SphinxPostTransform):
    """Use what only a cell's HTML output holds: a table's cells, and a slider's frames."""

    default_priority = 3  # before MyST-NB chooses among a cell's outputs
    formats = ("latex",)

    def run(self):
        """Go through the outputs that have an HTML form."""
        for form in list(self.document.findall(nodes.container)):
            if form.get("mime_type") != "text/html":
                continue
            bundle, html = form.parent, BeautifulSoup(form.astext(), "html.parser")
            if html.select(".ngf-slider"):
                bundle.replace_self(self.panels(html, bundle))
            elif html.select("table.dataframe") and (table := table_for_latex(html.table)):
                bundle.replace_self(table)

    def panels(self, slider, bundle):
        """Return the frames that the cell's metadata lists as "panels", each with its setting."""
        cell, frames, parts = bundle, slider.select("img"), []
        while "cell_metadata" not in cell:
            cell = cell.parent
        for number in cell["cell_metadata"].get("panels", [0, len(frames) - 1]):
            png = base64.b64decode(frames[number]["src"].partition(",")[2])
            file = Path(self.app.outdir, f"frame{hashlib.sha256(png).hexdigest()[:24]}.png")
            file.write_bytes(png)
            setting = text_for_latex(frames[number]["data-setting"])
            parts.append(rf"\panel{{{setting}}}{{{file.name}}}")
        width, height = struct.unpack(">II", png[16:24])
        share = 0.72 if len(parts) == 2 and height < 0.6 * width else 0.49  # one or two to a row
        return latex(rf"\panels{{{share}}}{{{''.join(parts)}}}")


def hide_code(book):
    """Leave out the code that the web pages fold away, unless it belongs to a solution."""
    for cell in list(book.findall(nodes.container)):
        tags = set(cell["classes"])
        if "tag_hide-cell" in tags and "tag_solution" not in tags:
            cell.parent.remove(cell)
        elif "tag_hide-input" in tags:
            cell[:] = [part for part in cell if "cell_input" not in part["classes"]]


def leave_out_web_pages(book):
    """Remove the pages that are only on the web, and say so where the prose links to one."""
    for page in list(book.findall(start_of_file)):
        if WEB_ONLY.match(page["docname"]):
            page.parent.remove(page)
    for link in list(book.findall(nodes.reference)):
        if WEB_ONLY.match(link.get("refuri", "").removeprefix("%")):
            note = [] if link.next_node(nodes.literal) else [nodes.Text(" (web edition)")]
            link.parent.replace(link, [*link.children, *note])


def unindex_glossary(book):
    """Keep the glossary's headings out of the index, where they would repeat the chapters'."""
    for entry in list(book.findall(index)):
        if page_of(entry).endswith("glossary"):
            entry["entries"] = []


def head_problems(book):
    """Call a problem a problem, as the web pages do."""
    for exercise in book.findall(exercise_enumerable_node):
        if exercise["label"].startswith("prob-"):
            exercise[0][0] = nodes.Text(exercise[0][0].replace("Exercise", "Problem"))


def solutions_at_the_back(book):
    """Return the solutions as a chapter of their own, and leave each one's page in its exercise."""
    chapter = nodes.section("", nodes.title(text="Solutions to the exercises"))
    for solution in list(book.findall(solution_node)):
        title, *sections = solution.children
        label = f"solution:{solution['target_label']}"
        words = text_for_latex(title.astext().removeprefix("Solution to "))
        # Links within it are written relative to the page that it came from.
        page = start_of_file(docname=page_of(solution))
        page += latex(rf"\solutionheading{{{words}}}{{{label}}}")
        page += [part for section in sections for part in section.children]
        chapter += page
        body = solution.previous_sibling()[-1]
        end = body[-1] if isinstance(body[-1], nodes.paragraph) else body
        end.append(latex(rf"\solutionpage{{{label}}}"))
        solution.parent.remove(solution)
    return [chapter] if len(chapter) > 1 else []


def copy_numbers(book, env):
    """Give each figure and equation the number that it has on the web."""
    kinds = [
        (nodes.figure, "figure", "thefigure"),
        (nodes.math_block, "displaymath", "theequation"),
    ]
    for node_type, kind, counter in kinds:
        for node in list(book.findall(node_type)):
            numbers = env.toc_fignumbers.get(page_of(node), {}).get(kind, {})
            for name in set(node["ids"]) & set(numbers):
                number = ".".join(map(str, numbers[name]))
                # A target just before the node has to stay next to it.
                at = node.parent.index(node) - isinstance(node.previous_sibling(), nodes.target)
                command = latex(rf"\gdef\{counter}{{{number}}}")
                if at and isinstance(node.parent[at - 1], nodes.paragraph):
                    node.parent[at - 1].append(command)  # or a blank line opens above an equation
                else:
                    node.parent.insert(at, command)


def give_page_numbers(book):
    """Follow each link in the prose with its page, since paper cannot be clicked."""
    for link in list(book.findall(nodes.reference)):
        address = f"#{link['refid']}" if "refid" in link else link.get("refuri", "")
        if address.startswith("#"):
            address = f"%{page_of(link)}{address}"
        in_prose = isinstance(link.parent, nodes.paragraph) and not link.next_node(nodes.literal)
        if in_prose and address.startswith("%") and not NEEDS_NO_PAGE.search(address):
            label = address[1:].replace("#", ":") if "#" in address else f"{address[1:]}::doc"
            if re.search("#(ex|prob)-", address):  # sphinx-exercise has labels of its own
                label = f"exercise:{address.partition('#')[2]}"
            page = latex(rf"\onpage{{\detokenize{{{label}}}}}")
            link.parent.insert(link.parent.index(link) + 1, page)


def anchor_bibliography(book):
    """Label each entry, since LaTeX's writer drops the label of an item in a list."""
    for item in book.findall(nodes.list_item):
        for name in item["ids"]:
            item[0].insert(
                0, latex(rf"\phantomsection\label{{\detokenize{{{page_of(item)}:{name}}}}}")
            )


def arrange_parts(book, env, solutions):
    """Make the front page an introduction, and each captioned group of pages a part."""
    front = book.next_node(nodes.section)
    groups = [g for g in front.findall(nodes.compound) if "toctree-wrapper" in g["classes"]]
    title = nodes.section("", front[0].deepcopy(), latex(UNNUMBERED))
    book.replace(front, title)
    front[0] = nodes.title(text="Introduction")
    title += front
    for group, listing in zip(groups, env.tocs[book["docname"]].findall(toctree), strict=True):
        group.parent.remove(group)
        if not group.children:
            continue
        if listing["caption"]:
            title += latex(rf"{UNNUMBERED}\part{{{text_for_latex(listing['caption'])}}}")
        title += latex(NUMBERED if listing["numbered"] else UNNUMBERED)
        title += [*solutions * (listing["caption"] == "Appendices"), *group.children]


def borrow_symbols(book):
    """Let each symbol in the book come from another font, where its own font lacks it."""
    symbols = sorted(set(SYMBOL.findall(book.astext())))
    commands = "".join(rf"\mayborrow{{{ord(symbol)}}}" for symbol in symbols)
    book.next_node(nodes.section).insert(1, latex(commands))


def prepare_for_print(app, book, docname):
    """Rework the assembled book."""
    if app.builder.format == "latex":
        leave_out_web_pages(book)
        hide_code(book)
        unindex_glossary(book)
        head_problems(book)
        copy_numbers(book, app.env)
        give_page_numbers(book)
        lay_out(book)
        anchor_bibliography(book)
        arrange_parts(book, app.env, solutions_at_the_back(book))
        borrow_symbols(book)


def setup(app):
    """Connect to Sphinx."""
    app.add_post_transform(PrintOutputs)
    app.connect("doctree-resolved", prepare_for_print, priority=900)
    return {"parallel_read_safe": True}
