"""A sketch as the manifest and table that `io.store` keeps. These names are format version 1."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csspark.algorithms.baskets import encode
from csspark.sketches.parameters import Design
from csspark.sketches.query import labelled
from csspark.sketches.seed_sample import Layer
from csspark.storage.ledger import Batch
from csspark.storage.store import Stored

KIND = "csspark itemset sketch"


def table_of(layers: list[Layer]) -> pa.Table:
    tables = []
    for layer in layers:
        rows = layer.sorted_rows()
        columns = {"seed": np.full(len(rows), layer.seed), "items": labelled(layer, rows)}
        tables.append(pa.table({**columns, "count": rows[:, -1]}))
    return pa.concat_tables(tables)


def details_of(design: Design, layers: list[Layer], batches: tuple[Batch, ...]) -> dict[str, Any]:
    return {
        "parameters": asdict(design),
        "levels": [layer.level for layer in layers],
        "transactions": sum(batch.transactions for batch in batches),
        "batches": list(map(asdict, batches)),
    }


def opened(stored: Stored) -> tuple[Design, list[Layer], tuple[Batch, ...]]:
    manifest, table = stored.manifest, stored.table
    design = Design(**manifest["parameters"] | {"seeds": tuple(manifest["parameters"]["seeds"])})
    layers = []
    for seed, level in zip(design.seeds, manifest["levels"], strict=True):
        own = table.filter(pc.equal(table["seed"], seed))
        chunk, layer = encode(own["items"].combine_chunks()), Layer(design.k, seed, design.capacity)
        keys = chunk.keys[chunk.items].reshape(-1, design.k)
        layer.learn(chunk.keys, chunk.texts)
        layer.absorb(level, np.column_stack([keys, own["count"].to_numpy()]))
        layers.append(layer)
    return design, layers, tuple(Batch(**batch) for batch in manifest["batches"])
