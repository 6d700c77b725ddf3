"""The error that the command line shows as one sentence, with no traceback."""


class InputError(ValueError):
    """A file or setting that cannot be used. The message names it, the cause and the remedy."""
