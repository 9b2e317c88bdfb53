"""What the methods raise."""


class InputError(ValueError):
    """The input or a parameter cannot be used. The message names the cause and the mend."""


class InputWarning(UserWarning):
    """Something had to be assumed about the input, or the result needs a caveat."""


class Cancelled(Exception):
    """Raised by a progress callback to stop the run."""
