"""An element's properties, with every name in full and every value checked by its type.

No value that is passed on names a file: what a file holds is written out in its place.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from ....common.errors import InputError
from .draft import Draft
from .files import Files
from .numbers import number, numbers
from .tokens import Pair, pairs, quoted, shown, substituted
from .vocabulary import Words, vocabulary

MAX_POINTS = 5_000_000  # of one curve
MAX_CONDUCTORS = 24
MAX_COUNT = 1000  # of a capacitor's steps, a rating's seasons and the like
SIZES = {
    **dict.fromkeys(("npts", "numharm"), MAX_POINTS),
    **dict.fromkeys(("phases", "nphases", "nconds", "windings", "ndc"), MAX_CONDUCTORS),
    **dict.fromkeys(("numsteps", "seasons", "shots", "numtaps", "k"), MAX_COUNT),
}
LIBRARIES = {"usermodel", "shaftmodel", "dynadll"}
WRITES = {"debugtrace", "eventlog", "phasevoltagereport"}
IDLE = {"memorymapping", "userdata", "shaftdata", "dynadata", "wdgcurrents", "dynamiceq", "dynout"}
RENAMED = {  # by OpenDSS, since circuits such as SMART-DS's were published
    "pvsystem": {"kvarlimit": "kvarMax"},
    "invcontrol": {"vv_refreactivepower": "RefReactivePower"},
}
CURVES = {  # the columns of a class's file. A shape with a fixed interval has no hours
    "loadshape": ("hour", "mult"),
    "tshape": ("hour", "temp"),
    "priceshape": ("hour", "price"),
    "xycurve": ("xarray", "yarray"),
    "growthshape": ("year", "mult"),
    "spectrum": ("harmonic", "%mag", "angle"),
}
NUMBERS = {"Double", "DoubleOnArray", "DoubleOnStructArray"}
INTEGERS = {"Integer", "IntegerOnStructArray", "MappedIntEnum"}
MATRICES = {"ComplexPartSymMatrix", "DoubleSymMatrix"}
ARRAYS = {
    *("DoubleArray", "DoubleDArray", "DoubleVArray", "DoubleFArray", "DoubleArrayOnStructArray"),
    *("IntegerArray", "Complex", "ComplexParts"),
}
WORDS = {
    *("Boolean", "BooleanAction", "Enabled", "MakeLike", "String", "StringEnumAction"),
    *("DSSObjectReference", "MappedStringEnum", "MappedStringEnumOnStructArray"),
    *("Bus", "BusOnStructArray"),
}
LISTS = {
    *("StringList", "DSSObjectReferenceArray", "BusesOnStructArray"),
    *("MappedStringEnumArray", "MappedStringEnumArrayOnStructArray"),
}
NODES = re.compile(rf"[^.]+(?:\.[0-9]{{1,4}}){{0,{MAX_CONDUCTORS + 1}}}\.?")
SOURCES = Words("kind of file", ["file", "dblfile", "sngfile"])
LAYOUT = Words("option of a file", ["column", "header"])


@dataclass
class Curve:
    """What decides how an element's files are read."""

    points: int = 0
    has_hours: bool = False


