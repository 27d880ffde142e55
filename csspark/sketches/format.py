"""A sketch as the manifest and table that `io.store` keeps. These names are format version 1."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csspark.algorithms.baskets import encode, from_rows, text_slices
from csspark.sketches.parameters import SketchParams
from csspark.sketches.seed_sample import SeedSample
from csspark.storage.ledger import Batch
from csspark.storage.store import Stored

KIND = "csspark itemset sketch"


def _pieces(sample: SeedSample) -> Iterator[pa.RecordBatch]:
    rows = sample.sorted_rows()
    indices, texts = sample.indices(rows)
    for part in text_slices(texts, len(rows), sample.k):
        items = from_rows(indices[part], texts)
        columns = {"seed": np.full(len(items), sample.seed), "items": items}
        yield pa.record_batch({**columns, "count": rows[part, -1]})


def table_of(samples: list[SeedSample]) -> pa.Table:
    return pa.Table.from_batches(piece for sample in samples for piece in _pieces(sample))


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
        sample = SeedSample(params.k, seed, params.capacity)
        sample.level = level
        for piece in table.filter(pc.equal(table["seed"], seed)).to_batches():
            chunk = encode(piece["items"])
            keys = chunk.keys[chunk.items].reshape(-1, params.k)
            sample.learn(chunk.keys, chunk.texts)
            sample.absorb(level, np.column_stack([keys, piece["count"].to_numpy()]))
        samples.append(sample)
    return params, samples, tuple(Batch(**batch) for batch in manifest["batches"])
