"""A sketch as the manifest and table that `io.store` keeps. These names are format version 1."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csspark.algorithms.baskets import encode
from csspark.sketches.parameters import SketchParams
from csspark.sketches.query import labelled
from csspark.sketches.seed_sample import SeedSample
from csspark.storage.ledger import Batch
from csspark.storage.store import Stored

KIND = "csspark itemset sketch"


def table_of(samples: list[SeedSample]) -> pa.Table:
    tables = []
    for sample in samples:
        rows = sample.sorted_rows()
        columns = {"seed": np.full(len(rows), sample.seed), "items": labelled(sample, rows)}
        tables.append(pa.table({**columns, "count": rows[:, -1]}))
    return pa.concat_tables(tables)


def details_of(
    params: SketchParams, samples: list[SeedSample], batches: tuple[Batch, ...]
) -> dict[str, Any]:
    return {
        "parameters": asdict(params),
        "levels": [sample.level for sample in samples],
        "transactions": sum(batch.transactions for batch in batches),
        "batches": list(map(asdict, batches)),
    }


def opened(stored: Stored) -> tuple[SketchParams, list[SeedSample], tuple[Batch, ...]]:
    manifest, table = stored.manifest, stored.table
    params = SketchParams(
        **manifest["parameters"] | {"seeds": tuple(manifest["parameters"]["seeds"])}
    )
    samples = []
    for seed, level in zip(params.seeds, manifest["levels"], strict=True):
        own = table.filter(pc.equal(table["seed"], seed))
        chunk, sample = (
            encode(own["items"].combine_chunks()),
            SeedSample(params.k, seed, params.capacity),
        )
        keys = chunk.keys[chunk.items].reshape(-1, params.k)
        sample.learn(chunk.keys, chunk.texts)
        sample.absorb(level, np.column_stack([keys, own["count"].to_numpy()]))
        samples.append(sample)
    return params, samples, tuple(Batch(**batch) for batch in manifest["batches"])
