import os
import subprocess
import sys


def output_of(code, **environment):
    return subprocess.check_output(
        [sys.executable, "-c", code], env=os.environ | environment, text=True
    )


HASH = """
import numpy as np
from csspark.kernels import modular
modular.hash_keys(np.arange(3), k=2, seed=0, q=5)
print(sum(modular._evaluate.stats.cache_hits.values()))
"""


def test_only_the_first_process_compiles(tmp_path):
    hits = [output_of(HASH, NUMBA_CACHE_DIR=str(tmp_path)).strip() for _ in range(2)]
    assert hits == ["0", "1"]


def test_kernels_run_where_no_cache_folder_can_be_written():
    nowhere = "from numba.core.caching import CacheImpl; CacheImpl._locator_classes = []"
    assert output_of(nowhere + HASH).strip() == "0"
