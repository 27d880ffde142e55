"""Describes the public interface as a list of facts, using nothing but that interface.

A release is pinned by recording, once and from its own checkout, the facts that its manual shows:

    python -m tests.released.facts > tests/released/COMMIT.json

A fact has its names in backticks. It is recorded only if the manual has each of those as code.
"""

import dataclasses
import hashlib
import inspect
import io
import json
import random
import re
import runpy
import shlex
import sys
import tempfile
import typing
from contextlib import redirect_stdout, suppress
from pathlib import Path
from unittest.mock import patch

import pyspark.ml.fpm
import pytest

import csspark
import csspark.ml
from csspark.cli import app as cli

ROOT = Path(__file__).parents[2]
# A fact that ends like this may go, which makes an argument optional. No new one may come.
REQUIRED = " is required"
_SEEDS = (0, 7, -3)
# These pages are about the code and its speed, and promise a program nothing.
_NOT_FOR_PROGRAMS = ("architecture.md", "figures.md")


def _signature(name, function):
    parameters = inspect.signature(function).parameters.values()
    for position, parameter in enumerate(p for p in parameters if p.name != "self"):
        if parameter.kind in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL):
            continue
        label = f"{name}(`{parameter.name}`)"
        yield label
        if parameter.default is parameter.empty:
            yield label + REQUIRED
        if parameter.kind is not parameter.KEYWORD_ONLY:
            yield f"{name} takes an argument at position {position}"
        if typing.get_origin(parameter.annotation) is typing.Literal:
            yield from (f"{label} may be `{v}`" for v in typing.get_args(parameter.annotation))


def _class(name, kind):
    yield from (f"{name} is a `{base.__name__}`" for base in kind.__mro__[1:] if _is_exported(base))
    if issubclass(kind, Exception):
        return
    if not dataclasses.is_dataclass(kind):  # a program is given results, and makes none
        yield from _signature(name, kind)
    for member in (member for member in dir(kind) if not member.startswith("_")):
        yield f"{name}.`{member}`"
        if callable(value := getattr(kind, member)):
            yield from _signature(f"{name}.`{member}`", value)


def _is_exported(kind):
    return kind.__name__ in csspark.__all__


def exports():
    for name in csspark.__all__:
        value = getattr(csspark, name)
        assert callable(value), f"a module hides {name}"
        yield f"`{name}`"
        yield from (_class if inspect.isclass(value) else _signature)(f"`{name}`", value)


def drop_in():
    """The manual promises MLlib's interface, so each member that csspark defines is a fact."""
    for name in csspark.ml.__all__:
        kind = getattr(csspark.ml, name)
        yield f"{name} is stored as {kind.__module__}.{kind.__name__}"
        owners = [base for base in kind.__mro__ if base.__module__.startswith("csspark")]
        members = {member for owner in owners for member in vars(owner)}
        for member in (member for member in members if not member.startswith("_")):
            is_mllibs = hasattr(getattr(pyspark.ml.fpm, name), member)
            yield f"{name}.{member}" if is_mllibs else f"{name}.`{member}`"
    yield from _signature("FPGrowth", csspark.ml.FPGrowth)


def _baskets():
    rng = random.Random(0)
    weights = [1 / (rank + 2) for rank in range(80)]
    return [rng.choices(range(80), weights, k=rng.randint(0, 16)) for _ in range(300)]


def _edges():
    rng = random.Random(0)
    return [(a, b) for a in range(60) for b in range(a) if rng.random() < 0.5]


def _shape(path, value):
    """The attributes, keys and columns of a result, at any depth."""
    yield path
    if dataclasses.is_dataclass(value):
        for field in dataclasses.fields(value):
            yield from _shape(f"{path}.`{field.name}`", getattr(value, field.name))
    elif isinstance(value, dict):
        for key, inner in value.items():
            yield from _shape(f"{path}.`{key}`", inner)
    elif hasattr(value, "columns"):
        names = getattr(value, "column_names", value.columns)
        yield from (f"{path} has the column `{name}`" for name in names)
    elif isinstance(value, list | tuple):
        for inner in value:
            yield from _shape(path, inner)


