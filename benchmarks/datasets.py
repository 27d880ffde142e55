"""Loads the public data sets as Python lists, and their exact answers. No csspark code is used."""

import csv
import gzip
import zipfile
from datetime import datetime
from functools import cache

import numpy as np
import pyarrow as pa

FILES = {
    "Kos": "docword.kos.txt.gz",
    "retail": "retail.dat",
    "chess": "chess.dat",
    "connect": "connect.dat.gz",
    "MovieLens": "ml-100k_u.data",
    "online_retail": "online_retail.dat.gz",
    "online_retail's November": "online_retail_2011-11.csv.gz",
    "groceries": "groceries.csv",
    "BreadBasket": "BreadBasket_DMS.csv",
    "takeaway": "takeaway.csv.gz",
    "french_bakery": "french_bakery.csv.zip",
    "ml-1m": "ml-1m.dat.gz",
}
ROW_COLUMNS = {
    "BreadBasket_DMS.csv": ("Transaction", "Item"),
    "OnlineRetail_10k_semicolon.csv": ("InvoiceNo", "StockCode"),
    "online_retail_2011-11.csv.gz": ("InvoiceNo", "Description"),
    "takeaway.csv.gz": ("invoice", "description"),
    "french_bakery.csv.zip": ("ticket_number", "article"),
}


def _grouped(pairs):
    groups = {}
    for key, item in pairs:
        groups.setdefault(key, []).append(item)
    return list(groups.values())


def _is_sale(header, row):
    return "Quantity" not in header or float(row[header.index("Quantity")]) > 0


def _opened(path):
    if path.suffix == ".zip":
        return next(zipfile.Path(path).iterdir()).open(encoding="utf-8-sig", newline="")
    opener = gzip.open if path.suffix == ".gz" else open
    return opener(path, "rt", encoding="utf-8-sig", newline="")


def _from_csv(file, lines):
    rows = list(csv.reader(lines, delimiter=";" if "semicolon" in file else ","))
    if file == FILES["takeaway"]:  # Its lines are not in the order of their dates.
        rows[1:] = sorted(rows[1:], key=lambda row: datetime.strptime(row[1], "%d/%m/%y %H:%M"))
    if file in ROW_COLUMNS:
        key, item = map(rows[0].index, ROW_COLUMNS[file])
        # The exact answers of the file with semicolons count its returns.
        is_whole = "semicolon" in file
        lines = [n for n in rows[1:] if is_whole or (n[item].strip() and _is_sale(rows[0], n))]
        return _grouped((row[key], row[item].strip()) for row in lines)
    if file.startswith("onehot"):
        return [
            [n for n, on in zip(rows[0], row, strict=True) if on.lower() == "true"]
            for row in rows[1:]
        ]
    return [[cell.strip() for cell in row if cell.strip()] for row in rows]


@cache
def baskets(data, name):
    """A data set, by its name in FILES or by its file's."""
    file = FILES.get(name, name)
    with _opened(data / "baskets" / file) as lines:
        if ".csv" in file:
            return _from_csv(file, lines)
        rows = [line.split() for line in lines if line.strip() and not line.startswith("@")]
    if file != "sample_fpgrowth.txt":
        rows = [list(map(int, row)) for row in rows]
    if file in (FILES["Kos"], FILES["MovieLens"]):
        return _grouped(row[:2] for row in rows if len(row) > 1)
    return rows


def cached_frame(spark, data, name):
    table = pa.table({"items": baskets(data, name)})
    frame = spark.createDataFrame(table).repartition(spark.sparkContext.defaultParallelism).cache()
    frame.count()
    return frame


@cache
def answers(data, *, all_lengths=False):
    """{(file, k, min_count): itemsets}: the rows for one k, or those whose k is None."""
    with open(data / "itemset_counts.tsv") as lines:
        rows = [
            row
            for row in csv.DictReader(lines, delimiter="\t")
            if (row["k"] == "all") == all_lengths
        ]
    return {
        (row["file"], None if all_lengths else int(row["k"]), int(row["min_count"])): int(
            row["itemsets"]
        )
        for row in rows
    }


def rows_in(data, name):
    """The rows of a table of answers, such as clique_counts.tsv."""
    with open(data / name) as lines:
        return list(csv.DictReader(lines, delimiter="\t"))


@cache
def in_arrow(data, name):
    return pa.array(baskets(data, name))


def bipartite_edges(data, name):
    """Rows of (left, right): baskets and their items, or wiki-Vote's voters and candidates."""
    if name == "wiki-Vote":
        left, right = np.loadtxt(data / "graphs/wiki-Vote.txt", np.int64).T
    else:
        lists = in_arrow(data, name)
        left, right = lists.value_parent_indices().to_numpy(), lists.flatten().to_numpy()
    return np.column_stack([left, left.max() + 1 + right])
