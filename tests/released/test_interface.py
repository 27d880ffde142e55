"""A program that follows the manual of the last release keeps working.

A fact may leave the record only together with an upgrade step in CHANGELOG.md.
"""

import json
from pathlib import Path

import pytest

from tests.released.facts import KINDS, REQUIRED, shown_in_manual

RELEASED = json.loads((Path(__file__).parent / "076a71c.json").read_text())


def broken(released, current):
    """The facts that went, and the arguments that a released function now insists on."""
    gone = {fact for fact in set(released) - set(current) if not fact.endswith(REQUIRED)}
    owners = {fact.partition("(")[0] for fact in released}
    demands = {fact for fact in set(current) - set(released) if fact.endswith(REQUIRED)}
    return sorted(gone | {fact for fact in demands if fact.partition("(")[0] in owners})


def assert_holds(kind):
    assert RELEASED[kind]
    assert broken(RELEASED[kind], set(KINDS[kind]())) == []


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "json_keys"])
def test_what_was_released_still_holds(kind):
    assert_holds(kind)


def test_every_command_still_prints_its_released_keys(spark):
    assert_holds("json_keys")


def test_a_loss_is_a_break_and_an_addition_is_none():
    released = ["f(k)", "f(k) is required", "f(seed)"]
    assert broken(released, ["f(k)", "f(seed)", "f(quick)", "g(k) is required"]) == []
    assert broken(released, released[:2]) == ["f(seed)"]
    assert broken(released, [*released, "f(q) is required"]) == ["f(q) is required"]


def test_only_what_the_manual_shows_is_recorded():
    facts = ["`plan`(`min_count`)", "`plan`(`an_accident`)"]
    assert shown_in_manual(facts) == facts[:1]
