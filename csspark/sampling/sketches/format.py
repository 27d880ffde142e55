"""A sketch as the manifest and the table that a `Store` keeps. This is format version 1."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csspark.baskets.chunks import encode, from_rows, text_slices
from csspark.sampling.sketches.parameters import SketchParams
from csspark.sampling.sketches.seed_sample import SeedSample
from csspark.sampling.sketches.state import SketchState
from csspark.storage.ledger import Batch, from_manifest, to_manifest
from csspark.storage.store import Stored

FORMAT = "csspark itemset sketch"


def _pieces(sample: SeedSample) -> Iterator[pa.RecordBatch]:
    rows = sample.sorted_rows()
    indices, texts = sample.indices(rows)
    for part in text_slices(texts, len(rows), sample.k):
        items, counts = from_rows(indices[part], texts), rows[part, -1]
        seeds = np.full(len(counts), sample.seed)
        yield pa.record_batch({"seed": seeds, "items": items, "count": counts})


def to_stored(state: SketchState, batches: Sequence[Batch]) -> Stored:
    details = {"parameters": asdict(state.params), "levels": state.levels} | to_manifest(batches)
    return details, pa.Table.from_batches(chain.from_iterable(map(_pieces, state.samples)))


def from_stored(stored: Stored) -> tuple[SketchState, tuple[Batch, ...]]:
    manifest, table = stored
    fields = manifest["parameters"] | {"seeds": tuple(manifest["parameters"]["seeds"])}
    state = SketchState(SketchParams(**fields), manifest["levels"])
    for sample in state.samples:
        for piece in table.filter(pc.equal(table["seed"], sample.seed)).to_batches():
            chunk = encode(piece["items"])
            keys = chunk.keys[chunk.items].reshape(-1, sample.k)
            sample.learn(chunk.keys, chunk.texts)
            sample.absorb(sample.level, np.column_stack([keys, piece["count"].to_numpy()]))
    return state, from_manifest(manifest)
