"""A stand-in for serverless compute, which hides most settings and refuses to cache."""

from contextlib import contextmanager

import pytest
from pyspark.errors import AnalysisException

# PySpark's own client reads Spark SQL's settings. Of the others, the host shows none.
_SHOWN = ("spark.sql.", "spark.python.")


def _refuse_caching(*_arguments, **_keywords):
    raise AnalysisException("[NOT_SUPPORTED_WITH_SERVERLESS] PERSIST TABLE is not supported.")


@contextmanager
def refusing(spark):
    settings, frames = type(spark.conf), type(spark.range(1))
    get = settings.get

    def get_if_shown(self, key, *arguments, **keywords):
        if not key.startswith(_SHOWN):
            raise AnalysisException(f"[CONFIG_NOT_AVAILABLE] Configuration {key} is not available.")
        return get(self, key, *arguments, **keywords)

    with pytest.MonkeyPatch.context() as changes:
        changes.setattr(settings, "get", get_if_shown)
        for name in ("cache", "persist", "unpersist"):
            changes.setattr(frames, name, _refuse_caching)
        yield
