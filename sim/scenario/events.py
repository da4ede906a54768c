"""Which stations, lines and roads are out of service at each step."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from ...grids.common.errors import InputError, did_you_mean
from .settings import EventSettings, Label


class Outages(NamedTuple):
    stations: frozenset[str]
    branches: frozenset[str]
    roads: frozenset[tuple[Label, ...]]


class Events:
    """A scenario's events, checked against the names of the run. Steps are those of the results."""

    def __init__(
        self,
        events: Sequence[EventSettings],
        stations: Collection[str],
        branches: Collection[str],
        steps: int,
    ) -> None:
        for number, event in enumerate(events):
            for kind, name, known in (
                ("station", event.station, stations),
                ("line", event.line, branches),
            ):
                if name is not None and name not in known:
                    hint = did_you_mean(name, known)
                    raise InputError(f"events[{number}]: there is no {kind} {name!r}. {hint}")
            if event.start_step >= steps:
                raise InputError(
                    f"events[{number}] starts at step {event.start_step}, "
                    f"but the run ends with step {steps - 1}."
                )
        edges = {step for event in events for step in (event.start_step, event.end_step)}
        self.changes = {step: _outages(events, step) for step in sorted(edges)}

    def starting_at(self, step: int) -> Outages | None:
        """All that is out from this step on, or None if nothing changes."""
        return self.changes.get(step)


def _outages(events: Sequence[EventSettings], step: int) -> Outages:
    now = [event for event in events if event.start_step <= step < event.end_step]
    return Outages(
        frozenset(event.station for event in now if event.station is not None),
        frozenset(event.line for event in now if event.line is not None),
        frozenset(tuple(event.road) for event in now if event.road is not None),
    )
