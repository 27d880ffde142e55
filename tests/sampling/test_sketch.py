import math
import random
from itertools import count

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import csspark
from csspark import Estimate, Sketch
from csspark.baskets import chunks
from csspark.sampling.sketches import seed_sample
from tests import oracle

CAPACITY = 25
# At k = 3, 25 itemsets fit any baskets of six items, and no basket of seven.
KINDS = {
    "empty": st.lists(st.lists(st.integers(0, 20), max_size=2), max_size=2),
    "exact": st.lists(st.sets(st.integers(0, 5), min_size=3).map(list), min_size=1, max_size=5),
    "sampling": st.lists(
        st.sets(st.integers(0, 20), min_size=7, max_size=12).map(list), min_size=1, max_size=4
    ),
}


def sketch_of(baskets, batch=None, **options):
    return Sketch(**{"k": 3, "capacity": CAPACITY} | options).update(baskets, batch=batch)


def assert_is_the_oracles(sketch, baskets):
    """Each seed holds the sample at the least power of two that fits, in key order."""
    rows, levels = [], []
    for seed in range(3):
        samples = (oracle.sample(baskets, sketch.k, 2**level, seed) for level in count())
        level, sample = next(pair for pair in enumerate(samples) if len(pair[1]) <= sketch.capacity)
        levels.append(level)
        ordered = sorted(sample, key=lambda items: list(map(oracle.key, items)))
        rows += [{"seed": seed, "items": list(items), "count": sample[items]} for items in ordered]
    assert (list(sketch.levels), sketch.to_arrow().to_pylist()) == (levels, rows)
    assert sketch.transactions == len(baskets)


@pytest.mark.long
@pytest.mark.parametrize("second", KINDS)
@pytest.mark.parametrize("first", KINDS)
@settings(max_examples=15)
@given(data=st.data())
def test_merging_commutes_associates_and_gives_the_sketch_of_all(first, second, data):
    logs = [data.draw(kind) for kind in (KINDS[first], KINDS[second], st.one_of(*KINDS.values()))]
    a, b, c = (sketch_of(log, name) for log, name in zip(logs, "abc", strict=True))
    assert any(a.levels) == (first == "sampling")
    assert a.merge(b) == b.merge(a) == sketch_of(logs[0] + logs[1])
    assert a.merge(b).merge(c) == a.merge(b.merge(c)) == c.merge(a, b)
    assert a.merge(b).merge(c).batches == c.merge(b, a).batches
    assert_is_the_oracles(a.merge(b, c), logs[0] + logs[1] + logs[2])
    assert_is_the_oracles(a, logs[0])


@pytest.mark.parametrize(("k", "capacity"), [(1, 10), (2, 1), (3, 300), (5, 2000), (10, 40)])
def test_chunks_updates_and_small_buffers_change_nothing(baskets, monkeypatch, k, capacity):
    monkeypatch.setattr(chunks, "CHUNK_ITEMS", 1)
    monkeypatch.setattr(seed_sample, "_SLICE_ROWS", 50)
    monkeypatch.setattr(seed_sample, "_SPARE_LABELS", 0)
    sketch = Sketch(k=k, capacity=capacity)
    for start in range(0, len(baskets), 40):
        sketch.update(iter(baskets[start : start + 40]))
    assert_is_the_oracles(sketch, baskets)
    assert sketch.batches == sketch_of(baskets[::-1], k=k, capacity=capacity).batches


def test_sketches_that_differ_in_one_count_are_not_equal():
    assert sketch_of([[1, 2, 3], [1, 2, 3]]) != sketch_of([[1, 2, 3], [1]])


def test_different_capacities_merge_to_the_smaller(baskets):
    small, large = sketch_of(baskets[:100], capacity=50), sketch_of(baskets[100:], capacity=900)
    assert small.merge(large) == large.merge(small) == sketch_of(baskets, capacity=50)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"k": 2}, "k = 3 and the other k = 2"), ({"seed": 1}, "seeds"), ({"delta": 1e-4}, "`delta`")],
)
def test_different_k_or_seeds_are_refused(options, message):
    for question in (Sketch.merge, Sketch.compare):
        with pytest.raises(csspark.CssparkError, match=message):
            question(sketch_of([]), sketch_of([], **options))


@pytest.mark.parametrize(
    ("first", "again"), [("monday", "monday"), (None, None), ("monday", None), (None, "monday")]
)
def test_a_batch_that_is_inside_already_is_refused(baskets, first, again):
    week = sketch_of(baskets[:100], first).merge(sketch_of(baskets[100:], "tuesday"))
    rerun = [basket[::-1] for basket in baskets[99::-1]]
    with pytest.raises(csspark.CssparkError, match="already inside"):
        week.merge(sketch_of(rerun, again))
    with pytest.raises(csspark.CssparkError, match="already inside"):
        week.update(rerun, batch=again)
    assert week == sketch_of(baskets)


def test_the_same_baskets_may_come_again_under_a_new_name_or_within_one_run():
    day = [["a", "b", "c"]]
    assert sketch_of(day, "monday").update(day, batch="tuesday") == sketch_of(day * 2)
    assert sketch_of(day).update(day) == sketch_of(day * 2)


def test_checking_a_name_does_not_compare_it_with_every_other():
    class Name(str):
        comparisons = 0
        __hash__ = str.__hash__

        def __eq__(self, other):
            Name.comparisons += 1
            return str.__eq__(self, other)

    years = [sketch_of([]), sketch_of([])]
    for day in range(400):
        years[day % 2].update([[day]], batch=Name(f"day {day:03}"))
    assert Name.comparisons < 400
    both = years[0].merge(years[1])
    assert Name.comparisons < 400 * math.log2(400) * 2  # what sorting the names takes
    assert len(both.batches) == 400
    with pytest.raises(csspark.CssparkError, match="'day 250' is already inside"):
        both.update([[1]], batch="day 250")


