"""Batches are sized by their bytes, and no key is lost on the way through them."""

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import csspark
from csspark.baskets.blocks import BasketBlock
from csspark.recommending.offer_index import OfferIndex
from tests.conftest import PANTRY

LONG = [[item.ljust(200, "~") for item in basket] for basket in PANTRY]
RULES = pd.DataFrame({"antecedent": [["tea"]], "consequent": [["rye"]], "confidence": [0.9]})
BATCH_BYTES = 50_000


@pytest.fixture
def small_batches(monkeypatch):
    def shrink():
        for module in ("baskets.blocks", "baskets.batches", "readers.engines.local_tables"):
            monkeypatch.setattr(f"csspark.{module}.BATCH_BYTES", BATCH_BYTES)

    return shrink


@pytest.fixture
def offers(monkeypatch):
    """For each batch of baskets that an index is given, the most offers that it may make."""
    sizes, usual = [], OfferIndex.ranks

    def ranks(index, block, top, threads):
        sizes.append(len(block.lengths) * top)
        return usual(index, block, top, threads)

    monkeypatch.setattr(OfferIndex, "ranks", ranks)
    return sizes


@pytest.mark.parametrize("explain", [False, True])
@pytest.mark.parametrize("carts", [LONG, pd.DataFrame({"items": LONG})], ids=["lists", "frame"])
def test_long_names_are_recommended_a_few_at_a_time(small_batches, offers, carts, explain):
    related = csspark.related(LONG)
    whole = csspark.recommend(related, carts, top=10, explain=explain)
    small_batches()
    offers.clear()
    pd.testing.assert_frame_equal(csspark.recommend(related, carts, top=10, explain=explain), whole)
    assert 200 * max(offers) <= BATCH_BYTES


def test_long_lists_are_evaluated_a_few_at_a_time(small_batches, offers):
    whole = csspark.evaluate(PANTRY * 5, at=20)
    small_batches()
    offers.clear()
    assert csspark.evaluate(PANTRY * 5, at=20).to_dict() == whole.to_dict()
    assert 8 * max(offers) <= BATCH_BYTES < 8 * sum(offers)


def test_parquet_is_read_by_the_bytes_that_it_unpacks_to(small_batches, tmp_path, monkeypatch):
    pq.write_table(pa.table({"items": LONG * 5}), log := tmp_path / "log.parquet")
    small_batches()
    sizes, usual = [], BasketBlock.of

    def encode(lists, *others):
        sizes.append(200 * len(lists.flatten()))
        return usual(lists, *others)

    monkeypatch.setattr(BasketBlock, "of", encode)
    found = csspark.estimate(log, k=2, min_count=50)
    assert max(sizes) <= 5 * BATCH_BYTES < sum(sizes) / 20
    assert found.frequent == csspark.estimate(PANTRY * 5, k=2, min_count=50).frequent


CARTS = {"customer": [7, 8, 9], "items": [["tea"], ["tea", "jam", "egg"], ["jam"]]}


@pytest.mark.parametrize("form", [pd.DataFrame, pa.table])
def test_max_basket_keeps_the_other_columns(form):
    found = csspark.recommend(RULES, form(CARTS), max_basket=2)
    assert found.to_dict("list") == {
        "customer": [7, 9],
        "items": [["tea"], ["jam"]],
        "recommended": [["rye"], []],
    }


def test_max_basket_keeps_the_keys_of_a_dict():
    found = csspark.recommend(RULES, dict(zip(*CARTS.values(), strict=True)), max_basket=2)
    assert found["key"].tolist() == [7, 9]


def test_a_key_with_a_space_in_its_name_comes_back_from_spark(spark, tmp_path):
    lines = "".join(f"{order},{item}\n" for order in range(900) for item in ("tea", "jam"))
    (carts := tmp_path / "carts.csv").write_text(f"Order ID,item\n{lines}")
    found = csspark.recommend(RULES, carts, driver_mb=0.001)
    assert sorted(map(int, found["Order ID"])) == list(range(900))
    assert found["recommended"].tolist() == [["rye"]] * 900
