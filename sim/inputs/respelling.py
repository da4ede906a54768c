"""A reader's advice, in the words of whoever calls the reader."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from ...grids.common.advice import Spelling, respell, spelled, through

Read = TypeVar("Read")


def read_spelled(
    spelling: Spelling, reader: Callable[..., Read], *args: Any, **options: Any
) -> Read:
    """Call a reader, and respell its error, or the notes and warnings in its `attrs`."""
    with spelled(spelling):
        result = reader(*args, **options)
    attrs = getattr(result, "attrs", {})
    for kind in attrs.keys() & {"notes", "warnings"}:
        attrs[kind] = [respell(message, spelling) for message in attrs[kind]]
    return result


def read_plainly(reader: Callable[..., Read], path: str | Path) -> Read:
    """For a study that is given a path: its user can follow advice only by calling the reader."""
    return read_spelled(through(reader), reader, path)