def fields():
    baskets = _baskets()
    before, after = (csspark.Sketch(k=2).update(part) for part in (baskets[:99], baskets[99:]))
    table = csspark.build_frequencies(baskets, k=2, width=50, batch="monday")
    rules = csspark.rules(baskets, min_count=20, min_confidence=0.5)
    results = {
        "mine": csspark.mine(baskets, min_count=20),
        "mine with measures": csspark.mine(baskets, min_count=20, closed=True, measures=True),
        "rules": rules,
        "rules with measures": csspark.rules(baskets, min_count=20, top=3, measures=True),
        "recommend": csspark.recommend(rules, baskets),
        "recommend by key": csspark.recommend(rules, dict(enumerate(baskets))),
        "related": csspark.related(baskets),
        "evaluate": csspark.evaluate(baskets),
        "contrast": csspark.contrast([["tea"]] * 40, against=[["rye"]] * 40),
        "plan of rules": csspark.plan(baskets, min_count=20, min_confidence=0.5, consequent=0),
        "cliques": csspark.cliques(_edges()[:99]),
        "bicliques": csspark.bicliques(_edges()[:99], i=2, j=2, sample=1),
        "estimate": csspark.estimate(baskets, k=2, min_count=5, max_count=9),
        "plan": csspark.plan(baskets, budget=500, max_length=3, sample=2),
        "sample": csspark.sample(baskets, k=2, size=2),
        "top_itemsets": csspark.top_itemsets(baskets, k=2, min_count=30),
        "planted_patterns": csspark.planted_patterns(),
        "Sketch.batches": before.batches,
        "Sketch.compare": before.compare(after, min_support=0.03),
        "Sketch.curve": before.curve(),
        "Sketch.itemsets": before.itemsets(size=1),
        "Sketch.query": before.query(min_count=2),
        "Sketch.to_arrow": before.to_arrow(),
        "build_frequencies": table,
        "FrequencyTable.query": table.query([1, 2]),
        "FrequencyTable.query_all": table.query_all([[1, 2]]),
    }
    for name, result in results.items():
        yield from _shape(name, result)
    yield f"Sketch.to_arrow has the types {list(map(str, before.to_arrow().schema.types))}"


def _flags(name, command):
    yield name
    for each in command.params:
        if each.param_type_name == "option":
            for spelling in (*each.opts, *each.secondary_opts):
                yield f"{name}(`{spelling}`)"
            yield from [f"{name}(`{each.opts[0]}`){REQUIRED}"] * each.required
    for word, inner in getattr(command, "commands", {}).items():
        yield from _flags(f"{name} `{word}`", inner)


def flags():
    return _flags("csspark", cli.app)


def jobs():
    for job in (ROOT / "jobs").glob("*.py"):
        with patch.object(cli, "main") as main, patch.object(sys, "argv", [job.name, "FLAGS"]):
            runpy.run_path(str(job), run_name="__main__")
        yield f"jobs/{job.name} runs {' '.join(main.call_args.args[0])}"


COMMANDS = """
plan log --budget 50 --sample 1
plan log --min-count 20 --min-confidence 0.5
mine log --min-count 20 --measures
mine log --min-count 20 --output itemsets.csv
rules log --min-count 20 --min-confidence 0.5 --measures
rules log --min-count 20 --min-confidence 0.5 --output rules.csv
related log
evaluate log
contrast log --against days/2026-03-02
recommend rules.csv log
recommend rules.csv log --output offers.csv
estimate log -k 2 --min-count 5 --max-count 9
sample log -k 2 --size 1
sample log -k 2 --size 1 --output sample
generate --transactions 10 --output generated
cliques edges -k 3 --sample 1
bicliques edges -i 2 -j 2 --sample 1
cycles edges --sample 1
sketch build log -k 2 --batch monday --output sketches/2026-03-01
sketch daily days/{date} -k 2 --min-count 5 --date 2026-03-02 --sketches sketches --output {date}
sketch merge sketches/2026-03-01 sketches/2026-03-02 --output both
sketch query both --min-count 5 --curve --itemsets 1
sketch compare sketches/2026-03-01 sketches/2026-03-02 --min-support 0.03
sketch stream days -k 2 --output streamed
frequencies build log -k 2 --width 50 --output table
frequencies merge table --output merged
frequencies query table 1 2
frequencies top log -k 2 --min-count 30
"""

_PATHS = r"(?<= )(log|edges|days\S*|\w+\.csv|(?<=--output )(sample|generated|streamed))(?= |$)"


