"""The commands that define and edit elements."""

import re
from collections import defaultdict
from collections.abc import Mapping

from ....common.errors import InputError, did_you_mean
from . import commands
from .draft import Draft
from .numbers import number
from .properties import MAX_CONDUCTORS, Curve, Properties
from .tokens import Pair, quoted, shown
from .vocabulary import vocabulary

# A repeat of a group, or many repeats, can keep a search busy for years.
SLOW_PATTERN = re.compile(r"\)[*+?{]|(?:[*+?{|][^*+?{|]*){12}|(?:[*+{][^*+{]*){4}")


class Elements:
    """Those of one circuit. As in OpenDSS, the last one that was named is active."""

    def __init__(self, draft: Draft, properties: Properties, variables: Mapping[str, str]) -> None:
        self._draft, self._properties, self._variables = draft, properties, variables
        self._known: dict[str, dict[str, Curve]] = defaultdict(dict)
        self._kind = self._name = ""
        self.allows_duplicates = False

    @property
    def has_circuit(self) -> bool:
        return bool(self._known["vsource"])

    def select(self, given: list[Pair]) -> None:
        """Make the element that the first value names the active one."""
        name, value = given[0] if given else ("", "")
        if not value or not ("object".startswith(name.lower()) or name.lower() == "element"):
            raise InputError("the command needs an element first, such as Line.L1.")
        kind, dot, element = value.partition(".")
        kind, self._name = (kind.lower(), element) if dot else (self._kind, value)
        if kind != "circuit" and kind not in vocabulary().classes:
            hint = did_you_mean(kind[:60], vocabulary().classes)
            raise InputError(f"{shown(value)} is of no class that OpenDSS has. {hint}")
        if kind in commands.REFUSED_CLASSES:
            raise InputError(f"Gridlane does not take a {kind}, which is for other studies.")
        self._kind = kind

    def new(self, given: list[Pair]) -> None:
        self.select(given)
        if self._kind == "circuit":
            if self.has_circuit:
                raise InputError("this is a second circuit, with no Clear before it.")
            self._draft.keep(f"new {quoted('circuit.' + self._name)}")
            self._kind, self._name = "vsource", "source"
            self._known["vsource"]["source"] = Curve()
        is_known = self._name.lower() in self._known[self._kind]
        if is_known and self.allows_duplicates:
            raise InputError(f"{self._kind}.{self._name} needs a name of its own.")
        if is_known and not given[0][1].lower().startswith("circuit."):
            self._draft.tell("An element that is defined twice is one, with the later values")
        self.edit("edit" if is_known else "new", given[1:])

    def edit(self, verb: str, given: list[Pair]) -> None:
        """Give the active element these properties."""
        kind, name = self._kind, self._name
        if not name:
            raise InputError("no element is being defined here.")
        if kind in commands.SKIPPED_CLASSES or kind == "circuit":
            self._draft.skip(kind)
            return
        curves = self._known[kind]
        if verb == "batchedit":
            if SLOW_PATTERN.search(name) or ("", "where") in [(k, v.lower()) for k, v in given]:
                raise InputError("BatchEdit takes a simple pattern, with no condition.")
            curves = {}
        elif verb == "edit" and name.lower() not in curves and kind not in commands.BUILT_IN:
            self._draft.tell(
                "As in OpenDSS, an edit of an element that does not exist does nothing"
            )
            return
        curves.setdefault(name.lower(), Curve())
        text = self._properties.text(kind, given, curves, name.lower())
        if verb == "new" and kind == "sensor" and " kws=" in f" {text}":  # OpenDSS would crash
            raise InputError("OpenDSS takes a sensor's kWs only on a later line, after a ~.")
        if text or verb == "new":
            self._draft.keep(f"{verb} {quoted(f'{kind}.{name}')} {text}".rstrip())

    def edit_many(self, given: list[Pair]) -> None:
        """BatchEdit, whose first value is a class and a pattern."""
        self.select(given)
        self.edit("batchedit", given[1:])
        self._name = ""

    def switch(self, command: str, given: list[Pair]) -> None:
        """Enable, Disable, Open or Close."""
        self.select(given)
        if self._kind in commands.SKIPPED_CLASSES:
            return
        if self._name != "*" and self._name.lower() not in self._known[self._kind]:
            if command in ("open", "close"):
                raise InputError(f"there is no {self._kind}.{self._name} to {command}.")
            self._draft.tell(f"As in OpenDSS, nothing is done to {command} what does not exist")
            return
        # OpenDSS takes these by position, whatever they are called.
        places = [round(float(number(value, self._variables))) for _, value in given[1:3]]
        if not all(0 <= place <= MAX_CONDUCTORS for place in places):
            raise InputError("there is no such terminal or conductor.")
        self._draft.keep(
            " ".join([command, quoted(f"{self._kind}.{self._name}"), *map(str, places)])
        )
