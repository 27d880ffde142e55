"""The flags that only the command line has. All the others are the options of Python's calls."""

from typing import Annotated

from csspark.core.options import Keywords, runs


class Running(Keywords):
    json: Annotated[bool, runs("Print one JSON object.")] = False
    config: Annotated[str | None, runs("A TOML or JSON file of defaults.", "FILE")] = None
    master: Annotated[str | None, runs("Use Spark, with this master or sc://HOST.", "URL")] = None
    quiet: Annotated[bool, runs("Show only notes, and no progress.")] = False
    verbose: Annotated[bool, runs("Show every phase, and Spark's own log.")] = False


class Nightly(Running):
    """What a scheduler needs."""

    date: Annotated[
        str | None,
        runs("The day for {date}, {date-7} or {date:%Y/%m/%d} in paths and conditions.", "DAY"),
    ] = None
    window: Annotated[
        int | None, runs("An input with {date} stands for so many days, which end with that one.")
    ] = None
    overwrite: Annotated[
        bool, runs("Replace an output that csspark wrote, once the new one is whole.")
    ] = False


class JsonFile(Nightly):
    output: Annotated[str | None, runs("A file for the JSON result.", "PATH", is_path=True)] = None


class RowFile(Nightly):
    output: Annotated[
        str | None,
        runs(
            "A folder for Parquet, or a file that ends in .csv, .tsv or .xlsx.",
            "PATH",
            is_path=True,
        ),
    ] = None
    output_table: Annotated[
        str | None,
        runs(
            "A table of Spark's catalog for the rows. With --date, only that day is replaced.",
            "NAME",
        ),
    ] = None


class Storing(Running):
    output: Annotated[str, runs("The folder for the result.", "PATH", is_path=True)]


class Replacing(Storing, Nightly):
    pass


class Reported(Running):
    report: Annotated[
        str | None, runs("A file for the result as an HTML page.", "FILE", is_path=True)
    ] = None
