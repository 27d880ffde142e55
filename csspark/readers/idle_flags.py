"""Notes on reading flags that mean nothing for the input at hand. No flag is ignored in silence."""

from csspark.errors import as_flags
from csspark.readers.files import Files
from csspark.readers.options import ReadOptions

_OF_CELLS = "separator", "header", "quotes"
_OF_TEXT = (*_OF_CELLS, "skip_lines", "encoding")
_OF_TABLES = "shape", "transaction_col", "item_col", "items_col", "item_separator", "max_bad_rows"
_TYPED = (*_OF_TEXT, "sheet", "max_bad_rows")
_OF_NUMBERS = (*_OF_CELLS, *_OF_TABLES, "skip_lines", "sheet")
# For each format, what it is called and the flags that it has no use for.
_IDLE = {
    "csv": ("delimited text", ("sheet",)),
    "fimi": ("FIMI", ("separator", "header", "sheet", "max_bad_rows")),
    "spmf": ("SPMF", _OF_NUMBERS),
    "uci": ("a UCI bag of words", _OF_NUMBERS),
    "libsvm": ("LIBSVM", _OF_NUMBERS),
    "lists": ("printed lists", (*_OF_CELLS, *_OF_TABLES, "sheet")),
    "arff": ("ARFF", (*_OF_CELLS, "skip_lines", "sheet")),
    "orange": ("Orange's formats", ("separator", "header", "sheet")),
    "jsonl": ("JSON Lines", (*_OF_CELLS, "sheet")),
    "json": ("a JSON document", (*_OF_CELLS, "skip_lines", "sheet", "max_bad_rows")),
    "xlsx": ("a workbook", ("separator", "quotes", "encoding")),
    "parquet": ("Parquet", _TYPED),
    "orc": ("ORC", _TYPED),
    "feather": ("Feather", _TYPED),
    "table": ("a table", _TYPED),
    "frame": ("a frame", (*_TYPED, "format")),
    "plain data": ("baskets that are lists already", (*_TYPED, "format", "item_separator")),
    "whole graph": ("this format of graphs", (*_OF_CELLS, "skip_lines")),
}


def note(name: str, value: object, what: str) -> str:
    return f"{as_flags({name: value}).split()[0]} has no effect on {what}."


def notes_on(options: ReadOptions, kind: str, files: Files | None = None) -> tuple[str, ...]:
    """`kind` is a format, or one of the forms of Python's data."""
    what, flags = _IDLE[kind]
    idle = dict.fromkeys(flags, what)
    if options.vocabulary_path:  # it may be text in that encoding
        idle.pop("encoding", None)
    if any("." in str(each) for each in options.named_columns):  # a cell may hold broken JSON
        idle.pop("max_bad_rows", None)
    if options.member is not None and not (files and files.engine.is_archive(files)):
        idle["member"] = "input that is no archive"
    given = {name: getattr(options, name) for name in idle}
    given = {name: value for name, value in given.items() if _is_given(name, value)}
    notes = [note(name, value, idle[name]) for name, value in given.items()]
    if isinstance(options.vocabulary, str) and not options.vocabulary_path and kind != "uci":
        notes.append("--vocabulary none has no effect on anything but a UCI bag of words.")
    return tuple(notes)


def _is_given(name: str, value: object) -> bool:
    return value not in (getattr(ReadOptions, name), ())
