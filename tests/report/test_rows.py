"""The pages of itemsets, rules and partners, as a user works them in a browser."""

import csv
import random
from fractions import Fraction

import pandas as pd
import pytest

import csspark
from csspark.cli.app import main
from tests import oracle
from tests.report.browsing import (
    HOSTILE,
    PHONE,
    assert_laid_out,
    choose,
    column,
    download,
    opened,
    wait_for_script,
)

NAMES = [
    *("yogurt", "frozen yogurt", "ham", "hamburger meat", "rolls/buns", "crème fraîche", "tea"),
    *(f"SET OF 3 REGENCY CAKE TINS WITH PANTRY DESIGN, {colour}" for colour in ("RED", "GREEN")),
]
_rng = random.Random(0)
SHOP = [_rng.sample(NAMES, _rng.choice([1, 2, 3, 5, 7])) for _ in range(300)]
RULES = oracle.rules(SHOP, oracle.itemsets(SHOP, 10), min_confidence=0.3)


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    path = tmp_path_factory.mktemp("page") / "rules.html"
    csspark.write_report(csspark.rules(SHOP, min_count=10, min_confidence=0.3), path)
    return path


def items_in(cell):
    return frozenset(next(csv.reader([cell], skipinitialspace=True)))


def as_rules(rows):
    """Downloaded rows in the oracle's form."""
    sides = [(items_in(row["antecedent"]), items_in(row["consequent"])) for row in rows]
    assert len(set(sides)) == len(rows)
    numbers = [[float(row[name]) for name in ("count", "confidence", "lift")] for row in rows]
    return {rule: pytest.approx(tuple(own)) for rule, own in zip(sides, numbers, strict=True)}


def yogurt_rules(rules):
    wanted = {rule: own for rule, own in rules.items() if "yogurt" in rule[0] | rule[1]}
    return {rule: own for rule, own in wanted.items() if own[0] >= 20 and own[1] >= 0.5}


def ask_for_yogurt(tab):
    choose(tab, "either", "yogurt")
    tab.fill("input[name=count]", "20")
    tab.fill("input[name=confidence]", "50")


@pytest.mark.parametrize("width", [1200, pytest.param(PHONE, marks=pytest.mark.long)])
def test_the_filtered_rules_download_as_the_oracle_has_them(browser, page, width):
    wanted = yogurt_rules(RULES)
    with opened(browser, page, width) as tab:
        ask_for_yogurt(tab)
        assert tab.inner_text("#matches") == f"{len(wanted):,} of {len(RULES):,} rules"
        assert wanted == as_rules(download(tab))
        assert_laid_out(tab)
        assert tab.locator("#scatter").bounding_box()["height"] > 200
        titles = [each.get_attribute("title") for each in tab.locator("#network .rule").all()]
        assert len(titles) == 12
        assert all("yogurt" in title.replace("frozen yogurt", "") for title in titles)
        assert tab.locator("#network > div:last-child .item").count() == len(NAMES)


def test_the_yogurt_rules_of_groceries(run, browser, data, tmp_path):
    log = data / "baskets/groceries.csv"
    with log.open(newline="") as lines:
        baskets = [[item.strip() for item in row if item] for row in csv.reader(lines)]
    run("rules", log, "--min-count", 10, "--min-confidence", 0.3, "--report", tmp_path / "p.html")
    wanted = yogurt_rules(oracle.rules_with(baskets, "yogurt", 20))
    with opened(browser, tmp_path / "p.html") as tab:
        tab.uncheck("#rows-section .tick input")
        assert tab.inner_text("#matches") == "13,770 rules"
        ask_for_yogurt(tab)
        assert len(wanted) == 265
        assert wanted == as_rules(download(tab))


@pytest.mark.long
def test_each_filter_keeps_what_it_says(browser, page):
    def kept(test):
        return {rule: own for rule, own in RULES.items() if test(*rule, *own)}

    with opened(browser, page) as tab:
        choose(tab, "then", "ham")
        assert kept(lambda given, then, *_: then == {"ham"}) == as_rules(download(tab))
        choose(tab, "then", "tea")
        choose(tab, "if", "rolls/buns")
        tab.fill("#if input", "CREME")
        tab.press("#if input", "Enter")
        tab.fill("input[name=longest]", "4")
        both = {"rolls/buns", "crème fraîche"}
        wanted = kept(lambda given, then, *_: then < {"ham", "tea"} and both <= given)
        assert {r: own for r, own in wanted.items() if len(r[0]) < 4} == as_rules(download(tab))
        tab.click("#clear")
        tab.fill("#then input", "ham")
        tab.click("#then li:has-text('Any of the 2 names')")
        for name, value in {"shortest": "3", "lift": "1.5", "support": "8"}.items():
            tab.fill(f"input[name={name}]", value)
        wanted = kept(
            lambda given, then, count, _, lift: (
                "ham" in min(then) and len(given) > 1 and lift >= 1.5 and count >= 24
            )
        )
        assert wanted == as_rules(download(tab))
        assert tab.is_hidden("#looser")
        tab.fill("input[name=confidence]", "10")
        assert "left out rules with a confidence under 30%" in tab.inner_text("#looser")
        tab.fill("input[name=lift]", "99")
        assert (tab.is_disabled("#download"), column(tab, "Lift")) == (True, [])
        assert_laid_out(tab)


