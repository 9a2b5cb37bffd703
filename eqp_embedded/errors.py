"""Errors meant for users: each message names the cause and the cure."""


class EqpError(Exception):
    """Base of every error that eqp reports without a traceback."""

    exit_status = 2


class InputError(EqpError):
    """A problem, option or file that eqp cannot take."""


class ToolError(EqpError):
    """A compiler, emulator, uploader or port is missing or failed."""


class CheckError(EqpError):
    """A check or a budget failed."""

    exit_status = 1


class EqpWarning(UserWarning):
    """Something that the user should know about a solver. The command prints it as a note."""
