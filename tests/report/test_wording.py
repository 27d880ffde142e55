"""What the pages say, as far as that needs no browser."""

import re
from dataclasses import replace

import pytest

import csspark
from csspark.views.folders import without_folders


@pytest.mark.parametrize(
    ("paths", "text", "wanted"),
    [
        (["/home/ann/a.csv"], "Read /home/ann/a.csv as CSV.", "Read a.csv as CSV."),
        (["s3a://shop/x/logs/"], "s3a://shop/x/logs/1.csv is cut.", "logs/1.csv is cut."),
        (["x/logs/*/a.csv"], "x/logs/may/a.csv is cut.", "may/a.csv is cut."),
        (["x/may/a.csv", "x/mar/a.csv"], "x/may/a.csv, x/mar/a.csv", "may/a.csv, mar/a.csv"),
        (["rolls/a.csv"], "rolls/a.csv has 'rolls/buns'.", "a.csv has 'rolls/buns'."),
        ([], "The item '/usr/bin' is in 1 / 2.", "The item '/usr/bin' is in 1 / 2."),
    ],
)
def test_files_lose_their_folders_and_items_do_not(paths, text, wanted):
    assert without_folders(text, paths) == wanted


def test_a_file_that_is_no_input_loses_its_folders_too(tmp_path):
    (folder := tmp_path / "my names").mkdir()
    assert without_folders(f"See {folder}/names.csv and/or more.") == "See names.csv and/or more."


def text_of(result, tmp_path):
    csspark.write_report(result, tmp_path / "page.html")
    main = (tmp_path / "page.html").read_text(encoding="utf-8").split("main>")[1]
    return " ".join(re.sub("<[^>]*>", " ", main).split())


def test_a_plan_has_exact_numbers_in_full_and_labelled_lengths(tmp_path):
    text = text_of(csspark.plan([range(18)] * 2 + [[0]] * 2, min_count=2), tmp_path)
    assert "count support 1 item 2 items" in text
    assert re.search(r" 2 [\d.]+% 18 153 [\d, ]* 262,143 ", text)
    assert "Itemset lengths at the threshold" in text


def test_a_forecast_marks_the_usable_threshold_and_draws_no_bounds_as_lengths(tmp_path):
    plan = csspark.plan([range(n) for n in range(1, 60)], min_count=2)
    plan = replace(plan, complete=False, forecast=plan.total)
    text = text_of(plan, tmp_path)
    count = re.search(r"Within reach is minSupport [\d.]+, a count of (\d+)", text)[1]
    assert f" {count} within reach " in text
    assert " 2 asked for " in text
    assert "Itemset lengths" not in text
    (point,) = (trace for trace in plan.plot().data if trace.name == "within reach")
    assert point.y == (2 ** (60 - int(count)) - 1,)


def test_the_cliques_page_says_why_edges_are_more_than_pairs(tmp_path):
    (tmp_path / "edges.txt").write_text("1 2\n2 1\n2 3\n3 2\n1 3\n3 3\n")
    text = text_of(csspark.cliques(tmp_path / "edges.txt"), tmp_path)
    assert "The 6 edges link 3 pairs of vertices." in text
    assert "Clique : some vertices" in text
