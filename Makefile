# Every target sets up what it needs in $(VENV), and repeats no installation that is up to date.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt
# The last of these holds the version.
METADATA := pyproject.toml constraints.txt prm_env/__init__.py

.PHONY: demo docs test test-install test-oldest

# A quick benchmark of each family, and a picture. It needs neither torch nor Ray.
demo: $(VENV)/.core
	$(BIN)/python examples/demo.py

# Runs the tutorial, and builds the manual. A failing cell or a broken link fails it.
docs: $(VENV)/.docs
	mkdir -p build/tutorial
	cp docs/tutorial.ipynb build/tutorial/
	$(BIN)/jupyter-execute --inplace build/tutorial/tutorial.ipynb
	$(BIN)/python docs/tools/gather.py
	$(BIN)/zensical build --clean --strict
	@echo "Open build/site/index.html. Its search needs a server: $(BIN)/python -m http.server -d build/site"

# The kernel is compiled first, or each worker would compile it for itself.
test: $(VENV)/.all
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/python tests/compile_kernel.py
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n 2

# Installs a wheel, and the last commit by its git URL, into new environments. It takes a few minutes.
test-install: $(VENV)/.all
	$(BIN)/python -m pytest tests/project/installed_package.py

# Tests every dependency at the lower bound that pyproject.toml declares, in an environment of its own.
# TESTS names a part of the suite. NEWER names packages to leave at their version in constraints.txt.
OLDEST := $(abspath $(VENV))/oldest
test-oldest: $(VENV)/.created
	$(PYTHON) -m venv $(OLDEST)
	$(OLDEST)/bin/python tests/oldest_versions.py $(NEWER) > $(OLDEST)/constraints.txt
	$(OLDEST)/bin/python -m pip install --quiet --disable-pip-version-check \
		--constraint $(OLDEST)/constraints.txt --editable ".[agents,multi-agent,offline,ray,dev]"
	NUMBA_CACHE_DIR=$(OLDEST)/numba $(OLDEST)/bin/python tests/compile_kernel.py
	NUMBA_CACHE_DIR=$(OLDEST)/numba OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(OLDEST)/bin/python -m pytest $(TESTS)

$(VENV)/.created:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null || { \
		echo "prm-env needs Python 3.11 or newer, but '$(PYTHON) --version' says: $$($(PYTHON) --version 2>&1)" >&2; \
		echo "Name a newer one, as in: make $(or $(MAKECMDGOALS),demo) PYTHON=python3.12" >&2; exit 1; }
	$(PYTHON) -m venv $(VENV)
	@touch $@

$(VENV)/.core: $(VENV)/.created $(METADATA)
	@echo "Installing prm-env into $(VENV) ..."
	$(INSTALL) --editable .
	@touch $@

$(VENV)/.all: $(VENV)/.created $(METADATA)
	@echo "Installing prm-env with torch, PettingZoo, Ray and the development tools into $(VENV) ..."
	$(INSTALL) --editable ".[agents,multi-agent,offline,ray,dev]"
	@touch $@ $(VENV)/.core

$(VENV)/.docs: $(VENV)/.created $(METADATA)
	@echo "Installing prm-env with torch and the site's tools into $(VENV) ..."
	$(INSTALL) --editable ".[agents,docs]"
	@touch $@ $(VENV)/.core
