# Needs only Python 3.11 to 3.14 and make. Each target installs what it uses into $(VENV).
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

ifneq ($(wildcard ../shared/data),)
ASTERCOURSE_DATA ?= $(abspath ../shared/data)
endif
ifdef ASTERCOURSE_DATA
# Lessons run in their own folder, so a relative path would not reach them.
override ASTERCOURSE_DATA := $(shell cd "$(ASTERCOURSE_DATA)" 2>/dev/null && pwd || echo "$(ASTERCOURSE_DATA)")
export ASTERCOURSE_DATA
endif

BUILD := $(BIN)/jupyter-book build . --all --quiet --warningiserror --keep-going

.PHONY: help book test lab lessons pdf slides slides-pdf lint check-pages benchmarks wheel-check constraints clean
.NOTPARALLEL:

help: ## list these commands
	@sed -n 's/^\([a-z-]*\):.*## \(.*\)/make \1	\2/p' Makefile | expand -t 20

book: $(VENV)/.book ## build the book from stored outputs, into _build/html
	rm -rf _build/html _build/.doctrees
	$(BUILD)

test: $(VENV)/.test ## run the tests, and compare every lesson with its stored outputs
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadscope $(ARGS)

lab: $(VENV)/.lab ## open the lessons in JupyterLab
	$(BIN)/jupyter-lab --LabApp.default_url=/lab/tree/lessons $(ARGS)

lessons: $(VENV)/.book ## execute the lessons again; ARGS="05 06" picks some
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m tools.lessons $(ARGS)

pdf: $(VENV)/.book ## typeset _build/latex/astercourse.pdf; needs XeLaTeX
	@command -v latexmk >/dev/null && command -v xelatex >/dev/null || \
		{ echo "The PDF needs latexmk and XeLaTeX: see book/contributing.md."; exit 1; }
	rm -rf _build/latex _build/.doctrees
	$(BUILD) --builder latex >/dev/null
	cd _build/latex && latexmk -xelatex -interaction=nonstopmode -halt-on-error astercourse.tex \
		>latexmk.out 2>&1 || { grep -A8 '^!' astercourse.log || tail latexmk.out; exit 1; }
	@! grep -E 'Missing character|undefined references|Overfull .vbox .[0-9]{2}' _build/latex/astercourse.log
	@echo "The PDF is _build/latex/astercourse.pdf"

slides: $(VENV)/.book ## build the lecture decks, into _build/slides; ARGS="05 06" picks some
	$(BIN)/python -m tools.slides $(ARGS)

slides-pdf: $(VENV)/.test ## print the decks as PDFs, into _build/slides; needs Chromium
	$(BIN)/python -m tools.slides --pdf $(ARGS)

lint: $(VENV)/.dev ## run ruff on all code and mypy on the library
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

check-pages: $(VENV)/.test book slides ## check every page and deck in Chromium
	$(BIN)/python -m tools.check_pages _build/html _build/slides

benchmarks: $(VENV)/.test ## time the library, beside R where it is installed
	$(BIN)/python -m benchmarks $(ARGS)

wheel-check: $(VENV)/.dev ## build the wheel and try it in a new environment
	$(BIN)/python -m tools.check_wheel

constraints: $(BIN)/python ## pin the dependencies again; ARGS=--upgrade takes new versions
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 \
		--fork-strategy fewest --no-header --no-annotate --quiet -o constraints.txt $(ARGS)

clean: ## remove what the other commands built
	rm -rf _build dist

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(not (3, 11) <= sys.version_info[:2] <= (3, 14))' || \
		{ echo "The pinned packages need Python 3.11 to 3.14. Name one, as in: make book PYTHON=python3.12"; exit 1; }
	$(PYTHON) -m venv $(VENV) || { rm -f $@; exit 1; }

# One stamp for each of pyproject.toml's extras.
$(VENV)/.book $(VENV)/.lab $(VENV)/.test $(VENV)/.dev: $(VENV)/.%: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing into $(VENV); the first time takes a few minutes."
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt -e '.[$*]'
	@touch $@
