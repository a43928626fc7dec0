"""The errors that users see. Their messages never hold an id or a date of birth."""


class FamriskError(Exception):
    """A failure outside the inputs, such as a full disk or a lost cluster. The command exits with 1."""


class InputError(FamriskError, ValueError):
    """Bad input. The message names the file, the column and the cure. The command exits with 2."""


class PassingFault(FamriskError):
    """A failure that may be gone on the next try, so that a stage is worth retrying."""
