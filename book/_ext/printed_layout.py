"""Fitting the printed book's code, equations and tables to the page."""

import re
import textwrap

from docutils import nodes
from sphinx.addnodes import number_reference, start_of_file, tabular_col_spec

SMALL_PRINT = re.compile(r"book/(notation|reference/(dictionary|glossary|bibliography))$")
LINE = 100  # about how many characters of code, or of a table's text, fit across the page
SHORT_CELL = 12  # lines of code and output that are worth keeping on one page


def latex(source):
    """Return a node that passes LaTeX through."""
    return nodes.raw("", source, format="latex")


def close_gaps(book):
    """Drop needless blank lines in tables and code, and the spacing from a minor heading."""
    for code in book.findall(nodes.literal_block):
        if code.rawsource == code.astext():  # or it would lose its highlighting
            code.rawsource = code.rawsource.replace("\n\n\n", "\n\n")
            code[:] = [nodes.Text(code.rawsource)]
    for entry in book.findall(nodes.entry):
        entry[:] = [part for part in entry if part.children]
    for rubric in list(book.findall(nodes.rubric)):
        rubric.replace_self(nodes.paragraph("", "", nodes.strong("", "", *rubric.children)))


def join_equations(book):
    """Undo the line breaks that only a phone needs, which an indented line follows."""
    for equation in book.findall(nodes.math_block):
        equation[:] = [nodes.Text(re.sub(r"\\\\\s*&\\quad", "", equation.astext()))]


def tie_numbers(book):
    """Keep "Figure" and "chapter" on the same line as their numbers."""
    for link in book.findall(number_reference):
        if "title" in link:
            link["title"] = link["title"].replace(" ", "\N{NO-BREAK SPACE}")
    for paragraph in book.findall(nodes.paragraph):
        for text in list(paragraph.findall(nodes.Text)):
            tied = re.sub(r"\b([Cc]hapter|Algorithm) (?=\d)", "\\1\N{NO-BREAK SPACE}", text)
            if tied != text:
                text.parent[text.parent.children.index(text)] = nodes.Text(tied)


def set_cells(book):
    """Wrap printed messages between words, and keep a short cell together with what it prints."""
    for cell in list(book.findall(nodes.container)):
        if "cell_metadata" not in cell:
            continue
        blocks = list(cell.findall(nodes.literal_block))
        for block in blocks:
            if "stream" in block["classes"]:
                lines = block.astext().splitlines()
                wrapped = (textwrap.fill(line, LINE, subsequent_indent="  ") for line in lines)
                block.rawsource = "\n".join(wrapped)
                block[:] = [nodes.Text(block.rawsource)]
        if len(blocks) > 1 and "cell_input" in cell[0]["classes"]:
            blocks[1].parent.insert(blocks[1].parent.index(blocks[1]), latex(r"\closeup"))
        lines = sum(len(block.astext().splitlines()) for block in blocks)
        if blocks:
            room = lines + len(blocks) if lines <= SHORT_CELL else 4
            cell.insert(0, latex(rf"\keeplines{{{room}}}"))
        if cell["cell_metadata"].get("full_page"):
            cell.insert(0, latex(r"\fullpage"))


def length_of(entry):
    """Return about how many characters wide a table's cell is, when set on one line."""
    length = 0
    for text in entry.findall(nodes.Text):
        if isinstance(text.parent, nodes.math):
            length += 1.5 * len(re.sub(r"\\[a-zA-Z]+", "x", re.sub(r"[{}_^ ]", "", text)))
        elif isinstance(text.parent, nodes.raw):
            length += len(" (p. 100)")
        else:
            length += len(text) * (1.2 if isinstance(text.parent, nodes.literal) else 1)
    return length + 4  # for the space between columns


def fit_tables(book):
    """Share the page among a wide table's columns, and let a long table run on to the next page."""
    for table in list(book.findall(nodes.table)):
        rows = list(table.findall(nodes.row))
        needs = [max(map(length_of, column)) for column in zip(*rows, strict=True)]
        if sum(needs) <= LINE:
            continue
        # A narrow column gets all that it needs, and the others share what is left.
        narrow = [need if need < LINE / 3 else 0 for need in needs]
        claims = [0 if fits else need**0.5 for need, fits in zip(needs, narrow, strict=True)]
        scale = (LINE - sum(narrow)) / (sum(claims) or 1)
        widths = [fits + claim * scale for fits, claim in zip(narrow, claims, strict=True)]
        columns = "".join(rf"P{{{width / sum(widths):.3f}}}" for width in widths)
        table.parent.insert(table.parent.index(table), tabular_col_spec(spec=columns))
        if len(rows) > 8:
            table["classes"].append("longtable")


def shrink_lists(book):
    """Set the pages that are only for looking things up in smaller type."""
    for page in book.findall(start_of_file):
        if SMALL_PRINT.match(page["docname"]):
            section = page.next_node(nodes.section)
            section.insert(1, latex(r"\begingroup\small"))
            section += latex(r"\par\endgroup")


def lay_out(book):
    """Make all these adjustments."""
    close_gaps(book)
    join_equations(book)
    tie_numbers(book)
    set_cells(book)
    fit_tables(book)
    shrink_lists(book)
