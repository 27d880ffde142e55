"""The daily job over a shop's weeks, and what a comparison lists."""

import json
import random

import pytest

import csspark
from tests import oracle

_rng = random.Random(0)
DAYS = {day: [_rng.sample(range(9 + day), 3) for _ in range(40)] for day in range(1, 5)}


@pytest.fixture
def daily(run, tmp_path):
    """Runs a day of March with a window of two. Returns its result, or else what it said."""

    def call(day, *flags):
        places = "--sketches", tmp_path / "sketches", "--output", tmp_path / "{date}.json"
        question = "-k", 2, "--min-count", 4, "--window", 2, "--date", f"2026-03-0{day}"
        code, _, said = run("sketch", "daily", tmp_path / "{date}.dat", *places, *question, *flags)
        return said if code else json.loads((tmp_path / f"2026-03-0{day}.json").read_text())

    return call


def write(folder, day):
    lines = (" ".join(map(str, basket)) + "\n" for basket in DAYS[day])
    (folder / f"2026-03-0{day}.dat").write_text("".join(lines))


def test_a_closed_day_is_empty_until_its_log_comes_and_never_after(daily, tmp_path):
    write(tmp_path, 1)
    daily(1)
    assert "give --allow-empty" in daily(2)
    for _ in range(2):
        found = daily(2, "--allow-empty")
        assert (found["missing_days"], found["empty_days"]) == ([], ["2026-03-02"])
        assert found["frequent"]["estimate"] == oracle.frequent(DAYS[1], 2, 4)
    write(tmp_path, 2)
    found = daily(2)
    assert (found["empty_days"], found["transactions"]) == ([], 80)
    (tmp_path / "2026-03-02.dat").unlink()
    said = " ".join(daily(2, "--allow-empty", "--overwrite").split())
    assert ("There is no file" in said, "give --allow-empty" in said) == (True, False)
    assert daily(2, "--allow-empty")["transactions"] == 80


def test_a_damaged_day_can_be_built_again_where_empty_days_are_allowed(daily, tmp_path):
    write(tmp_path, 1)
    daily(1)
    next((tmp_path / "sketches/2026-03-01").glob("data-*")).write_text("cut")
    assert "damaged" in daily(1, "--allow-empty")
    found = daily(1, "--allow-empty", "--overwrite")
    assert found["frequent"]["estimate"] == oracle.frequent(DAYS[1], 2, 4)


def test_a_day_that_lacks_one_of_two_inputs_is_not_empty(daily, tmp_path):
    write(tmp_path, 1)
    assert "There is no file" in daily(1, tmp_path / "web-{date}.dat", "--allow-empty")


def test_a_rerun_follows_the_log_and_never_loses_a_basket(daily, tmp_path):
    write(tmp_path, 1)
    daily(1)
    log = tmp_path / "2026-03-01.dat"
    log.write_text(log.read_text() + "1 2\n")
    assert daily(1)["transactions"] == 41
    log.write_text("1 2\n")
    assert "has 1 basket, and" in daily(1)
    log.write_text("")
    for flags in ((), ("--allow-empty",)):
        assert "so it is kept" in daily(1, "--overwrite", *flags)
        assert daily(1, *flags)["transactions"] == 41
    log.write_text("1 2\n")
    assert daily(1, "--overwrite")["transactions"] == 1


def test_days_that_were_read_with_other_flags_do_not_merge(daily, tmp_path):
    for day in (1, 2):
        write(tmp_path, day)
    daily(1)
    assert "2026-03-01 was read with other flags" in daily(2, "--ignore-item", 0)
    daily(1, "--ignore-item", 0, "--encoding", "cp1252")
    baskets = [set(basket) - {0} for basket in DAYS[1] + DAYS[2]]
    assert daily(2, "--ignore-item", 0)["frequent"]["estimate"] == oracle.frequent(baskets, 2, 4)


def test_a_window_with_a_gap_is_not_compared(daily, tmp_path):
    for day in (1, 2, 4):
        write(tmp_path, day)
        found = daily(day)
    assert (found["missing_days"], found["previous"]) == (["2026-03-03"], None)


def test_a_file_that_another_wrote_is_not_replaced(daily, tmp_path):
    write(tmp_path, 1)
    (theirs := tmp_path / "2026-03-01.json").write_text('{"days": 3}')
    assert ("exists already" in daily(1), theirs.read_text()) == (True, '{"days": 3}')


def test_a_window_is_compared_with_the_one_before(daily, tmp_path):
    for day in DAYS:
        write(tmp_path, day)
    *early, partial, last = map(daily, DAYS)
    assert [each["previous"] for each in early] == [None, None]
    assert (partial["previous"], "It lacks 1 of its 2 days" in partial["notes"][0]) == (None, True)
    before, after = (
        {items for items, n in oracle.supports(DAYS[day] + DAYS[day + 1], 2).items() if n >= 4}
        for day in (1, 3)
    )
    previous = last["previous"]
    assert previous["days"] == ["2026-03-01", "2026-03-02"]
    assert previous["frequent"]["estimate"] == len(before)
    assert previous["comparison"]["stopped_being_frequent"]["estimate"] == len(before - after)
    jaccard = previous["comparison"]["frequent_jaccard"]["estimate"]
    assert jaccard == len(before & after) / len(before | after)
    next((tmp_path / "sketches/2026-03-01").glob("data-*")).write_text("cut")
    assert "was not compared" in daily(4)["notes"][0]


def test_a_comparison_shows_shares_with_the_largest_change_first(run, tmp_path):
    before = [["a", "b"]] * 16 + [["c", "d"]] * 40 + [["e"]] * 44
    after = [["a", "b"]] * 28 + [["c", "d"]] * 2 + [["e"]] * 170
    for name, log in (("before", before), ("after", after)):
        csspark.Sketch(k=2).update(log).save(tmp_path / name)
    _, out, _ = run(
        "sketch", "compare", tmp_path / "before", tmp_path / "after", "--min-support", 0.15
    )
    text = " ".join(out.split())
    assert "has 100 baskets, and the second 200" in text
    assert text.index("40.0% (40) 1.0% (2)") < text.index("16.0% (16) 14.0% (28)")
    assert "csspark contrast" in text


def long_baskets():
    """A log of 0.01 MB, whose triples take a hundred times that."""
    rng = random.Random(0)
    return "".join(" ".join(map(str, rng.sample(range(3000), 25))) + "\n" for _ in range(60))


def test_a_sketch_that_is_larger_than_its_log_says_so(run, tmp_path):
    (logs := tmp_path / "logs").mkdir()
    (logs / "a.dat").write_text(long_baskets())
    (logs / "_not_read").write_bytes(bytes(5_000_000))
    for k, is_noted in ((1, False), (3, True)):
        _, _, said = run("sketch", "build", logs, "-k", k, "--output", tmp_path / str(k))
        assert ("and its input only 0.01 MB" in said) == is_noted
