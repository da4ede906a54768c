"""The unit of a column: as the user gives it, as the file states it, or as it is assumed."""

from collections.abc import Callable, Collection, Iterator

from ...grids.common.errors import InputError
from .source import Source, says

# The units that a text names. The flag says whether the text is about this column alone.
UnitsIn = Callable[[str, bool], set[str]]


def by_name(known: Collection[str]) -> UnitsIn:
    return lambda text, _: {unit for unit in known if says(text, rf"\b{unit}\b")}


def find_unit(
    source: Source, name: str, given: str | None, known: Collection[str], units_in: UnitsIn
) -> str | None:
    """The given unit, or else the file's. None means that the caller must assume one, or refuse."""
    if given is not None:
        if given.lower() not in known:
            raise InputError(f"`unit` must be one of {', '.join(known)}, not {given!r}.")
        source.origins["unit"] = "given"
        return given.lower()
    for texts, is_own in _places(source, name):
        found = sorted({unit for text in texts for unit in units_in(text, is_own)})
        if len(found) > 1:
            source.refuse(f"{name!r} could be in {' or in '.join(found)}. Say which with `unit`.")
        if found:
            source.origins["unit"] = "stated"
            return found[0]
    source.origins["unit"] = "assumed"
    return None


def _places(source: Source, name: str) -> Iterator[tuple[list[str], bool]]:
    """Its header, its first cell, a column of units, the labels of a wide table, the title."""
    yield [name], True
    yield list(source.sample(name)[:1]), True
    for column in source.matching(r"\bunit|einheit|^uom$|\bmeasure"):
        yield list(source.table[column].unique()[:100]), True
    for column in source.row_labels:
        yield list(source.table[column].unique()[:100]), False
    yield [source.title], False
