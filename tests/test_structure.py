"""Rules for the package that import-linter cannot state."""

import ast
import re
import subprocess
import sys
from importlib import import_module

from csspark.api import options
from csspark.core.options import Keywords, declared
from csspark.spelling import OPTION
from tests.conftest import ROOT

TREES = {path: ast.parse(path.read_text()) for path in (ROOT / "csspark").rglob("*.py")}


def subclasses(kind):
    for module in (ROOT / "csspark/cli").glob("*.py"):
        import_module(f"csspark.cli.{module.stem}")
    return {each for own in kind.__subclasses__() for each in (own, *subclasses(own))}


def is_private(name):
    return name.startswith("_") and not name.startswith("__")


def defined(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(getattr(node, "ctx", None), ast.Store):
            yield getattr(node, "id", None) or getattr(node, "attr", "")


def borrowed(tree, private):
    """The names among `private` that a module imports, or uses without defining them."""
    own = set(defined(tree))
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            yield from (alias.name for alias in node.names if alias.name in private)
        elif isinstance(node, ast.Attribute) and node.attr in private - own:
            yield node.attr


def test_no_module_uses_anothers_private_names():
    private = {name for tree in TREES.values() for name in defined(tree) if is_private(name)}
    private -= {"_replace"}  # a NamedTuple's public method
    assert {"_state", "_HOMES"} <= private
    assert [(path, name) for path, tree in TREES.items() for name in borrowed(tree, private)] == []
    offender = ast.parse("from csspark import _HOMES; sketch._state.levels")
    assert sorted(borrowed(offender, private)) == ["_HOMES", "_state"]


def test_the_architecture_page_names_every_folder():
    page = (ROOT / "docs/architecture.md").read_text()
    folders = {path.parent.name for path in TREES}
    assert {name for name in folders if f"{name}/" not in page} == set()


def test_every_module_loads_with_only_the_client_of_spark_connect():
    """The package pyspark-client has no JVM, and so none of the names that need one."""
    code = """
import pkgutil, sys, csspark, pyspark.ml
sys.modules["py4j"] = sys.modules["py4j.protocol"] = None
for name in ("SparkFiles", "SparkContext", "RDD"):
    delattr(pyspark, name)
for module in pkgutil.walk_packages(csspark.__path__, "csspark."):
    if not module.name.endswith("__main__"):
        __import__(module.name)
"""
    subprocess.run([sys.executable, "-c", code], check=True)


def test_messages_name_only_options_that_exist():
    known = {each.name for call in subclasses(Keywords) for each in declared(call)}
    named = set()
    for node in (node for tree in TREES.values() for node in ast.walk(tree)):
        if isinstance(node, ast.Attribute) and ast.unparse(node.value) == "OPTION":
            named.add(node.attr)
        elif isinstance(node, ast.Call) and ast.unparse(node.func) == "OPTION":
            named |= {each.arg for each in node.keywords if each.arg}
    assert len(named) > 40
    assert named - known - set(dir(OPTION)) == set()


def test_below_the_command_line_no_message_spells_out_a_flag_that_python_has_too():
    keywords = {
        each.name
        for call in subclasses(Keywords)
        if ".api." in call.__module__
        for each in declared(call)
    }
    keywords -= {"output", "option", "source", "schema"}  # Only `sketch stream` opens a source.
    found = []
    for path, tree in TREES.items():
        docstrings = {id(node.value) for node in ast.walk(tree) if isinstance(node, ast.Expr)}
        texts = (
            n for n in ast.walk(tree) if isinstance(n, ast.Constant) and id(n) not in docstrings
        )
        flags = re.findall(r"--([a-z-]+)", " ".join(str(each.value) for each in texts))
        found += [
            flag for flag in flags if flag.replace("-", "_") in keywords and "cli" not in path.parts
        ]
    assert found == []


def test_an_option_that_several_calls_list_has_one_default():
    shared = {
        each.__metadata__[0] for each in vars(options).values() if hasattr(each, "__metadata__")
    }
    listed = (each for call in subclasses(Keywords) for each in declared(call))
    uses = {(each.option, each.name, each.default) for each in listed if each.option in shared}
    assert len(uses) == len(shared) > 30
