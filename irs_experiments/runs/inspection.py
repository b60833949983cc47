"""What channel files hold, for a user who must say how to read them."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from irs_env import InputError, load_channels
from irs_env.io.loading import described
from irs_env.io.readers import Variable, read_variables, reading
from irs_env.io.writing import RANK_KEY
from irs_env.system.records import LINKS
from irs_env.system.scenario import MOST_ENTRIES
from irs_experiments.reports.tables import as_text, printable

_HOW_TO_READ = """Shapes cannot tell which variable is which link. Fill these flags in from the code that made the file:
  --channels {files} --axes draw subcarrier rx tx
Give the axes in the file's order, and none for a link that the system lacks. List any links that are stored the other
way round after --conjugate-transpose or --transpose. A mean gain near 0 dB lacks its path loss: add --gain-db.
To pick one of several users on an axis, or some of the cells, add an index: "alice_bob=Hd[:, 0:2]"."""


def _holds(variable: Variable) -> list[str]:
    """What kind of values a variable holds, and their mean power gain."""
    if variable.instead or not variable.entries:
        return [variable.instead or "nothing", ""]
    if variable.entries > MOST_ENTRIES:
        return ["numbers", f"not read: the limit is {MOST_ENTRIES:,} entries"]
    values = variable.read()
    kind = "complex" if np.iscomplexobj(values) else "real"
    if not np.isfinite(values).all():
        return [kind, "holds NaN or infinity"]
    power = np.mean(abs(values.astype(complex)) ** 2)
    return [kind, f"{10 * math.log10(power):+.1f} dB" if power else "all zero"]


def inspect_files(paths: Sequence[Path]) -> str:
    """Each file's variables with their shapes and mean gains, and the flags that would load them."""
    if not paths:
        raise InputError("Give a file, as in: irs-swipt inspect channels.mat")
    lines = []
    for path in paths:
        variables = read_variables(path)
        with reading(path):
            rows = [[name, str(variable.shape), *_holds(variable)] for name, variable in variables.items()]
        lines += [printable(str(path)), as_text([["variable", "shape", "holds", "mean power gain"], *rows]), ""]
    if len(paths) > 1:
        return "\n".join([*lines, _HOW_TO_READ.format(files=" ".join(f"{link}=FILE" for link in LINKS))])
    if RANK_KEY in variables:
        return "\n".join([*lines, f"It stores its own order of axes: {described(load_channels(paths[0]))}."])
    names = " ".join(f"{link}=VARIABLE" for link in LINKS)
    return "\n".join([*lines, _HOW_TO_READ.format(files=printable(f'"{paths[0]}" --names {names}'))])
