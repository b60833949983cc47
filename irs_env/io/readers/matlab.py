"""MATLAB's v5 to v7 files."""

from collections import Counter
from functools import cache
from pathlib import Path

import numpy as np

from irs_env.io.readers.matlab_headers import Place, declared_variables
from irs_env.io.readers.variables import Contents


def matlab_contents(path: Path) -> Contents:
    """SciPy reads a struct or a cell array whole, so each of its parts carries the cost of all."""
    from scipy.io import loadmat

    @cache
    def whole(name: str) -> np.ndarray:
        with path.open("rb") as stream:
            return loadmat(stream, variable_names=[name])[name]

    def fetch(place: Place, shape: tuple[int, ...]) -> np.ndarray:
        name, *steps = place
        value = whole(name)
        for step in steps:
            value = value[step]
        return value.reshape(shape)

    declared = declared_variables(path, fetch)
    tops = {name: name.split(".")[0] for name in declared}
    costs: Counter[str] = Counter()
    for name, each in declared.items():
        costs[tops[name]] += each.cost
    return Contents({name: each._replace(cost=costs[tops[name]]) for name, each in declared.items()}, matlab=True)
