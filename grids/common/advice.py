"""Messages that name a setting, which each caller spells in its own way.

A message marks a setting as Python spells it, between backticks: `timezone`, or with a value,
`day_first=True`. A caller that has other names for them, as a scenario and a command have,
respells the marks. Advice stands in a sentence of its own, so that a caller which lacks the
setting can leave it out. Marked text is plain text, so it can be stored or sent as it is.
"""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

from .errors import InputError

MARK = re.compile(r"`([a-z][a-z0-9_.]*)(?:=([^`]+))?`")
# A full stop inside quotes or a mark ends no sentence.
SENTENCE = re.compile(r"""(?>(?<!\w)'[^']*'|"[^"]*"|`[^`]*`|.)+?(?:[.?](?= [A-Z`])|\Z)""", re.S)

# From a setting's name and its value, if any, to the caller's words. None if it has no such one.
Spelling = Callable[[str, str | None], str | None]


def respell(message: str, spelling: Spelling) -> str:
    """A message in a caller's words, less the advice that the caller cannot follow."""
    if not MARK.search(message):
        return message
    first, *rest = SENTENCE.findall(message)
    kept = [each for each in rest if all(spelling(*m.groups()) for m in MARK.finditer(each))]
    # The first sentence says what is wrong, so it always stays.
    return MARK.sub(lambda found: spelling(*found.groups()) or found[1], "".join([first, *kept]))


@contextmanager
def spelled(spelling: Spelling) -> Iterator[None]:
    """Respell the message of any InputError."""
    try:
        yield
    except InputError as error:
        error.args = (respell(str(error), spelling),)
        raise


def renamed(**names: str) -> Spelling:
    """For a caller that has all the settings, some under other names."""
    return lambda name, value: mark(names.get(name, name), value)


def as_keys(keys: Mapping[str, str]) -> Spelling:
    """For a scenario, which has only these settings, as keys such as "prices.node"."""

    def spelling(name: str, value: str | None) -> str | None:
        if name not in keys and "." not in name:
            return None
        in_toml = value and re.sub(r'"(\w+)":', r"\1 =", value)
        return mark(keys.get(name, name), value.lower() if value in ("True", "False") else in_toml)

    return spelling


def through(function: Callable[..., object]) -> Spelling:
    """For a caller that reads a file with `function`, but passes on none of its arguments."""
    return lambda name, value: f"{function.__name__}(..., {name}={value or '...'})"


def mark(name: str, value: str | None) -> str:
    return f"`{name}={value}`" if value else f"`{name}`"
