"""The size of a page of rules, and how long a browser takes to open and to filter it."""

import os
import shutil
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

from benchmarks.harness import console, duration, goal, show, timed
from benchmarks.processes import measured

NEEDS_DATA = True

_NAMED = "--transaction-col InvoiceNo --item-col Description"
_JOBS = {
    "groceries.csv": "--min-count 4 --min-confidence 0.3",
    "online_retail_2011-11.csv.gz": f"{_NAMED} --budget 1000000 --min-confidence 0.3 --measures",
}
# From the event to the frame after the one that shows its result, in seconds.
_ANSWER = """async ([selector, value, key]) => {
    const box = document.querySelector(selector), start = performance.now();
    box.value = value;
    box.dispatchEvent(new Event("input"));
    if (key) box.dispatchEvent(new KeyboardEvent("keydown", { key }));
    await new Promise(done => requestAnimationFrame(() => setTimeout(done)));
    return (performance.now() - start) / 1000;
}"""
_FILTERS = [
    ("input[name=count]", "1"),
    ("input[name=confidence]", "50"),
    ("input[name=longest]", "4"),
    ("input[name=confidence]", ""),
    ("input[name=longest]", ""),
    ("#either input", "e", "Enter"),
]


def _row(browser, log, flags, page):
    job = "-m", "csspark", "rules", log, *flags.split(), "--quiet"
    measured(*job)  # which compiles what it needs
    plain, reported = measured(*job), measured(*job, "--report", page)
    tab = browser.new_page(viewport={"width": 1200, "height": 800})
    opening, _ = timed(lambda: (tab.goto(page.as_uri()), tab.wait_for_selector("#matches")))
    held = tab.inner_text("#matches").split()[0]
    slowest = max(tab.evaluate(_ANSWER, list(step)) for step in _FILTERS)
    megabytes = page.stat().st_size / 1e6
    return (
        log.name,
        reported.printed.split()[1],
        held,
        f"{reported.seconds / plain.seconds:.1f}×",
        duration(opening),
        goal(f"{megabytes:.1f} MB, under 10", megabytes < 10),
        goal(f"{duration(slowest)}, within 200", slowest <= 0.2),
    )


def run(data):
    if not (program := shutil.which(os.environ.get("CHROMIUM", "chromium"))):
        console.print("Skipped reports: Chromium is absent.")
        return
    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as scratch:
        browser, page = playwright.chromium.launch(executable_path=program), Path(scratch, "p.html")
        rows = [_row(browser, data / "baskets" / log, flags, page) for log, flags in _JOBS.items()]
    columns = "log", "rules", "on the page", "time with --report", "opens in", "size"
    show("Pages of rules", (*columns, "slowest filter"), rows)
