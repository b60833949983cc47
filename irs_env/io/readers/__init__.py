"""One reader for each kind of file. Each lists a file's arrays with their shapes, before any is read."""

from irs_env.io.readers.opening import guarded, opened
from irs_env.io.readers.variables import NUMBERS, PICKLE_REMEDY, PICKLED, RAGGED, Contents, Variable, stacked
