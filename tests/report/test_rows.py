"""The pages of itemsets and rules, as a user works them in a browser."""

import pandas as pd
import pytest

import csspark
from csspark.views import explorer as row_pages
from tests.conftest import PANTRY
from tests.mining.test_mine import LOG
from tests.report.browsing import HOSTILE, opened


def column(tab, name):
    place = tab.locator("#rows th").all_text_contents().index(name) + 1
    return tab.locator(f"#rows td:nth-child({place})").all_text_contents()


def points(tab):
    return tab.locator("#scatter .point").count()


def test_rules_sort_filter_and_turn_their_pages(run, browser, tmp_path):
    rules = csspark.rules(PANTRY, min_count=120, min_confidence=0.6)
    flags = "--min-count", 120, "--min-confidence", 0.6, "--report", tmp_path / "rules.html"
    out = run("rules", LOG, *flags)[1]
    with opened(browser, tmp_path / "rules.html") as tab:
        assert tab.inner_text("h1") == out.splitlines()[0]
        assert (tab.inner_text("#matches"), points(tab)) == (
            f"1 to 15 of {len(rules):,}",
            len(rules),
        )
        lifts = [f"{lift:.2f}" for lift in sorted(rules["lift"], reverse=True)]
        tab.click("#rows th:has-text('lift')")
        assert column(tab, "lift") == lifts[:15]
        tab.click("#later")
        assert column(tab, "lift") == lifts[15:30]
        tab.click("#rows th:has-text('lift')")
        assert column(tab, "lift") == lifts[::-1][:15]
        tab.fill("input[name=consequent]", "BASIL")
        tab.fill("input[name=confidence]", "0.8")
        wanted = sum(rules["consequent"].map(["basil"].__eq__) & (rules["confidence"] >= 0.8))
        assert tab.inner_text("#matches").endswith(f" of {wanted}")
        assert set(column(tab, "consequent")) == {"basil"}
        tab.locator("#scatter .point").nth(wanted).wait_for(state="detached")
        assert points(tab) == wanted
        tab.locator("#scatter .point").first.hover(force=True)
        tab.wait_for_selector("#pointed:has-text('→ basil: support')")
        assert tab.locator("#network circle").count() == 25


@pytest.mark.long
@pytest.mark.parametrize("command", ["rules --min-lift 1 --measures", "mine"])
def test_names_stay_text_on_a_phone_too(run, browser, tmp_path, command):
    names = [*HOSTILE, "</script><b>", "&amp;"]
    (tmp_path / "log").write_text("tea\n" * 9 + f"{' '.join(names)}\n" * 4)
    flags = "--format", "fimi", "--min-count", 2, "--max-length", 2, "--report", tmp_path / "p.html"
    run(*command.split(), tmp_path / "log", *flags, "--output", tmp_path / "rows.csv")
    with opened(browser, tmp_path / "p.html", 375) as tab:
        for name in names:
            tab.locator("input[type=search]").first.fill(name)
            assert name in tab.inner_text("#rows tbody")
        if command != "mine":
            assert "[red]" in tab.locator("#network text").all_text_contents()
        assert tab.locator("main script, main img, main b").count() == 0
        assert tab.evaluate("document.documentElement.scrollWidth") <= 375


@pytest.mark.long
def test_a_large_result_shows_the_best_by_each_measure_and_says_so(run, browser, tmp_path):
    rules = csspark.rules(PANTRY, min_count=50, min_confidence=0.5)
    assert len(rules) > row_pages.ALL_ROWS
    run("rules", LOG, "--min-count", 50, "--min-confidence", 0.5, "--report", tmp_path / "a.html")
    csspark.write_report(rules, tmp_path / "b.html")
    for name in ("a.html", "b.html"):
        with opened(browser, tmp_path / name) as tab:
            stated = f"holds {points(tab):,} of the {len(rules):,} rules: the 2,000 highest by each"
            assert stated in tab.inner_text("main")
            for measure, style in (("lift", ".2f"), ("count", "d"), ("confidence", ".3f")):
                tab.click(f"#rows th:has-text('{measure}')")
                assert column(tab, measure)[0] == format(rules[measure].max(), style)


@pytest.mark.long
def test_a_notebook_shows_the_same_page_of_a_spark_frame(frame, browser, tmp_path):
    rules = csspark.rules(frame([HOSTILE[:2], HOSTILE[:1]]), min_count=1, top=5, measures=True)
    (tmp_path / "cell.html").write_text(csspark.explore(rules)._repr_html_())
    with opened(browser, tmp_path / "cell.html") as tab:
        inner = tab.frame_locator("iframe")
        inner.locator("#scatter .point").first.wait_for()
        assert inner.locator("#rows td").all_text_contents()[:3] == [*HOSTILE[1::-1], "0.500"]


def test_no_rules_still_make_a_page_and_other_frames_are_refused(run, browser, tmp_path):
    run("rules", LOG, "--min-count", 150, "--min-lift", 99, "--report", tmp_path / "p.html")
    with opened(browser, tmp_path / "p.html") as tab:
        assert "No rule was found" in tab.inner_text(".note")
    with pytest.raises(csspark.CssparkError, match="is no result"):
        csspark.explore(pd.DataFrame({"x": [1]}))
