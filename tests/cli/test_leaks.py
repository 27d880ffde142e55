"""No secret of a URL and no raw row gets into anything that a command writes or logs."""

import stat
from pathlib import Path

import pytest

import csspark
from csspark.masking import without_secrets
from csspark.spark.detect import is_connect

SECRET, CELL = "hunter2", "A rare cell"
ROWS = [f"0,{CELL}", "0,tea", f"1,tea,{CELL}"] + [
    f"{order},{item}" for order in range(2, 300) for item in ("tea", "rye", f"n{order % 5}", "jam")
]
READ = "{log} --max-bad-rows 1"
COMMANDS = [
    f"plan {READ} --min-count 9 --report {{out}}.html --output {{out}}.json",
    f"mine {READ} --min-count 9 --report {{out}}.html --output {{out}}",
    f"rules {READ} --min-count 9 --top 5 --report {{out}}.html --output {{out}}.csv",
    f"related {READ} --report {{out}}.html --output {{out}}.csv",
    f"evaluate {READ} --output {{out}}.csv",
    f"contrast {READ} --against {{log}} --report {{out}}.html",
    f"estimate {READ} -k 2 --min-count 9 --report {{out}}.html --output {{out}}.json",
    f"sketch build {READ} -k 3 --output {{out}}",
    "cliques {log} -k 3 --format edges",
    "plan {log}-that-is-missing",
]


def written_in(folder):
    return b"".join(path.read_bytes() for path in folder.rglob("*") if path.is_file()).decode(
        "latin-1"
    )


@pytest.mark.parametrize("place", [f"ftp://me:{SECRET}@host", f"https://host?sv=1&sig={SECRET}&"])
@pytest.mark.parametrize("command", COMMANDS, ids=lambda command: command.split()[0])
@pytest.mark.parametrize("form", ["--verbose", "--json"])
def test_neither_is_in_any_output(run, tmp_path, place, command, form):
    """The folders are local, and only their names look like URLs."""
    log, out = f"{tmp_path}/in/{place}/log.csv", f"{tmp_path}/out/{place}/result"
    for path in (log, out):
        Path(path).parent.mkdir(parents=True)
    Path(log).write_text(
        "\n".join(["order,item", *ROWS[: 2 if "cliques" in command else 3], *ROWS[3:]])
    )
    code, printed, said = run(*command.format(log=log, out=out).split(), form)
    assert code == 2 * ("missing" in command), said
    everything = printed + said + written_in(tmp_path / "out")
    assert (SECRET in everything, CELL in everything) == (False, False)


def test_nor_in_pythons_results_log_and_exceptions(tmp_path, caplog):
    (log := tmp_path / f"ftp:/me:{SECRET}@host/log.csv").parent.mkdir(parents=True)
    log.write_text("\n".join(["order,item", *ROWS]))
    with caplog.at_level("INFO", "csspark"), pytest.raises(csspark.InputError) as refusal:
        csspark.plan(log, min_count=9)
    with caplog.at_level("INFO", "csspark"):
        plan = csspark.plan(log, min_count=9, max_bad_rows=1)
    everything = f"{refusal.value!r} {plan!r} {plan.to_dict()} {plan._repr_html_()} {caplog.text}"
    assert ("me:***@host" in caplog.text, SECRET in everything, CELL in everything) == (
        True,
        False,
        False,
    )


@pytest.mark.parametrize(
    ("given", "shown"),
    [
        (
            "wasbs://a@b.example/c?sv=2&sig=x%2F and more",
            "wasbs://a@b.example/c?sv=2&sig=*** and more",
        ),
        (
            "https://b/c?X-Amz-Credential=a/b&X-Amz-Signature=f0",
            "https://b/c?X-Amz-Credential=***&X-Amz-Signature=***",
        ),
        ("sc://host:443/;token=abc;use_ssl=true", "sc://host:443/;token=***;use_ssl=true"),
        ("logs/day?.csv has key=1&token=2", None),
    ],
)
def test_signatures_and_tokens_are_masked(given, shown):
    assert without_secrets(given) == (shown or given)


def test_the_trace_of_a_foreign_exception_is_masked(run, monkeypatch):
    def fail(*_):
        raise RuntimeError(f"No such host: ftp://me:{SECRET}@host")

    monkeypatch.setattr("csspark.readers.interface.read_files", fail)
    code, _, said = run("plan", "log")
    assert (code, "RuntimeError: No such host: ftp://me:***@host" in said) == (1, True)


def test_a_columns_name_cannot_steer_the_terminal(run, tmp_path):
    (carts := tmp_path / "carts.csv").write_text("\x1b[2Jcart,item\n1,tea\n1,jam\n")
    (rules := tmp_path / "rules.csv").write_text("antecedent,consequent,confidence\ntea,rye,0.9\n")
    _, printed, _ = run("recommend", rules, carts, "--transaction-col", 1, "--item-col", 2)
    assert ("\\x1b[2Jcart" in printed, "\x1b" in printed) == (True, False)


def test_the_scratch_folder_of_our_spark_is_private(spark):
    if is_connect(spark):
        pytest.skip("a Connect server has its own folders")
    folder = Path(spark.sparkContext.getConf().get("spark.local.dir"))
    assert stat.S_IMODE(folder.stat().st_mode) & 0o077 == 0
