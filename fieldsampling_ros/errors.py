"""The two failures a user is told about, without a traceback."""


class InputError(ValueError):
    """The user's input is wrong. The text names the file, key or row, and the fix. Exit 2."""


class RunError(RuntimeError):
    """Good input, but the run could not finish. Exit 1."""
