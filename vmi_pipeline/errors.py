"""The failures that reach a user as a message and an exit code, with no traceback."""


class VmiError(Exception):
    """The run failed. What was published before is intact."""

    exit_code = 1


class UsageError(VmiError):
    """The input or the request is wrong."""

    exit_code = 2


def cause_of(error: BaseException) -> BaseException:
    """Without Dagster's wrapping."""
    while type(error).__module__.startswith("dagster") and error.__cause__:
        error = error.__cause__
    return error


def failure_message(error: BaseException) -> str:
    """In a line or two, whatever library the error is from."""
    error = cause_of(error)
    if isinstance(error, VmiError):
        return str(error)
    if isinstance(error, OSError) and error.strerror:
        cause = error.strerror + f": {error.filename}" * bool(error.filename)
    else:
        cause = str(error).strip().partition("\n")[0][:300] or type(error).__name__
    return f"The run failed, and what was published is intact. {cause}"
