# Every target sets up its own environment, in .venv. Choose the Python with PYTHON=python3.15.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.ready
COURSE ?= course
FOLDER ?= notebooks
SLIDES ?= slides
TIMEOUT ?= 60
PDF := non-gaussian-filter
NOTEBOOKS := $(wildcard book/*.ipynb assignments/problems/*.ipynb)
# Two test processes share the cores, so each keeps to one thread.
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 "$(BIN)/pytest"

.PHONY: book pdf tex lab assignments collect grade review total feedback test test-browser test-install bench paper lint clean
.PHONY: slides test-wheels

# Without --all, a second build would skip the pages that the first warned about, and pass.
book: $(READY)
	"$(BIN)/jupyter-book" build . --all --warningiserror --keep-going

# The notebooks' outputs come from the same cache as the web pages', so neither runs them twice.
pdf: tex $(READY)
	"$(BIN)/jupyter-book" build . --builder latex --all --warningiserror --keep-going
	latexmk -cd -norc -xelatex -halt-on-error -interaction=nonstopmode -quiet _build/latex/$(PDF).tex
	cp _build/latex/$(PDF).pdf _build/
	@echo "The book is in _build/$(PDF).pdf"

# An instructor edits these, so they are kept out of _build, which `make clean` deletes.
slides: book
	"$(BIN)/python" book/_slides/make_slides.py _build/.jupyter_cache "$(SLIDES)"

tex:
	@book/_print/check-tex

# The student's edition goes in a folder that git ignores, and saved work there is kept.
lab: $(READY)
	"$(BIN)/ngf-tutorial" notebooks "$(FOLDER)"
	"$(BIN)/jupyter-lab" "$(FOLDER)"

assignments: $(READY)
	"$(BIN)/python" -m ngf_tutorial.course release "$(COURSE)" --only $(ONLY)

collect: $(READY)
	"$(BIN)/python" -m ngf_tutorial.course collect "$(COURSE)" $(if $(DOWNLOAD),"$(DOWNLOAD)") --only $(ONLY)

grade review feedback: $(READY)
	"$(BIN)/python" -m ngf_tutorial.course $@ "$(COURSE)" --timeout $(TIMEOUT) --only $(ONLY) $(if $(STUDENT),--student "$(STUDENT)")

total: $(READY)
	"$(BIN)/python" -m ngf_tutorial.course total "$(COURSE)" --only $(ONLY) $(if $(GRADEBOOK),--gradebook "$(GRADEBOOK)")

test: $(READY)
	$(PYTEST) -n 2 -m "not browser and not install"
	$(PYTEST) -n 2 --maxschedchunk 1 --nbmake --nbmake-timeout 900 $(NOTEBOOKS)

test-browser: book
	$(PYTEST) -m browser

test-install: $(READY)
	$(PYTEST) -m install

# A student's machine may have no compiler, so every pin must have a wheel for it.
test-wheels: $(READY)
	for machine in x86_64-pc-windows-msvc aarch64-apple-darwin; do \
	    "$(BIN)/uv" pip compile --quiet requirements.txt pyproject.toml --extra dev \
	        --only-binary :all: --python-platform $$machine --python "$(BIN)/python" \
	        >/dev/null || { echo "No wheels for $$machine."; exit 1; }; \
	done

paper: $(READY)
	@"$(BIN)/python" -m benchmarks.paper $(OPTIONS)

bench: $(READY) .venv-peers/.ready .venv-jax/.ready
	@"$(BIN)/python" -m benchmarks $(ONLY)

.venv-jax/.ready: PYTHON = python3.14
.venv-%/.ready: benchmarks/requirements-%.txt
	test -x .venv-$*/bin/pip || $(PYTHON) -m venv .venv-$*
	.venv-$*/bin/python -m pip install --quiet --no-deps -r $<
	touch $@

lint: $(READY)
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	"$(BIN)/lint-imports"

clean:
	rm -rf _build

$(READY): requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 15) or sys.exit("Python 3.15 or later is needed. Name one, as in: make PYTHON=python3.15")'
	test -x "$(BIN)/pip" || $(PYTHON) -m venv "$(VENV)"
	"$(BIN)/python" -m pip install --quiet -r requirements.txt -e ".[dev]"
	touch $@
