"""The two ways in which a command ends badly."""


class OlaiaError(Exception):
    """The job failed; the message says why. Exit status 1."""


class InputError(OlaiaError):
    """The user's input is wrong; the message names file, place and cause. Exit status 2."""
