"""The errors that are the user's to mend. Each says what is wrong and, where it can, what to do."""


class TracksideError(Exception):
    """Shown as one message, without a traceback."""


class InputError(TracksideError):
    """A file or an argument cannot be used."""


class RefusedError(TracksideError):
    """The request makes sense, but not in the present state."""


class NotFoundError(TracksideError):
    """No such participant, attempt or question."""
