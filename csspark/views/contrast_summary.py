"""A contrast in plain sentences. They speak of what goes together, and never of a cause."""

import re
from collections.abc import Sequence

from csspark.contrasts.results import Contrast, Finding
from csspark.core.formatting import percent, pluralize
from csspark.core.summary import PairedShares, Summary
from csspark.spelling import OPTION
from csspark.views.folders import without_folders

_SHOWN = 20  # in each direction, of a list of all the sets


def _sides(result: Contrast) -> tuple[str, str]:
    """What the targets and the others are called."""
    if result.outcome is not None:
        return f"the rows with {result.outcome}", "the other rows"
    sources = [each.source for each in (result.reading, result.other_reading) if each]
    names = [without_folders(source, sources) for source in sources]
    if len(set(names)) == 2 and "the data" not in names:
        named = (f"the {name}" if re.fullmatch(r"[0-9,]+ files", name) else name for name in names)
        return next(named), next(named)
    return "the input", "the other input"


def _said(finding: Finding, sides: tuple[str, str]) -> str:
    """The side on which the finding is commoner comes first."""
    both = [
        (finding.count, finding.share, sides[0]),
        (finding.other_count, finding.other_share, sides[1]),
    ]
    (count, share, side), (other_count, other_share, other) = (
        both if finding.direction == "more" else both[::-1]
    )
    against = f"none of {other}"
    if other_count:
        times = f"{share / other_share:,.{2 if share < 2 * other_share else 1}f}"
        against = f"{percent(other_share)} of {other} ({other_count:,}), so {times} times as common"
    return (
        f"In {percent(share)} of {side} ({count:,}), and in {against}. Covered so far: "
        f"{percent(finding.covered)}."
    )


def _listed(findings: Sequence[Finding], title: str, sides: tuple[str, str]) -> PairedShares:
    rows = [
        (" and ".join(each.items), _said(each, sides), each.share, each.other_share)
        for each in findings
    ]
    return PairedShares(title, sides, rows)


def _headline(result: Contrast, sides: tuple[str, str]) -> str:
    count, total = len(result.findings), result.transactions + result.other_transactions
    subject = f"{pluralize(count, 'set')} of conditions" if count else "No set of conditions"
    ratio = f" by a factor of {result.min_ratio:g} or more" if result.min_ratio else ""
    if result.outcome is not None:
        share = percent(result.transactions / total)
        return (
            f"{subject} {'go' if count > 1 else 'goes'} with {result.outcome}{ratio}, which "
            f"{result.transactions:,} of {total:,} rows meet ({share})."
        )
    first = f"{sides[0]} ({pluralize(result.transactions, 'basket')})"
    second = f"{sides[1]} ({result.other_transactions:,})"
    return f"{subject} {'differ' if count > 1 else 'differs'}{ratio} between {first} and {second}."


def _what_could_be_seen(result: Contrast, sides: tuple[str, str]) -> str:
    tried = (
        f"Sets of up to {result.max_length} of the {result.conditions:,} conditions were tested."
    )
    if result.least_share is None:
        return f"{tried} There are too few rows for a difference of any usual size to show."
    return (
        f"{tried} A condition in 10% of {sides[1]} would have been found if it were in "
        f"{percent(result.least_share)} of {sides[0]}. A smaller difference may well be there."
    )


def contrast_summary(result: Contrast) -> Summary:
    sides = _sides(result)
    if not result.findings:
        return Summary(_headline(result, sides), [_what_could_be_seen(result, sides)])
    blocks: list[PairedShares | str] = []
    for direction, side in zip(("more", "less"), sides, strict=True):
        own = [each for each in result.findings if each.direction == direction]
        shown = own[:_SHOWN] if result.all else own
        blocks += [_listed(shown, f"More common in {side}", sides)] if own else []
        if len(shown) < len(own):
            way = "--output writes" if OPTION.is_for_flags else "to_pandas() gives"
            blocks.append(f"These are the first {_SHOWN} of {len(own):,}. {way} all.")
    apart = (
        "" if result.all else " Each finding also holds among the rows that those above it leave."
    )
    blocks.append(
        f"The counts are exact.{apart} If the rows are independent, the chance that any finding is "
        f"a fluke is at most {100 * result.delta:g}%. They show what goes together, and not why."
    )
    return Summary(_headline(result, sides), blocks)
