"""Writes a DataFrame as a new folder, whole or not at all."""

from contextlib import suppress

from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame, SparkSession

from csspark.spark.error_translation import translate_spark_errors
from csspark.spark.session import is_connect
from csspark.storage.file_output import Output, writing
from csspark.storage.filesystem import HadoopFolder, draft_name, split

# Readers of Parquet and text folders pass over a name that begins with "_".
RUN_FILE = "_run.json"


class FrameOutput:
    """A new folder for a DataFrame, with a record of the run beside its files."""

    def __init__(self, spark: SparkSession, path: str) -> None:
        self._spark, self._path = spark, path
        if not is_connect(spark):
            Output(path)  # refuses a bad place before the work

    def write(self, frame: DataFrame, record: str, file_format: str = "parquet") -> None:
        """Write the folder under a hidden name, and give it its own only once it is whole."""
        parent, name = split(self._path)
        with writing(self._path, "--output"), translate_spark_errors():
            if is_connect(self._spark):
                self._write_remotely(frame, record, file_format)
                return
            folder, draft = HadoopFolder(parent, self._spark), draft_name()
            try:
                frame.write.format(file_format).save(folder.uri(draft))
                folder.create(f"{draft}/{RUN_FILE}", record.encode())
                folder.rename(draft, name)
            finally:
                with suppress(OSError):
                    folder.delete(draft)

    def _write_remotely(self, frame: DataFrame, record: str, file_format: str) -> None:
        """Spark Connect can rename nothing, so Spark's own commit has to do."""
        try:
            frame.write.format(file_format).save(self._path)
        except AnalysisException as failure:
            raise FileExistsError if "PATH_ALREADY_EXISTS" in str(failure) else failure from None
        lines = self._spark.createDataFrame([(record.strip(),)], "value string")
        lines.coalesce(1).write.text(f"{self._path}/{RUN_FILE}")
