"""A contrast in plain sentences. They speak of what goes together, and never of a cause."""

import re
from base64 import b64encode
from collections.abc import Iterator
from functools import partial
from typing import Any

from csspark.contrasts.results import Contrast, Finding
from csspark.core.formatting import percent, pluralize
from csspark.core.summary import Pair, PairedShares, Summary, Table
from csspark.spelling import OPTION
from csspark.storage.spreadsheets import writer_for
from csspark.views.folders import without_folders

_SHOWN = 20  # in each direction, of a list of all the sets
_TABLE_ROWS = 2000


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


def _times(ratio: float) -> str:
    return f"{ratio:,.{2 if ratio < 2 else 1}f}"


def _subject(finding: Finding, broad: Finding | None) -> str:
    """A sharper finding is named by what it adds."""
    return " and ".join(n for n in finding.items if not broad or n not in broad.items)


def _with_outcome(finding: Finding, result: Contrast, broad: Finding | None = None) -> Pair:
    """The group's own rate leads, since that is what a reader takes any share for."""
    overall = result.transactions / (result.transactions + result.other_transactions)
    against = f"{percent(broad.rate)} of the whole group" if broad else f"{percent(overall)} of all"
    said = (
        f"{finding.count:,} of these {finding.size:,} ({percent(finding.rate)}), against {against}."
    )
    sharper = [_with_outcome(each, result, finding) for each in finding.sharper]
    return Pair(_subject(finding, broad), said, (finding.rate, overall), sharper)


def _between(finding: Finding, sides: tuple[str, str], broad: Finding | None = None) -> Pair:
    """A change goes from the second input to the first."""
    now = f"{percent(finding.share)} ({finding.count:,})"
    before = f"{percent(finding.other_share)} ({finding.other_count:,})"
    verb = "Rose" if finding.direction == "more" else "Fell"
    said = f"{verb} from {before} to {now}"
    if finding.ratio:
        said += f", by a factor of {_times(max(finding.ratio, 1 / finding.ratio))}."
    else:
        said += f". It is wholly absent from {sides[bool(finding.count)]}"
        said += ", as a new, dropped or renamed item would be." if len(finding.items) == 1 else "."
    sharper = [_between(each, sides, finding) for each in finding.sharper]
    return Pair(_subject(finding, broad), said, (finding.share, finding.other_share), sharper)


def _headline(result: Contrast, sides: tuple[str, str]) -> str:
    count, total = len(result.findings), result.transactions + result.other_transactions
    subject = f"{pluralize(count, 'set')} of conditions" if count else "No set of conditions"
    subject = f"More than {subject}" if result.has_more else subject
    ratio = f" by a factor of {result.min_ratio:g} or more" if result.min_ratio else ""
    noun = result.reading.nouns[0] if result.reading else "basket"
    if result.outcome is not None:
        share = percent(result.transactions / total)
        return (
            f"{subject} {'go' if count > 1 else 'goes'} with {result.outcome}{ratio}, which "
            f"{result.transactions:,} of {pluralize(total, noun)} meet ({share})."
        )
    first = f"{sides[0]} ({pluralize(result.transactions, noun)})"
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


def _lists(result: Contrast, sides: tuple[str, str]) -> Iterator[PairedShares | str]:
    titles = f"Rose from {sides[1]} to {sides[0]}", f"Fell from {sides[1]} to {sides[0]}"
    pair, names = partial(_between, sides=sides), sides
    if result.outcome is not None:
        titles, names = (f"How many have {result.outcome}", ""), ("of these", "of all")
        pair = partial(_with_outcome, result=result)
    both = [[each for each in result.findings if each.direction == way] for way in ("more", "less")]
    shown = [list(map(pair, own[:_SHOWN] if result.all else own)) for own in both]
    scale = max(max(each.shares) for own in shown for row in own for each in (row, *row.inner))
    for title, own, rows in zip(titles, both, shown, strict=True):
        yield from [PairedShares(title, names, rows, scale)] if rows else []
        if len(rows) < len(own):
            way = "--output writes" if OPTION.is_for_flags else "to_pandas() gives"
            yield f"These are the first {_SHOWN} of {len(own):,}. {way} all."


def contrast_summary(result: Contrast) -> Summary:
    sides = _sides(result)
    if not result.findings:
        return Summary(_headline(result, sides), [_what_could_be_seen(result, sides)])
    blocks = list(_lists(result, sides))
    if result.has_more:
        blocks.append(f"These are the strongest. A higher {OPTION.top} gives more.")
    apart = ""
    if result.are_apart and len(result.findings) > 1:
        apart = " Each finding also holds among the rows that those above it leave."
    if result.outcome is not None:
        held = percent(result.findings[-1].covered)
        apart += f" The findings hold {held} of the rows with {result.outcome}."
    blocks.append(
        f"The counts are exact.{apart} If the rows are independent, the chance that any finding is "
        f"a fluke is at most {100 * result.delta:g}%. They show what goes together, and not why."
    )
    return Summary(_headline(result, sides), blocks)


def findings_table(result: Contrast) -> Table:
    rows = result.to_arrow()[:_TABLE_ROWS].to_pylist()
    styles = {"size": "rows", "count": "with the outcome", "rate": "rate"}
    if result.outcome is None:
        first, second = _sides(result)
        styles = {"other_count": f"in {second}", "other_share": "share"}
        styles |= {"count": f"in {first}", "share": "share"}

    def cells(row: dict[str, Any]) -> list[str]:
        numbers = (f"{row[n]:,}" if isinstance(row[n], int) else percent(row[n]) for n in styles)
        return [*numbers, "↳ " * bool(row["inside"]) + " and ".join(row["items"])]

    columns, title = [*styles.values(), "conditions"], "The findings as a table"
    return Table(columns, ">" * len(styles) + "<", list(map(cells, rows)), title)


def as_download(result: Contrast) -> str:
    """The file that --output would write, in Base64."""
    write = writer_for("findings.csv")
    assert write is not None
    return b64encode(b"".join(write([result.to_arrow()]))).decode()
