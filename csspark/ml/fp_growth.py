"""The estimator and its model: a thin layer over the miner, the rules and their index."""

import os
from typing import Any

from pyspark import keyword_only
from pyspark.ml import Estimator, Model
from pyspark.ml.util import (
    DefaultParamsReadable,
    DefaultParamsReader,
    DefaultParamsWritable,
    DefaultParamsWriter,
    MLReadable,
    MLReader,
    MLWritable,
    MLWriter,
)
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T

from csspark.api.fitted import FittedItemsets, fit, restored
from csspark.core.threshold import support_for
from csspark.errors import CssparkError, InputError, WorkLimitError, number_between
from csspark.mining.rules import SIDES
from csspark.ml import item_types
from csspark.ml.params import FPGrowthParams
from csspark.recommending.on_spark import recommended
from csspark.recommending.rule_index import RuleIndex
from csspark.spark.detect import is_connect
from csspark.spark.files import strict_reader
from csspark.storage.filesystem import HadoopFolder, drafting, replace_folder, split

FORMAT_VERSION = 1


class FPGrowthModel(Model, FPGrowthParams, MLWritable, MLReadable["FPGrowthModel"]):
    """Frequent itemsets, the rules that they make, and a `transform` that applies those.

    `size` is the number of the itemsets and of all their items, and `kind` the type of a basket.
    """

    def __init__(
        self, itemsets: FittedItemsets, size: tuple[int, int], kind: T.ArrayType, transactions: int
    ) -> None:
        super().__init__()
        self._itemsets, self._kind, self.size = itemsets, kind, size
        self.numTrainingRecords = transactions
        self._indexed: tuple[float, RuleIndex] | None = None
        # A column belongs to the DataFrame that it was taken from, so each access gives the same.
        self._itemset_frame: DataFrame | None = None
        self._rule_frames: dict[float, DataFrame] = {}

    def __repr__(self) -> str:
        return f"FPGrowthModel: uid={self.uid}, numTrainingRecords={self.numTrainingRecords}"

    @property
    def freqItemsets(self) -> DataFrame:
        """`items`, in ascending order, and their `freq`."""
        if self._itemset_frame is None:
            items = item_types.ascending(F.col("items"), self._kind).alias("items")
            count = F.coalesce("count", F.lit(0)).alias("freq")
            self._itemset_frame = self._itemsets.frame().select(items, count)
        return self._itemset_frame

    @property
    def _min_confidence(self) -> float:
        return number_between("minConfidence", self.getMinConfidence(), 0, 1)

    @property
    def associationRules(self) -> DataFrame:
        """`antecedent`, `consequent`, `confidence`, `lift` and `support`."""
        if (least := self._min_confidence) not in self._rule_frames:
            self._rule_frames[least] = self._rules(least)
        return self._rule_frames[least]

    def _rules(self, min_confidence: float) -> DataFrame:
        sides = (item_types.ascending(F.col(name), self._kind).alias(name) for name in SIDES)
        confidence, support = (
            F.coalesce(n, F.lit(0.0)).alias(n) for n in ("confidence", "support")
        )
        # MLlib divides twice, which may differ from csspark's own lift in the last bit.
        prior = F.col("consequent_count") / float(max(1, self.numTrainingRecords))
        lift = (F.col("confidence") / prior).alias("lift")
        return self._itemsets.rules(min_confidence).select(*sides, confidence, lift, support)

    def _index(self) -> RuleIndex:
        if self._indexed is None or self._indexed[0] != self._min_confidence:
            try:
                self._indexed = self._min_confidence, self._itemsets.index(self._min_confidence)
            except WorkLimitError:
                raise WorkLimitError(
                    "The rules are too many to index on the driver. Raise minConfidence, fit "
                    "with a budget, or apply the best ones by csspark.rules(top=...) and "
                    "csspark.recommend."
                ) from None
        return self._indexed[1]

    def _transform(self, dataset: DataFrame) -> DataFrame:
        baskets, kind = item_types.basket_column(dataset, self.getItemsCol())
        if self.getPredictionCol() in dataset.columns:
            raise InputError(
                f"The column {self.getPredictionCol()!r} exists already. Drop it, or choose "
                "another predictionCol."
            )
        index = self._index()
        found = recommended(dataset, baskets.cast("array<string>"), index, len(index.texts))
        return dataset.withColumn(self.getPredictionCol(), item_types.as_own(found, kind))

    def write(self) -> MLWriter:
        return _ModelWriter(self)

    @classmethod
    def read(cls) -> MLReader["FPGrowthModel"]:
        return _ModelReader()