def json_keys():
    lines = [" ".join(map(str, basket)) + "\n" for basket in _baskets()]
    with tempfile.TemporaryDirectory() as name, pytest.MonkeyPatch.context() as changes:
        changes.chdir(name)
        Path("days").mkdir()
        Path("log").write_text("".join(lines[:200]))
        Path("days/2026-03-02").write_text("".join(lines[200:]))
        Path("edges").write_text("".join(f"{a} {b}\n" for a in range(6) for b in range(a)))
        for command in COMMANDS.strip().splitlines():
            # A running JVM keeps its own working folder, so it is given whole paths.
            words = shlex.split(re.sub(_PATHS, rf"{name}/\1", command))
            with redirect_stdout(io.StringIO()) as printed, suppress(SystemExit):
                cli.main([*words, "--json", "--quiet"])
            yield from _shape(f"[{command}]", json.loads(printed.getvalue()))


def _digest(value):
    return hashlib.sha256(json.dumps(value, default=list).encode()).hexdigest()[:16]


def _estimate(strategy, seed):
    options = {"k": 5, "min_count": 2, "epsilon": 0.3, "distinct": True}
    return csspark.estimate(_baskets(), strategy=strategy, seed=seed, **options).to_dict()


def _values_and_samples(name, result):
    """The ends of an interval are no fact, since a later release may prove a narrower one."""
    for key, value in result.items():
        if isinstance(value, dict) and "estimate" in value:
            yield f"{name} has the value {value['estimate']!r} for {key}"
        elif key in ("seeds", "distinct_seeds"):
            yield from (f"{name} has among its {key} {row}" for row in value)


def estimates():
    """The values that fixed seeds give, and their samples at the rates that the pilots chose."""
    for seed in _SEEDS:
        graph = {"edges": _edges(), "epsilon": 0.3, "seed": seed}
        found = {f"estimate by {each}": _estimate(each, seed) for each in ("scan", "halves")}
        found["cliques in one pass"] = csspark.cliques(k=5, one_pass=True, **graph).to_dict()
        found["bicliques"] = csspark.bicliques(i=3, j=6, **graph).to_dict()
        for name, result in found.items():
            yield from _values_and_samples(f"{name} at seed {seed}", result)


def samples():
    """What fixed seeds give."""
    baskets = _baskets()
    for seed in _SEEDS:
        found = {
            "sample_set": csspark.sample_set(range(40), k=4, q=500, seed=seed),
            "subsets_in_range": csspark.subsets_in_range(
                range(40), k=3, q=500, start=490, length=20, seed=seed
            ),
            "partition_sampler": sorted(csspark.partition_sampler(k=3, q=9, seed=seed)(baskets)),
            "plan": csspark.plan(baskets, min_count=4, sample=5, seed=seed).to_dict()["itemsets"],
            "Sketch": csspark.Sketch(k=3, capacity=300, seed=seed)
            .update(baskets)
            .to_arrow()
            .to_pylist(),
            "build_frequencies": csspark.build_frequencies(
                baskets, k=3, method="count-sketch", width=50, seed=seed
            ).counters.tolist(),
        }
        for strategy in ("scan", "halves"):
            options = {"k": 5, "min_count": 2, "seed": seed, "strategy": strategy}
            for name, value in (("q", 40), ("size", 30)):
                sample = csspark.sample(baskets, **{name: value}, **options)
                found[f"sample by {name} and {strategy}"] = sample.to_numpy().tolist()
        yield from (f"{name} at seed {seed} gives {_digest(each)}" for name, each in found.items())


KINDS = {
    kind.__name__: kind
    for kind in (exports, drop_in, fields, flags, jobs, json_keys, samples, estimates)
}


def names_in_manual():
    """Every name that the manual has as code. A flag is also a keyword, with _ for -."""
    pages = [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
    text = "".join(page.read_text() for page in pages if page.name not in _NOT_FOR_PROGRAMS)
    code = " ".join(re.findall(r"(?s)```.*?```|`[^`]*`", text))
    names = re.findall(r"[\w-]+", code)
    keywords = (name.removeprefix("--no-").lstrip("-").replace("-", "_") for name in names)
    return {*names, *keywords}


def shown_in_manual(facts):
    """That an argument is required is kept in any case, since it promises nothing."""
    names = names_in_manual()
    return sorted(
        fact
        for fact in set(facts)
        if fact.endswith(REQUIRED) or names.issuperset(re.findall("`(.*?)`", fact))
    )


if __name__ == "__main__":
    print(json.dumps({name: shown_in_manual(kind()) for name, kind in KINDS.items()}, indent=0))
