"""The faults that a user can put right. Each message gives the place, the cause and the fix."""


class InputError(Exception):
    """The input or an option cannot be used."""


class ReadError(InputError):
    """A file is missing, damaged, over a limit, or holds no usable jobs."""


class AmbiguousInputError(InputError):
    """The input can be read in two ways that give different answers; an option settles it."""


class OptionError(InputError):
    """An option has a value that cannot be used, or does not fit this input."""


class UnknownOptionError(OptionError, TypeError):
    """A function got a keyword that it does not have, which in Python is also a TypeError."""


class ReadOtherwiseError(Exception):
    """No fault of the user's: this way of reading does not suit the log, so another is tried."""
