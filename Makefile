PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
PIP := -m pip install --quiet --disable-pip-version-check --no-compile
# Python compiles the few modules that we import, once.
unexport PYTHONDONTWRITEBYTECODE
export SPARK_LOCAL_IP ?= 127.0.0.1

.PHONY: run test test-all test-quick coverage lint-workflow test-connect test-spark35 test-lakehouse test-py310 test-py313 test-paper
.PHONY: test-lakehouse-spark35 test-lakehouse-spark41 test-sail lint schema bench accuracy wheel paper picture

define NEXT

The Spark job found that some stores lack some days. Try next:

See which stores, and which days:
  . .venv/bin/activate
  indep-spark gaps conf/example/inventory.csv

See on which night a watch would have told you:
  indep-spark backtest conf/example/inventory.csv --quiet

Play two nights of a nightly job. On the second, a load is lost:
  indep-spark nightly conf/nightly.yml --run-date 2026-03-17 --quiet
  indep-spark nightly conf/nightly.yml --run-date 2026-03-18 --quiet

Then give `indep-spark gaps` a table of your own. docs/guide.md goes on from there.
endef
export NEXT

run: .venv/runnable
	@echo "spark-submit jobs/discover.py conf/example/inventory.csv"
	@PATH="$(BIN):$$PATH" PYSPARK_PYTHON="$(BIN)/python" spark-submit --master 'local[2]' \
	  --properties-file conf/spark.conf \
	  --driver-java-options -Dlog4j2.configurationFile=file:conf/log4j2.properties \
	  jobs/discover.py conf/example/inventory.csv
	@echo "$$NEXT"

test: .venv/pinned
	"$(BIN)/pytest" -q -n 2 --dist worksteal -m "not slow"

# Every platform. The JARs come one set after the other, because two Mavens must not fill one
# repository at once. Then the longest targets come first, so that two cores stay busy to the end.
PLATFORMS := test-lakehouse-spark41 test-spark35 test-lakehouse-spark35 test-connect test-py310 \
  test-py313 test-sail
test-all: .jars/spark35/pinned .jars/spark41/pinned
	$(MAKE) -j2 --keep-going --output-sync $(PLATFORMS) lint
	$(MAKE) test

coverage: .venv/pinned
	"$(BIN)/pytest" -q -n 2 --dist worksteal -m "not slow" --cov

test-quick test-py310 test-py313: export PERCENT_OF_EXAMPLES ?= 5
test-quick: .venv/pinned
	"$(BIN)/pytest" -q -n 2 --dist worksteal -m "not spark and not slow and not long"

# What differs on another platform shows in the first few random examples.
test-connect test-spark35: export PERCENT_OF_EXAMPLES ?= 25
test-connect: .venv/pinned
	"$(BIN)/pytest" -q --connect -m "platform and spark"

test-spark35: .venv-spark35/pinned
	.venv-spark35/bin/pytest -q -m platform

# Delta, Iceberg and S3 through Spark's own packages. Only these targets need Maven.
test-lakehouse: test-lakehouse-spark35 test-lakehouse-spark41 test-sail

test-lakehouse-spark35 test-lakehouse-spark41: test-lakehouse-%: .venv-%/pinned .jars/%/pinned
	.venv-$*/bin/pytest -q --jars .jars/$* tests/lakehouse

# One test gives Spark 3.5 a driver with the other environment's newer numpy.
test-lakehouse-spark35: .venv-spark41/pinned

test-sail: .venv-spark41/pinned
	.venv-spark41/bin/pytest -q tests/sources/test_sail.py

# The local engine on the oldest and the newest Python that we support. 3.13 has pandas 3.
test-py310 test-py313: test-%: .venv-%/pinned
	.venv-$*/bin/pytest -q -m "not spark and not slow and (each_python or not long)" \
	  --ignore tests/product/test_docs.py --ignore tests/product/test_packaging.py --ignore tests/report

# Every reference run on the paper's tables, on every engine.
test-paper: .venv/pinned
	"$(BIN)/pytest" -q tests/engines/test_paper_tables.py

lint: .venv/pinned
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"

lint-workflow:
	actionlint .github/workflows/ci.yml

FOR_DEEQU := .venv-deequ/pinned .jars/spark35/pinned .jars/deequ/pinned
# SUITES names those of docs/performance.md, such as "targets scale".
# The suite "monitor" runs on Spark 3.5, since Deequ does.
bench: .venv/pinned $(if $(filter monitor%,$(or $(SUITES),monitor)),$(FOR_DEEQU))
	"$(BIN)/python" -m tests.benchmarks $(SUITES)

# Scores the guesses on real tables. SCORES names some, such as "gaps" or "nights tsa".
accuracy: .venv/pinned
	"$(BIN)/python" -m tests.accuracy $(SCORES)

wheel: .venv/bin/python
	"$(BIN)/python" -m pip wheel --quiet --no-deps --wheel-dir dist .

# Rewrites the figures in docs/paper.md from the tables in the folder TABLES.
paper: .venv/runnable
	"$(BIN)/python" docs/paper_figures.py "$(TABLES)"

# Rewrites conf/nightly.schema.json from the keys that the package checks.
schema: .venv/pinned
	"$(BIN)/python" -m tests.support.config_schema

picture: .venv/pinned
	"$(BIN)/python" -m tests.support.browser

.venv/bin/python:
	$(PYTHON) -m venv .venv

.venv/runnable: pyproject.toml | .venv/bin/python
	@echo "Installing into .venv. This happens once, and pyspark takes a minute or two."
	@"$(BIN)/python" $(PIP) --editable '.[spark]'
	@touch $@

.venv/pinned: pyproject.toml tests/requirements/dev.txt | .venv/bin/python
	"$(BIN)/python" $(PIP) --requirement tests/requirements/dev.txt --editable .
	touch .venv/runnable $@

.venv-%/pinned: tests/requirements/%.txt
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python $(PIP) --requirement $<
	touch $@

.jars/%/pinned: tests/requirements/pom.xml
	rm -rf $(@D)
	mvn --batch-mode --quiet --file $< --activate-profiles $* -DoutputDirectory="$(CURDIR)/$(@D)"
	touch $@

# Where pyenv has that Python, the variable selects it.
.venv-py3%/pinned: tests/requirements/py3%.txt
	PYENV_VERSION=3.$* python3.$* -m venv $(@D)
	$(@D)/bin/python $(PIP) --use-pep517 --requirement $< --editable .
	touch $@
