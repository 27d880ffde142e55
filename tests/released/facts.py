"""Describes the public interface as a list of facts, using nothing but that interface.

A release is pinned by recording its facts, once, from its own checkout:

    python -m tests.released.facts > tests/released/COMMIT.json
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
import types
import typing
from contextlib import redirect_stdout, suppress
from pathlib import Path
from unittest.mock import patch

import pytest
import tomli
import typer

import csspark
import csspark.ml
from csspark.cli import app as cli

ROOT = Path(__file__).parents[2]
# A fact that ends like this may go, which makes an argument optional. No new one may come.
REQUIRED = " is required"
_SPECIAL_METHODS = ("__eq__", "_repr_html_")
_SEEDS = (0, 7, -3)


def _signature(name, function):
    parameters = inspect.signature(function).parameters.values()
    for position, parameter in enumerate(p for p in parameters if not p.name.startswith("_")):
        label = f"{name}({parameter.name})"
        if parameter.kind is parameter.VAR_KEYWORD:
            continue
        if parameter.kind is parameter.VAR_POSITIONAL:
            yield f"{name} takes any number of arguments"
            continue
        yield f"{label} is a keyword"
        if parameter.kind is not parameter.KEYWORD_ONLY:
            yield f"{label} is at position {position}"
        is_required = parameter.default is parameter.empty
        yield label + (REQUIRED if is_required else f" = {parameter.default!r}")
        if typing.get_origin(parameter.annotation) is typing.Literal:
            yield from (f"{label} may be {v!r}" for v in typing.get_args(parameter.annotation))


def _class(name, kind):
    yield from (f"{name} is a {base.__name__}" for base in kind.__mro__[1:] if _is_known(base))
    if issubclass(kind, Exception):
        return
    yield from _signature(name, kind)
    for member in dir(kind):
        value = getattr(kind, member)
        is_special = member in _SPECIAL_METHODS and value is not getattr(object, member, None)
        if is_special or not member.startswith("_"):
            yield f"{name}.{member} exists"
            if callable(value):
                yield f"{name}.{member} is callable"
                yield from _signature(f"{name}.{member}", value)


def _is_known(base):
    return base is ValueError or base.__name__ in csspark.__all__


def exports():
    for name in csspark.__all__:
        value = getattr(csspark, name)
        yield f"{name} is {'a class' if inspect.isclass(value) else 'callable'}"
        assert callable(value), f"a module hides {name}"
        yield from (_class if inspect.isclass(value) else _signature)(name, value)


def drop_in():
    """What `csspark.ml` exports, without the members that PySpark's own classes bring."""
    for name in csspark.ml.__all__:
        kind = getattr(csspark.ml, name)
        yield f"{name} is stored as {kind.__module__}.{kind.__name__}"
        owners = [base for base in kind.__mro__ if base.__module__.startswith("csspark")]
        for member in {member for owner in owners for member in vars(owner)}:
            if not member.startswith("_"):
                yield f"{name}.{member} exists"
                if inspect.isfunction(value := getattr(kind, member)):
                    yield from _signature(f"{name}.{member}", value)
    yield from _signature("FPGrowth", csspark.ml.FPGrowth)


def _baskets():
    rng = random.Random(0)
    weights = [1 / (rank + 2) for rank in range(80)]
    return [rng.choices(range(80), weights, k=rng.randint(0, 16)) for _ in range(300)]


def _edges():
    rng = random.Random(0)
    return [(a, b) for a in range(60) for b in range(a) if rng.random() < 0.5]


def _shape(path, value):
    """The attributes, keys and types of a result, at any depth. A null says nothing of a type."""
    yield f"{path} exists"
    if dataclasses.is_dataclass(value):
        for field in dataclasses.fields(value):
            yield from _shape(f"{path}.{field.name}", getattr(value, field.name))
    elif isinstance(value, dict):
        for key, inner in value.items():
            yield from _shape(f"{path}.{key}", inner)
    elif hasattr(value, "columns"):
        names = getattr(value, "column_names", value.columns)
        yield from (f"{path} has column {n} at {i}" for i, n in enumerate(names))
    elif isinstance(value, list | tuple):
        yield f"{path} is a {type(value).__name__}"
        for inner in value:
            yield from _shape(f"{path}[]", inner)
    elif value is not None:
        yield f"{path} is a {type(value).__name__}"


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
    yield from (
        f"design.{name} exists" for name in ("epsilon", "nbytes") if hasattr(table.design, name)
    )
    yield f"Sketch.to_arrow has the types {list(map(str, before.to_arrow().schema.types))}"


def _accepted(annotation):
    """The types or the literal values that an annotation allows."""
    if typing.get_origin(annotation) in (typing.Literal, typing.Union, types.UnionType):
        return [kind for inner in typing.get_args(annotation) for kind in _accepted(inner)]
    if typing.get_origin(annotation) is list:  # a flag that repeats may also be given once
        return [repr(annotation), *_accepted(typing.get_args(annotation)[0])]
    return [repr(annotation)]


def _flags(name, command):
    yield f"{name} is a command"
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    for each in command.params:
        label = f"{name}({max(each.opts, key=len).lower()})"
        yield from (f"{label} is spelled {text}" for text in (*each.opts, *each.secondary_opts))
        yield label + (REQUIRED if each.required else f" = {each.default!r}")
        if each in arguments:
            yield f"{label} is at position {arguments.index(each)}"
        annotation = inspect.signature(command.callback).parameters[each.name].annotation
        yield from (f"{label} takes {kind}" for kind in _accepted(typing.get_args(annotation)[0]))
    for word, inner in getattr(command, "commands", {}).items():
        yield from _flags(f"{name} {word}", inner)


def flags():
    return _flags("csspark", typer.main.get_command(cli.app))


def jobs():
    for job in (ROOT / "jobs").glob("*.py"):
        with patch.object(cli, "main") as main, patch.object(sys, "argv", [job.name, "FLAGS"]):
            runpy.run_path(str(job), run_name="__main__")
        yield f"jobs/{job.name} runs {' '.join(main.call_args.args[0])}"
    for settings in (ROOT / "conf").glob("*.toml"):
        keys = tomli.loads(settings.read_text())
        yield from (f"conf/{settings.name} sets {key}" for key in keys)


COMMANDS = """
plan log --budget 50 --sample 1
plan log --min-count 20 --min-confidence 0.5
mine log --min-count 20 --measures
mine log --min-count 20 --output itemsets.csv
rules log --min-count 20 --min-confidence 0.5 --measures
rules log --min-count 20 --min-confidence 0.5 --output rules.csv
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

if __name__ == "__main__":
    print(json.dumps({name: sorted(set(kind())) for name, kind in KINDS.items()}, indent=0))
