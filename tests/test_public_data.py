import json


def test_kos_at_one_percent_by_scan(run, data):
    kos = data / "baskets" / "docword.kos.txt.gz"
    _, out, _ = run("estimate", kos, "-k", 4, "--min-support", 0.01, "--strategy", "scan", "--json")
    result, truth = json.loads(out), 38_525_926
    assert (result["transactions"], result["min_count"]) == (3430, 35)
    assert abs(result["frequent"]["estimate"] - truth) <= 0.05 * truth
    assert result["frequent"]["low"] <= truth <= result["frequent"]["high"]
