# Each target sets up what it needs inside this folder. Only Python 3.11+ and make are required.
PYTHON ?= python3
UV := .tools/bin/uv
BIN := .venv/bin

.PHONY: coverage demo docs test test-databroker1 test-softioc test-stacks lint install

demo: install
	$(BIN)/ruby-bluesky demo

# Three processes suit two cores, as many tests wait for a simulated instrument.
test: install test-databroker1 test-softioc
	$(BIN)/pytest -q -n 3 --dist loadfile --no-loadscope-reorder \
		--ignore tests/runs/test_databroker_1.py --ignore tests/softioc $(PYTEST_OPTIONS)

coverage: PYTEST_OPTIONS := --cov=ruby_bluesky --cov-report=term-missing:skip-covered
coverage: test

# A process reaches one IOC, so EPICS base's softIoc gets a process of its own.
test-softioc: install
	$(BIN)/pytest -q tests/softioc

# Each facility's stack pins its own versions, so each gets an environment, which is then dropped.
# Their own warnings are shown, and fail nothing.
BESIDE := $(UV) run --quiet --isolated --no-project --python .tools/bin/python \
	--with-editable '.[epics,serial,console]' --with pytest,pytest-timeout,hypothesis
test-stacks: | $(UV)
	$(BESIDE) --with apsbits,happi,microscope pytest -q -W default tests/stacks/test_apsbits.py \
		tests/stacks/test_cobolt_mock.py
	$(BESIDE) --with blueapi,dls-dodal,bluesky-tiled-plugins --with ./tests/extension/acme_gauge \
		pytest -q -W default tests/stacks/test_blueapi.py tests/extension

# databroker 1.2 can't share an environment with databroker 2. It gets distutils from setuptools.
test-databroker1: | $(UV)
	$(UV) run --quiet --isolated --no-project --python .tools/bin/python --with-editable . \
		--with 'databroker<2,setuptools,pytest,pytest-timeout,hypothesis' \
		pytest -q -W default tests/runs/test_databroker_1.py

# The manual as a site. Any warning fails it, such as a broken link or a page that is in no menu.
docs: install
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env docs build/docs

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32
	$(BIN)/lint-imports

install: .venv/installed

$(UV):
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .tools
	.tools/bin/python -m pip install --quiet uv

.venv/installed: pyproject.toml | $(UV)
	$(UV) venv --quiet --allow-existing --python .tools/bin/python .venv
	$(UV) pip install --quiet --python $(BIN)/python --editable '.[dev]' \
		$(if $(PYTHONDONTWRITEBYTECODE),--compile-bytecode)
	@touch $@
