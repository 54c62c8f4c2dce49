"""The failures that reach a user as a message and an exit code, with no traceback."""


class VmiError(Exception):
    """The run failed. What was published before is intact."""

    exit_code = 1


class UsageError(VmiError):
    """The input or the request is wrong."""

    exit_code = 2