@pytest.mark.long
def test_rules_sort_and_turn_their_pages(browser, page):
    lifts = sorted((lift for *_, lift in RULES.values()), reverse=True)
    with opened(browser, page) as tab:
        assert column(tab, "Confidence")[0] == f"{max(own[1] for own in RULES.values()):.1%}"
        for control, wanted in [
            ("#rows th:has-text('Lift') button", lifts[:20]),
            ("#later", lifts[20:40]),
            ("#rows th:has-text('Lift') button", lifts[::-1][:20]),
        ]:
            tab.click(control)
            assert list(map(float, column(tab, "Lift"))) == pytest.approx(wanted, abs=0.0051)


def test_a_tap_on_a_dot_brings_its_rules_into_view_with_their_lift(browser, page):
    most = max(count for count, *_ in RULES.values())
    dark_pixel_at_the_right = """canvas => {
        const { width, height } = canvas;
        const pixels = canvas.getContext("2d").getImageData(0, 0, width, height).data;
        for (let x = width - 1; x; x--) for (let y = 0; y < height; y++) {
            const at = 4 * (y * width + x);
            if (pixels[at + 3] === 255 && pixels[at] > pixels[at + 2] + 40) return { x, y };
        }
    }"""
    with opened(browser, page, PHONE) as tab:
        assert "pan-y" in tab.eval_on_selector("#scatter", "c => getComputedStyle(c).touchAction")
        tab.tap("#scatter", position=tab.eval_on_selector("#scatter", dark_pixel_at_the_right))
        for label in ("If", "Then", "Lift"):
            box = tab.locator(f"#rows td[data-label={label}]").first.bounding_box()
            assert 0 <= box["y"] < 800 - box["height"]
            assert 0 <= box["x"] <= PHONE - box["width"]
        shown = as_rules(download(tab))
        assert str(most) in column(tab, "Baskets")
        assert 0 < len(shown) < 10
        assert {rule: RULES[rule] for rule in shown} == shown
        tab.tap("#dot .chip")
        assert tab.inner_text("#matches") == f"{len(RULES):,} rules"


@pytest.mark.long
def test_after_back_the_table_is_filtered_as_its_boxes_say(browser, page):
    with opened(browser, page) as tab:
        ask_for_yogurt(tab)
        tab.click("#rows th:has-text('Lift') button")
        before = tab.inner_text("#rows-section")
        tab.goto("about:blank")
        tab.go_back()
        wait_for_script(tab)
        assert tab.inner_text("#rows-section") == before
        assert tab.input_value("input[name=count]") == "20"
        assert yogurt_rules(RULES) == as_rules(download(tab))


@pytest.mark.long
def test_the_keyboard_alone_does_the_job(browser, page):
    def tab_to(selector):
        for _ in range(30):
            tab.keyboard.press("Tab")
            if tab.locator(f"{selector}:focus").count():
                return
        pytest.fail(f"Tab does not reach {selector}")

    with opened(browser, page) as tab:
        tab_to("#either input")
        tab.keyboard.type("yogurt")
        for key in ("ArrowDown", "ArrowUp", "Enter"):
            tab.keyboard.press(key)
        for name, value in (("count", "20"), ("confidence", "50")):
            tab_to(f"input[name={name}]")
            tab.keyboard.type(value)
        tab_to("#download")
        assert yogurt_rules(RULES) == as_rules(download(tab, lambda: tab.keyboard.press("Enter")))
        tab_to("#rows .item")
        name = tab.inner_text(":focus")
        tab.keyboard.press("Enter")
        assert tab.inner_text(":focus") == f"What goes with {name}"


@pytest.mark.long
def test_without_javascript_the_first_rows_show_as_they_do_with_it(browser, page):
    with opened(browser, page) as tab:
        sides = tab.locator("#rows .item").all_text_contents(), column(tab, "Support")
    with opened(browser, page, PHONE, scripts=False) as tab:
        assert (tab.locator("#rows .item").all_text_contents(), column(tab, "Support")) == sides
        assert f"first 20 rows of {len(RULES):,}" in tab.inner_text("header")
        assert tab.locator("input:visible, button:visible, canvas:visible").count() == 0


