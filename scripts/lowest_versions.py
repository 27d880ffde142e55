"""Prints pip constraints for the lowest release of each package that pyproject.toml allows."""

import re
from pathlib import Path

text = (Path(__file__).parents[1] / "pyproject.toml").read_text()
needed = text[text.index("\ndependencies = ") : text.index("\ntest = ")]
for name, lowest in re.findall(r'"([\w-]+)>=([\d.]+)', needed):
    print(f"{name}=={lowest}")
