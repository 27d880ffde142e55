"""The page of a contrast, as a browser shows it."""

import csv

from tests.conftest import ROOT
from tests.report.browsing import HOSTILE, PHONE, assert_laid_out, download, opened


def test_a_groups_own_rate_is_on_a_phones_first_screen(run, browser, tmp_path):
    table = ROOT / "examples/deliveries.csv"
    assert run("contrast", table, "--outcome", "late=yes", "--report", tmp_path / "a.html")[0] == 0
    with table.open() as lines:
        rows = list(csv.DictReader(lines))
    group = [row for row in rows if row["vehicle"] == "bike" and float(row["kilos"] or 0) > 15]
    late, all_late = (sum(row["late"] == "yes" for row in own) for own in (group, rows))
    rate = f"{late / len(group):.1%}"
    with opened(browser, tmp_path / "a.html", PHONE, scripts=False) as tab:
        first = tab.locator(".findings .said").first
        wanted = (
            f"{late} of these {len(group)} ({rate}), against {all_late / len(rows):.1%} of all."
        )
        assert (first.inner_text(), first.bounding_box()["y"] < 300) == (wanted, True)
        cells = tab.locator("tbody tr").first.locator("td").all_text_contents()
        assert cells == [str(len(group)), str(late), rate, "kilos>15 and vehicle=bike"]


def test_the_movers_share_a_scale_show_in_print_and_can_be_downloaded(run, browser, tmp_path):
    for name, counts in {"april": (80, 2), "march": (20, 30)}.items():
        lines = [HOSTILE[0]] * counts[0] + [HOSTILE[3]] * counts[1]
        (tmp_path / name).write_text(
            "\n".join(f"tea {each}" for each in lines + [""] * (100 - len(lines)))
        )
    words = "contrast", tmp_path / "april", "--against", tmp_path / "march", "--format", "fimi"
    assert run(*words, "--report", tmp_path / "a.html", "--output", tmp_path / "a.csv")[0] == 0
    with opened(browser, tmp_path / "a.html", PHONE) as tab:
        assert_laid_out(tab)
        rows = download(tab, tab.get_by_text("Download the findings").click)
        tab.emulate_media(media="print")
        bars = [each.bounding_box() for each in tab.locator(".bar").all()]
        inks = tab.eval_on_selector_all(".bar", "all => all.map(each => each.clientTop)")
    assert [round(80 * each["width"] / bars[0]["width"]) for each in bars] == [80, 20, 2, 30]
    assert min(inks) > 5
    with (tmp_path / "a.csv").open(encoding="utf-8-sig") as lines:
        assert rows == list(csv.DictReader(lines))
    assert [(row["items"], row["count"]) for row in rows] == [
        (HOSTILE[0], "80"),
        ("'=SUM(A1)", "2"),
    ]
