"""A script as Gridlane passes it on, and the notes that are taken while it is read."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from ....common.errors import counted
from .tokens import quoted


class Statement(NamedTuple):
    text: str
    where: str  # its file and line


@dataclass
class Script:
    """A circuit's definition. No statement names a file, or has anything left to resolve.

    Attributes:
        coordinates: By bus, in lower case.
        mode: The last of "daily", "yearly" and "duty" that the script asks for, if any.
    """

    path: Path
    statements: list[Statement] = field(default_factory=list)
    coordinates: dict[str, tuple[float, float]] = field(default_factory=dict)
    mode: str = ""
    notes: list[str] = field(default_factory=list)

    def text(self, buses: Iterable[str] = ()) -> str:
        """As one script that needs no other file, with the coordinates of these buses."""
        lines = ["clear", *(each.text for each in self.statements), "makebuslist"]
        for name in buses:
            if place := self.coordinates.get(name.lower()):
                lines.append(f"setbusxy bus={quoted(name)} x={place[0]} y={place[1]}")
        if self.mode:
            lines.append(f"set mode={self.mode}")
        return "\n".join(lines) + "\n"


class Draft:
    """A `Script` in the making. `where` is the file and line that are being read."""

    def __init__(self, path: Path) -> None:
        self.script, self.where = Script(path), ""
        self._skipped: dict[str, list[str]] = defaultdict(list)
        self._told: dict[str, list[str]] = defaultdict(list)

    def keep(self, text: str) -> None:
        self.script.statements.append(Statement(text, self.where))

    def skip(self, what: str) -> None:
        self._skipped[what].append(self.where)

    def tell(self, what: str, where: str = "") -> None:
        self._told[what].append(where or self.where)

    def finished(self) -> Script:
        """With one note for each kind of remark, however many lines it holds for."""
        notes = self.script.notes
        if self._skipped:
            listed = "; ".join(f"{what} ({_places(at)})" for what, at in self._skipped.items())
            notes.append(f"Skipped, since they do not define the circuit: {listed}.")
        notes += [f"{what} ({_places(at)})." for what, at in self._told.items()]
        notes[:] = dict.fromkeys(notes)
        return self.script


def _places(places: list[str]) -> str:
    more = f", and {counted(len(places) - 1, 'more line')}" if len(places) > 1 else ""
    return Path(places[0]).name + more
