"""Checks what the user has said about how input is read."""

import math
import os
import re
from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import Any, Literal, TypeAlias

from csspark.core.read_options import Column, Format, ReadKeywords, Shape
from csspark.errors import InputError, one_of, whole_number
from csspark.readers.conditions import Condition
from csspark.spelling import OPTION

_WITHOUT_COLUMNS = "spmf", "uci", "libsvm", "lists"
_MOST_BINS = 100
Listing: TypeAlias = Literal["names", "families", "nothing"]

# As a separator, any run of white space.
SPACE = " "
SEPARATOR_NAMES = {"space": SPACE, "tab": "\t", "comma": ",", "semicolon": ";", "pipe": "|"}


def separator_name(separator: str) -> str:
    names = {text: f"{name}s" for name, text in SEPARATOR_NAMES.items()}
    return names.get(separator, repr(separator))


def no_columns_error(what: str) -> InputError:
    return InputError(
        f"Conditions and the flags that name a column need a table, and {what} has no columns. "
        "Drop them."
    )


def _several(given: Any) -> tuple[Any, ...]:
    """A keyword's one value, or its list of them."""
    if given is None:
        return ()
    return tuple(given) if isinstance(given, Iterable) and not isinstance(given, str) else (given,)


def _edges_in(column: Any, given: Any, flag: object) -> tuple[Column, tuple[float, ...]]:
    try:
        edges = tuple(map(float, _several(given)))
    except (TypeError, ValueError):
        edges = ()
    is_sound = all(map(math.isfinite, edges)) and all(a < b for a, b in pairwise(edges))
    if column == "" or not (edges and is_sound):
        raise InputError(
            f"{OPTION.bin} {flag!r} is not a column and its ascending edges, as in 'age=18,40,65'."
        )
    return column, edges


