"""The book's sources, and the machinery that builds them."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
import yaml
from bs4 import BeautifulSoup
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

ROOT = Path(__file__).parents[2]
BOOK = ROOT / "book"
NOTEBOOKS = sorted(p for p in BOOK.rglob("*.ipynb") if ".ipynb_checkpoints" not in p.parts)
CHAPTERS = sorted(BOOK.glob("*.ipynb"))
KERNEL = {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_is_valid_and_holds_no_outputs(path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    assert notebook.metadata.kernelspec.name == "python3"
    assert "widgets" not in notebook.metadata
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in notebook.cells)


def test_every_page_is_in_the_table_of_contents():
    toc = yaml.safe_load((ROOT / "_toc.yml").read_text(encoding="utf-8"))
    listed = {toc["root"], *(page["file"] for part in toc["parts"] for page in part["chapters"])}
    pages = [*BOOK.glob("*.ipynb"), *BOOK.glob("*.md"), *BOOK.glob("reference/*.md")]
    assert listed == {page.relative_to(ROOT).with_suffix("").as_posix() for page in pages}


@pytest.mark.parametrize("path", CHAPTERS, ids=lambda path: path.stem)
def test_a_chapter_has_no_markup_that_jupyterlab_would_show(path):
    cells = nbformat.read(path, as_version=4).cells
    prose = "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    assert re.findall(r"\{(?:cite[:a-z]*|ref|numref|eq|doc)\}`.*?`", prose) == []


def figures_in(path):
    """Return the settings of each figure and slider, apart from those in solutions."""
    cells = nbformat.read(path, as_version=4).cells
    cells = [cell for cell in cells if "solution" not in cell.metadata.get("tags", [])]
    return [
        cell.metadata.get("mystnb", {}).get("figure", {})
        for cell in cells
        if cell.cell_type == "code"
        and ({"image", "figure"} & set(cell.metadata.get("mystnb", {})) or "slider(" in cell.source)
    ]


@pytest.mark.parametrize("path", CHAPTERS, ids=lambda path: path.stem)
def test_every_figure_has_a_caption_and_a_name(path):
    figures = figures_in(path)
    assert figures
    for number, figure in enumerate(figures, 1):
        assert figure.get("caption", "").strip(), f"Figure {number} has no caption."
        assert figure.get("name", "").startswith("fig-"), f"Figure {number} has no name."


@pytest.mark.parametrize("path", CHAPTERS, ids=lambda path: path.stem)
def test_the_prose_refers_to_every_figure_because_in_print_it_may_float(path):
    cells = nbformat.read(path, as_version=4).cells
    prose = "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    assert [each["name"] for each in figures_in(path) if f"(#{each['name']})" not in prose] == []


def test_without_tex_the_pdf_says_what_to_install(tmp_path):
    check = subprocess.run(
        [BOOK / "_print/check-tex"], env={"PATH": str(tmp_path)}, capture_output=True, text=True
    )
    assert check.returncode == 1
    assert "xelatex" in check.stderr
    assert re.search("apt-get install .*texlive-xetex", check.stderr)


class SmallBook:
    """One notebook, with the real configuration and a copy of the package that may be changed."""

    def __init__(self, folder):
        self.folder = folder
        for part in ["book/_ext", "book/_print", "book/_static", "ngf_tutorial"]:
            shutil.copytree(ROOT / part, folder / part)
        for part in ["_config.yml", "book/references.bib"]:
            shutil.copy(ROOT / part, folder / part)
        (folder / "_toc.yml").write_text("format: jb-book\nroot: book/index\n")

    def write(self, *cells, name="index"):
        notebook = new_notebook(cells=[new_markdown_cell("# Title"), *cells], metadata=KERNEL)
        nbformat.write(notebook, self.folder / f"book/{name}.ipynb")

    def build(self, *options):
        command = [Path(sys.executable).with_name("jupyter-book"), "build", ".", "-W", *options]
        env = os.environ | {"PYTHONPATH": str(self.folder)}
        return subprocess.run(command, cwd=self.folder, env=env, capture_output=True, text=True)

    def built(self, file, *options):
        build = self.build(*options)
        assert build.returncode == 0, build.stdout + build.stderr
        return (self.folder / "_build" / file).read_text(encoding="utf-8")

    def page(self, name="index"):
        return BeautifulSoup(self.built(f"html/book/{name}.html"), "html.parser")


@pytest.mark.slow
def test_the_cache_is_used_until_the_package_changes(tmp_path):
    book = SmallBook(tmp_path)
    code = new_code_cell("import uuid\nuuid.uuid4()")
    book.write(code)
    first = book.page().select_one(".cell_output").text
    code.metadata.tags = ["hide-input"]
    book.write(code, new_markdown_cell("New prose."))
    page = book.page()
    assert page.select_one(".tag_hide-input .cell_output").text == first
    with (tmp_path / "ngf_tutorial/examples.py").open("a") as file:
        file.write("# changed\n")
    assert book.page().select_one(".cell_output").text != first


@pytest.mark.slow
def test_a_broken_notebook_fails_every_build(tmp_path):
    book = SmallBook(tmp_path)
    book.write(new_code_cell("1 / 0"))
    for build in [book.build(), book.build()]:
        assert build.returncode != 0
        assert "ZeroDivisionError" in build.stderr


PROSE = """
Kalman (1960) found [the sum](#eq-small-sum), and [the figure](#fig-small-line) draws it.

$$
\\begin{aligned}
&1 + 1 \\\\
&\\quad = 2
\\end{aligned}
$$ (eq-small-sum)

A **running total** (RT) comes from [the algorithm](#alg-small-add). **Is that all?**

:::{prf:algorithm} Adding
:label: alg-small-add

1. Add.
:::
"""
SLIDER = """
import matplotlib.pyplot as plt
import ngf_tutorial as ngf
ngf.slider(lambda n: plt.plot([0, n, 1]), n=[1, 2, 3], start={"n": 2}, play="n", alt="A line")
"""
EXERCISE = (
    ":::{exercise}\n:label: ex-a\nAsk.\n:::\n\n:::{solution} ex-a\n:class: dropdown\nTell.\n:::"
)


@pytest.fixture(scope="module")
def both_forms(tmp_path_factory):
    """Return one numbered chapter as a web page and as LaTeX."""
    book = SmallBook(tmp_path_factory.mktemp("book"))
    figure = {"mystnb": {"figure": {"caption": "A bent line.", "name": "fig-small-line"}}}
    folded = {"tags": ["hide-cell", "solution"]}
    book.write()
    book.write(
        new_markdown_cell(PROSE),
        new_code_cell(SLIDER, metadata=figure | {"panels": [1, 2]}),
        new_markdown_cell(EXERCISE),
        new_code_cell("import secrets\nprint(secrets.randbits(64))", metadata=folded),
        name="01_small",
    )
    shutil.copy(BOOK / "reference/bibliography.md", book.folder / "book")
    parts = [
        {"caption": "Part", "numbered": 3, "chapters": [{"file": "book/01_small"}]},
        {"caption": "Appendices", "chapters": [{"file": "book/bibliography"}]},
    ]
    toc = {"format": "jb-book", "root": "book/index", "parts": parts}
    (book.folder / "_toc.yml").write_text(yaml.safe_dump(toc))
    return book.page("01_small"), book.built("latex/non-gaussian-filter.tex", "--builder", "latex")


@pytest.mark.slow
class TestOneChapter:
    def test_plain_links_get_numbers_and_a_citation_gets_a_link(self, both_forms):
        sentence = both_forms[0].select_one("article section > p")
        words = " ".join(sentence.text.split())
        assert words == "Kalman (1960) found the sum (1.1), and Figure 1.1 draws it."
        assert sentence.a["href"].startswith("bibliography.html#cite-")

    def test_an_algorithm_is_numbered_and_a_term_is_in_the_index(self, both_forms):
        page, latex = both_forms
        assert page.select_one('article p > a[href="#alg-small-add"]').text == "Algorithm 1.1"
        assert re.findall(r"\\index\{([^@]*)", latex) == ["running total", "RT"]

    def test_only_a_sliders_starting_frame_loads_with_the_page(self, both_forms):
        frames = both_forms[0].select("figure .ngf-slider img")
        assert [frame.has_attr("src") for frame in frames] == [False, True, False]
        assert "base64" not in str(both_forms[0])

    def test_a_solutions_code_is_folded_with_its_text(self, both_forms):
        solution = both_forms[0].select_one("div.solution.dropdown")
        assert solution.select_one(".cell_output").text.strip().isdigit()
        assert not solution.select("details")

    def test_print_has_the_solution_its_code_and_the_output_of_the_same_run(self, both_forms):
        page, latex = both_forms
        solution = latex.partition(r"\solutionheading")[2]
        assert "Tell." in solution and "randbits" in solution
        assert page.select_one("div.solution .cell_output").text.strip() in solution

    def test_print_has_the_same_numbers_and_a_panel_for_each_chosen_frame(self, both_forms):
        latex = both_forms[1]
        assert r"\gdef\thefigure{1.1}" in latex and r"\gdef\theequation{1.1}" in latex
        assert re.findall(r"\\panel\{(.*?)\}", latex) == ["n = 2", "n = 3"]

    def test_print_joins_an_equation_that_was_broken_for_a_phone(self, both_forms):
        assert re.search(r"&1 \+ 1 += 2", both_forms[1])

    def test_the_bibliography_is_in_the_order_of_the_surnames(self, both_forms):
        listing = both_forms[1].partition("The chapters cite these works")[2]
        surnames = ["Bérard,", "Bucy,", "Särkkä,", "Snyder,", "Van Loan,", "Viterbi,"]
        assert sorted(surnames, key=listing.index) == surnames


@pytest.mark.slow
def test_the_manuals_setting_turns_on_binder_and_colab(tmp_path):
    book = SmallBook(tmp_path)
    book.write(new_code_cell("1"))
    manual = (BOOK / "reference/install.md").read_text(encoding="utf-8")
    setting = yaml.safe_load(manual.split("```yaml")[1].split("```")[0])
    config = tmp_path / "_config.yml"
    config.write_text(yaml.safe_dump(yaml.safe_load(config.read_text()) | setting))
    links = [a["href"] for a in book.page().select(".dropdown-launch-buttons a")]
    assert len(links) == 2
    assert all("OWNER/REPOSITORY" in link and "book/index.ipynb" in link for link in links)
