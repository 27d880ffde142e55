"""What a person at a terminal reads: help, errors, progress and the next command."""

import json
import math
import re
import shlex
import time
from pathlib import Path

import pytest

from csspark.cli import terminal
from csspark.cli.app import app
from csspark.core.log import progress

LOG = Path(__file__).parents[2] / "examples/pantry.dat"
CASES = Path(__file__).parents[1] / "readers/cases"


def commands(group, path=()):
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from commands(command, (*path, name))
        else:
            yield " ".join((*path, name)), command


COMMANDS = dict(commands(app))


@pytest.mark.parametrize("name", COMMANDS)
def test_help_is_plain_and_has_an_example_that_parses(run, monkeypatch, name):
    monkeypatch.setenv("COLUMNS", "80")
    code, out, _ = run(*name.split(), "--help")
    assert code == 0
    assert max(map(len, out.splitlines())) <= 80
    assert not re.search(r"<\w|\[str\]|None", out)
    example = re.search(r"Example:\n(.+?)\n\n", out, re.DOTALL)[1].replace("\\\n", "")
    assert example.strip().split()[: 1 + len(name.split())] == ["csspark", *name.split()]
    COMMANDS[name].make_context(name, shlex.split(example)[1 + len(name.split()) :])
    for option in COMMANDS[name].params:
        assert option.param_type_name == "argument" or option.opts[0] in out


def test_help_names_values_and_keeps_choices_whole(run):
    words = " ".join(run("plan", "--help")[1].split())
    assert "--min-support SHARE" in words
    assert "--budget N" in words
    assert "One of: auto, baskets, rows, one-hot, column, attributes." in words
    assert "..." not in run("--help")[1].partition("Commands:")[2]


def test_a_file_alone_is_planned_for_the_default_budget(run):
    code, out, _ = run("plan", LOG)
    assert code == 0
    assert "exactly 92,073 itemsets, within the default budget of 100,000." in out


def test_a_percentage_is_a_support_and_is_echoed(run):
    out = run("plan", LOG, "--min-support", "10%")[1]
    assert out.startswith("minSupport 0.1 (60 of 600 baskets) gives")
    assert re.search(r"\n +60 +0\.100 .*<-", out)
    result = json.loads(run("plan", LOG, "--min-support", "10%", "--json")[1])
    assert 59 / 600 < result["min_support"] < 60 / 600
    assert f"minSupport={result['min_support']}" in out
    code, _, err = run("plan", LOG, "--min-support", "ten%")
    assert (code, "is no share" in err) == (2, True)


@pytest.mark.parametrize(
    ("file", "flags"),
    [
        (LOG, "--budget 500 --max-length 3 --containing 'olive oil' --no-quotes"),
        (LOG, "--min-count 150 --closed"),
        (CASES / "returns.csv", "--min-count 2 --where 'Quantity>0'"),
        (CASES / "binary_outcome.csv", "--min-count 3 --keep-zeros"),
    ],
)
def test_a_plan_ends_with_the_command_that_lists_what_it_counted(run, file, flags):
    command = shlex.split(run("plan", file, *shlex.split(flags))[1].splitlines()[-1])
    planned = json.loads(run("plan", file, *shlex.split(flags), "--json")[1])["total"]["estimate"]
    assert command[:2] == ["csspark", "mine"]
    assert len(json.loads(run(*command[1:], "--json")[1])["itemsets"]) == planned


def test_an_error_has_its_cause_and_then_a_line_for_each_choice(run):
    code, _, err = run("plan", CASES / "till_with_row_number.csv")
    cause, meaning, flags, *others = err.splitlines()
    assert (code, cause[:6], meaning[:18]) == (2, "Error:", "For a row per item")
    assert shlex.split(flags) == ["--transaction-col", "No Nota", "--item-col", "Nama Barang"]
    assert [line[:4] for line in others] == ["Or f", "  --"] * 2


def test_messages_name_flags_and_not_keywords(run):
    assert "--max-length must be at least 1" in run("plan", LOG, "--max-length", 0)[2]
    err = run("mine", LOG, "--min-count", 20, "--max-itemsets", 5, "--json")[2]
    assert ("--max-itemsets" in err, "max_itemsets" in err) == (True, False)


def test_a_flag_that_is_given_twice_keeps_the_last_with_a_note(run):
    _, out, err = run("plan", LOG, "--min-count", 5, "--min-count", 200, "--json")
    assert json.loads(out)["min_count"] == 200
    assert "--min-count takes one value, and was given 2. The last holds." in err


def test_a_quick_run_prints_only_its_reading_line(run, monkeypatch):
    monkeypatch.setattr(terminal, "SLOW_SECONDS", float("inf"))
    lines = run("plan", LOG)[2].splitlines()
    assert [line[:5] for line in lines if not line.startswith("Compiling")] == ["Read "]
    assert " s] Reading the input" in run("plan", LOG, "--verbose")[2]


def test_a_phase_is_told_once_it_is_slow(monkeypatch, capsys):
    monkeypatch.setattr(terminal, "SLOW_SECONDS", float("inf"))
    told = ""
    with terminal.reporting(quiet=False, logs_all=False):
        progress.info("Quick")
        progress.info("Slow")
        monkeypatch.setattr(terminal, "SLOW_SECONDS", 0)
        for _ in range(600):
            told += capsys.readouterr().err
            time.sleep(0 if told else 0.05)
    assert re.fullmatch(r"\[\d+ s\] Slow\n", told)


def test_a_terminal_gets_prose_wrapped_between_words_and_flags_whole(run, monkeypatch):
    monkeypatch.setattr(terminal, "SLOW_SECONDS", math.inf)
    run("plan", CASES / "list_then_onehot.csv")  # A first run may say that it compiles kernels.
    on_one_line = run("plan", CASES / "list_then_onehot.csv")[2]
    for name, value in {"FORCE_COLOR": "1", "NO_COLOR": "1", "COLUMNS": "60"}.items():
        monkeypatch.setenv(name, value)
    wrapped = re.sub("\x1b\\[[?0-9;]*[a-zA-Z]", "", run("plan", CASES / "list_then_onehot.csv")[2])
    assert wrapped.split() == on_one_line.split()
    long_lines = [line for line in wrapped.splitlines() if len(line) > 60 and " " in line]
    flags = [line for line in on_one_line.splitlines() if line.startswith("  --")]
    assert long_lines == [line for line in flags if len(line) > 60] != []
