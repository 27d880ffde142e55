import gzip

import pytest

import csspark


@pytest.fixture
def write(tmp_path):
    """Writes text or bytes to a file of the test's own, gzipped if its name says so."""

    def to(name, content, encoding="utf-8"):
        raw = content.encode(encoding) if isinstance(content, str) else content
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(gzip.compress(raw) if name.endswith(".gz") else raw)
        return path

    return to


@pytest.fixture
def read(spark):
    """Reads baskets into a form that ignores order and repeats."""

    def baskets(paths, **options):
        frame = csspark.read_baskets(spark, paths, **options)
        return sorted(sorted(set(map(str, row["items"]))) for row in frame.collect())

    yield baskets
    spark.catalog.clearCache()
