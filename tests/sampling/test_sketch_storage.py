import errno
import itertools
import json
import math
import os
import shutil
import signal
from functools import partialmethod

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import csspark
from csspark import Sketch
from csspark.storage.filesystem import LocalFolder
from csspark.storage.store import Store
from tests.conftest import ROOT
from tests.races import race
from tests.sampling.test_sketch import assert_is_the_oracles, sketch_of

VERSION_1 = ROOT / "tests/fixtures/sketch-v1"


@pytest.fixture
def saved(tmp_path, baskets):
    sketch_of(baskets, "monday").save(tmp_path / "sketch é")
    return tmp_path / "sketch é"


def test_the_version_1_fixture_opens_whole():
    """Never regenerate this fixture: every later release must open these very bytes."""
    baskets = json.loads((VERSION_1.parent / "sketch-v1-baskets.json").read_text())
    sketch = Sketch.load(VERSION_1)
    assert_is_the_oracles(sketch, baskets)
    assert sketch == sketch_of(baskets, capacity=60)
    assert [batch.name for batch in sketch.batches] == [None, "2026-03-01"]
    with pytest.raises(csspark.CssparkError, match="already inside"):
        sketch.update(baskets[8:])


@pytest.mark.parametrize("scheme", ["", "file:"])
@pytest.mark.parametrize("log", ["nothing", "something"])
def test_a_sketch_comes_back_as_it_was_and_any_tool_reads_it(spark, tmp_path, baskets, scheme, log):
    sketch, path = (
        sketch_of(baskets if log == "something" else [], "day"),
        tmp_path / "new é" / "s 1",
    )
    sketch_of([[1, 2, 3]]).save(f"{scheme}{path}")
    sketch.save(f"{scheme}{path}", overwrite=True)
    back = Sketch.load(f"{scheme}{path}")
    assert (back, back.batches) == (sketch, sketch.batches)
    rows = sketch.to_arrow().to_pylist()
    assert pq.read_table(path).to_pylist() == rows
    assert [row.asDict() for row in spark.read.parquet(str(path)).collect()] == rows
    assert len(list(path.iterdir())) == 2


def test_itemsets_whose_labels_pass_two_gigabytes_can_be_listed():
    labels = [f"{number:03}" + "x" * 60_000 for number in range(200)]
    sketch = Sketch(k=2).update([labels])
    assert math.comb(200, 2) * 2 * 60_000 > 2**31
    assert sketch.query(min_count=1, predicate=lambda s, _: labels[0] in s).frequent.estimate == 199
    assert len({frozenset(items) for items in sketch.itemsets()["items"]}) == math.comb(200, 2)


def test_labels_are_stored_in_pieces_that_arrow_can_address(baskets, monkeypatch, tmp_path):
    monkeypatch.setattr("csspark.baskets.chunks.MAX_ARROW_BYTES", 100)
    texts = pa.chunked_array(
        [[list(map(str, basket))] for basket in baskets], pa.list_(pa.string())
    )
    sketch = sketch_of(texts, capacity=500)
    sketch.save(tmp_path / "sketch")
    file = pq.ParquetFile(next((tmp_path / "sketch").glob("data-*")))
    for group in map(file.read_row_group, range(file.num_row_groups)):
        assert sum(len(item) for items in group["items"].to_pylist() for item in items) <= 100
    assert_is_the_oracles(Sketch.load(tmp_path / "sketch"), baskets)


def test_nothing_is_replaced_unless_asked_and_other_files_never(saved, tmp_path, baskets):
    with pytest.raises(csspark.CssparkError, match=r"holds a sketch already.*`overwrite=True`"):
        sketch_of([]).save(saved)
    with pytest.raises(csspark.CssparkError, match="holds other files"):
        sketch_of([]).save(tmp_path, overwrite=True)
    assert Sketch.load(saved) == sketch_of(baskets)


def test_of_two_writers_the_slower_is_refused(saved):
    store = Store(str(saved), Sketch.FORMAT)
    generation = store.check_writable(overwrite=True)
    sketch_of([[1, 2, 3]]).save(saved, overwrite=True)
    with pytest.raises(csspark.CssparkError, match="Another job"):
        store.write(sketch_of([[4, 5, 6]]).to_stored(), replacing=generation)
    assert Sketch.load(saved) == sketch_of([[1, 2, 3]])


@pytest.mark.long
def test_two_hundred_races_have_one_winner_each(spark, tmp_path):
    race(f"file://{tmp_path}", 200)
    assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.long
def test_races_on_a_disk_without_links(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EPERM, "no links here")

    monkeypatch.setattr(os, "link", refuse)
    race(str(tmp_path), 200)


