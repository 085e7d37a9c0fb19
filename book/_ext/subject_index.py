"""A Sphinx extension that makes the subject index from the terms that the chapters set in bold.

Print gets LaTeX's index. On the web, the page that holds a ``subject-index`` container lists each
term with the sections that define it.
"""

import re
from collections import defaultdict

from docutils import nodes
from sphinx import addnodes
from sphinx.transforms import SphinxTransform
from sphinx.util.nodes import make_refnode

MOST_WORDS = 6  # A longer phrase in bold, or one that ends in punctuation, is a rule or a question.
INITIALS = re.compile(r"^\s\(([A-Z]{2,})\)")  # as in "**effective sample size** (ESS)"


def section_of(node):
    """Return the innermost section with a heading, which the body of a box lacks."""
    while not (isinstance(node, nodes.section) and node.children and node[0].tagname == "title"):
        node = node.parent
    return node


class MarkTerms(SphinxTransform):
    """Put an index entry before each term, and another for its initials if they follow."""

    default_priority = 500

    def apply(self):
        """Go through a chapter's bold phrases."""
        if not re.match(r"book/\d\d_", self.env.docname):
            return
        prose = (t for t in self.document.findall(nodes.Text) if t.parent.tagname == "paragraph")
        words = set(re.findall(r"\w+", " ".join(prose)))
        for bold in list(self.document.findall(nodes.strong)):
            term = " ".join(bold.astext().split())
            is_plain = all(isinstance(child, nodes.Text) for child in bold.children)
            in_box = bold.parent.parent.tagname == "list_item" and bold.parent[0] is bold
            if in_box or not is_plain or len(term.split()) > MOST_WORDS or term[-1] in ".?!:,":
                continue
            if term[1:2].islower() and re.match(r"\w*", term)[0].lower() in words:
                term = term[0].lower() + term[1:]  # it began a sentence
            after = bold.next_node(descend=False, siblings=True)
            initials = INITIALS.findall(after) if isinstance(after, nodes.Text) else []
            anchor = section_of(bold)["ids"][0]
            entries = [("single", name, anchor, "", None) for name in [term, *initials]]
            bold.parent.insert(bold.parent.index(bold), addnodes.index(entries=entries))


def list_terms(app, doctree, docname):
    """Fill the web's index."""
    for container in doctree.findall(nodes.container):
        if "subject-index" not in container["classes"] or app.builder.format != "html":
            continue
        places = defaultdict(dict)
        for page, entries in sorted(app.env.get_domain("index").entries.items()):
            numbers = app.env.toc_secnumbers.get(page, {})
            for _, term, anchor, *_ in entries if numbers else ():
                number = ".".join(map(str, numbers.get(f"#{anchor}") or numbers[""]))
                places[term][f"§{number}"] = page, anchor
        container.clear()
        for term in sorted(places, key=str.casefold):
            line = nodes.paragraph("", term)
            for words, place in places[term].items():
                link = make_refnode(app.builder, docname, *place, nodes.Text(words))
                line += [nodes.Text(", "), link]
            container += line


def setup(app):
    """Connect to Sphinx."""
    app.add_transform(MarkTerms)
    app.connect("doctree-resolved", list_terms)
    return {"parallel_read_safe": True}
