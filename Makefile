PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
# The tests start the command hundreds of times, and each would compile its modules again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-ui test-lowest lint clean

demo: $(VENV)/.installed
	$(BIN)/uaf label sample_data/coffee.png
	$(BIN)/uaf render uaf-out/coffee.run.json --style summary

test: $(VENV)/.developing
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile

# Needs Chromium and Xvfb; see docs/development.md.
test-ui: $(VENV)/.ui
	xvfb-run --auto-servernum --server-args="-screen 0 1400x900x24" $(BIN)/pytest tests_ui

test-lowest:
	$(PYTHON) -m venv --clear $(VENV)-lowest
	$(PYTHON) -m scripts.lowest_versions > $(VENV)-lowest/constraints.txt
	$(VENV)-lowest/bin/pip install --quiet --constraint $(VENV)-lowest/constraints.txt --editable ".[dev]"
	$(VENV)-lowest/bin/pytest -n auto --maxprocesses 4 --dist loadfile

lint: $(VENV)/.developing
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

clean:
	rm -rf $(VENV) $(VENV)-lowest uaf-out

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.developing: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@ $(VENV)/.installed

$(VENV)/.ui: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable ".[ui]"
	touch $@ $(VENV)/.developing $(VENV)/.installed
