"""The job that is shipped runs the stages that the manual points to."""

import json

import tomli

from csspark.sampling import pipeline
from tests import oracle
from tests.conftest import PANTRY, ROOT

STAGES = "sample_partition", "shuffle_by_itemset", "exact_frequencies", "estimate_over_seeds"


def test_the_jobs_settings_run_every_stage_on_spark(run_on_spark, monkeypatch, tmp_path):
    def watch(name, stage):
        def watched(*arguments):
            from pyspark import TaskContext

            (tmp_path / f"{name} in {'a task' if TaskContext.get() else 'the driver'}").touch()
            return stage(*arguments)

        return watched

    for name in STAGES:
        monkeypatch.setattr(pipeline, name, watch(name, getattr(pipeline, name)))
    monkeypatch.chdir(ROOT)
    code, printed, said = run_on_spark("estimate", "--config", "conf/estimate.toml", "--json")
    assert code == 0, said
    assert {each.name for each in tmp_path.iterdir()} == {
        "sample_partition in a task",
        "shuffle_by_itemset in the driver",
        "exact_frequencies in a task",
        "estimate_over_seeds in the driver",
    }
    found, k = json.loads(printed), tomli.loads((ROOT / "conf/estimate.toml").read_text())["k"]
    f, z = (oracle.frequent(PANTRY, k, count) for count in (found["min_count"], 1))
    for name, truth in (("frequent", f), ("distinct", z), ("alpha", f / z)):
        assert found[name]["low"] <= truth <= found[name]["high"]
        assert not found[name]["exact"]
