"""OpenDSS's words, in its own order, which decides what an abbreviation or a position means."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

from ....common.errors import InputError, did_you_mean
from ..library import new_context
from .tokens import shown


class Words:
    """A word is itself, or else the first in the list that starts with it."""

    def __init__(self, sort: str, words: Sequence[str], aliases: Sequence[str] = ()) -> None:
        self.words, self._sort = [word.lower() for word in words], sort
        self._position = {alias.lower(): k for k, alias in enumerate(aliases)}
        for k, word in reversed(list(enumerate(self.words))):
            self._position |= {word[:end]: k for end in range(1, len(word))}
        self._position |= {word: k for k, word in enumerate(self.words)}

    def position(self, word: str) -> int:
        """Where in the list it is."""
        if (found := self._position.get(word.lower())) is None:
            hint = did_you_mean(word[:60].lower(), self.words)
            raise InputError(f"{shown(word)} is no {self._sort}. {hint}")
        return found

    def full(self, word: str) -> str:
        """In full, and in lower case."""
        return self.words[self.position(word)]

    def named(self, given: Sequence[tuple[str, str]]) -> list[tuple[str, str]]:
        """With every name in full. A value with none takes the name after the one before it."""
        found, at = [], -1
        for name, value in given:
            at = self.position(name) if name else at + 1
            if at >= len(self.words):
                raise InputError(f"{shown(value)} comes after the last {self._sort}.")
            found.append((self.words[at], value))
        return found


class Class(NamedTuple):
    """A class's properties, and by property the type of its value."""

    properties: Words
    types: dict[str, str]


@dataclass(frozen=True)
class Vocabulary:
    commands: Words
    options: Words
    classes: dict[str, Class]


@cache
def vocabulary() -> Vocabulary:
    """As the installed OpenDSS gives it."""
    context = new_context()
    api, executive = context._api_util, context.Executive
    schema = json.loads(api.get_string(api.lib_unpatched.DSS_ExtractSchema(api.ctx, False)))
    classes = {}
    for each in schema["classes"]:
        listed = each["properties"]
        names, aliases = ([p[key] for p in listed] for key in ("name", "altName"))
        types = {
            p["name"].lower(): "File" if "IsFilename" in p.get("flags", ()) else p["type"]
            for p in listed
        }
        words = Words(f"property of a {each['name']}", names, aliases)
        classes[each["name"].lower()] = Class(words, types)
    return Vocabulary(
        Words("command", [executive.Command(k + 1) for k in range(executive.NumCommands)]),
        Words("option", [executive.Option(k + 1) for k in range(executive.NumOptions)]),
        classes,
    )
