"""Spells the settings that a message marks as the flags of the command that is running."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from ..grids.common.advice import Spelling, mark, respell, spelled

# The arguments whose option is named otherwise.
OPTION_OF = {
    "step_minutes": "step",
    "wear_per_kwh": "wear",
    "demand_charge_per_kw": "demand_charge",
}

_running: ContextVar[Spelling] = ContextVar("spelling")


@contextmanager
def advising(program: Any, arguments: Sequence[str]) -> Iterator[None]:
    """Respell errors, and serve `in_flags`, for the command that the arguments name."""
    command = program
    for word in arguments:
        command = getattr(command, "commands", {}).get(word, command)
    spelling = flags_of(command, program)
    token = _running.set(spelling)
    try:
        with spelled(spelling):
            yield
    finally:
        _running.reset(token)


def in_flags(message: str) -> str:
    """A note or a warning, as the running command gives it."""
    spelling = _running.get(None)
    return respell(message, spelling) if spelling else message


def flags_of(command: Any, program: Any) -> Spelling:
    """A marked name that is an option of no command, such as a table's, stays as it is."""
    options, settings = _options(command), _all_options(program)
    takes_scenario = any(each.name in ("scenario", "changes") for each in command.params)

    def spelling(name: str, value: str | None) -> str | None:
        if "." in name:
            return (f"{name}={value}" if value else name) if takes_scenario else None
        option = options.get(name) or options.get(OPTION_OF.get(name))
        if option is None:
            return None if OPTION_OF.get(name, name) in settings else mark(name, value)
        if value == "False":
            return next(iter(option.secondary_opts), None)
        if value is None or value == "True":
            return str(option.opts[0])
        pair = re.sub(r'\{"(\w+)": (.*)\}', r"\1=\2", value)
        return f"{option.opts[0]} " + re.sub(r'"([\w-]+)"', r"\1", pair)

    return spelling


def _options(command: Any) -> dict[str | None, Any]:
    return {each.name: each for each in command.params if each.opts[0].startswith("--")}


def _all_options(group: Any) -> set[str | None]:
    below = map(_all_options, getattr(group, "commands", {}).values())
    return set(_options(group)).union(*below)
