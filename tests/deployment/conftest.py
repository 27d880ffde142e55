import venv

import pytest

from tests.conftest import ROOT
from tests.processes import started


@pytest.fixture(scope="session")
def dist():
    if not (ROOT / "dist/csspark-environment.tar.gz").exists():
        pytest.fail("run `make dist` first")
    return ROOT / "dist"


@pytest.fixture(scope="session")
def bare(tmp_path_factory):
    """The folder of a Python that has nothing installed."""
    folder = tmp_path_factory.mktemp("bare")
    venv.create(folder, symlinks=True)
    assert started(folder / "bin/python", "-c", "import csspark", cwd=folder).returncode == 1
    return folder / "bin"
