"""Checks what the user has said about how input is read."""

from collections.abc import Iterable
from typing import Any

from csspark.errors import InputError, one_of, whole_number
from csspark.options.reading import Column, Format, ReadKeywords, Shape
from csspark.readers.conditions import Condition

_WITHOUT_COLUMNS = "spmf", "uci", "libsvm", "lists"

# As a separator, any run of white space.
SPACE = " "
SEPARATOR_NAMES = {"space": SPACE, "tab": "\t", "comma": ",", "semicolon": ";", "pipe": "|"}


def separator_name(separator: str) -> str:
    names = {text: f"{name}s" for name, text in SEPARATOR_NAMES.items()}
    return names.get(separator, repr(separator))


def no_columns_error(what: str) -> InputError:
    return InputError(f"--where and --drop-col need a table, and {what} has no columns. Drop them.")


def _several(given: Any) -> tuple[Any, ...]:
    """A keyword's one value, or its list of them."""
    if given is None:
        return ()
    return tuple(given) if isinstance(given, Iterable) and not isinstance(given, str) else (given,)


class ReadOptions(ReadKeywords):
    """The reading keywords once they are checked, and what the caller means to do."""

    keeps_keys: bool = False  # the caller wants each basket's key, or the other cells of its row
    single_pass: bool = False  # the caller reads the baskets once, so they need not be kept

    def __post_init__(self) -> None:
        one_of("format", self.format, Format)
        one_of("shape", self.shape, Shape)
        whole_number("skip_lines", self.skip_lines, 0, 900)
        for name in ("separator", "item_separator"):
            given = getattr(self, name)
            if given is None:
                continue
            if not given or set(given) & set('"\r\n'):
                names = ", ".join(SEPARATOR_NAMES)
                raise InputError(f"{given!r} cannot be a {name}. Give other text, or: {names}.")
            object.__setattr__(self, name, (SEPARATOR_NAMES | {r"\t": "\t"}).get(given, given))
        try:
            "\n".encode(self.encoding or "utf-8")
        except LookupError:
            raise InputError(
                f"There is no encoding {self.encoding!r}. Try utf-8, utf-16 or windows-1252."
            ) from None
        self._check_columns()

    def _check_columns(self) -> None:
        if self.selects and self.format in _WITHOUT_COLUMNS:
            raise no_columns_error(f"--format {self.format}")
        if self.keep_zeros:
            if self.implied_shape not in ("auto", "attributes") or self.format in _WITHOUT_COLUMNS:
                raise InputError("--keep-zeros goes only with --shape attributes. Drop it.")
            object.__setattr__(self, "shape", "attributes")
        if self.item_cols and self.items_col is not None:
            raise InputError(
                "Give --item-col for a row per item, or --items-col for a whole basket in a cell, "
                "but not both."
            )
        # A column of arrays may hold baskets, or one-hot rows.
        is_of_arrays = self.items_col is not None and self.shape in ("baskets", "one-hot")
        if self.implied_shape != self.shape != "auto" and not is_of_arrays:
            raise InputError(f"--shape {self.shape} does not go with that column flag. Drop one.")

    @property
    def key_cols(self) -> tuple[Column, ...]:
        return _several(self.transaction_col)

    @property
    def item_cols(self) -> tuple[Column, ...]:
        return _several(self.item_col)

    @property
    def drop_cols(self) -> tuple[Column, ...]:
        return _several(self.drop_col)

    @property
    def conditions(self) -> tuple[Condition, ...]:
        return tuple(map(Condition.of, _several(self.where)))

    @property
    def selects(self) -> bool:
        """Whether some rows or columns are to be left out."""
        return bool(self.conditions or self.drop_cols)

    @property
    def columns(self) -> tuple[Column, ...]:
        """The columns that the user named as those of the transactions and the items."""
        return (*self.key_cols, *self.item_cols, *_several(self.items_col))

    @property
    def named_columns(self) -> tuple[Column, ...]:
        """Every column that the user named."""
        return (*self.columns, *self.drop_cols, *(each.column for each in self.conditions))

    @property
    def implied_shape(self) -> Shape:
        if self.item_cols:
            return "rows"
        return self.shape if self.items_col is None else "column"

    @property
    def describes_a_table(self) -> bool:
        """Whether the flags rule out the formats that have no columns."""
        return bool(self.named_columns or self.separator or self.header or self.shape != "auto")
