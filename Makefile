PYTHON ?= python3
# The folder of public data sets, for the tests and benchmarks that need them.
DATA ?= ../shared/data

BIN := .venv/bin
READY := .venv/.installed
PYTEST := pytest --numprocesses 2 --dist worksteal
ON_SPARK := -m 'spark and not data and not cluster'
export CSSPARK_DATA := $(DATA)

.PHONY: demo lint dist bench accuracy picture
.PHONY: test test-long test-data test-cluster test-install
.PHONY: test-spark4 test-connect test-spark35 test-connect35

demo: $(READY)
	$(BIN)/csspark plan --config conf/plan.toml
	@echo; echo "The paper's pipeline, as a job under spark-submit:"
	PATH="$(CURDIR)/$(BIN):$$PATH" JAVA_HOME="$$($(BIN)/csspark --java-home)" SPARK_LOCAL_IP=127.0.0.1 \
		spark-submit --master 'local[*]' jobs/estimate.py --config conf/estimate.toml --strategy scan

test: $(READY)
	$(BIN)/$(PYTEST)

test-long: $(READY)
	$(BIN)/$(PYTEST) -m long
	$(BIN)/$(PYTEST) tests/readers --both-engines

test-data: $(READY)
	$(BIN)/$(PYTEST) -m data

test-cluster: dist
	$(BIN)/pytest -m cluster

test-install: dist
	$(BIN)/pytest -m install

test-spark4: .venv-spark4/.installed
	.venv-spark4/bin/pip install --quiet --upgrade 'pyspark<5'
	.venv-spark4/bin/$(PYTEST) $(ON_SPARK)

test-connect: .venv-spark4/.installed
	.venv-spark4/bin/$(PYTEST) $(ON_SPARK) --connect

test-spark35: .venv-spark35/.installed
	.venv-spark35/bin/$(PYTEST) $(ON_SPARK)

test-connect35: .venv-spark35/.installed
	.venv-spark35/bin/$(PYTEST) $(ON_SPARK) --connect

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

dist: $(READY)
	rm -rf build dist
	$(BIN)/pip wheel --quiet --no-deps --wheel-dir dist .
	$(BIN)/python scripts/pack_environment.py dist/*.whl dist/csspark-environment.tar.gz

# ONLY names some of the modules in benchmarks/, as in: make bench ONLY=sampler
bench: $(READY)
	$(BIN)/pip install --quiet --editable '.[bench]'
	$(BIN)/python -m benchmarks --data "$(DATA)" $(ONLY)

accuracy: $(READY)
	$(BIN)/python -m benchmarks --data "$(DATA)" accuracy_seeds accuracy accuracy_scan accuracy_graphs \
		accuracy_forecasts

picture: $(READY)
	$(BIN)/python scripts/take_picture.py

.venv-spark4/.installed: ALSO := 'pyspark[connect]>=4,<5'
# Its client needs numpy 1, which the newest pyarrow refuses. So this tries our oldest of both.
.venv-spark35/.installed: ALSO := 'pyspark[connect]==3.5.*' 'pyarrow==18.*' setuptools

# The extra `java` comes only where the machine has no Java that suits Spark.
%/.installed: pyproject.toml
	$(PYTHON) -m venv $*
	$*/bin/pip install --quiet --editable '.[dev]' $(ALSO)
	$*/bin/csspark --java-home >/dev/null 2>&1 || $*/bin/pip install --quiet --editable '.[java]'
	touch $@
