PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
PYTEST := $(BIN)/pytest --numprocesses auto --dist worksteal

.PHONY: demo simulate test test-slow bytecode lint docs reference pins
.PHONY: test-versions test-oldest test-newest types-linux types-win32 types-darwin

demo: .venv/has-product
	$(BIN)/hubsched demo --out hubsched-demo

simulate: .venv/has-product
	$(BIN)/hubsched simulate

test: bytecode
	$(PYTEST) -m "not slow"

test-slow: bytecode
	$(PYTEST) -m slow

test-versions: test-oldest test-newest

test-oldest test-newest: test-%: .venv/has-test
	$(BIN)/python .ci/versions.py $* $(OPTIONS)

# The tests start hundreds of processes, which must not each compile the source.
bytecode: .venv/has-test
	$(BIN)/python -m compileall -q model scheduler config

lint: .venv/has-lint types-linux types-win32 types-darwin
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports

types-linux types-win32 types-darwin: types-%: .venv/has-lint
	$(BIN)/mypy --platform $* --cache-dir .mypy_cache/$*

docs: .venv/has-docs
	$(BIN)/python docs/building/python_reference.py --check
	$(BIN)/mkdocs build --strict

reference: .venv/has-docs
	$(BIN)/python docs/building/python_reference.py

# Moves every pin to the newest version that pyproject.toml allows.
pins:
	$(PYTHON) -m venv --clear .venv
	$(BIN)/python -m pip install --quiet --editable '.[test,lint,docs]'
	$(BIN)/python -m pip freeze --exclude-editable > constraints.txt

.venv/has-product: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 15) and \
		"hubsched needs Python 3.11 to 3.14. Name one with: make PYTHON=python3.11")'
	[ -x $(BIN)/pip ] || $(PYTHON) -m venv .venv
	$(INSTALL) --editable .
	touch $@

.venv/has-test .venv/has-lint .venv/has-docs: .venv/has-%: .venv/has-product
	$(INSTALL) --editable '.[$*]'
	touch $@
