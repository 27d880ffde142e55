"""Tells whether a DataFrame is no more than some columns of some Parquet files."""

from typing import Any, NamedTuple

from pyspark.sql import DataFrame

from csspark.spark.detect import is_connect

_PARQUET = "org.apache.spark.sql.execution.datasources.parquet.ParquetFileFormat"
# Any other option may change the values, or hold the credentials.
_HARMLESS_OPTIONS = {"path", "paths", "basepath", "mergeschema", "serialization.format"}
# With these, Spark fills a column from something other than the one of its name.
_OTHER_SOURCES = {"EXISTS_DEFAULT", "parquet.field.id"}


class ParquetScan(NamedTuple):
    uris: list[str]
    stored_columns: list[str]  # those that come from the files, and not from their folders


def _members(sequence: Any) -> list[Any]:
    return [sequence.apply(index) for index in range(sequence.size())]


def parquet_scan(frame: DataFrame, least_bytes: int) -> ParquetScan | None:
    """None if the files are few bytes, or if a filter, a cache or a table format has a say."""
    if is_connect(frame.sparkSession):
        return None
    if any(_OTHER_SOURCES & field.metadata.keys() for field in frame.schema):
        return None
    inner: Any = frame._jdf
    plan = inner.queryExecution().optimizedPlan()
    if plan.nodeName() == "Project":
        if any(each.nodeName() != "AttributeReference" for each in _members(plan.projectList())):
            return None
        plan = plan.child()
    if plan.nodeName() != "LogicalRelation":
        return None
    relation = plan.relation()
    if (
        relation.getClass().getSimpleName() != "HadoopFsRelation"
        or relation.sizeInBytes() < least_bytes
    ):
        return None
    options = {name.lower() for name in _members(relation.options().keys().toSeq())}
    if relation.fileFormat().getClass().getName() != _PARQUET or options - _HARMLESS_OPTIONS:
        return None
    folders = set(relation.partitionSchema().fieldNames())
    stored = [name for name in relation.dataSchema().fieldNames() if name not in folders]
    return ParquetScan(sorted(frame.inputFiles()), stored)
