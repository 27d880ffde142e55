PYTHON ?= python3
# The oldest Python that is supported, where the machine has it.
OLDEST_PYTHON ?= $(shell python3.10 -c '' 2>/dev/null && echo python3.10 || echo $(PYTHON))
# The folder of public data sets, for the tests and benchmarks that need them.
DATA ?= ../shared/data

BIN := .venv/bin
READY := .venv/.installed
CLASSES := .venv/spark-classes.jsa
PYTEST := pytest --numprocesses 2 --dist worksteal
OWN_TARGETS := data or cluster or stores or yarn or kafka or install
ON_SPARK := -m 'spark and not ($(OWN_TARGETS))'
WITHOUT_SPARK := not (spark or long or $(OWN_TARGETS))
# numba's cache does not tell checked code from unchecked, so the checked has a folder of its own.
BOUNDS_CHECKED := NUMBA_BOUNDSCHECK=1 NUMBA_CACHE_DIR='$(CURDIR)/.venv/checked-kernels'
CHECKED := tests/kernels tests/readers/test_large_logs.py tests/mining tests/contrasts
export CSSPARK_DATA := $(DATA)
# The tests start many processes, each of which would compile every module anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo lint dist bench accuracy picture signatures
.PHONY: test test-long test-engines test-data test-cluster test-stores test-yarn test-kafka test-install
.PHONY: test-spark4 test-connect test-spark35 test-connect35 test-lowest

demo: $(READY)
	$(BIN)/csspark compile
	$(BIN)/csspark plan --config conf/plan.toml
	@echo; echo "The paper's pipeline, as a job under spark-submit:"
	PATH="$(CURDIR)/$(BIN):$$PATH" JAVA_HOME="$$($(BIN)/csspark --java-home)" SPARK_LOCAL_IP=127.0.0.1 \
		spark-submit --master 'local[*]' jobs/estimate.py --config conf/estimate.toml

test: $(CLASSES)
	$(BIN)/$(PYTEST) --hypothesis-profile quick

test-long: $(CLASSES)
	$(BIN)/$(PYTEST) -m long
	$(BOUNDS_CHECKED) $(BIN)/$(PYTEST) $(CHECKED) --ignore=tests/kernels/test_compile.py -m '$(WITHOUT_SPARK)'
	$(BIN)/$(PYTEST) $(addprefix --ignore=,$(CHECKED)) -m 'hypothesis and not (long or data)'

test-engines: $(READY)
	$(BIN)/$(PYTEST) tests/readers --both-engines

test-data: $(READY)
	$(BIN)/$(PYTEST) -m data

test-cluster: dist
	$(BIN)/pytest -m cluster

test-stores: .jars/hadoop .jars/spark-stores .jars/spark-delta
	.venv-stores/bin/pytest -m stores

test-yarn: dist .jars/hadoop
	$(BIN)/pytest -m yarn

test-kafka: .jars/kafka .jars/spark-kafka
	$(BIN)/pytest -m kafka

test-install: dist
	$(BIN)/pytest -m install

test-spark4: .venv-spark4/.installed
	.venv-spark4/bin/pip install --quiet --upgrade 'pyspark<5'
	.venv-spark4/bin/$(PYTEST) $(ON_SPARK)

test-connect: .venv-spark4/.installed
	.venv-spark4/bin/$(PYTEST) $(ON_SPARK) --connect --serverless

test-spark35: .venv-spark35/.installed
	.venv-spark35/bin/$(PYTEST) $(ON_SPARK)

# The server of Spark 3.5 listens on every address, so it gets a network that has only loopback.
test-connect35: .jars/spark-connect
	unshare --net --map-root-user sh -c \
		"ip link set lo up && .venv-spark35/bin/$(PYTEST) $(ON_SPARK) --connect"

test-lowest: .venv-spark35/.installed
	.venv-spark35/bin/$(PYTEST) -m '$(WITHOUT_SPARK)'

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
	$(BIN)/pip install --quiet --editable '.[bench]'
	$(BIN)/python -m benchmarks --data "$(DATA)" accuracy_seeds accuracy accuracy_scan accuracy_graphs \
		accuracy_planted accuracy_forecasts accuracy_large_logs accuracy_rules accuracy_affinity \
		accuracy_recommender accuracy_contrast

# An old signature may no longer suit its kernel. The tests then call that kernel with the new one.
signatures: $(READY)
	-$(BIN)/csspark compile
	-$(BIN)/$(PYTEST) -m 'not ($(OWN_TARGETS))'
	$(BIN)/python scripts/record_signatures.py

picture: $(READY)
	$(BIN)/python scripts/take_picture.py

$(CLASSES): $(READY)
	$(BIN)/python scripts/archive_classes.py $@

.jars/spark-stores .jars/spark-delta: .jars/%: scripts/fetch_jars.py .venv-stores/.installed
	.venv-stores/bin/python scripts/fetch_jars.py $* $@

.jars/spark-connect: scripts/fetch_jars.py .venv-spark35/.installed
	.venv-spark35/bin/python scripts/fetch_jars.py spark-connect $@

.jars/%: scripts/fetch_jars.py $(READY)
	$(BIN)/python scripts/fetch_jars.py $* $@

EXTRA := dev
.venv-spark4/.installed .venv-spark35/.installed .venv-stores/.installed: EXTRA := test
.venv-spark4/.installed: ALSO := 'pyspark[connect]>=4,<5'
# This one has the oldest Python, and the lowest release of every package that csspark needs.
.venv-spark35/.installed: PYTHON := $(OLDEST_PYTHON)
.venv-spark35/.installed: ALSO := 'pyspark[connect]==3.5' setuptools $$($(PYTHON) scripts/lowest_versions.py)

# Iceberg has no connector for a later Spark.
.venv-stores/.installed: ALSO := 'pyspark==4.1.*' 'moto[s3]>=5' flask flask-cors

# The extra `java` comes only where the machine has no Java that suits Spark.
%/.installed: pyproject.toml
	$(PYTHON) -m venv $*
	$*/bin/pip install --quiet --editable '.[$(EXTRA)]' $(ALSO)
	$*/bin/csspark --java-home >/dev/null 2>&1 || $*/bin/pip install --quiet --editable '.[java]'
	touch $@
