"""What every other folder needs: errors, input checks, array types and helpers, and the registry."""

from irs_env.support.arrays import (
    JITTER,
    TINY,
    ArrayT,
    BoolArray,
    ComplexArray,
    IntArray,
    RealArray,
    adjoint,
    constant,
    gram,
    identity_like,
    if_any,
    inverse,
    is_traced,
    leading_eigenpairs,
    lifted,
    namespace,
    phase_of,
    rms,
    solve,
    squared,
    to_numpy,
    total,
    whiten,
)
from irs_env.support.checks import (
    check_choice,
    check_flag,
    check_integer,
    check_keywords,
    check_number,
    check_rng,
    check_steps,
    check_type,
    did_you_mean,
    import_extra,
    unknown,
)
from irs_env.support.errors import ChannelGainWarning, InputError, InputTypeError, InputWarning
from irs_env.support.registry import Registry

# isort: split
# The project's own modules also import these. They are not in ``__all__``, and so are not promised to users.
from irs_env.support.arrays import as_array_like as as_array_like
from irs_env.support.arrays import soft_max as soft_max
from irs_env.support.registry import EntryT as EntryT
from irs_env.support.registry import StoredName as StoredName

__all__ = [
    "JITTER",
    "TINY",
    "ArrayT",
    "BoolArray",
    "ChannelGainWarning",
    "ComplexArray",
    "InputError",
    "InputTypeError",
    "InputWarning",
    "IntArray",
    "RealArray",
    "Registry",
    "adjoint",
    "check_choice",
    "check_flag",
    "check_integer",
    "check_keywords",
    "check_number",
    "check_rng",
    "check_steps",
    "check_type",
    "constant",
    "did_you_mean",
    "gram",
    "identity_like",
    "if_any",
    "import_extra",
    "inverse",
    "is_traced",
    "leading_eigenpairs",
    "lifted",
    "namespace",
    "phase_of",
    "rms",
    "solve",
    "squared",
    "to_numpy",
    "total",
    "unknown",
    "whiten",
]
