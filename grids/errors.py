"""The error that bad input raises."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A file, setting or argument cannot be used. The message names it and says why."""


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the known name nearest to `name`."""
    nearest = get_close_matches(name, list(known), n=1, cutoff=0.0)
    return f"Did you mean {nearest[0]!r}?" if nearest else ""
