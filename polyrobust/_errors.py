"""The errors that bad input raises."""


class ModelError(ValueError):
    """A model that cannot be solved as written."""


class FormatError(ValueError):
    """A file that cannot be read or written. The message names the file and, if there is one, the line."""
