"""python scripts/pack_environment.py WHEEL ARCHIVE

Packs csspark and all that it needs but PySpark, for spark-submit's --archives. The archive holds
no interpreter: its bin/python starts the node's own, with these packages ahead of the node's.
"""

import os
import subprocess
import sys
import tarfile
import tempfile
from importlib.metadata import version
from pathlib import Path

import tomli
from packaging.requirements import Requirement

ROOT = Path(__file__).parents[1]
LAUNCHER = """#!/bin/sh
here=$(cd "$(dirname "$0")/.." && pwd)
export PYTHONPATH="$here/lib${{PYTHONPATH:+:$PYTHONPATH}}"
exec "${{CSSPARK_PYTHON:-python{0.major}.{0.minor}}}" "$@"
"""


def requirements() -> list[str]:
    """At the versions in this environment, which the driver is likely to run in."""
    listed = tomli.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    needed = (
        each for each in map(Requirement, listed) if not each.marker or each.marker.evaluate()
    )
    names = [each.name for each in needed]
    return [f"{name}=={version(name)}" for name in names if name != "pyspark"]


def build(wheel: str, folder: Path) -> None:
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--target", str(folder / "lib")]
    subprocess.run([*pip, "--no-compile", *requirements()], check=True)
    subprocess.run([*pip, "--no-compile", "--no-deps", "--upgrade", wheel], check=True)
    launcher = folder / "bin" / "python"
    launcher.parent.mkdir()
    launcher.write_text(LAUNCHER.format(sys.version_info))
    launcher.chmod(0o755)
    # Caches are matched to their sources by time, which unpacking may round to whole seconds.
    for source in folder.rglob("*.py"):
        os.utime(source, (int(source.stat().st_mtime),) * 2)
    variables = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    subprocess.run(
        [launcher, "-m", "csspark", "compile"],
        cwd=folder,  # in the checkout, it would compile the kernels there
        env=variables | {"CSSPARK_PYTHON": sys.executable},
        check=True,
    )


if __name__ == "__main__":
    wheel, archive = sys.argv[1:]
    with tempfile.TemporaryDirectory() as scratch:
        build(wheel, Path(scratch))
        with tarfile.open(archive, "w:gz", compresslevel=1) as packed:
            for name in ("bin", "lib"):
                packed.add(Path(scratch, name), name)
    print(f"Packed {archive}.")
