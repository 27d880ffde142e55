"""Loads the public data sets as Python lists, and their exact answers. No csspark code is used."""

import csv
import gzip
from functools import cache

import pyarrow as pa

FILES = {
    "Kos": "docword.kos.txt.gz",
    "retail": "retail.dat",
    "chess": "chess.dat",
    "connect": "connect.dat.gz",
    "MovieLens": "ml-100k_u.data",
}


@cache
def baskets(data, name):
    path = data / "baskets" / FILES[name]
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt") as lines:
        rows = [list(map(int, line.split())) for line in lines if line.strip()]
    if name not in ("Kos", "MovieLens"):
        return rows
    grouped = {}
    for key, item, *_ in rows[3 if name == "Kos" else 0 :]:
        grouped.setdefault(key, []).append(item)
    return list(grouped.values())


def cached_frame(spark, data, name):
    table = pa.table({"items": baskets(data, name)})
    frame = spark.createDataFrame(table).repartition(spark.sparkContext.defaultParallelism).cache()
    frame.count()
    return frame


@cache
def answers(data):
    """{(file, k, min_count): itemsets}, for the rows with a numeric k."""
    with open(data / "itemset_counts.tsv") as lines:
        return {
            (row["file"], int(row["k"]), int(row["min_count"])): int(row["itemsets"])
            for row in csv.DictReader(lines, delimiter="\t")
            if row["k"] != "all"
        }
