"""Writes rows to a table of Spark's catalog: as all of it, or as one day."""

import datetime as dt
import re
from collections.abc import Iterator
from contextlib import contextmanager
from urllib.parse import unquote

from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from csspark.errors import CssparkError, first_line
from csspark.spark.detect import is_connect
from csspark.spark.error_translation import translate_spark_errors
from csspark.storage.frame_output import FrameOutput

_PART = r"\w+|`(?:[^`]|``)+`"
_DAY, _MARK, _OWN_CATALOG = "date", "csspark.written", "spark_catalog"
_MARKING = f"TBLPROPERTIES ('{_MARK}' = 'true')"
# These formats commit a write in one step, and have an option for a note on that commit.
_RECORD_OPTIONS = {"delta": "userMetadata", "iceberg": "snapshot-property.csspark-run"}


def _quoted(name: str) -> str:
    return "`" + name.replace("`", "``") + "`"


class TableOutput:
    """The table is checked at once, so that no work is spent on one that cannot be written."""

    def __init__(
        self,
        spark: SparkSession,
        name: str,
        day: dt.date | None,
        *,
        overwrite: bool,
        is_last_user: bool,
    ) -> None:
        """A command `is_last_user` of a session that it has started."""
        if not re.fullmatch(rf"({_PART})(\.({_PART}))*", name):
            raise CssparkError(f"--output-table {name!r} is no table's name, such as shop.related.")
        self._spark, self._given, self._day, self._overwrite = spark, name, day, overwrite
        self._parts = [
            n[1:-1].replace("``", "`") if "`" in n else n for n in re.findall(_PART, name)
        ]
        self._name = ".".join(map(_quoted, self._parts))
        with self._explaining():
            self._format = self._own_format() if self._exists() else self._new_format()
            self._require_lasting(is_last_user=is_last_user)

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            with translate_spark_errors():
                yield
        except AnalysisException as failure:
            raise CssparkError(f"Cannot write {self._given}: {first_line(failure)}.") from None

    def _exists(self) -> bool:
        return self._spark.catalog.tableExists(self._name)

    def _described(self, detail: str) -> str:
        rows = self._spark.sql(f"DESCRIBE TABLE EXTENDED {self._name}").collect()
        return str({row[0]: row[1] for row in rows}.get(detail, ""))

    def _catalog(self) -> tuple[str, str]:
        """Its name, and the class that the settings give it."""
        is_named = len(self._parts) > 1 and (
            self._parts[0] == _OWN_CATALOG or self._class_of(self._parts[0])
        )
        name = self._parts[0] if is_named else self._spark.catalog.currentCatalog()
        return name, self._class_of(name)

    def _class_of(self, catalog: str) -> str:
        return self._setting(f"spark.sql.catalog.{catalog}")

    def _setting(self, name: str) -> str:
        try:
            return str(self._spark.conf.get(name, None) or "").lower()
        except AnalysisException:  # A serverless host hides its settings.
            return ""

    def _new_format(self) -> str:
        """It is empty where the catalog is to choose."""
        catalog, kind = self._catalog()
        default = self._setting("spark.sql.sources.default")
        known = (each for each in _RECORD_OPTIONS if each in kind or each == default)
        return next(known, "parquet" if catalog == _OWN_CATALOG else "")

    def _own_format(self) -> str:
        """Refuses a table that is not ours, or that is not to be replaced."""
        properties = self._spark.sql(f"SHOW TBLPROPERTIES {self._name}").collect()
        if _MARK not in {row[0] for row in properties}:
            raise CssparkError(
                f"csspark did not write {self._given}, so it stays as it is. Choose another name, "
                f"or hand it over with: ALTER TABLE {self._given} SET {_MARKING}"
            )
        table = self._spark.table(self._name)
        if (_DAY in table.columns) != (self._day is not None):
            mend = "Drop --date" if self._day else "Give --date"
            raise CssparkError(
                f"{self._given} is {'not ' * bool(self._day)}kept by day. {mend}, or name another."
            )
        if not (self._day or self._overwrite or table.isEmpty()):
            raise CssparkError(f"{self._given} exists already. Choose another, or add --overwrite.")
        return self._described("Provider").lower()

    def _require_lasting(self, *, is_last_user: bool) -> None:
        is_own = self._catalog()[0] == _OWN_CATALOG
        if self._format == "parquet" and is_connect(self._spark):
            raise CssparkError(
                "Spark Connect cannot replace a table of plain Parquet safely. Name one in a "
                "catalog of Delta or Iceberg."
            )
        is_in_memory = is_own and self._setting("spark.sql.catalogImplementation") != "hive"
        is_elsewhere = self._format == "iceberg" or self._parts[:-1] == ["delta"]
        if is_last_user and is_in_memory and not (is_elsewhere or is_connect(self._spark)):
            raise CssparkError(
                f"Spark's catalog is only in memory here, so {self._given} would be gone with this "
                "job. Give spark-submit --conf spark.sql.catalogImplementation=hive, or name a "
                "table in another catalog."
            )

    def _create(self, frame: DataFrame) -> None:
        kinds = (f"{_quoted(each.name)} {each.dataType.simpleString()}" for each in frame.schema)
        using = f"USING {self._format}" if self._format else ""
        by_day = f"PARTITIONED BY ({_quoted(_DAY)})" if self._day else ""
        self._spark.sql(
            f"CREATE TABLE {self._name} ({', '.join(kinds)}) {using} {by_day} {_MARKING}"
        )

    def _require_same_columns(self, frame: DataFrame) -> None:
        own = self._spark.table(self._name).dtypes
        if odd := sorted(set(own) ^ set(frame.dtypes)):
            raise CssparkError(
                f"{self._given} has other columns than these rows: only one has "
                f"{' '.join(odd[0])}. Give the flags that it was written with, or another table."
            )

    def _write_folder(self, frame: DataFrame, record: str) -> None:
        """Spark's own overwrite would delete the old rows before it has made the new ones."""
        folder = unquote(self._described("Location")) + f"/{_DAY}={self._day}" * bool(self._day)
        FrameOutput(folder, overwrite=True).write(frame.drop(_DAY), record)
        if self._day:
            day = f"{_quoted(_DAY)} = '{self._day}'"
            self._spark.sql(f"ALTER TABLE {self._name} ADD IF NOT EXISTS PARTITION ({day})")
        self._spark.catalog.refreshTable(self._name)

    def write(self, frame: DataFrame, record: str) -> int:
        """Returns the number of rows."""
        frame = frame.toDF(*(f"{n}_" if n.lower() == _DAY else n for n in frame.columns))
        frame = frame.withColumn(_DAY, F.lit(self._day)) if self._day else frame
        is_own = F.col(_DAY) == F.lit(self._day) if self._day else F.lit(True)
        with self._explaining():
            if not self._exists():
                self._create(frame)
            self._require_same_columns(frame)
            if (kind := self._described("Provider").lower()) == "parquet":
                self._write_folder(frame, record)
            else:
                options = {_RECORD_OPTIONS[kind]: record} if kind in _RECORD_OPTIONS else {}
                frame.writeTo(self._name).options(**options).overwrite(is_own)
            return self._spark.table(self._name).where(is_own).count()
