"""Print the lowest allowed version of each required package but torch, as pip's constraints: ``make test-lowest``."""

import re
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]
AS_USUAL = ("torch", "pytest", "pytest-timeout", "pytest-xdist")  # these keep their versions of constraints.txt

for requirement in tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]:
    name, lowest = re.split(">=|,", requirement)[:2]
    if name not in AS_USUAL:
        print(f"{name}=={lowest}")
for line in (ROOT / "constraints.txt").read_text().splitlines():
    if line.partition("==")[0] in AS_USUAL:
        print(line)
