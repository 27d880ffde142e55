"""A program written against a release keeps working. Never edit a release's recorded facts."""

import json
from pathlib import Path

import pytest

import csspark
from tests.released.facts import KINDS, REQUIRED

RELEASES = sorted(Path(__file__).parent.glob("*.json"))
# 8194b45 and 1588a8e digest an estimate together with its intervals, which may become narrower.
# Those digests give way to the `estimates` of 5e2ee5d, which pin the same values and samples.
GIVEN_WAY = "estimate by scan at seed", "estimate by halves at seed"


def broken(released, current):
    """The facts that went, and the arguments that a released function now insists on."""
    gone = {fact for fact in set(released) - set(current) if not fact.endswith(REQUIRED)}
    owners = {fact.partition("(")[0] for fact in released}
    demands = {fact for fact in set(current) - set(released) if fact.endswith(REQUIRED)}
    return sorted(gone | {fact for fact in demands if fact.partition("(")[0] in owners})


def assert_holds(kind):
    current = set(KINDS[kind]())
    records = [json.loads(release.read_text()) for release in RELEASES]
    recorded = [record[kind] for record in records if kind in record]  # the oldest lack some kinds
    assert recorded
    for facts in recorded:
        kept = [each for each in facts if not (kind == "samples" and each.startswith(GIVEN_WAY))]
        assert broken(kept, current) == []


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "json_keys"])
def test_what_was_released_still_holds(kind):
    assert_holds(kind)


def test_every_command_still_prints_its_released_keys(spark):
    assert_holds("json_keys")


def test_the_reader_still_takes_its_released_keywords(spark, tmp_path):
    """`read_baskets` takes them as **options, so its signature does not show them."""
    (tmp_path / "log").write_text("Tea,rye\nTea\n")
    options = {"format": "auto", "shape": "auto", "skip_lines": 0, "quotes": True}
    options |= dict.fromkeys(["items_col", "transaction_col", "item_col", "separator", "header"])
    options |= dict.fromkeys(["item_separator", "encoding", "sheet", "vocabulary"])
    for given in ({}, options | {"fold_case": False, "single_pass": False}):
        rows = csspark.read_baskets(spark, tmp_path / "log", **given).collect()
        assert sorted(row["items"] for row in rows) == [["Tea"], ["Tea", "rye"]]


def test_a_change_is_a_break_and_an_addition_is_none():
    released = ["f(k) is a keyword", "f(k) is required", "f(seed) = 0"]
    added = ["f(quick) = False", "g(k) is required"]
    assert broken(released, ["f(k) is a keyword", "f(k) = None", "f(seed) = 0", *added]) == []
    assert broken(released, [*released[:2], "f(seed) = 1"]) == ["f(seed) = 0"]
    assert broken(released, [*released, "f(q) is required"]) == ["f(q) is required"]
