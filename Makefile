ifndef PYTHON
PYTHON := $(shell sh scripts/choose_python.sh)
endif
VERSION := $(shell "$(PYTHON)" -c 'import sys; print("%d.%d" % sys.version_info[:2])')
# Named after the version, so that another Python makes the environment anew.
ENVIRONMENT := .venv/python-$(VERSION)
BIN := .venv/bin
INSTALL := $(BIN)/uv pip install --quiet --python .venv -c constraints.txt
# Prefect's server starts in seconds only from compiled bytecode.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: install demo test lint constraints

install: .venv/installed

demo: .venv/installed
	$(BIN)/stationcast demo

test: .venv/installed-dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist loadgroup

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

constraints: $(ENVIRONMENT)
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --all-extras \
		--no-header --no-annotate pyproject.toml -o constraints.txt

$(ENVIRONMENT):
	@echo "Making .venv with Python $(VERSION)."
	@test "$(VERSION)" != 3.11 || echo "Past runs will come as GRIB, at about 50 times the bytes:" \
		"dynamical.org's archive needs Python 3.12 or newer."
	@$(BIN)/python -V 2>/dev/null | grep -qF " $(VERSION)." || "$(PYTHON)" -m venv --clear .venv
	@test -x $(BIN)/uv || $(BIN)/python -m pip install --quiet --disable-pip-version-check uv
	@touch $@

.venv/installed: pyproject.toml constraints.txt $(ENVIRONMENT)
	$(INSTALL) --compile-bytecode -e '.[grid]'
	@touch $@

.venv/installed-dev: pyproject.toml constraints.txt $(ENVIRONMENT)
	$(INSTALL) -e '.[dev,grid]'
	@touch $@
