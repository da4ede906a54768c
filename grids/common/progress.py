"""How long work tells its caller how far it has got."""

import logging
from collections.abc import Callable

Progress = Callable[[int, int], None]  # takes the parts done, and the parts in all


def logged(progress: Progress | None, module: str, parts: str) -> Progress:
    """The same callback, which also logs each tenth of the work, such as "9 of 90 runs done"."""
    logger, tenths_logged = logging.getLogger(module), 0

    def tell(done: int, total: int) -> None:
        nonlocal tenths_logged
        if (tenths := 10 * done // max(total, 1)) > tenths_logged:
            logger.info("%s of %s %s done", f"{done:,}", f"{total:,}", parts)
        tenths_logged = tenths
        if progress:
            progress(done, total)

    return tell


def part_of(progress: Progress | None, part: int, parts: int) -> Progress | None:
    """The callback for one of several equal stages."""
    return progress and (lambda done, total: progress(part * total + done, parts * total))
