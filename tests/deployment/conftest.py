import pytest

from tests.conftest import ROOT


@pytest.fixture(scope="session")
def dist():
    if not (ROOT / "dist/csspark-environment.tar.gz").exists():
        pytest.fail("run `make dist` first")
    return ROOT / "dist"
