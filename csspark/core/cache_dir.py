"""A folder that is writable even where the install and the home folder are not."""

import atexit
import os
import shutil
import stat
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path


@cache
def own_folder() -> Path:
    """The user's folder, kept between runs. Code is loaded from it, so no other may write it."""
    if hasattr(os, "getuid"):
        folder = Path(tempfile.gettempdir(), f"csspark-{os.getuid()}")
        with suppress(OSError):
            folder.mkdir(mode=0o700, exist_ok=True)
            found = folder.lstat()
            mode = found.st_mode & ~stat.S_ISGID  # A new folder inherits that bit.
            if found.st_uid == os.getuid() and mode == stat.S_IFDIR | 0o700:
                return folder
    folder = Path(tempfile.mkdtemp(prefix="csspark-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder
