"""What the pages of `plan` and `estimate` tell someone who got them by mail."""

import html
import random
import re
import shlex
from dataclasses import replace
from itertools import combinations

import pytest

import csspark
from csspark.core import cost_model as cost
from tests.conftest import PANTRY
from tests.report.browsing import assert_laid_out, opened
from tests.report.test_wording import text_of

NESTED = [list(range(n)) for n in range(1, 60)]
QUESTIONS = {
    "small": (PANTRY, {"budget": 300}),
    "past pandas": (PANTRY, {"min_count": 25}),
    "rules past pandas": (PANTRY, {"min_count": 100, "min_confidence": 0.1, "max_consequent": 3}),
    "closed": (PANTRY, {"min_count": 90, "closed": True, "containing": "milk"}),
    "beyond any miner": (NESTED, {"min_count": 2}),
    "rules beyond any miner": (NESTED, {"min_count": 2, "min_lift": 1}),
}


@pytest.mark.parametrize("name", QUESTIONS)
def test_every_line_of_python_that_is_shown_runs(monkeypatch, tmp_path, name):
    """The default memory is made small, so that the frames which just fit it are quick to make."""
    monkeypatch.setattr(cost, "DEFAULT_DRIVER_MB", 8)
    baskets, question = QUESTIONS[name]
    plan = csspark.plan(baskets, **question)
    csspark.write_report(plan, page := tmp_path / "plan.html")
    (line,) = map(html.unescape, re.findall(r"<code>(csspark\..*?)</code>", page.read_text()))
    assert line in str(plan)
    assert len(eval(f"{line[:-1]}, driver_mb=8)", {"csspark": csspark, "baskets": baskets}))


def test_the_command_for_a_threshold_within_reach_runs(run, tmp_path, monkeypatch):
    monkeypatch.setattr(cost, "QUICK_SETS", 5000)
    (log := tmp_path / "log.dat").write_text("\n".join(" ".join(map(str, b)) for b in NESTED))
    out = run("plan", log, "--min-count", 2, "--format", "fimi")[1]
    assert out.split("\n\n")[1].startswith("So many itemsets are beyond any miner.")
    total = re.search(r"Within\sreach.*?gives\sexactly\s([\d,]+)", out, re.DOTALL)[1]
    assert run(*shlex.split(out.splitlines()[-1])[1:])[1].startswith(f"Exactly {total} itemsets")


def test_a_forecast_is_in_words_with_its_conclusion_and_terms(tmp_path):
    plan = csspark.plan(NESTED, min_count=19)
    text = text_of(
        replace(plan, complete=False, forecast=plan.total, interval="empirical"), tmp_path
    )
    assert "a forecast of 2.2 trillion itemsets. So many itemsets are beyond any miner." in text
    assert not re.search(r"\de\d", text)
    assert "and not on a proof" in text
    assert "Budget" in text_of(csspark.plan(NESTED, budget=9), tmp_path)


def test_an_estimate_explains_z_and_leaves_out_steps(tmp_path):
    log = [range(200), range(192, 392), range(192, 392)]
    text = text_of(csspark.estimate(log, k=8, min_count=3), tmp_path)
    assert re.search(r"That is about 1 in 1\d\d trillion of the about 1\d\d trillion item", text)
    assert all(term in text for term in ("Distinct (z)", "Share (f/z)", "Every basket has 200"))
    assert not re.search(r"steps|\de-?\d|Basket lengths", text)


@pytest.mark.parametrize("min_count", [3, 200, 330])
def test_sample_itemsets_are_near_the_threshold(min_count):
    rng = random.Random(0)
    log = [[item for item in range(14) if rng.random() < 0.95 - item / 200] for _ in range(400)]
    counts = [each.count for each in csspark.plan(log, min_count=min_count, sample=12).itemsets]
    assert all(min_count <= count <= 1.1 * min_count for count in counts)
    assert len(counts) == (12 if min_count == 330 else 0)  # Only long sets are near the others.


@pytest.mark.long
def test_a_narrow_phone_cuts_no_number_and_no_label(browser, tmp_path):
    wide = csspark.plan(NESTED, min_count=2)
    results = [
        csspark.plan(PANTRY, min_count=3),
        replace(wide, complete=False, forecast=replace(wide.total, exact=False)),
        csspark.estimate([range(200), range(100, 290)], k=8, min_count=2),
    ]
    for result in results:
        csspark.write_report(result, tmp_path / "page.html")
        with opened(browser, tmp_path / "page.html", 360) as tab:
            assert_laid_out(tab)
            cut = "all => all.filter(each => each.scrollWidth > each.clientWidth).length"
            assert tab.eval_on_selector_all(".scrolls, pre", cut) == 0
            for chart in tab.locator(".chart").all():
                boxes = [each.bounding_box() for each in chart.locator(".xtick text:visible").all()]
                assert len(boxes) > 1
                for left, right in combinations(sorted(boxes, key=lambda box: box["x"]), 2):
                    assert left["x"] + left["width"] < right["x"]
