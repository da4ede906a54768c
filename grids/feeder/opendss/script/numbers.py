"""Numbers in a script: plain, or as sums in reverse Polish notation."""

import math
import operator
import re
from collections.abc import Callable, Mapping

from ....common.errors import InputError
from .tokens import pairs, shown, substituted

NUMBER = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
NOT_PLAIN = re.compile(r"[^0-9eE+\-., \t]|,[ \t]*,|^[ \t]*,")
UNARY: dict[str, Callable[[float], float]] = {
    "sqrt": math.sqrt,
    "sqr": lambda x: x * x,
    "inv": lambda x: 1 / x,
    "ln": math.log,
    "log10": math.log10,
    "exp": math.exp,
    "sin": lambda x: math.sin(math.radians(x)),
    "cos": lambda x: math.cos(math.radians(x)),
    "tan": lambda x: math.tan(math.radians(x)),
    "asin": lambda x: math.degrees(math.asin(x)),
    "acos": lambda x: math.degrees(math.acos(x)),
    "atan": lambda x: math.degrees(math.atan(x)),
}
BINARY: dict[str, Callable[[float, float], float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": math.pow,
    "atan2": lambda y, x: math.degrees(math.atan2(y, x)),
}


def number(text: str, variables: Mapping[str, str]) -> str:
    """A finite number, in its own digits if it is plain."""
    try:
        plain = text if NUMBER.fullmatch(text) else repr(_evaluated(text, variables))
        if math.isfinite(float(plain)):
            return plain
    except InputError:
        raise
    except (ArithmeticError, IndexError, ValueError):
        pass
    raise InputError(f"{shown(text)} is not a number.")


def numbers(text: str, variables: Mapping[str, str]) -> list[str]:
    """The items of an array."""
    if not NOT_PLAIN.search(text) and are_plain(items := text.replace(",", " ").split()):
        return items
    found = pairs(text)
    if any(name or not value for name, value in found):
        raise InputError(f"{shown(text)} is not a list of numbers.")
    return [number(substituted(value, variables), variables) for _, value in found]


def are_plain(items: list[str]) -> bool:
    """Whether all are finite numbers as they stand. It is quick on a year of values."""
    try:
        return math.isfinite(sum(map(float, items))) and not re.search(
            r"[^0-9eE+\-.]", "".join(items)
        )
    except ValueError:
        return False


def _evaluated(text: str, variables: Mapping[str, str]) -> float:
    words = [word for name, value in pairs(text) for word in (name and "=", value) if word]
    stack: list[float] = []
    for word in " ".join(substituted(word, variables) for word in words).lower().split():
        if NUMBER.fullmatch(word):
            stack.append(float(word))
        elif word == "pi":
            stack.append(math.pi)
        elif word == "swap":
            stack[-1], stack[-2] = stack[-2], stack[-1]
        elif word in UNARY:
            stack.append(UNARY[word](stack.pop()))
        elif word in BINARY:
            last = stack.pop()
            stack.append(BINARY[word](stack.pop(), last))
        else:
            raise ValueError(word)
    return stack[-1]
