"""The errors and warnings that a user's input can cause."""


class InputError(ValueError):
    """A mistake in the caller's input. The command line prints it without a traceback."""


class InputTypeError(InputError, TypeError):
    """Input of the wrong type, or an unknown keyword."""


class MissingExtraError(InputError, ImportError):
    """An optional dependency is not installed."""


class InputWarning(UserWarning):
    """Input that is legal, and probably does not do what the caller meant."""


class ChannelGainWarning(UserWarning):
    """The channels' gains do not look like the physical amplitude gains that the model expects."""
