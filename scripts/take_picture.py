"""Makes docs/plan.png, the README's picture of a report, with the Chromium on PATH."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

ROOT = Path(__file__).parents[1]

with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
    report = Path(scratch, "plan.html")
    command = ["-m", "csspark", "plan", "--config", "conf/plan.toml", "--report", str(report)]
    subprocess.run([sys.executable, *command], cwd=ROOT, check=True)
    browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
    tab = browser.new_page(viewport={"width": 992, "height": 690}, offline=True)
    tab.goto(report.as_uri())
    tab.screenshot(path=ROOT / "docs" / "plan.png")