def test_the_page_of_related_opens_on_partners_and_names_no_folder(run, browser, tmp_path):
    (log := tmp_path / "my secrets" / "shop.csv").parent.mkdir()
    with log.open("w", newline="", encoding="utf-8") as lines:
        csv.writer(lines).writerows(SHOP)
    flags = "--format", "csv", "--shape", "baskets", "--top", 3, "--output", tmp_path / "rows.csv"
    assert run("related", log, *flags, "--report", tmp_path / "p.html")[0] == 0
    assert "secrets" not in (tmp_path / "p.html").read_text(encoding="utf-8")
    wanted = oracle.related(SHOP, top=3)
    with opened(browser, tmp_path / "p.html") as tab:
        assert "Read shop.csv as" in tab.inner_text("header")
        assert "no significant partner" in tab.inner_text("#partners")
        tab.uncheck("#partners .tick input")
        for _ in range(2):
            item = tab.inner_text("#partners h2").removeprefix("What goes with ")
            partners = [row["partner"] for row in wanted if row["item"] == item]
            assert tab.locator("#partners li .item").all_text_contents() == partners
            tab.click("#partners li .item")
        with (tmp_path / "rows.csv").open(encoding="utf-8-sig", newline="") as lines:
            assert download(tab) == list(csv.DictReader(lines))
        choose(tab, "then", "tea")
        assert "only its best 3 partners" in tab.inner_text("#looser")


@pytest.mark.long
@pytest.mark.parametrize("command", ["rules --min-lift 1 --measures", "mine", "related"])
def test_names_stay_text_on_a_phone_and_in_the_download(run, browser, tmp_path, command):
    names = [*HOSTILE, "</script><b>", "&amp;", 'a,"b"', "'quoted", "-1"]
    (tmp_path / "log").write_text("tea\n" * 9 + f"{' '.join(names)}\n" * 4)
    flags = "--format", "fimi", "--min-count", 2, "--report", tmp_path / "p.html"
    flags += ("--max-length", 2) * (command != "related")
    run(*command.split(), tmp_path / "log", *flags, "--output", tmp_path / "rows.csv")
    with opened(browser, tmp_path / "p.html", PHONE) as tab:
        if command != "mine":
            tab.uncheck("#rows-section .tick input")
        with (tmp_path / "rows.csv").open(encoding="utf-8-sig", newline="") as lines:
            written = csv.DictReader(lines)
            rows = [{name: row[name] for name in written.fieldnames} for row in download(tab)]
            assert sorted(map(str, rows)) == sorted(map(str, written))
        for name in names:
            choose(tab, "either", name)
            assert name in tab.locator("#rows .item").all_text_contents()
            tab.click("#either .chip")
        assert tab.locator("main script, main img, main b").count() == 0
        assert_laid_out(tab)


@pytest.mark.long
def test_past_its_limit_a_page_has_every_items_best_and_says_so(run, browser, tmp_path):
    """The rare item's two rules are among the last of all by confidence and by lift."""
    rng = random.Random(0)
    log = [rng.sample(range(40), 24) for _ in range(200)] + [["rare", 1]] * 30 + [["rare"]] * 170
    (tmp_path / "log").write_text("".join(f"{' '.join(map(str, each))}\n" for each in log))
    flags = "--min-count", 20, "--min-confidence", 0.1, "--max-length", 4
    run("rules", tmp_path / "log", *flags, "--report", tmp_path / "p.html")
    assert (tmp_path / "p.html").stat().st_size < 10**7
    with opened(browser, tmp_path / "p.html") as tab:
        assert tab.inner_text("#missing").startswith("Rows may be missing: this page holds 100,000")
        tab.uncheck("#rows-section .tick input")
        choose(tab, "either", "rare")
        assert tab.inner_text("#matches") == "2 of 100,000 rules on this page"


@pytest.mark.long
def test_a_notebook_shows_the_same_page_of_a_spark_frame(frame, browser, tmp_path):
    rules = csspark.rules(frame([HOSTILE[:2], HOSTILE[:1]]), min_count=1, min_confidence=0)
    (tmp_path / "cell.html").write_text(csspark.explore(rules)._repr_html_(), encoding="utf-8-sig")
    with opened(browser, tmp_path / "cell.html") as tab:
        inner = tab.frame_locator("iframe")
        inner.locator("input[name=confidence]").fill("60")
        assert inner.locator("#rows td").all_text_contents()[:4] == [*HOSTILE[1::-1], "1", "50.0%"]
        assert len(download(tab, inner.locator("#download").click)) == 1


