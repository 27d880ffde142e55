import csv
from contextlib import contextmanager
from itertools import combinations

HOSTILE = ["<script>alert(1)</script>", "<img/src=x/onerror=alert(2)>", "[red]", "=SUM(A1)"]
PHONE = 390


@contextmanager
def opened(browser, path, width=1200, *, scripts=True):
    """Fails on any console message, error, dialog or request but those for the file itself."""
    device = {"viewport": {"width": width, "height": 800}, "has_touch": width == PHONE}
    tab, events = browser.new_page(offline=True, java_script_enabled=scripts, **device), []
    for kind in ("console", "pageerror", "dialog"):
        tab.on(kind, lambda event: events.append(repr(event)))
    tab.on("request", lambda request: events.append(request.url))
    tab.set_default_timeout(20_000)
    tab.goto(path.as_uri())
    if scripts:
        wait_for_script(tab)
    yield tab
    tab.close()
    assert set(events) == {path.as_uri()}


def wait_for_script(tab):
    tab.wait_for_selector(".without-script", state="detached")


def choose(tab, picker, name):
    tab.fill(f"#{picker} input", name)
    tab.locator(f"#{picker} li").get_by_text(name, exact=True).click()


def column(tab, label):
    return tab.locator(f"#rows td[data-label='{label}']").all_text_contents()


def download(tab, start=None):
    """The rows of the CSV file, as Python's own reader has them."""
    with tab.expect_download() as started:
        start() if start else tab.click("#download")
    with started.value.path().open(encoding="utf-8-sig", newline="") as lines:
        return list(csv.DictReader(lines))


def assert_laid_out(tab):
    """No two sections overlap, each holds its own parts, and the page does not scroll sideways."""
    boxes = [each.bounding_box() for each in tab.locator("section:visible").all()]
    for pair in combinations(boxes, 2):
        gaps = [
            one[start] + one[size] <= other[start] + 1
            for one, other in (pair, pair[::-1])
            for start, size in (("x", "width"), ("y", "height"))
        ]
        assert any(gaps)
    spills = "all => all.filter(each => each.scrollHeight > each.clientHeight + 1).length"
    assert tab.eval_on_selector_all("section", spills) == 0
    assert tab.evaluate("document.documentElement.scrollWidth") <= tab.viewport_size["width"]
