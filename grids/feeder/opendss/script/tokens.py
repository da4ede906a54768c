"""A line's names and values, split as OpenDSS splits them, and written so that it must agree."""

import re
from collections.abc import Iterator, Mapping

from ....common.errors import InputError

CLOSERS = {'"': '"', "'": "'", "[": "]", "(": ")", "{": "}"}
BARE = re.compile(r"(?:[^ \t,=!/]+|/(?!/))*")
BLANKS = re.compile(r"[ \t]*")
NEEDS_QUOTES = re.compile(r"""[ \t,=!]|//|^["'\[({]""")
# Most lines are only words and brackets between blanks, and perhaps a comment.
WORD = r"""[^ \t,=!/"'\[({][^ \t,=!/]*"""
PAIR = re.compile(
    rf"""(?:({WORD})=)?(?:({WORD})|\[([^\]]+)\]|\(([^)]+)\)|"([^"]+)")(?:[ \t]+|\Z)"""
)
CONTROL = re.compile(r"[\x00-\x08\x0a-\x1f\x7f]")

Pair = tuple[str, str]  # a name, which is empty for a value by position, and its value


def pairs(line: str) -> list[Pair]:
    """Up to a comment. An empty value stays in the list: OpenDSS reads no further than that."""
    found, at = [], len(line) - len(line.lstrip(" \t"))
    while plain := PAIR.match(line, at):
        found.append((plain[1] or "", plain[2] or plain[3] or plain[4] or plain[5]))
        at = plain.end()
    if at == len(line) or line.startswith(("!", "//"), at):
        return found
    found, tokens = [], _tokens(line)
    for token, is_name in tokens:
        found.append((token, next(tokens, ("", False))[0]) if is_name else ("", token))
    while found and found[-1] == ("", ""):
        found.pop()
    return found


def substituted(value: str, variables: Mapping[str, str]) -> str:
    """With the variable that it starts with, as in `@bus.1.2`, replaced."""
    if not value.startswith("@") or re.search("[ \t,|]", value):  # a list's items come later
        return value
    name = value.partition("^" if "^" in value else ".")[0]
    if name.lower() not in variables:
        raise InputError(f"the variable {shown(name)} has no value.")
    return variables[name.lower()] + value[len(name) :]


def quoted(value: str, marks: str = "\"'[({") -> str:
    """One token that OpenDSS reads as exactly this value."""
    if value.startswith("@") or CONTROL.search(value):
        raise InputError(f"{shown(value)} cannot be a name.")
    if value and not NEEDS_QUOTES.search(value):
        return value
    for mark in marks:
        if CLOSERS[mark] not in value:
            return mark + value + CLOSERS[mark]
    raise InputError(f"{shown(value)} holds every kind of quotation mark.")


def shown(text: str) -> str:
    """Short enough for a message."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def _tokens(line: str) -> Iterator[tuple[str, bool]]:
    """Each token, and whether an equals sign follows it."""
    at, is_value = _past(BLANKS, line, 0), False
    while at < len(line):
        if closer := CLOSERS.get(line[at]):
            end = line.find(closer, at + 1)
            end = len(line) if end < 0 else end
            token, at = line[at + 1 : end], end + 1
            # Only after a quoted value does a blank keep a comma from being its delimiter.
            if not is_value:
                at = _past(BLANKS, line, at)
        else:
            end = _past(BARE, line, at)
            token = line[at:end]
            if line.startswith(("!", "//"), end):
                yield token, False
                return
            at = _past(BLANKS, line, end)
        delimiter = line[at : at + 1]
        if delimiter in (",", "="):
            at += 1
        at = _past(BLANKS, line, at)
        is_value = delimiter == "=" and not is_value
        yield token, is_value


def _past(pattern: re.Pattern[str], line: str, at: int) -> int:
    found = pattern.match(line, at)
    return max(found.end(), at) if found else at
