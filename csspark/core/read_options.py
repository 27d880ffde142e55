"""What the user can say about how input is read. What is None is worked out from the content."""

import os
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, TypeAlias

from csspark.core.options import Keywords, reads

Format = Literal[
    "auto", "csv", "fimi", "spmf", "uci", "libsvm", "arff", "orange", "lists",
    "jsonl", "json", "parquet", "orc", "feather", "xlsx", "table",
]  # fmt: skip
GraphFormat = Literal[
    "auto", "edges", "adjacency", "matrix", "dimacs", "metis", "pajek", "gml", "graphml", "gexf",
    "graph6", "node-link", "multiline", "parquet", "orc", "feather", "table",
]  # fmt: skip
Shape = Literal["auto", "baskets", "rows", "one-hot", "column", "attributes"]
# A column is given by its name, in any letter case, or by its position from 1.
Column: TypeAlias = str | int
Columns: TypeAlias = Column | Sequence[Column] | None

ENCODING_HELP = "The encoding of text that is not UTF-8 and has no BOM, as in cp1252."
ESCAPE_HELP = "What precedes a quote inside a quoted cell. Spark writes a backslash."


class TextKeywords(Keywords):
    separator: Annotated[str | None, reads("What splits a line, as in ';', tab or space.")] = None
    header: Annotated[bool | None, reads("Whether the table has a header.")] = None
    skip_lines: Annotated[int, reads("Lines to skip at the top of each file.")] = 0
    encoding: Annotated[str | None, reads(ENCODING_HELP, "NAME")] = None
    escape: Annotated[str | None, reads(ESCAPE_HELP, "CHAR")] = None
    member: Annotated[str | None, reads("The file to take from an archive.", "FILE")] = None
    allow_empty: Annotated[
        bool, reads("Go on although the files give no basket, pair or edge.")
    ] = False


class BasketKeywords(Keywords):
    """Where the baskets are, and how they are cleaned. Streams take these too."""

    items_col: Annotated[
        Column | None,
        reads("The column with a whole basket, or a path such as lines.sku.", "COLUMN"),
    ] = None
    where: Annotated[
        str | Sequence[str] | None,
        reads("Only rows that meet it, as in 'Quantity>0'.", "CONDITION", repeats=True),
    ] = None
    date_format: Annotated[
        str | None, reads("How a column writes its dates, as in '%d/%m/%Y'.", "FORMAT")
    ] = None
    keep_returns: Annotated[bool, reads("Count the lines with a quantity of 0 or less.")] = False
    ignore_item: Annotated[
        str | int | Sequence[str | int] | None,
        reads("An item to leave out of every basket.", "ITEM", repeats=True),
    ] = None
    max_basket: Annotated[int | None, reads("Leave out baskets with more distinct items.")] = None
    max_bad_rows: Annotated[int, reads("How many damaged rows may be left out.")] = 0
    vocabulary: Annotated[
        str | os.PathLike[str] | Mapping[Any, Any] | None,
        reads(
            "A table of items and their names; for a UCI bag of words, its words or 'none'.",
            "FILE",
            is_path=True,
            python_help="The path of a table of items and their names, or a dict of them. For a "
            "UCI bag of words, the path of its words or 'none'.",
        ),
    ] = None
    vocabulary_col: Annotated[
        Column | None, reads("The column of the vocabulary that has the names.", "COLUMN")
    ] = None


class ReadKeywords(TextKeywords, BasketKeywords):
    """All that can be said of how baskets are read."""

    format: Annotated[Format, reads("The kind of file.")] = "auto"
    shape: Annotated[Shape, reads("How a table holds its baskets.")] = "auto"
    transaction_col: Annotated[
        Columns, reads("A key column, or its day, as in 'day(when)'.", "COLUMN", repeats=True)
    ] = None
    item_col: Annotated[
        Columns,
        reads(
            "The column of a row's item. Several each give column=value.", "COLUMN", repeats=True
        ),
    ] = None
    keep_col: Annotated[
        Columns,
        reads("Only these columns give items: a name, 'diag_*' or 12-24.", "COLUMN", repeats=True),
    ] = None
    drop_col: Annotated[
        Columns, reads("Columns to leave out: a name, 'diag_*' or 12-24.", "COLUMN", repeats=True)
    ] = None
    bin: Annotated[
        str | Sequence[str] | Mapping[Column, Sequence[float]] | None,
        reads("Cut a numeric attribute at edges, as in 'age=18,40,65'.", "EDGES", repeats=True),
    ] = None
    bins: Annotated[
        int | None, reads("Cut every numeric attribute into so many bins of about equal counts.")
    ] = None
    keep_zeros: Annotated[bool, reads("Attributes of 0 and 1 give column=0 and column=1.")] = False
    item_separator: Annotated[str | None, reads("What splits a cell that holds a basket.")] = None
    quotes: Annotated[bool, reads('Whether " encloses a cell.')] = True
    sheet: Annotated[str | int | None, reads("The sheet of a workbook.", "NAME")] = None
    fold_case: Annotated[bool, reads("Put items in lower case.")] = False


class EdgeKeywords(TextKeywords):
    format: Annotated[GraphFormat, reads("The kind of file.")] = "auto"


class FileEnds(Keywords):
    """In a file, the two columns are worked out from the content unless both are named."""

    src_col: Annotated[Column | None, reads("The column where an edge starts.", "COLUMN")] = None
    dst_col: Annotated[Column | None, reads("The column where it ends.", "COLUMN")] = None
