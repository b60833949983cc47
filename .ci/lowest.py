"""Print pip's constraints for ``make test-lowest``: the lowest allowed version of each package but torch.

The arguments are the extras that are installed too.
"""

import re
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]
AS_USUAL = ("torch", "pytest", "pytest-timeout", "pytest-xdist")  # these keep their versions of constraints.txt

project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
requirements = list(project["dependencies"])
for extra in sys.argv[1:]:
    requirements += project["optional-dependencies"][extra]
for requirement in requirements:
    name, lowest = re.match(r"([\w-]+)(?:\[.*\])?>=([^,]+)", requirement).groups()
    if name not in AS_USUAL:
        print(f"{name}=={lowest}")
for line in (ROOT / "constraints.txt").read_text().splitlines():
    if line.partition("==")[0] in AS_USUAL:
        print(line)
