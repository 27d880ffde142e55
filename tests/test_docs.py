"""The manual's examples are run as they stand."""

import re
import shlex

import pytest
import tomli

from csspark.kernels import signatures
from csspark.spark.detect import is_connect
from tests.conftest import ROOT, require_fp_growth
from tests.processes import succeeded

PAGES = {
    str(p.relative_to(ROOT)): p.read_text()
    for p in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
}
INPUT = PAGES["docs/input.md"]
EXAMPLES = re.findall(r"```(text|uci)\n(.*?)```\n(?:<!-- flags: (.*?) -->)?", INPUT, re.DOTALL)


def blocks(page, language):
    return re.findall(f"```{language}\n(.*?)```", PAGES[page], re.DOTALL)


@pytest.fixture(autouse=True)
def compiled_ahead():
    """No example needs a kernel that `csspark compile` lacks. `make signatures` mends that."""
    known = [*signatures.listed(), *signatures.in_use()]
    yield
    assert [each for each in signatures.in_use() if each not in known] == []


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")])
def test_the_python_examples_run(spark, run, monkeypatch, tmp_path, page):
    follow(page, run, monkeypatch, tmp_path, submits=False)
    code = "\n".join(blocks(page, "python"))
    if "sparkContext" in code and is_connect(spark):
        pytest.skip("Spark Connect has no RDD")
    if "FPGrowth" in code:
        require_fp_growth(spark)
    exec(code, {"spark": spark})


def session_of(page):
    """The commands in the page's blocks that quote output, each with its quotes.

    A line that starts with #> quotes the output of the command above it.
    """
    text = "".join(block for block in blocks(page, "sh") if "#> " in block).replace("\\\n", "")
    for command, quoted in re.findall(r"(?m)^([^#\n].*)\n((?:#>.*\n)*)", text):
        yield command, [" ".join(line[2:].split()) for line in quoted.splitlines()]


def follow(page, run, monkeypatch, folder, *, submits):
    monkeypatch.chdir(folder)
    for name in ("examples", "jobs"):
        (folder / name).symlink_to(ROOT / name)
    for command, quotes in session_of(page):
        program, *words = shlex.split(command)
        if program == "spark-submit" and not submits:
            break
        if program == "csspark":
            code, out, err = run(*words)
            assert code == 0, err
            printed = out + err
        else:
            printed = succeeded("bash", "-c", command, cwd=folder)
        assert quotes or program not in ("csspark", "spark-submit")
        for quote in quotes:
            assert quote in " ".join(printed.split())


@pytest.mark.parametrize("page", [page for page in PAGES if "#> " in PAGES[page]])
def test_the_commands_print_what_the_page_says(run, monkeypatch, tmp_path, page):
    follow(page, run, monkeypatch, tmp_path, submits=False)


@pytest.mark.long
@pytest.mark.spark
@pytest.mark.classic("JVM of its own")
def test_the_walkthrough_runs_to_its_end_under_spark_submit(run, monkeypatch, tmp_path):
    follow("docs/walkthrough.md", run, monkeypatch, tmp_path, submits=True)
    assert (tmp_path / "model/_manifest-0000000002.json").exists()


def test_every_example_on_the_example_files_says_what_it_gives():
    for page in PAGES:
        assert all("assert " in block for block in blocks(page, "python")), page
        for block in blocks(page, "sh"):
            assert "#> " in block or not re.search("(?m)^csspark .*examples/", block), page


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([\w./]*)#?([\w-]*)\)", PAGES[page]):
        target = (ROOT / page).parent / path if path else ROOT / page
        assert target.exists()
        if anchor:
            titles = re.findall("^#+ (.*)", target.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]


@pytest.mark.parametrize(("kind", "content", "flags"), EXAMPLES, ids=range(len(EXAMPLES)))
def test_each_input_example_holds_the_same_two_baskets(run, tmp_path, kind, content, flags):
    (tmp_path / "log").write_text(content)
    _, out, _ = run("sample", tmp_path / "log", "-k", 1, "--rate", 1, *shlex.split(flags))
    milk, *others = ("1", "2", "3") if kind == "uci" else ("milk", "rye bread", "tea")
    assert out.splitlines()[1:] == [f"    2  {milk}", *(f"    1  {item}" for item in others)]


def test_the_readme_shows_what_the_demo_prints(run, monkeypatch):
    monkeypatch.chdir(ROOT)
    _, out, _ = run("plan", "--config", "conf/plan.toml")
    printed = "\n".join(line.rstrip() for line in out.splitlines())
    assert printed.startswith("Use minSupport")
    assert printed in (ROOT / "README.md").read_text()
    _, out, _ = run("estimate", "--config", "conf/estimate.toml")
    assert "share (f/z)" in (table := out.partition("\n\nStrategy")[0])
    assert table in (ROOT / "README.md").read_text()


@pytest.mark.parametrize("page", PAGES)
def test_the_files_of_the_package_that_a_page_names_exist(page):
    named = re.findall(r"`(\w+/[\w/]+\.py)`", PAGES[page])
    homes = ROOT, ROOT / "csspark", ROOT / "csspark/readers"
    assert [name for name in named if not any((home / name).exists() for home in homes)] == []


def test_the_lines_for_databricks_ask_for_every_floor():
    needed = tomli.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    manual = (ROOT / "docs/deployment.md").read_text()
    floors = (each.partition(";")[0] for each in needed if not each.startswith("pyspark"))
    assert [each for each in floors if f'"{each}' not in manual] == []
