"""Rules for the package that import-linter cannot state."""

import ast
import subprocess
import sys

from tests.conftest import ROOT

TREES = {path: ast.parse(path.read_text()) for path in (ROOT / "csspark").rglob("*.py")}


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