def test_a_copy_that_outlives_its_draft_leaves_a_whole_sketch(saved, monkeypatch):
    """On an object store, a slow rename may still replace the manifest of a rival that has won."""
    rename, rivals = LocalFolder.rename, [sketch_of([[1, 2, 3]])]

    def slow_rename(folder, old, new, **options):
        if not (rivals and new.startswith("_manifest")):
            return rename(folder, old, new, **options)
        content = folder.read(old)
        rivals.pop().save(saved, overwrite=True)
        return folder.create(new, content)

    monkeypatch.setattr(LocalFolder, "renames_atomically", False)
    monkeypatch.setattr(LocalFolder, "rename", slow_rename)
    sketch_of([[4, 5, 6]]).save(saved, overwrite=True)
    assert Sketch.load(saved) == sketch_of([[4, 5, 6]])
    sketch_of([]).save(saved, overwrite=True)
    assert len(list(saved.iterdir())) == 2


@pytest.mark.parametrize("is_carried_out", [False, True])
def test_a_write_reports_a_fault_only_if_it_has_not_committed(
    saved, tmp_path, baskets, is_carried_out
):
    old, new, outcomes = sketch_of(baskets), sketch_of(baskets[:50]), set()
    for failing_step in range(10):
        path, steps = shutil.copytree(saved, tmp_path / str(failing_step)), itertools.count()

        def faulty(folder, real, *arguments, fails=failing_step, steps=steps, **options):
            is_failing = next(steps) == fails
            if is_carried_out or not is_failing:
                real(folder, *arguments, **options)
            if is_failing:
                raise OSError(errno.EIO, "no answer")

        with pytest.MonkeyPatch.context() as changes:
            for name in ("create", "rename", "delete"):
                real = getattr(LocalFolder, name)
                changes.setattr(LocalFolder, name, partialmethod(faulty, real))
            try:
                new.save(path, overwrite=True)
            except csspark.StorageError:
                is_told = False
            else:
                is_told = True
        assert Sketch.load(path) == (new if is_told else old)
        outcomes.add(is_told)
    assert outcomes == {False, True}


def write_and_be_killed(sketch, path, steps):
    """In a forked process, dies by SIGKILL in the middle of its file operation number `steps`."""
    folder, done = LocalFolder(str(path)), iter(range(steps))

    def dying(name):
        real = getattr(LocalFolder, name)

        def operation(self, *arguments, **options):
            if next(done, None) is None:
                if name == "create":
                    real(self, arguments[0], arguments[1][: len(arguments[1]) // 2])
                os.kill(os.getpid(), signal.SIGKILL)
            real(self, *arguments, **options)

        return operation

    store = Store(str(path), Sketch.FORMAT)
    store._folder, stored = folder, sketch.to_stored()  # Arrow's threads do not survive a fork
    if not (child := os.fork()):
        try:
            for name in ("create", "rename", "delete"):
                setattr(LocalFolder, name, dying(name))
            store.write(stored, replacing=store.check_writable(overwrite=True))
        finally:
            os._exit(0)
    return os.WIFSIGNALED(os.waitpid(child, 0)[1])


def test_a_write_killed_at_any_step_leaves_the_old_sketch_or_the_new(saved, tmp_path, baskets):
    old, new, outcomes = sketch_of(baskets), sketch_of(baskets[:50]), []
    for steps in range(30):
        path = shutil.copytree(saved, tmp_path / str(steps))
        if not write_and_be_killed(new, path, steps):
            break
        outcomes.append([old, new].index(Sketch.load(path)))
        assert len(list(path.glob("data-*"))) <= 1
        old.save(path, overwrite=True)
        assert len(list(path.iterdir())) == 2
    assert outcomes == sorted(outcomes)
    assert min(outcomes.count(0), outcomes.count(1)) >= 3


def edit(path, old, new):
    assert old in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(old, new, 1))


DAMAGE = {
    "is damaged: data-.* does not match": lambda _, data: edit(data, b"PAR1", b"PAR2"),
    "is damaged: data-.* is missing": lambda _, data: data.unlink(),
    "is damaged: _manifest.* does not match": lambda manifest, _: edit(
        manifest, b": 300", b": 301"
    ),
    "is damaged: _manifest.* is not a whole": lambda manifest, _: manifest.write_text('{"for'),
    "is partial": lambda manifest, _: manifest.unlink(),
    "has format version 2.*Upgrade": lambda manifest, _: edit(
        manifest, b'version": 1', b'version": 2'
    ),
    "is no sketch": lambda manifest, _: shutil.rmtree(manifest.parent),
}


@pytest.mark.parametrize("message", DAMAGE)
def test_a_damaged_partial_or_newer_sketch_is_refused_by_name(saved, message):
    DAMAGE[message](*sorted(saved.iterdir()))
    with pytest.raises(csspark.InputError, match=f"sketch é {message}"):
        Sketch.load(saved)
