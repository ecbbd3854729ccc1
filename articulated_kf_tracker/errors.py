"""The one exception that users are meant to see."""


class InputError(ValueError):
    """Bad input. The message is one line: what was wrong, where, and what to do."""
