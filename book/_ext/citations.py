"""A Sphinx extension that links plain-text citations, such as Kalman (1960), to the bibliography.

A citation role would show as markup in JupyterLab. A name and year that match no entry of the
bibliography are reported, so that no source goes unlisted.
"""

import re
import unicodedata
from collections import defaultdict
from itertools import groupby

from docutils import nodes
from pybtex.plugin import register_plugin
from pybtex.richtext import Text
from pybtex.style.formatting import plain
from sphinx.transforms.post_transforms import SphinxPostTransform
from sphinx.util import logging
from sphinx.util.nodes import make_refnode

logger = logging.getLogger(__name__)
YEAR = r"(?:1[6-9]|20)\d\d"
# What follows the names in "Kalman (1960)", "Kalman's (1960, 1961)" and "(Kalman, 1960)".
DATES = re.compile(rf"(?:(?:['’]s)? (?P<bracket>\()|, )(?P<years>{YEAR}(?:, {YEAR})*)(?=[),;])")
CAPITALISED_END = re.compile(r"\b[A-ZÀ-Þ][^\W\d]+(?: et al\.| and others)?$")
NOT_PROSE = (nodes.literal, nodes.math, nodes.raw, nodes.reference, nodes.problematic)


def ways_to_name(entry):
    """Return the ways in which a sentence may name the authors of an entry."""
    people = entry.persons.get("author") or entry.persons.get("editor", [])
    surnames = [" ".join(person.prelast_names + person.last_names) for person in people]
    *others, last = [str(Text.from_latex(surname)) for surname in surnames] or [entry.key]
    if not others:
        return [last]
    leading = ", ".join(others)
    in_full = [f"{leading} and {last}", f"{leading}, and {last}"]
    return [*in_full, f"{others[0]} et al.", f"{others[0]} and others"]


class BySurname(plain.Style):
    """The plain style, arranged for a reader who looks a work up by its authors and year."""

    def __init__(self, **options):
        super().__init__(**options | {"name_style": "lastfirst", "abbreviate_names": True})
        self.sort = lambda entries: sorted(entries, key=self.place)

    @staticmethod
    def place(entry):
        """Return a key that sorts Särkkä before Snyder, which the plain style does not."""
        names = unicodedata.normalize("NFKD", ways_to_name(entry)[0]).encode("ascii", "ignore")
        return names.lower().removeprefix(b"the "), entry.fields.get("year", "undated")


def prose_in(document):
    """Return the elements whose own text may hold a citation."""
    found, waiting = [], [document]
    while waiting:
        element = waiting.pop()
        is_entry = any(name.startswith("cite-") for name in element["ids"])
        if is_entry or isinstance(element, (*NOT_PROSE, nodes.FixedTextElement, nodes.title)):
            continue
        found.append(element)
        waiting += [child for child in element.children if isinstance(child, nodes.Element)]
    return found


class LinkCitations(SphinxPostTransform):
    """Link each citation in a page's prose."""

    default_priority = 8  # before references are resolved, which in print completes the links

    def run(self):
        """Index the bibliography by year and authors, and then go through the page."""
        self.works = defaultdict(lambda: defaultdict(list))
        for work in self.env.get_domain("cite").citations:
            for names in ways_to_name(work.entry):
                self.works[work.entry.fields.get("year")][names].append(work)
        for element in prose_in(self.document):
            children = []
            # Each line of the source is a text node, and a citation may run over two.
            for is_text, run in groupby(element.children, lambda c: isinstance(c, nodes.Text)):
                parts = list(run)
                children += self.linked("".join(parts), element) if is_text else parts
            element[:] = children

    def linked(self, text, element):
        """Return the text as nodes, with a link for each citation."""
        pieces, done = [], 0
        for start, end, work in self.citations(re.sub(r"\s", " ", text), element):
            page, words = work.bibliography_key.docname, nodes.Text(text[start:end])
            title = work.entry.fields.get("title", "")
            link = make_refnode(self.app.builder, self.env.docname, page, work.citation_id, words)
            link["reftitle"] = str(Text.from_latex(title))
            pieces += [nodes.Text(text[done:start]), link]
            done = end
        return [*pieces, nodes.Text(text[done:])]

    def citations(self, text, element):
        """Yield where each citation starts and ends, and the work that it cites."""
        for dates in DATES.finditer(text):
            before, years = text[: dates.start()], dates["years"].split(", ")
            for i, year in enumerate(years):
                fitting = [n for n in self.works[year] if re.search(rf"\b{re.escape(n)}$", before)]
                names = max(fitting, key=len, default=None)
                works = self.works[year][names] if names else []
                if len(works) == 1:
                    at = dates.start("years") + i * len("1960, ")
                    start, end = at if i else len(before) - len(names), at + len(year)
                    closes = bool(dates["bracket"]) and i == 0 and text[end] == ")"
                    yield start, end + closes, works[0]
                elif works or (dates["bracket"] and CAPITALISED_END.search(before)):
                    message = '"…%s (%s)" matches %d entries of references.bib, and must match one.'
                    logger.warning(message, before[-40:], year, len(works), location=element)


def setup(app):
    """Connect to Sphinx."""
    register_plugin("pybtex.style.formatting", "plain", BySurname, force=True)
    app.add_post_transform(LinkCitations)
    return {"parallel_read_safe": True}
