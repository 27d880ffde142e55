"""The flags that only the command line has. All the others are the options of Python's calls."""

from typing import Annotated

from csspark.core.options import Keywords, runs


class Running(Keywords):
    json: Annotated[bool, runs("Print one JSON object.")] = False
    config: Annotated[str | None, runs("A TOML or JSON file of defaults.", "FILE")] = None
    master: Annotated[str | None, runs("Use Spark, with this master or sc://HOST.", "URL")] = None
    quiet: Annotated[bool, runs("Show only notes, and no progress.")] = False
    verbose: Annotated[bool, runs("Show every phase, and Spark's own log.")] = False


class JsonFile(Running):
    output: Annotated[str | None, runs("A new file for the JSON result.", "PATH", is_path=True)] = (
        None
    )


class RowFile(Running):
    output: Annotated[
        str | None,
        runs(
            "A new folder for Parquet, or a new file that ends in .csv, .tsv or .xlsx.",
            "PATH",
            is_path=True,
        ),
    ] = None


class Storing(Running):
    output: Annotated[str, runs("The folder for the result.", "PATH", is_path=True)]


class Replacing(Storing):
    overwrite: Annotated[bool, runs("Replace a result that is there.")] = False


class Reported(Running):
    report: Annotated[
        str | None, runs("A file for the result as an HTML page.", "FILE", is_path=True)
    ] = None