class ReadOptions(ReadKeywords):
    """The reading keywords once they are checked, and what the caller means to do."""

    keeps_keys: bool = False  # the caller wants each basket's key, or the other cells of its row
    single_pass: bool = False  # the caller reads the baskets once, so they need not be kept
    meets_other_input: bool = False  # the items will be matched with those of another read
    # For a contrast, attributes give an item for every cell, and the numbers are left to be cut.
    contrasts: bool = False
    outcome: str | None = None  # the rows that meet this condition are marked
    later: str | None = None  # likewise, for baskets that are to be held out
    listing: Listing | None = None  # what a table has beside the items in its first column
    is_micro_batch: bool = False  # its rows are too few to judge the whole stream by
    takes_any_field: bool = False  # a field of JSON that no row has is null, and no error

    def __post_init__(self) -> None:
        one_of("format", self.format, Format)
        one_of("shape", self.shape, Shape)
        whole_number("skip_lines", self.skip_lines, 0, 900)
        whole_number("max_bad_rows", self.max_bad_rows, 0)
        if self.max_basket is not None:
            whole_number("max_basket", self.max_basket, 1)
        if self.bins is not None:
            whole_number("bins", self.bins, 2, _MOST_BINS)
        for name in ("separator", "item_separator"):
            given = getattr(self, name)
            if given is None:
                continue
            if not given or set(given) & set('"\r\n'):
                names = ", ".join(SEPARATOR_NAMES)
                raise InputError(f"{given!r} cannot be a {name}. Give other text, or: {names}.")
            setattr(self, name, (SEPARATOR_NAMES | {r"\t": "\t"}).get(given, given))
        try:
            "\n".encode(self.encoding or "utf-8")
        except LookupError:
            raise InputError(
                f"There is no encoding {self.encoding!r}. Try utf-8, utf-16 or windows-1252."
            ) from None
        if self.escape is not None and not re.fullmatch(r"[!-/:-@\[-`{-~]", self.escape):
            raise InputError(f"{OPTION.escape} {self.escape!r} is not one sign, such as '\\'.")
        if self.date_format is not None and not re.search("%[djFDxc]", self.date_format):
            raise InputError(
                f"{OPTION.date_format} {self.date_format!r} has no day, as '%d/%m/%Y' has."
            )
        self._check_columns()

    def _check_columns(self) -> None:
        if (self.selects or self.columns) and self.format in _WITHOUT_COLUMNS:
            raise no_columns_error(OPTION(format=self.format))
        of_attributes = {"keep_zeros": self.keep_zeros, "bin": self.bin_edges, "bins": self.bins}
        for flag in filter(of_attributes.get, of_attributes):
            if self.implied_shape not in ("auto", "attributes") or self.format in _WITHOUT_COLUMNS:
                raise InputError(
                    f"{getattr(OPTION, flag)} goes only with {OPTION(shape='attributes')}. Drop it."
                )
            self.shape = "attributes"
        if self.keep_cols and self.asked_items:
            raise InputError(
                f"{OPTION.keep_col}, {OPTION.item_col} and {OPTION.items_col} each say where the "
                "items are. Give one."
            )
        if self.item_cols and self.items_col is not None:
            raise InputError(
                f"Give {OPTION.item_col} for a row per item, or {OPTION.items_col} for a whole "
                "basket in a cell, but not both."
            )
        # A column of arrays may hold baskets, or one-hot rows.
        is_of_arrays = self.items_col is not None and self.shape in ("baskets", "one-hot")
        if self.implied_shape != self.shape != "auto" and not is_of_arrays:
            raise InputError(
                f"{OPTION(shape=self.shape)} does not go with that column flag. Drop one."
            )

    @property
    def key_cols(self) -> tuple[Column, ...]:
        return _several(self.transaction_col)

    @property
    def item_cols(self) -> tuple[Column, ...]:
        return _several(self.item_col)

    @property
    def asked_items(self) -> tuple[Column, ...]:
        """The columns of --item-col, or that of --items-col."""
        return (*self.item_cols, *_several(self.items_col))

    @property
    def keep_cols(self) -> tuple[Column, ...]:
        return _several(self.keep_col)

    @property
    def drop_cols(self) -> tuple[Column, ...]:
        return _several(self.drop_col)

    @property
    def conditions(self) -> tuple[Condition, ...]:
        return tuple(map(Condition.of, _several(self.where)))

    @property
    def target(self) -> Condition | None:
        """The condition of the rows that are marked."""
        given = (name for name in ("outcome", "later") if getattr(self, name) is not None)
        return next((Condition.of(getattr(self, name), name) for name in given), None)

    @property
    def tests(self) -> tuple[Condition, ...]:
        """The conditions, and last that of the outcome."""
        return (*self.conditions, *filter(None, [self.target]))

    @property
    def bin_edges(self) -> tuple[tuple[Column, tuple[float, ...]], ...]:
        if isinstance(self.bin, Mapping):
            return tuple(_edges_in(name, edges, {name: edges}) for name, edges in self.bin.items())
        flags = ((flag, *str(flag).rpartition("=")) for flag in _several(self.bin))
        return tuple(_edges_in(name, edges.split(","), flag) for flag, name, _, edges in flags)

    @property
    def spelled_edges(self) -> list[str]:
        return [f"{name}={','.join(map(repr, edges))}" for name, edges in self.bin_edges]

    def as_json(self, names: Iterable[str]) -> dict[str, Any]:
        """Some keywords, with a list in place of any other collection."""
        given = {name: getattr(self, name) for name in names}
        is_plain = {name: isinstance(value, str | int | None) for name, value in given.items()}
        return {name: own if is_plain[name] else list(own) for name, own in given.items()}

    @property
    def checks_bins(self) -> bool:
        return bool(self.bins or self.bin_edges) and not self.allow_empty

    @property
    def ignored_items(self) -> tuple[Any, ...]:
        return _several(self.ignore_item)

    @property
    def vocabulary_path(self) -> str | None:
        given: Any = self.vocabulary
        is_path = isinstance(given, str | os.PathLike) and given != "none"
        return os.fspath(given) if is_path else None

    @property
    def cleans(self) -> bool:
        """Whether the baskets are to be changed once they are read."""
        has_names = self.vocabulary_path or not isinstance(self.vocabulary, str | None)
        return bool(has_names or self.ignored_items or self.max_basket)

    @property
    def selects(self) -> bool:
        """Whether some rows or columns are to be left out, or some rows to be marked."""
        return bool(self.tests or self.keep_cols or self.drop_cols)

    @property
    def columns(self) -> tuple[Column, ...]:
        """The columns that the user named as those of the transactions and the items."""
        return (*self.key_cols, *self.asked_items)

    @property
    def named_columns(self) -> tuple[Column, ...]:
        """Every column that the user named. Some may be paths, patterns or ranges."""
        tested = (each.column for each in self.tests)
        binned = (column for column, _ in self.bin_edges)
        return (*self.columns, *self.keep_cols, *self.drop_cols, *tested, *binned)

    @property
    def implied_shape(self) -> Shape:
        if self.item_cols:
            return "rows"
        return self.shape if self.items_col is None else "column"

    @property
    def describes_a_table(self) -> bool:
        """Whether the flags rule out the formats that have no columns."""
        has_columns = self.named_columns or self.listing
        return bool(has_columns or self.separator or self.header or self.shape != "auto")
