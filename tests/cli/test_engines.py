"""Which engine a command runs on, and that it makes no difference."""

import gzip
import json
import sys

import pyarrow.parquet as pq
import pytest

import csspark
from tests import oracle
from tests.conftest import PANTRY, ROOT
from tests.processes import started, without_java

LOG, GRAPH = ROOT / "examples/pantry.dat", ROOT / "examples/pairings.csv"
# {out} is a folder for each engine. A command may use what an earlier one wrote.
COMMANDS = [
    f"plan {LOG} --budget 500 --sample 5",
    f"mine {LOG} --budget 300",
    f"rules {LOG} --budget 300 --min-confidence 0.9 --output {{out}}/rules.csv",
    f"estimate {LOG} -k 3 --min-count 6",
    f"estimate {LOG} -k 5 --min-count 1 --epsilon 0.4 --strategy scan",
    f"sample {LOG} -k 3 --size 20",
    f"sample {LOG} -k 2 --rate 0.25 --output {{out}}/sample",
    f"sketch build {LOG} -k 3 --alpha 0.5 --epsilon 0.3 --output {{out}}/sketch",
    "sketch merge {out}/sketch --output {out}/merged",
    "sketch query {out}/merged --min-count 5 --itemsets 3",
    "sketch compare {out}/sketch {out}/merged --min-count 5",
    f"sketch daily {ROOT}/examples/pantry.da{{{{date:t}}}} -k 2 --date 2026-03-31 --window 1 "
    "--min-count 5 --sketches {out}/days --output {out}/{{date}}.json",
    f"frequencies build {LOG} -k 2 --width 500 --output {{out}}/table",
    "frequencies merge {out}/table --output {out}/tables",
    f"frequencies query {{out}}/tables {' '.join(PANTRY[0][:2])}",
    f"frequencies top {LOG} -k 2 --min-count 40",
    f"cliques {GRAPH} -k 4 --sample 3",
    f"cliques {GRAPH} -k 3 --one-pass --sample 3",
    f"bicliques {GRAPH} -i 2 -j 3 --directed --sample 3",
    f"cycles {GRAPH} --sample 3",
]


def arguments(command, out):
    return [*command.format(out=out).split(), "--json"]


@pytest.mark.long
@pytest.mark.classic("embedded engine beside it")
def test_every_command_gives_the_same_json_and_files_on_both_engines(run, run_on_spark, tmp_path):
    ours, sparks = tmp_path / "embedded", tmp_path / "spark"
    for command in COMMANDS:
        results = []
        for call, out in ((run, ours), (run_on_spark, sparks)):
            code, printed, err = call(*arguments(command, out))
            assert code == 0, err
            result = json.loads(printed.replace(str(out), ""))
            engine = result.pop("run")["engine"]
            assert engine == (out.name if str(ROOT) in command else "embedded")
            results.append(result | {"reason": None})
        assert results[0] == results[1], command
    assert csspark.Sketch.load(ours / "sketch") == csspark.Sketch.load(sparks / "sketch")
    tables = (csspark.FrequencyTable.load(out / "table") for out in (ours, sparks))
    assert next(tables) == next(tables)
    rows = (pq.read_table(out / "sample").to_pylist() for out in (ours, sparks))
    assert sorted(next(rows), key=repr) == sorted(next(rows), key=repr) != []
    assert {"_SUCCESS", "_run.json"} < {path.name for path in (ours / "sample").iterdir()}


def test_every_batch_command_runs_with_no_java_and_no_pyspark(tmp_path):
    script = (
        "import json, sys; from csspark.cli.startup import start\n"
        "for command in json.loads(sys.argv[1]):\n"
        "    sys.argv[1:] = command\n"
        "    try: start()\n"
        "    except SystemExit as end: assert end.code == 0, command\n"
        "    heavy = {'pandas', 'plotly', 'jinja2'} & set(sys.modules)\n"
        "    assert not (heavy and command[0] == 'plan'), heavy\n"
        "assert not {'pyspark', 'py4j'} & set(sys.modules)"
    )
    commands = json.dumps([[*arguments(command, tmp_path), "--verbose"] for command in COMMANDS])
    outcome = started(sys.executable, "-c", script, commands, **without_java(tmp_path / "bin"))
    assert outcome.returncode == 0, outcome.stderr
    assert outcome.stderr.count("Engine: embedded") == sum(str(ROOT) in each for each in COMMANDS)


@pytest.mark.usefixtures("spark")
@pytest.mark.classic("embedded engine beside it")
@pytest.mark.long
def test_input_that_is_larger_than_it_looks_moves_to_spark(run, tmp_path):
    (log := tmp_path / "log.gz").write_bytes(gzip.compress(b"tea rye\n" * 20_000))
    assert log.stat().st_size < 1000
    command = "estimate", log, "-k", 2, "--min-count", 1, "--driver-mb", 0.1, "--json"
    _, out, err = run(*command)
    result = json.loads(out)
    assert (result["transactions"], result["run"]["engine"]) == (20_000, "spark")
    assert err.count("Engine:") == 1
    assert "Engine: Spark, because the input does not fit the 0.1 MB of --driver-mb." in err


@pytest.mark.usefixtures("spark")
@pytest.mark.long
def test_a_path_that_moves_to_spark_still_gives_pandas():
    sample = csspark.sample(LOG, k=2, q=8, driver_mb=0.1)
    assert {tuple(i): n for i, n in sample.itertuples(index=False)} == oracle.sample(PANTRY, 2, 8)
