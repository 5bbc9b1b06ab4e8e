PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
PIP := -m pip install --quiet --disable-pip-version-check --no-compile
# Python compiles the few modules that we import, once.
unexport PYTHONDONTWRITEBYTECODE
export SPARK_LOCAL_IP ?= 127.0.0.1

.PHONY: run test test-connect test-spark35 test-lakehouse test-paper lint bench wheel paper picture

# The Spark job on the example table.
run: .venv/runnable
	PATH="$(BIN):$$PATH" PYSPARK_PYTHON="$(BIN)/python" spark-submit --master 'local[2]' \
	  --properties-file conf/spark.conf \
	  --driver-java-options -Dlog4j2.configurationFile=file:conf/log4j2.properties \
	  jobs/discover.py conf/example/stock.csv

test: .venv/pinned
	"$(BIN)/pytest" -q -n 2 --dist worksteal -m "not slow"

test-connect: .venv/pinned
	"$(BIN)/pytest" -q --connect -m "platform and spark"

test-spark35: .venv-spark35/pinned
	.venv-spark35/bin/pytest -q -m platform

test-lakehouse: .venv-sail/pinned
	.venv-sail/bin/pytest -q tests/sources/test_sail.py

# Every reference run on the paper's tables, on every engine.
test-paper: .venv/pinned
	"$(BIN)/pytest" -q tests/engines/test_paper_tables.py

lint: .venv/pinned
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"

# SUITES names those of docs/performance.md, such as "targets scale".
bench: .venv/pinned
	"$(BIN)/python" -m tests.benchmarks $(SUITES)

wheel: .venv/bin/python
	"$(BIN)/python" -m pip wheel --quiet --no-deps --wheel-dir dist .

# Rewrites the figures in docs/paper.md from the tables in the folder TABLES.
paper: .venv/runnable
	"$(BIN)/python" docs/paper_figures.py "$(TABLES)"

picture: .venv/pinned
	"$(BIN)/python" -m tests.support.browser

.venv/bin/python:
	$(PYTHON) -m venv .venv

.venv/runnable: pyproject.toml | .venv/bin/python
	"$(BIN)/python" $(PIP) --editable '.[spark]'
	touch $@

.venv/pinned: pyproject.toml tests/requirements/dev.txt | .venv/bin/python
	"$(BIN)/python" $(PIP) --requirement tests/requirements/dev.txt --editable .
	touch .venv/runnable $@

.venv-%/pinned: tests/requirements/%.txt
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python $(PIP) --requirement $<
	touch $@
