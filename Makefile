PYTHON ?= python3
BIN = .venv/bin
PIP_INSTALL = $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt
PYTEST = $(BIN)/pytest --dist=loadfile --no-loadscope-reorder
TRANSLATIONS = $(patsubst %.po,%.mo,$(wildcard frontend/locale/*/LC_MESSAGES/django.po))

.PHONY: demo test test-system lint verify faults messages screenshots

demo: .venv/has-product $(TRANSLATIONS)
	@$(BIN)/duocor demo $(ARGS)

test: .venv/has-test $(TRANSLATIONS)
	$(PYTEST) --numprocesses=2 -m "not system and not full" $(ARGS)

# Browsers, whole servers, a fresh installation and the accuracy floors.
# One worker more than two cores, since these spend much of their time waiting.
test-system: .venv/has-test $(TRANSLATIONS)
	$(PYTEST) --numprocesses=3 -m "system and not full" $(ARGS)

lint: .venv/has-test .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The whole data sets and the long runs.
verify: .venv/has-test $(TRANSLATIONS)
	DUOCOR_TEST_NO_SKIP=1 $(BIN)/pytest -m full $(ARGS)

# Load, kills, a full disk and a fatal input, on servers of its own. A part of `make verify`.
faults: .venv/has-test $(TRANSLATIONS)
	DUOCOR_TEST_NO_SKIP=1 $(BIN)/pytest tests/operations/test_under_faults.py tests/operations/test_busy_hour.py --capture=no $(ARGS)

# Brings the translation catalogues in step with the code.
messages: .venv/has-test
	$(BIN)/python -m tools.catalogue
	$(BIN)/python hatch_build.py

# Takes the manual's pictures again, from a demo of its own. Needs Chromium.
screenshots: .venv/has-test $(TRANSLATIONS)
	$(BIN)/python -m tools.screenshots $(ARGS)

# An installation has just compiled them itself, and then nothing need be fetched.
%.mo: %.po | $(BIN)/python
	@[ $@ -nt $< ] || { $(PIP_INSTALL) babel hatchling && $(BIN)/python hatch_build.py; }

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 15) and "Duocor needs Python 3.11 to 3.14: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv || { rm -rf .venv; exit 1; }

.venv/has-product: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing Duocor and its libraries into .venv. This takes a minute or two, once."
	$(PIP_INSTALL) --editable .
	@touch $@

.venv/has-test .venv/has-lint: .venv/has-%: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP_INSTALL) --editable ".[$*]"
	@touch $@
