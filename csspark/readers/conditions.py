"""The conditions of --where. They are parsed here, and never evaluated as code or SQL."""

import operator
import re
from collections import Counter
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csspark.baskets.numeric_items import spelled_number
from csspark.core import cell_types, cells
from csspark.core.cell_types import ISO_DATE, NUMBER, UNCLEAR_COMMA, as_floats, plain_numbers
from csspark.core.quantiles import Histogram, numbers_of
from csspark.errors import InputError
from csspark.readers import column_names as words
from csspark.spelling import OPTION

_OPERATORS = {
    "<=": operator.le,
    ">=": operator.ge,
    "!=": operator.ne,
    "=": operator.eq,
    "<": operator.lt,
    ">": operator.gt,
}
_QUOTED = r"""'[^']*'|"[^"]*\""""
_CONDITION = re.compile(
    rf"\s*({_QUOTED}|[^<>=]+?)\s*(<=|>=|!=|==?|<|>)\s*({_QUOTED}|[^<>=]*?)\s*", re.DOTALL
)
# An outcome is often a label such as >50K. If that is a slip for >=, no row meets it, which stops.
_WITH_SIGNS_IN_VALUE = re.compile(rf"\s*({_QUOTED}|[^<>=]+?)\s*(!=|=)\s*([<>].*?)\s*", re.DOTALL)
_EXACT_FLOATS = 2**53


def _unquoted(text: str) -> str:
    return text[1:-1] if re.fullmatch(_QUOTED, text) else text


@dataclass(frozen=True)
class Condition:
    """`COLUMN OP VALUE`. A value that is a number, and is not in quotes, compares as one.

    An empty value stands for every cell that is missing. An outcome that is only a column has no
    operator, and is refused once the column's cells can suggest one.
    """

    text: str
    column: str
    operator: str
    value: str
    is_number: bool
    option: str = "where"  # or "outcome", or "later"
    path: tuple[str, ...] = ()  # to the field that is tested, in a column of records
    date_format: str | None = None  # of the column, if its dates are not in the ISO form
    decimal_mark: str | None = None  # of the column, if its first cells show it

    @classmethod
    def of(cls, text: object, option: str = "where") -> "Condition":
        flag = getattr(OPTION, option)
        found = _CONDITION.fullmatch(text) if isinstance(text, str) else None
        if found is None and isinstance(text, str) and option == "outcome":
            found = _WITH_SIGNS_IN_VALUE.fullmatch(text)
            if found is None and text.strip() and not set(text) & set("<>="):
                return cls(text, _unquoted(text.strip()), "", "", is_number=False, option=option)
        if found is None or not found[1].strip():
            raise InputError(
                f"{flag} {text!r} is not COLUMN OP VALUE, as in 'Quantity>0'. OP is one of "
                f"{' '.join(_OPERATORS)}. Repeat {OPTION.where} for each condition, and put a name "
                "or a value that holds one of those signs in quotes."
            )
        column, sign, value = found.groups()
        is_number = bool(re.fullmatch(NUMBER, value))
        (tidy,) = cells.tidy(pa.array([_unquoted(value)])).to_pylist()
        condition = cls(
            found[0].strip(), _unquoted(column), sign.replace("==", "="), tidy, is_number, option
        )
        if condition._orders and not is_number:
            if words.is_date(tidy) and ":" not in tidy[:3] and not condition.is_date:
                raise InputError(f"{flag} {text!r} needs its date written as in 2026-03-31.")
            if value == tidy and re.fullmatch(r"[-+]?[0-9.]+,[0-9.,]+|", value):
                raise InputError(f"{flag} {text!r} needs a number as in 1234.5, with no comma.")
        return condition

    @property
    def _orders(self) -> bool:
        return self.operator not in ("=", "!=")

    @property
    def is_date(self) -> bool:
        return bool(re.match(ISO_DATE, self.value))

    def advice_from(self, texts: pa.Array) -> InputError:
        """For a bare column with these first cells: its top decile, or else its rarest value."""
        texts = texts.filter(~cell_types.are_missing(texts))
        numbers, counts = as_floats(plain_numbers(texts)[0]), Counter(texts.to_pylist())
        example, meaning = f"={min(counts, key=counts.__getitem__, default='yes')}", ""
        if len(counts) > 2 and np.isfinite(numbers).all():
            edge = numbers_of(Histogram.of_numbers(numbers, None).edges(10))[-1]
            example, meaning = f">{spelled_number(edge)}", ", for about its highest tenth"
        return InputError(
            f"{OPTION.outcome} needs a condition, and {self.text!r} is only a column. Try "
            f"{OPTION(outcome=self.text + example)}{meaning}."
        )

    def _refuse(self, texts: pa.Array, is_odd: Any, problem: str) -> None:
        if is_odd.any():
            odd = texts[int(is_odd.argmax())].as_py()
            raise InputError(
                f"{getattr(OPTION, self.option)} {self.text!r} met {odd!r:.40}, {problem}"
            )

    def _verdicts_on_numbers(self, numbers: pa.Array) -> Any:
        """A null is no number, and so meets only the operator !=."""
        compare, target = _OPERATORS[self.operator], float(self.value)
        floats = as_floats(numbers)
        verdicts = compare(floats, target)
        if abs(target) >= _EXACT_FLOATS:  # long ids that differ may round to one float
            for tied in np.flatnonzero(floats == target):
                verdicts[tied] = compare(Decimal(numbers[tied].as_py()), Decimal(self.value))
        return verdicts

    def _on_numbers(self, texts: pa.Array, is_present: Any) -> Any:
        one, other = plain_numbers(texts, self.decimal_mark)
        if self._orders:
            is_text = is_present & cells.mask(one.is_null())
            self._refuse(texts, is_text, "which is no number. Mend it, or check the column.")
        verdicts = self._verdicts_on_numbers(one)
        if other is not one:
            is_unclear = verdicts != self._verdicts_on_numbers(other)
            self._refuse(texts, is_unclear, UNCLEAR_COMMA)
        return verdicts

    def _on_text(self, texts: pa.Array, is_present: Any, *, fold_case: bool) -> Any:
        value = self.value
        if not (value or self._orders):
            return _OPERATORS[self.operator](is_present, False)
        if self.is_date:
            dates = cell_types.as_iso(texts, self.date_format)
            form = self.date_format or "2026-03-31"
            problem = f"which is no date as in {form}. Mend it, or give its {OPTION.date_format}."
            self._refuse(texts, is_present & cells.mask(dates.is_null()), problem)
            texts, value = dates.fill_null(""), value.replace("T", " ")
        elif fold_case or value.lower() in ("true", "false"):
            texts, value = pc.utf8_lower(texts), value.lower()
        signs = cells.mask(pc.greater(texts, value)).astype(int) - cells.mask(pc.less(texts, value))
        verdicts = _OPERATORS[self.operator](signs, 0)
        return verdicts & is_present if self._orders else verdicts

    def holds(self, values: pa.Array, *, fold_case: bool = False) -> Any:
        """A mask of the texts or whole numbers that meet it. Each distinct one is tested once."""
        encoded = cells.tidy_encoded(values)
        # A null counts as an empty cell, which is put after the others.
        texts = pa.concat_arrays([encoded.dictionary, pa.array([""])])
        is_present = ~cell_types.are_missing(texts)
        if self.is_number:
            verdicts = self._on_numbers(texts, is_present)
        else:
            verdicts = self._on_text(texts, is_present, fold_case=fold_case)
        return verdicts[encoded.indices.cast(pa.int64()).fill_null(len(texts) - 1).to_numpy()]