class _ModelWriter(MLWriter):
    def __init__(self, model: FPGrowthModel) -> None:
        super().__init__()
        self._model = model

    def save(self, path: str) -> None:
        """An old model stays until the new one is whole, and the new one may be read from it."""
        if not self.shouldOverwrite or is_connect(self.sparkSession):
            super().save(path)
            return
        parent, name = split(os.fspath(path))
        folder = HadoopFolder(parent, self.sparkSession)
        with drafting(folder) as draft:
            self.saveImpl(folder.uri(draft))
            replace_folder(folder, draft, name)

    def saveImpl(self, path: str) -> None:
        """The metadata comes last, so that a save that was cut short does not load."""
        model = self._model
        itemsets = model.freqItemsets
        itemsets.write.parquet(os.path.join(path, "data"))
        about = {
            "formatVersion": FORMAT_VERSION,
            "numTrainingRecords": model.numTrainingRecords,
            "numItemsets": model.size[0],
            "numItems": model.size[1],
            "itemsType": itemsets.schema["items"].dataType.jsonValue(),
        }
        DefaultParamsWriter.saveMetadata(model, path, _context_of(self), about)


def _stored_itemsets(spark: SparkSession, path: str, kind: T.ArrayType) -> DataFrame:
    stored = strict_reader(spark).parquet(os.path.join(path, "data"))
    return stored.select(item_types.for_the_miner(F.col("items"), kind), "freq").toDF(
        "items", "count"
    )


def _context_of(reader_or_writer: Any) -> Any:
    """Spark 3.5 keeps metadata through a SparkContext, and later releases through the session."""
    spark = reader_or_writer.sparkSession
    return spark.sparkContext if spark.version.startswith("3.") else spark


class _ModelReader(MLReader[FPGrowthModel]):
    def load(self, path: str) -> FPGrowthModel:
        about = DefaultParamsReader.loadMetadata(path, _context_of(self))
        if about["class"] != "csspark.ml.FPGrowthModel":
            raise CssparkError(
                f"{path} holds a {about['class']}, and no model of csspark's. Load it with that "
                "class, or fit it again."
            )
        if about["formatVersion"] > FORMAT_VERSION:
            raise CssparkError(
                f"{path} has format version {about['formatVersion']}, and this csspark reads up to "
                f"{FORMAT_VERSION}. Upgrade csspark."
            )
        spark, kind = self.sparkSession, T.ArrayType.fromJson(about["itemsType"])
        size, transactions = (about["numItemsets"], about["numItems"]), about["numTrainingRecords"]
        frame = _stored_itemsets(spark, path, kind)
        if frame.count() != size[0]:
            raise CssparkError(f"{path} is damaged: it lacks some itemsets. Copy or save it again.")
        model = FPGrowthModel(restored(frame, size, transactions), size, kind, transactions)
        DefaultParamsReader.getAndSetParams(model._resetUid(about["uid"]), about)
        return model


class FPGrowth(
    Estimator[FPGrowthModel],
    FPGrowthParams,
    DefaultParamsWritable,
    DefaultParamsReadable["FPGrowth"],
):
    """MLlib's FPGrowth, with `budget` and `maxLength`. It refuses a result that would explode."""

    _input_kwargs: dict[str, Any]

    @keyword_only
    def __init__(
        self,
        *,
        minSupport: float = 0.3,
        minConfidence: float = 0.8,
        itemsCol: str = "items",
        predictionCol: str = "prediction",
        numPartitions: int | None = None,
        budget: int | None = None,
        maxLength: int | None = None,
    ) -> None:
        super().__init__()
        self.setParams(**self._input_kwargs)

    def setParams(self, **params: Any) -> "FPGrowth":
        """Takes the keywords of the constructor."""
        return self._set(**{name: value for name, value in params.items() if value is not None})

    def setMinSupport(self, value: float) -> "FPGrowth":
        return self._set(minSupport=value)

    def setNumPartitions(self, value: int) -> "FPGrowth":
        return self._set(numPartitions=value)

    def setBudget(self, value: int) -> "FPGrowth":
        return self._set(budget=value)

    def setMaxLength(self, value: int) -> "FPGrowth":
        return self._set(maxLength=value)

    def _fit(self, dataset: DataFrame) -> FPGrowthModel:
        for name in ("minSupport", "minConfidence"):
            number_between(name, self.getOrDefault(name), 0, 1)
        baskets, kind = item_types.basket_column(dataset, self.getItemsCol())
        budget, max_length = self.if_set(self.budget), self.if_set(self.maxLength)
        found = fit(
            dataset.select(baskets.alias("items")), self.getMinSupport(), budget, max_length
        )
        model = FPGrowthModel(found.itemsets, found.size, kind, found.transactions)
        self._copyValues(model._resetUid(self.uid))
        if budget is not None:
            model._set(minSupport=min(1.0, support_for(found.min_count, found.transactions)))
        return model
