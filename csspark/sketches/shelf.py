"""Work on sketches where they are stored."""

from csspark.errors import CssparkError
from csspark.io.store import Store
from csspark.messages import progress
from csspark.sketches.sketch import Sketch
from csspark.sketches.stored import KIND


def exists(path: str) -> bool:
    return Store(path, KIND).generation() > 0


def check_writable(path: str, *, overwrite: bool) -> None:
    """Refuse a place for a sketch before the work of building it."""
    Store(path, KIND).check_writable(overwrite=overwrite)


def load(path: str) -> Sketch:
    progress.info(f"Opening {path}")
    return Sketch.load(path)


def require_like(path: str, wanted: Sketch) -> None:
    load(path)._design.require_same(wanted._design, path)


def merged(paths: list[str]) -> Sketch:
    """One sketch is open at a time, beside the total."""
    total = load(paths[0])
    for path in paths[1:]:
        sketch = load(path)
        try:
            total = total.merge(sketch)
        except CssparkError as refusal:
            raise CssparkError(f"Cannot merge {path}. {refusal}") from None
    return total


def merge_into(paths: list[str], output: str, *, overwrite: bool) -> Sketch:
    """The output may be one of the inputs, so the write fails if it has changed meanwhile."""
    store = Store(output, KIND)
    generation = store.check_writable(overwrite=overwrite)
    sketch = merged(paths)
    progress.info("Writing the sketch")
    sketch._write(store, generation)
    return sketch
