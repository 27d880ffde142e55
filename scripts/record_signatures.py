"""Writes csspark/kernels/signatures.jsonl from what numba's cache holds of today's kernels.

A kernel that has not changed keeps the signatures that are listed, once `csspark compile` has run.
"""

import json

from csspark.kernels import signatures

lines = set()
for kernel in signatures.all_kernels():
    index = kernel._cache._cache_file._load_index()
    if not index:
        raise SystemExit(f"No test has called {kernel.__module__}.{kernel.__name__}.")
    lines |= {json.dumps(signatures.Signature.of(kernel, key[0])) + "\n" for key in index}
signatures.LISTING.write_text("".join(sorted(lines)))
