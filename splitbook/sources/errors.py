"""The error that the command line reports as a message, without a traceback."""

import difflib
from collections.abc import Iterable


class BookError(Exception):
    """Something is wrong with the book or the request; the message says what to do."""


def nearest(name: str, valid: Iterable[str]) -> str:
    """The valid name that looks most like `name`. There must be at least one."""
    return max(valid, key=lambda v: difflib.SequenceMatcher(None, name.lower(), v.lower()).ratio())
