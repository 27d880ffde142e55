"""The manual's examples are run as they stand."""

import re
import shlex

import pytest

from tests.conftest import ROOT

INPUT = (ROOT / "docs/input.md").read_text()
EXAMPLES = re.findall(r"```(text|uci)\n(.*?)```\n(?:<!-- flags: (.*?) -->)?", INPUT, re.DOTALL)


@pytest.mark.parametrize(
    "page",
    ["README.md", "docs/reference.md", "docs/sketches.md", "docs/graphs.md", "docs/frequencies.md"],
)
def test_the_python_examples_run(spark, monkeypatch, page):
    monkeypatch.chdir(ROOT)
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    assert blocks
    exec("\n".join(blocks), {"spark": spark})


@pytest.mark.parametrize(("kind", "content", "flags"), EXAMPLES, ids=range(len(EXAMPLES)))
def test_each_input_example_holds_the_same_two_baskets(run, tmp_path, kind, content, flags):
    (tmp_path / "log").write_text(content)
    _, out, _ = run("sample", tmp_path / "log", "-k", 1, "--rate", 1, *shlex.split(flags))
    milk, *others = ("1", "2", "3") if kind == "uci" else ("milk", "rye bread", "tea")
    assert out.splitlines()[1:] == [f"    2  {milk}", *(f"    1  {item}" for item in others)]


def test_the_readme_shows_what_the_demo_prints(run, monkeypatch):
    monkeypatch.chdir(ROOT)
    _, out, _ = run("estimate", "--config", "conf/estimate.toml")
    printed = "\n".join(line.rstrip() for line in out.splitlines())
    assert printed.startswith(("About", "Exactly"))
    assert printed in (ROOT / "README.md").read_text()
