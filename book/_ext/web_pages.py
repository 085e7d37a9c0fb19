"""A Sphinx extension that keeps the web pages light, free of errors, and fit to be read aloud.

A notebook holds every frame of a slider inline. Here each becomes a file, which `sliders.js`
fetches when the reader reaches for that slider.
"""

import base64
import hashlib
import io
import re
from pathlib import Path

from bs4 import BeautifulSoup
from docutils import nodes
from PIL import Image
from sphinx.util.osutil import relative_uri

PICTURE = re.compile(r'<img (?![^>]*\bwidth=)(?=[^>]*src="[./]*_images/([^"]+\.png)")')


def move_frames_to_files(output, app, docname):
    """Save each frame among the book's images, and leave only the first for the page to load."""
    folder = Path(app.outdir, app.builder.imagedir)
    for image in output.select('.ngf-slider img[src^="data:image/png;base64,"]'):
        png = base64.b64decode(image.attrs.pop("src").partition(",")[2])
        name = f"{hashlib.sha256(png).hexdigest()[:24]}.png"
        folder.mkdir(exist_ok=True)
        (folder / name).write_bytes(png)
        address = relative_uri(app.builder.get_target_uri(docname), f"{folder.name}/{name}")
        image["data-src" if image.has_attr("hidden") else "src"] = address
        image["width"], image["height"] = Image.open(io.BytesIO(png)).size
        if image.has_attr("src"):
            image["loading"] = "lazy"


def mend_table_headers(output):
    """Make an ordinary cell of each blank header, which a screen reader would announce."""
    for table in output.select("table.dataframe"):
        for header in table.select("th"):
            if not header.text.strip():
                header.name = "td"


def mend_outputs(app, doctree, docname):
    """Rewrite the HTML that the notebooks' cells produced."""
    if app.builder.format != "html":
        return
    for raw in doctree.findall(nodes.raw):
        if "text_html" in raw["classes"]:
            output = BeautifulSoup(raw.astext(), "html.parser")
            move_frames_to_files(output, app, docname)
            mend_table_headers(output)
            raw[:] = [nodes.Text(str(output))]


def defer_pictures(app, pagename, templatename, context, doctree):
    """Have each picture load as the reader nears it, into a space kept for it."""
    sources = {name: source for source, name in app.builder.images.items()}

    def deferred(match):
        with Image.open(Path(app.srcdir, sources[match[1]])) as picture:
            return f'<img loading="lazy" width="{picture.width}" height="{picture.height}" '

    if "body" in context:
        context["body"] = PICTURE.sub(deferred, context["body"])


def drop_thebe(app, pagename, templatename, context, doctree):
    """Leave out Thebe, which the book does not use and Jupyter Book declares twice, in error."""
    for kind in ["script_files", "css_files"]:
        assets = context.get(kind, [])
        assets[:] = [a for a in assets if "thebe" not in f"{a.filename} {a.attributes}"]


def setup(app):
    """Connect to Sphinx."""
    app.connect("doctree-resolved", mend_outputs)
    app.connect("html-page-context", defer_pictures)
    app.connect("html-page-context", drop_thebe)
    return {"parallel_read_safe": True}
