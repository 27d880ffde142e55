import json
import os
import subprocess
import sys

import pytest

from csspark.kernels import signatures
from tests.conftest import ROOT


def output_of(code, **environment):
    return subprocess.check_output(
        [sys.executable, "-c", code], env=os.environ | environment, text=True
    )


HASH = """
import numpy as np
from csspark.kernels import polynomial_hash
polynomial_hash.hash_keys(np.arange(3), k=2, seed=0, q=5)
print(sum(polynomial_hash._evaluate.stats.cache_hits.values()))
"""


def test_only_the_first_process_compiles(tmp_path):
    hits = [output_of(HASH, NUMBA_CACHE_DIR=str(tmp_path)).strip() for _ in range(2)]
    assert hits == ["0", "1"]


@pytest.mark.long
def test_with_no_other_place_the_cache_is_a_private_temporary_folder(tmp_path):
    only_named = "from numba.core.caching import CacheImpl; del CacheImpl._locator_classes[1:]"
    unnamed = {"NUMBA_CACHE_DIR": "", "TMPDIR": str(tmp_path)}
    hits = [output_of(only_named + HASH, **unnamed).strip() for _ in range(2)]
    assert hits == ["0", "1"]
    (folder,) = tmp_path.iterdir()
    folder.chmod(0o777)  # now anybody could have put code there
    assert output_of(only_named + HASH, **unnamed).strip() == "0"


READ_ONLY = """
import tempfile
usual = tempfile.TemporaryFile
def refuse(*, dir):
    if {is_refused}:
        raise PermissionError(dir)
    return usual(dir=dir)
tempfile.TemporaryFile = refuse  # By this call numba asks whether it may write, as root always may.
"""


@pytest.mark.parametrize("is_refused", ["'shipped' in dir", "True"])
def test_a_cache_that_cannot_be_written_is_read(tmp_path, is_refused):
    folders = {"NUMBA_CACHE_DIR": str(tmp_path / "shipped"), "TMPDIR": str(tmp_path)}
    output_of(HASH, **folders)
    only_named = "from numba.core.caching import CacheImpl; del CacheImpl._locator_classes[1:]"
    code = only_named + READ_ONLY.format(is_refused=is_refused) + HASH
    assert output_of(code, **folders).strip() == "1"


def test_two_processes_that_save_at_once_keep_their_code_apart(tmp_path):
    """The second saver has read the index before the first wrote it, and the first's index wins."""
    race = """
import csspark.kernels.baskets
from csspark.kernels.compile import KERNELS
file = KERNELS[0]._cache._cache_file
file._load_index, indexes = dict, []
file._save_index = indexes.append
for signature in ("first", "second"):
    file.save(signature, f"code of the {signature}")
print(file._load_data(indexes[0]["first"]))
"""
    assert output_of(race, NUMBA_CACHE_DIR=str(tmp_path)).strip() == "code of the first"


def test_kernels_run_where_no_cache_folder_can_be_written():
    nowhere = "from numba.core.caching import CacheImpl; CacheImpl._locator_classes = []"
    assert output_of(nowhere + HASH).strip() == "0"


@pytest.mark.long
@pytest.mark.parametrize(
    ("ending", "kept_bytes"), [("nbi", 0), ("nbc", 0), ("nbi", 40), ("nbc", 999)]
)
def test_a_cache_file_that_was_cut_short_is_compiled_again(tmp_path, ending, kept_bytes):
    output_of(HASH, NUMBA_CACHE_DIR=str(tmp_path))
    (file,) = tmp_path.rglob(f"*.{ending}")
    os.truncate(file, kept_bytes)
    hits = [output_of(HASH, NUMBA_CACHE_DIR=str(tmp_path)).strip() for _ in range(2)]
    assert hits == ["0", "1"]


def test_kernels_run_where_the_cache_has_no_room(tmp_path):
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000))"
    assert output_of(full + HASH, NUMBA_CACHE_DIR=str(tmp_path)).strip() == "0"
    assert not list(tmp_path.rglob("*.nb*"))


def test_a_numba_whose_private_cache_has_changed_still_runs_the_kernels(tmp_path):
    renamed = """
import numba
usual = numba.njit
def njit(*arguments, cache=False, **options):
    class Changed:
        def __init__(self, function):
            self.compiled = usual(**options)(function)
            self.stats = self.compiled.stats
        def __call__(self, *given):
            return self.compiled(*given)
    return Changed if cache else usual(*arguments, **options)
numba.njit = njit
"""
    assert output_of(renamed + HASH, NUMBA_CACHE_DIR=str(tmp_path)).strip() == "0"


def test_every_kernel_is_listed_with_as_many_arguments_as_it_takes():
    kernels = {
        (each.__module__, each.__name__, each.py_func.__code__.co_argcount)
        for each in signatures.all_kernels()
    }
    listed = {(f"csspark.kernels.{m}", name, len(kinds)) for m, name, kinds in signatures.listed()}
    assert kernels == listed


@pytest.mark.long
def test_every_listed_signature_compiles_and_is_then_in_the_cache():
    command = [sys.executable, "-m", "csspark", "compile", "--json"]
    runs = [json.loads(subprocess.check_output(command)) for _ in range(2)]
    assert runs[1] == {"kernels": len(signatures.listed()), "compiled": 0}


@pytest.mark.install
def test_after_compile_on_an_empty_cache_no_example_of_the_manual_compiles(tmp_path):
    def stored():
        return {file: file.stat().st_mtime_ns for file in tmp_path.rglob("*.nb?")}

    options = {"env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, "cwd": ROOT, "check": True}
    subprocess.run([sys.executable, "-m", "csspark", "compile"], **options)
    before = stored()
    subprocess.run([sys.executable, "-m", "pytest", "tests/test_docs.py", "-m", ""], **options)
    assert before
    assert stored() == before
