"""The error that bad input raises, and the wording of messages."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

LARGEST = 1e15


class InputError(ValueError):
    """A file, setting or argument cannot be used. The message names it and says why."""


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the known name nearest to `name`."""
    nearest = get_close_matches(name, list(known), n=1, cutoff=0.0)
    return f"Did you mean {nearest[0]!r}?" if nearest else ""


def counted(count: int, noun: str, plural: str = "") -> str:
    """Such as "1 day" and "2,000 days". Give `plural` where it is not the noun and an s."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


@contextmanager
def about(subject: object) -> Iterator[None]:
    """Put a file's or a key's name before the message of any InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{subject}: {error}") from None


def check_number(
    name: str,
    value: float | None,
    *,
    above: float = -math.inf,
    at_least: float = -math.inf,
    at_most: float = LARGEST,
) -> None:
    """Refuse an argument that is NaN or out of bounds. None stands for one that is not given."""
    if value is None or (above < value <= at_most and value >= max(at_least, -LARGEST)):
        return
    low = f"above {above:,g}" if above > -math.inf else f"at least {max(at_least, -LARGEST):,g}"
    raise InputError(f"`{name}` must be {low} and at most {at_most:,g}, not {value:,g}.")
