"""How long work tells its caller how far it has got."""

from collections.abc import Callable

Progress = Callable[[int, int], None]  # takes the parts done, and the parts in all


def part_of(progress: Progress | None, part: int, parts: int) -> Progress | None:
    """The callback for one of several equal stages."""
    return progress and (lambda done, total: progress(part * total + done, parts * total))
