"""MATLAB's v5 to v7 files."""

from collections import Counter
from collections.abc import Sequence
from functools import cache, partial
from pathlib import Path

import numpy as np

from irs_env.io.readers.matlab_headers import declared_variables
from irs_env.io.readers.variables import Contents, Variable


def _leaves(value: np.ndarray, fields: Sequence[str]) -> list[np.ndarray]:
    """The numeric arrays behind these fields, through every cell array and struct array on the way, in C order."""
    if value.dtype.names:
        return [leaf for entry in value[fields[0]].flat for leaf in _leaves(entry, fields[1:])]
    if value.dtype.hasobject:
        return [leaf for entry in value.flat for leaf in _leaves(entry, fields)]
    return [value]


def matlab_contents(path: Path) -> Contents:
    """SciPy reads a struct or a cell array whole, so each of its parts carries the cost of all."""
    from scipy.io import loadmat

    @cache
    def whole(name: str) -> np.ndarray:
        with path.open("rb") as stream:
            return loadmat(stream, variable_names=[name])[name]

    def read(name: str, shape: tuple[int, ...]) -> np.ndarray:
        top, *fields = name.split(".")
        leaves = _leaves(whole(top), fields)
        return (leaves[0] if len(leaves) == 1 else np.stack(leaves)).reshape(shape)

    declared = declared_variables(path)
    tops = {name: name.split(".")[0] for name in declared}
    costs: Counter[str] = Counter()
    for name, each in declared.items():
        costs[tops[name]] += each.cost
    variables = {
        name: Variable(each.shape, each.kind, partial(read, name, each.shape), costs[tops[name]])
        for name, each in declared.items()
    }
    return Contents(variables, matlab=True)