class Properties:
    """`draft` is told of each property that is left out or renamed.

    With `only_files`, it passes over what can name no file, and so checks nothing there.
    """

    def __init__(
        self,
        files: Files,
        variables: Mapping[str, str],
        draft: Draft,
        only_files: bool = False,
    ) -> None:
        self._files, self._variables, self._draft = files, variables, draft
        self._only_files = only_files

    def text(self, kind: str, given: list[Pair], curves: dict[str, Curve], name: str) -> str:
        """The properties of the element `name`. `curves` has all of its class."""
        if self._only_files and kind not in CURVES and not any("=" in v for _, v in given):
            return ""
        known, written = vocabulary().classes[kind], []
        if kind in RENAMED:
            given = [(self._renamed(kind, key), value) for key, value in given]
        for key, value in known.properties.named(given):
            try:
                if key == "like" and (other := curves.get(value.lower())):
                    curves[name] = Curve(other.points, other.has_hours)
                written += self._written(kind, key, known.types[key], value, curves[name])
            except InputError as error:
                raise InputError(f"{key}: {error}") from None
        return " ".join(f"{key}={value}" for key, value in written)

    def _renamed(self, kind: str, key: str) -> str:
        if new := RENAMED[kind].get(key.lower()):
            self._draft.tell(f"The old property {key.lower()} is read as {new}")
        return new or key

    def _written(self, kind: str, key: str, sort: str, value: str, curve: Curve) -> list[Pair]:
        if key in LIBRARIES and value.lower() != "none":
            raise InputError("it would load a library, which a script may not do.")
        if key in WRITES or (key == "action" and _saves(kind, value)):
            if value[0].lower() not in "nf":
                self._draft.skip(key)
            return []
        if sort.startswith("Deprecated"):
            self._draft.tell(f"OpenDSS no longer has the property {key}, so it is left out")
            return []
        if key in IDLE or key in LIBRARIES:
            return []
        if key == "points":
            return self._points(value, curve)
        if sort == "File" and kind in CURVES:
            return self._curve_file(kind, key, value, curve)
        if sort in ARRAYS and "=" in value:
            column = self._array_file(value, curve.points)
            return _columns(kind, [key], [column], curve)
        text = self._value(key, sort, value)
        if key in ("npts", "numharm"):
            curve.points = int(text)
        elif kind in CURVES and key in ("interval", "sinterval", "minterval"):
            curve.has_hours = float(text) == 0
        elif kind == "loadshape" and key in ("mult", "pmult") and not curve.points:
            return _columns(kind, [key], [text[1:-1].split()], curve)
        return [(key, text)]

    def _value(self, key: str, sort: str, value: str) -> str:
        if sort in NUMBERS:
            return number(value, self._variables)
        if key.endswith("windowlen") and re.fullmatch(r"[0-9]{1,5}[smh]", value.lower()):
            return value.lower()
        if sort in INTEGERS:
            whole, most = round(float(number(value, self._variables))), SIZES.get(key, 10**9)
            least = -most if key not in SIZES else int(most == MAX_CONDUCTORS)
            if not least <= whole <= most:
                raise InputError(f"it must be from {least:,} to {most:,}, not {shown(value)}.")
            return str(whole)
        if sort in MATRICES:
            rows = (" ".join(numbers(row, self._variables)) for row in value.split("|"))
            return f"[{' | '.join(rows)}]"
        if sort in ARRAYS:
            if value.lower() == "none":
                return "none"
            return f"[{' '.join(numbers(value.replace('|', ' '), self._variables))}]"
        if sort in WORDS:
            return quoted(_checked(sort, value))
        if sort in LISTS:
            items = [_checked(sort, item) for item in self._items(value)]
            if any("=" in item for item in items):
                raise InputError(f"{shown(value)} is not a list of names.")
            return quoted(" ".join(quoted(item, "\"'") for item in items) + " ", "[({")
        raise InputError("Gridlane does not take this property.")

    def _points(self, value: str, curve: Curve) -> list[Pair]:
        """An XY curve's pairs, as two arrays: OpenDSS crashes on the pairs."""
        most = 2 * curve.points
        items = self._array_file(value, most) if "=" in value else numbers(value, self._variables)
        items = items[: most or None]
        if not items or len(items) % 2:
            raise InputError("it takes pairs of x and y.")
        return _columns("xycurve", list(CURVES["xycurve"]), [items[::2], items[1::2]], curve)

    def _items(self, value: str) -> list[str]:
        found = pairs(value)
        if found and found[0][0].lower() == "file":
            lines = self._files.lines(self._files.find(found[0][1]))
            found = [first for line in lines for first in pairs(line)[:1]]
        if any(name for name, _ in found):
            raise InputError(f"{shown(value)} is not a list of names.")
        return [substituted(item, self._variables) for _, item in found if item]

    def _array_file(self, value: str, most: int) -> list[str]:
        (source, name), *rest = pairs(value) or [("", "")]
        source, name = SOURCES.full(source), substituted(name, self._variables)
        if source != "file":
            return self._files.packed(name, source == "dblfile", 1, most)[0]
        layout = {"column": "1", "header": "no"} | dict(LAYOUT.named(rest))
        column = round(float(number(layout["column"], self._variables)))
        if column < 1:
            raise InputError("columns are counted from 1.")
        has_header = layout["header"].lower().startswith(("y", "t"))
        return self._files.columns(name, range(column - 1, column), most, has_header)[0]

    def _curve_file(self, kind: str, key: str, name: str, curve: Curve) -> list[Pair]:
        keys = [each for each in CURVES[kind] if each != "hour" or curve.has_hours]
        if key == "pqcsvfile":
            keys.append("qmult")
        if key.endswith("csvfile"):
            columns = self._files.columns(name, range(len(keys)), curve.points)
        else:
            columns = self._files.packed(name, key == "dblfile", len(keys), curve.points)
        return _columns(kind, keys, columns, curve)


def _columns(kind: str, keys: list[str], columns: list[list[str]], curve: Curve) -> list[Pair]:
    """A curve is as long as its file, if that is shorter than it says."""
    written = [(key, f"[{' '.join(column)}]") for key, column in zip(keys, columns, strict=True)]
    if kind not in CURVES or len(columns[0]) == curve.points:
        return written
    curve.points = len(columns[0])
    if curve.points > MAX_POINTS:
        raise InputError(f"it has more than the limit of {MAX_POINTS:,} points.")
    return [("numharm" if kind == "spectrum" else "npts", str(curve.points)), *written]


def _saves(kind: str, action: str) -> bool:
    return kind == "energymeter" or (kind in CURVES and not action.lower().startswith("n"))


def _checked(sort: str, value: str) -> str:
    if sort.startswith("Bus") and not NODES.fullmatch(value):
        raise InputError(f"{shown(value)} is not a bus with its nodes, such as 632.1.2.")
    return value