@pytest.mark.long
def test_no_rules_still_make_a_page_and_other_frames_are_refused(run, browser, tmp_path):
    (tmp_path / "log").write_text("1 2\n1 2\n3\n")
    run("rules", tmp_path / "log", "--min-count", 2, "--min-lift", 99, "--report", tmp_path / "p")
    (tmp_path / "p").rename(tmp_path / "p.html")
    with opened(browser, tmp_path / "p.html") as tab:
        assert "No rule was found" in tab.inner_text(".note")
    with pytest.raises(csspark.CssparkError, match="is no result"):
        csspark.explore(pd.DataFrame({"x": [1]}))


@pytest.fixture(scope="module")
def beer_page(tmp_path_factory):
    """Beer goes with crisps. Its baskets seldom hold milk, unless they have jam too."""
    rng, spaced = random.Random(0), "Greek  Yogurt"
    others = [spaced, "rye", "tea", "ham", "eggs", "rice", "oats", "figs"]
    log = [[*rng.sample(others, rng.randint(1, 4)), *["milk"] * (n % 2)] for n in range(400)]
    log += [["beer", "crisps", rng.choice(others)] for _ in range(80)]
    log += [["beer", "jam", "milk"]] * 8 + [["jam", rng.choice(others)] for _ in range(8)]
    folder = tmp_path_factory.mktemp("beer")
    (folder / "log.csv").write_text("".join(f"{','.join(each)}\n" for each in log))
    flags = ["--shape=baskets", "--min-count=8", "--min-confidence=0.2"]
    with pytest.raises(SystemExit):
        main(["rules", str(folder / "log.csv"), *flags, f"--report={folder / 'p.html'}"])
    found = oracle.itemsets(log, 8)
    rules = (oracle.rules(log, found, Fraction(1, 5), significant=each) for each in (False, True))
    return folder / "p.html", *rules


def test_the_page_opens_on_the_significant_rules_and_marks_the_others(browser, beer_page):
    page, every, sound = beer_page
    with opened(browser, page) as tab:
        assert tab.inner_text("#matches").startswith(f"{len(sound)} of {len(every)} rules;")
        assert sound == as_rules(download(tab))
        tab.uncheck("#rows-section .tick input")
        assert column(tab, "Significant") == ["yes"] * len(sound) + ["no"] * (20 - len(sound))
        rows = download(tab)
        assert every == as_rules(rows)
        assert sound == as_rules([row for row in rows if row["significant"] == "true"])
        assert (frozenset(["beer", "jam"]), frozenset(["milk"])) in every
        choose(tab, "partners-of", "beer")
        assert tab.locator("#partners li .item").all_text_contents() == ["crisps", "jam"]
        partners = download(tab, lambda: tab.click("#download-partners"))
        assert [{row["antecedent"], row["consequent"]} for row in partners] == [
            {"beer", "crisps"},
            {"beer", "jam"},
        ]


@pytest.mark.parametrize(("typed", "width"), [("YOGURT greek", 1200), ("greek yogurt", PHONE)])
def test_a_name_that_was_only_typed_filters_the_download(browser, beer_page, typed, width):
    page, every, _ = beer_page
    with opened(browser, page, width) as tab:
        if width == PHONE:
            tops = [tab.locator(each).bounding_box()["y"] for each in ("#either", "#reading")]
            assert tops[0] < min(400, tops[1])
        tab.uncheck("#rows-section .tick input")
        tab.fill("#either input", typed)
        rows = download(tab, lambda: (tab.tap if width == PHONE else tab.click)("#download"))
        wanted = {rule: own for rule, own in every.items() if "Greek  Yogurt" in rule[0] | rule[1]}
        assert wanted == as_rules(rows) != {}


def test_back_undoes_each_step_and_next_lands_on_the_first_new_row(browser, beer_page):
    def seen():
        return tab.inner_text("main"), tab.input_value("input[name=count]")

    with opened(browser, beer_page[0], PHONE) as tab:
        before = []
        for step in (
            lambda: tab.uncheck("#rows-section .tick input"),
            lambda: tab.locator("input[name=count]").press_sequentially("10"),
            lambda: tab.click("#later"),
            lambda: tab.click("#rows .item"),
            lambda: choose(tab, "either", "beer"),
        ):
            before.append(seen())
            step()
            if tab.locator("#rows tr:focus").count():
                assert tab.inner_text("#range").startswith("21 to")
                assert 0 <= tab.locator("#rows tbody tr").first.bounding_box()["y"] < 100
        assert len(set(before)) == 5
        for wanted in reversed(before):
            tab.go_back()
            assert seen() == wanted