def test_an_update_that_fails_leaves_the_sketch_as_it_was(baskets):
    sketch = sketch_of(baskets)
    with pytest.raises(csspark.InputError):
        sketch.update(iter([[1, 2, 3]] * 20_000 + [[0.5]]))
    assert sketch == sketch_of(baskets)


def test_a_first_basket_of_457_items_is_never_sampled_at_a_low_level():
    """At a low level its 10^11 sets would pass any work limit."""
    z = Sketch(k=5, alpha=1).update([range(457)]).query(min_count=1).distinct
    assert z.low <= math.comb(457, 5) <= z.high


def test_hopeless_work_and_sizes_are_refused():
    with pytest.raises(csspark.WorkLimitError, match="A basket of 100,000 items"):
        Sketch(k=8).update([range(100_000)])
    with pytest.raises(csspark.WorkLimitError, match="Raise `alpha`"):
        Sketch(k=3, alpha=1e-6)


def test_a_sketch_that_holds_everything_answers_exactly(baskets):
    sketch, supports = Sketch(k=3).update(baskets), oracle.supports(baskets, 3)
    result = sketch.query(min_support=0.01, max_count=6, predicate=lambda items, _: "1" in items)
    f = sum(3 <= n <= 6 and "1" in items for items, n in supports.items())
    assert (result.frequent, result.distinct) == (
        Estimate.exactly(f),
        Estimate.exactly(len(supports)),
    )
    assert result.alpha == Estimate.exactly(f / len(supports))
    assert [(point.min_count, point.frequent.estimate) for point in sketch.curve()] == [
        (least, sum(n >= least for n in supports.values()))
        for least in sorted(set(supports.values()))
    ]


def test_the_listed_itemsets_are_those_of_sample(baskets):
    sketch = sketch_of(baskets, capacity=2000)
    assert sketch.itemsets(min_count=2, size=20).equals(
        csspark.sample([list(map(str, basket)) for basket in baskets], k=3, min_count=2, size=20)
    )
    found = {tuple(items): n for items, n in sketch.itemsets().itertuples(index=False)}
    assert found == oracle.sample(baskets, 3, 2 ** sketch.levels[0])


def test_over_200_seeds_intervals_miss_no_more_often_than_delta(baskets):
    truths = {least: oracle.frequent(baskets, 4, least) for least in (1, 2, 8)}
    misses, beyond = dict.fromkeys([*truths, "share"], 0), 0
    for seed in range(200):
        sketch = Sketch(k=4, alpha=0.1, epsilon=0.4, delta=0.1, seed=seed).update(baskets)
        assert all(sketch.levels)
        results = {least: sketch.query(min_count=least) for least in truths}
        for least, result in results.items():
            misses[least] += not result.frequent.low <= truths[least] <= result.frequent.high
        misses["share"] += (
            not results[2].alpha.low <= truths[2] / truths[1] <= results[2].alpha.high
        )
        beyond += not results[2].frequent.is_within(0.4)
    assert truths[2] / truths[1] > 0.1
    assert max(*misses.values(), beyond) <= 0.1 * 200


def test_a_share_below_alpha_gives_a_wide_interval_and_the_alpha_that_is_enough(baskets):
    options = {"k": 4, "epsilon": 0.3}
    wide = Sketch(alpha=1, **options).update(baskets).query(min_count=2)
    assert not wide.frequent.is_within(0.3)
    assert f"`alpha` {wide.alpha_needed:g} would have been enough" in wide.notes[0]
    narrow = Sketch(alpha=wide.alpha_needed, **options).update(baskets).query(min_count=2)
    assert (narrow.frequent.is_within(0.3), narrow.alpha_needed, narrow.notes) == (True, None, ())
    nothing = Sketch(alpha=1, **options).update(baskets).query(min_count=10**6)
    assert (nothing.frequent.low, "None was sampled" in nothing.notes[0]) == (0, True)


@pytest.mark.parametrize("capacities", [(10**5, 10**5), (1500, 4000)])
def test_comparing_two_logs(baskets, capacities):
    logs = baskets[:200], baskets[100:] + [[random.Random(0).randrange(80), 1, 2]] * 50
    before, after = (oracle.supports(log, 3) for log in logs)
    common = {s for s in before if before[s] >= 2}, {s for s in after if after[s] >= 3}
    one, other = (sketch_of(log, capacity=c) for log, c in zip(logs, capacities, strict=True))
    result = one.compare(other, min_support=0.01, size=4)
    assert (result.min_counts, result.jaccard.exact) == ((2, 3), capacities[0] == 10**5)
    for found, truth in [
        (result.jaccard, len(before.keys() & after.keys()) / len(before.keys() | after.keys())),
        (result.frequent_jaccard, len(common[0] & common[1]) / len(common[0] | common[1])),
        (result.became_frequent, len(common[1] - common[0])),
        (result.stopped_being_frequent, len(common[0] - common[1])),
    ]:
        assert found.low <= truth <= found.high < 3 * truth
    for sample, pool in [
        (result.became_sample, common[1] - common[0]),
        (result.stopped_sample, common[0] - common[1]),
    ]:
        assert len(sample) == 4
        assert all(
            c.items in pool and (c.before, c.after) == (before[c.items], after[c.items])
            for c in sample
        )
    assert one.compare(other).frequent_jaccard is None
    assert Sketch(k=3).compare(Sketch(k=3), min_count=1).jaccard == Estimate.exactly(1)
