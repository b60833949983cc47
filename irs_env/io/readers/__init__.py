"""One reader for each kind of file. Each lists a file's arrays with their shapes, before any is read."""

from irs_env.io.readers.opening import opened
from irs_env.io.readers.variables import NUMBERS, PICKLE_REMEDY, PICKLED, Contents, Variable

__all__ = ["NUMBERS", "PICKLED", "PICKLE_REMEDY", "Contents", "Variable", "opened"]
