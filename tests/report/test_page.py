"""The pages, as a browser shows them."""

import pytest

import csspark
from tests.report.browsing import HOSTILE, PHONE, assert_laid_out, opened


def drawn(tab):
    """For each chart, the lines and bars that take up room on the screen."""
    return tab.eval_on_selector_all(
        ".chart",
        """charts => charts.map(chart => [...chart.querySelectorAll(".cartesianlayer .trace path")]
            .filter(path => path.getBoundingClientRect().width > 0).length)""",
    )


@pytest.fixture
def log(tmp_path):
    """The only pairs are those of the hostile names, so a sample near their count lists them."""
    path = tmp_path / "<b>log.dat"
    path.write_text("tea\n" * 90 + "rye\n" * 39 + f"{' '.join(HOSTILE)}\n" * 40)
    return path


def test_a_plan_draws_its_charts_offline_and_keeps_names_as_text(run, browser, log, tmp_path):
    report = tmp_path / "plan.html"
    code, out, _ = run("plan", log, "--format", "fimi", "--budget", 16, "--report", report)
    assert code == 0
    for width in (1200, PHONE):
        with opened(browser, report, width) as tab:
            assert tab.inner_text("h1") == out.splitlines()[0]
            assert len(drawn(tab)) == 3
            assert min(drawn(tab)) >= 2
            legend = tab.locator(".legendtext").all_text_contents()
            assert {"all lengths", "budget", "recommended"} <= set(legend)
            axes = tab.eval_on_selector(".chart", "c => [c.layout.xaxis.type, c.layout.yaxis.type]")
            assert axes == ["log", "log"]
            text = tab.inner_text("main")
            assert all(name in text and name in out for name in HOSTILE)
            assert "<b>log.dat" in text
            assert tab.locator("main script, main img, main b").count() == 0
            assert_laid_out(tab)


@pytest.mark.long
def test_an_estimate_and_a_sketch_query_show_the_parts_that_they_have(run, browser, log, tmp_path):
    run(
        "estimate",
        log,
        "--format",
        "fimi",
        "-k",
        2,
        "--min-count",
        2,
        "--report",
        tmp_path / "e.html",
    )
    with opened(browser, tmp_path / "e.html") as tab:
        assert tab.inner_text("h1").startswith("Exactly 6 itemsets")
        assert tab.locator("h2").all_text_contents() == ["Basket lengths", "What the words mean"]
        assert drawn(tab) == [2]
    csspark.Sketch(k=2).update([HOSTILE, HOSTILE[:3], HOSTILE]).save(tmp_path / "sketch")
    run("sketch", "query", tmp_path / "sketch", "--min-count", 2, "--report", tmp_path / "q.html")
    with opened(browser, tmp_path / "q.html") as tab:
        assert drawn(tab) == [2]
        assert all(name in tab.inner_text("main") for name in HOSTILE)


@pytest.mark.long
def test_a_plan_with_only_bounds_draws_them(browser, baskets, tmp_path, no_time):
    csspark.write_report(csspark.plan(baskets, min_count=2, time_limit=0.001), tmp_path / "p.html")
    with opened(browser, tmp_path / "p.html") as tab:
        assert "at least" in tab.inner_text("h1")
        assert {"interval", "at least"} <= set(tab.locator(".legendtext").all_text_contents())


@pytest.mark.long
@pytest.mark.parametrize("log", [[[]], [["tea"]], [["tea"], ["rye"]]])
def test_results_with_next_to_nothing_still_make_pages(browser, log, tmp_path):
    sketch = csspark.Sketch(k=2).update(log)
    for result in (csspark.plan(log, min_count=2), sketch.query(min_count=1)):
        csspark.write_report(result, tmp_path / "page.html", sketch=sketch)
        with opened(browser, tmp_path / "page.html") as tab:
            assert "xactly 0 itemsets" in tab.inner_text("h1")


def test_a_report_replaces_an_earlier_one_and_nothing_else(tmp_path):
    for budget in (1, 7):
        csspark.write_report(csspark.plan([[1], [1, 2]], budget=budget), tmp_path / "page.html")
    assert "budget of 7" in (tmp_path / "page.html").read_text()
    (tmp_path / "notes.html").write_text("mine")
    with pytest.raises(csspark.CssparkError, match="exists already"):
        csspark.write_report(csspark.plan([[1]], budget=1), tmp_path / "notes.html")
    assert (tmp_path / "notes.html").read_text() == "mine"


def test_a_notebook_gets_escaped_tables_and_figures():
    before, after = (csspark.Sketch(k=4).update([HOSTILE] * n) for n in (1, 2))
    plan = csspark.plan([HOSTILE], min_count=1, sample=6)
    for result in (plan, before.compare(after, min_count=2)):
        assert "<table>" in result._repr_html_()
        assert "&lt;script&gt;" in result._repr_html_()
        assert "<script" not in result._repr_html_()
    assert [trace.y for trace in plan.plot().data if trace.name == "all lengths"] == [(15,)]
    assert after.plot().data[0].y == (1, 1)
