"""What the user can say about how input is read. What is None is worked out from the content."""

import os
from collections.abc import Sequence
from typing import Annotated, Literal, TypeAlias

from csspark.options.declaring import Keywords, reads

Format = Literal[
    "auto", "csv", "fimi", "spmf", "uci", "libsvm", "arff", "orange", "lists",
    "jsonl", "json", "parquet", "orc", "xlsx", "table",
]  # fmt: skip
GraphFormat = Literal[
    "auto", "edges", "adjacency", "matrix", "dimacs", "metis", "pajek", "gml", "graphml", "gexf",
    "graph6", "node-link", "multiline", "parquet", "orc", "table",
]  # fmt: skip
Shape = Literal["auto", "baskets", "rows", "one-hot", "column", "attributes"]
# A column is given by its name, in any letter case, or by its position from 1.
Column: TypeAlias = str | int
Columns: TypeAlias = Column | Sequence[Column] | None


class TextKeywords(Keywords):
    separator: Annotated[str | None, reads("What splits a line, as in ';', tab or space.")] = None
    header: Annotated[bool | None, reads("Whether the table has a header.")] = None
    skip_lines: Annotated[int, reads("Lines to skip at the top of each file.")] = 0
    encoding: Annotated[str | None, reads("The encoding of text files.", "NAME")] = None
    member: Annotated[str | None, reads("The file to take from an archive.", "FILE")] = None


class ItemsColumn(Keywords):
    items_col: Annotated[
        Column | None, reads("The column with a whole basket in each row.", "COLUMN")
    ] = None


class TableKeywords(Keywords):
    format: Annotated[Format, reads("The kind of file.")] = "auto"
    shape: Annotated[Shape, reads("How a table holds its baskets.")] = "auto"
    transaction_col: Annotated[Columns, reads("A key column.", "COLUMN", repeats=True)] = None
    item_col: Annotated[
        Columns,
        reads(
            "The column of a row's item. Several each give column=value.", "COLUMN", repeats=True
        ),
    ] = None
    drop_col: Annotated[Columns, reads("A column to leave out.", "COLUMN", repeats=True)] = None
    where: Annotated[
        str | Sequence[str] | None,
        reads("Only rows that meet it, as in 'Quantity>0'.", "CONDITION", repeats=True),
    ] = None
    keep_zeros: Annotated[bool, reads("Attributes of 0 and 1 give column=0 and column=1.")] = False
    item_separator: Annotated[str | None, reads("What splits a cell that holds a basket.")] = None
    quotes: Annotated[bool, reads('Whether " encloses a cell.')] = True
    sheet: Annotated[str | int | None, reads("The sheet of a workbook.", "NAME")] = None
    vocabulary: Annotated[
        str | os.PathLike[str] | None,
        reads("The words of a UCI bag of words, or 'none'.", "FILE", is_path=True),
    ] = None
    fold_case: Annotated[bool, reads("Put items in lower case.")] = False


class ReadKeywords(TextKeywords, ItemsColumn, TableKeywords):
    """All that can be said of how baskets are read."""


class EdgeKeywords(TextKeywords):
    format: Annotated[GraphFormat, reads("The kind of file.")] = "auto"


class FileEnds(Keywords):
    """In a file, the two columns are worked out from the content unless both are named."""

    src_col: Annotated[Column | None, reads("The column where an edge starts.", "COLUMN")] = None
    dst_col: Annotated[Column | None, reads("The column where it ends.", "COLUMN")] = None
