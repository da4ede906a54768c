"""Follows a script through its files, and keeps what defines the circuit."""

import hashlib
import re
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from ....common.errors import InputError, counted, did_you_mean
from . import commands
from .files import Files
from .numbers import NUMBER, number, numbers
from .properties import MAX_CONDUCTORS, Curve, Properties
from .tokens import Pair, pairs, quoted, shown, substituted
from .vocabulary import vocabulary

MAX_DEPTH = 20
MAX_LINES = 2_000_000
MAX_SOLVES = 200
MAX_VARIABLE = 100_000  # characters
# A repeat of a group, or many repeats, can keep a search busy for years.
SLOW_PATTERN = re.compile(r"\)[*+?{]|(?:[*+?{|][^*+?{|]*){12}|(?:[*+{][^*+{]*){4}")
# The digests of scripts that read no file. Each job of a study asks again, of its own copy.
_STAND_ALONE: set[bytes] = set()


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


def read_script(path: str | Path) -> Script:
    """Read a script and all that it names. Nothing is run, and nothing is written.

    Raises:
        InputError: A line is not understood or allowed, a file is missing, or a limit is passed.
    """
    return _Reader(Path(path).absolute()).read()


def script_files(path: Path) -> list[Path]:
    """The script and the files that it reads, up to its first fault if it has one."""
    reader = _Reader(path.absolute())
    with suppress(InputError):
        digest = hashlib.sha256(reader.files.data(reader.script.path)).digest()
        if digest not in _STAND_ALONE:
            reader.read()
            if len(reader.files.read) == 1:
                _STAND_ALONE.add(digest)
    return list(dict.fromkeys([path.absolute(), *reader.files.read]))


class _Located(InputError):
    """Its message already has the file and the line."""


class _Reader:
    def __init__(self, path: Path) -> None:
        self.script = Script(path)
        self.files = Files(path.parent, self.script.notes)
        self._variables: dict[str, str] = {}
        self._properties = Properties(self.files, self._variables, self._skip)
        self._elements: dict[str, dict[str, Curve]] = defaultdict(dict)
        self._skipped: dict[str, list[str]] = defaultdict(list)
        self._told: dict[str, list[str]] = defaultdict(list)
        self._open: list[Path] = []
        self._kind = self._name = self._where = ""
        self._lines = self._solves = 0
        self._is_snapshot, self._allows_duplicates = True, False

    def read(self) -> Script:
        vocabulary()
        script = self.script
        self._follow(script.path)
        if not self._elements["vsource"]:
            raise InputError(f"{script.path} has no New Circuit. Give the master script.")
        if self._skipped:
            listed = "; ".join(f"{what} ({_places(at)})" for what, at in self._skipped.items())
            script.notes.append(f"Skipped, since they do not define the circuit: {listed}.")
        script.notes += [f"{what} ({_places(at)})." for what, at in self._told.items()]
        script.notes[:] = dict.fromkeys(script.notes)
        return script

    def _follow(self, path: Path) -> None:
        if path.resolve() in self._open:
            circle = [*self._open[self._open.index(path.resolve()) :], path]
            raise InputError(f"the redirects are circular: {' -> '.join(p.name for p in circle)}.")
        if len(self._open) > MAX_DEPTH:
            raise InputError(f"redirects are nested deeper than the limit of {MAX_DEPTH}.")
        lines, in_comment = self.files.lines(path), False
        self._lines += len(lines)
        if self._lines > MAX_LINES:
            raise InputError(f"{path} takes the script past the limit of {MAX_LINES:,} lines.")
        self._open.append(path.resolve())
        self.files.folder = path.parent
        for k, line in enumerate(lines, 1):
            if in_comment or line.lstrip().startswith("/*"):
                in_comment = "*/" not in line
            elif given := pairs(line):
                self._where = f"{path}, line {k}"
                try:
                    self._run(given)
                except _Located:
                    raise
                except InputError as error:
                    raise _Located(f"{path}, line {k}: {error}".rstrip()) from None
        self._open.pop()

    def _run(self, given: list[Pair]) -> None:
        name, word = given[0]
        if name.startswith("~") or (word.startswith("~") and len(word) > 1 and not name):
            given = [("", "~"), (name[1:], word) if name else ("", word[1:]), *given[1:]]
            name, word = given[0]
        if name:  # Class.name.property=value, or a property of the active element
            element, _, key = name.rpartition(".")
            if element:
                self._select([("", element)])
            self._edit("edit", self._values([(key, word), *given[1:]]))
            return
        command = vocabulary().commands.full(substituted(word, self._variables))
        if command in commands.SHOWS:
            self._skip(command)
        else:
            self._command(command, self._values(given[1:]))

    def _values(self, given: list[Pair]) -> list[Pair]:
        values = [value for _, value in given]
        if "" in values:
            if any(values[values.index("") :]):
                self._tell("As in OpenDSS, what follows an empty value on its line is not read")
            given = given[: values.index("")]
        return [(name, substituted(value, self._variables)) for name, value in given]

    def _command(self, command: str, given: list[Pair]) -> None:
        if command in commands.SOLVES:
            self._solves += 1
            if self._solves > MAX_SOLVES:
                raise InputError(f"the script solves more often than the limit of {MAX_SOLVES}.")
        match command:
            case "new":
                self._new(given)
            case "edit":
                self._select(given)
                self._edit("edit", given[1:])
            case "more" | "m" | "~":
                self._edit("edit", given)
            case "select":
                self._select(given)
            case "batchedit":
                self._select(given)
                self._edit("batchedit", given[1:])
                self._name = ""
            case "enable" | "disable" | "open" | "close":
                self._switch(command, given)
            case "redirect" | "compile":
                folder, path = self.files.folder, self.files.find(_first(given), ".dss")
                self._follow(path)
                self.files.folder = folder if command == "redirect" else path.parent
            case "cd":
                self.files.folder = self.files.find(_first(given))
            case "set":
                self._set(given)
            case "solve" | "solveall":
                self._set([each for each in given if (each[0], each[1].lower()) != ("", "all")])
                if self._is_snapshot:
                    self._keep("solve")
                else:
                    self._skip("solve, of other than one power flow")
            case "clear" | "clearall":
                self._clear()
            case "var":
                self._define(given)
            case "buscoords" | "latlongcoords":
                self._coordinates(_first(given), command == "latlongcoords")
            case "setbusxy":
                values = {"bus": "", "x": "0", "y": "0"} | dict(commands.BUS_XY.named(given))
                x, y = (float(number(values[axis], self._variables)) for axis in "xy")
                self.script.coordinates[values["bus"].lower()] = x, y
            case "setkvbase":
                if len(given) != 2:
                    raise InputError("SetkVBase takes a bus and its kVLL or kVLN.")
                key, kv = commands.KV_BASE.named(given)[1]
                self._keep(f"setkvbase bus={quoted(given[0][1])} {key}={number(kv, {})}")
            case _ if command in commands.PLAIN:
                self._keep(command)
            case "doscmd":
                raise InputError("DOScmd would run a program, which a script may not do.")
            case _:
                raise InputError(
                    f"Gridlane does not run the command {command!r}. Run the script in OpenDSS, "
                    "and give the circuit that Save Circuit writes."
                )

    def _select(self, given: list[Pair]) -> None:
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

    def _new(self, given: list[Pair]) -> None:
        self._select(given)
        if self._kind == "circuit":
            if self._elements["vsource"]:
                raise InputError("this is a second circuit, with no Clear before it.")
            self._keep(f"new {quoted('circuit.' + self._name)}")
            self._kind, self._name = "vsource", "source"
            self._elements["vsource"]["source"] = Curve()
        is_known = self._name.lower() in self._elements[self._kind]
        if is_known and self._allows_duplicates:
            raise InputError(f"{self._kind}.{self._name} needs a name of its own.")
        if is_known and not given[0][1].lower().startswith("circuit."):
            self._tell("An element that is defined twice is one, with the later values")
        self._edit("edit" if is_known else "new", given[1:])

    def _edit(self, verb: str, given: list[Pair]) -> None:
        kind, name = self._kind, self._name
        if not name:
            raise InputError("no element is being defined here.")
        if kind in commands.SKIPPED_CLASSES or kind == "circuit":
            self._skip(kind)
            return
        curves = self._elements[kind]
        if verb == "batchedit":
            if SLOW_PATTERN.search(name) or ("", "where") in [(k, v.lower()) for k, v in given]:
                raise InputError("BatchEdit takes a simple pattern, with no condition.")
            curves = {}
        elif verb == "edit" and name.lower() not in curves and kind not in commands.BUILT_IN:
            self._tell("As in OpenDSS, an edit of an element that does not exist does nothing")
            return
        curves.setdefault(name.lower(), Curve())
        text = self._properties.text(kind, given, curves, name.lower())
        if text or verb == "new":
            self._keep(f"{verb} {quoted(f'{kind}.{name}')} {text}".rstrip())

    def _switch(self, command: str, given: list[Pair]) -> None:
        self._select(given)
        if self._kind in commands.SKIPPED_CLASSES:
            return
        if self._name != "*" and self._name.lower() not in self._elements[self._kind]:
            raise InputError(f"there is no {self._kind}.{self._name} to {command}.")
        # OpenDSS takes these by position, whatever they are called.
        places = [round(float(number(value, self._variables))) for _, value in given[1:3]]
        if not all(0 <= place <= MAX_CONDUCTORS for place in places):
            raise InputError("there is no such terminal or conductor.")
        self._keep(" ".join([command, quoted(f"{self._kind}.{self._name}"), *map(str, places)]))

    def _set(self, given: list[Pair]) -> None:
        for key, value in vocabulary().options.named(given):
            word = value.lower()
            if key in commands.NUMBER_OPTIONS:
                text, most = number(value, self._variables), commands.NUMBER_OPTIONS[key]
                if not 0 <= float(text) <= most:
                    raise InputError(f"{key} must be from 0 to {most:,.0f}.")
                self._keep(f"set {key}={text}")
            elif key in commands.WORD_OPTIONS:
                self._keep(f"set {key}={quoted(value)}")
            elif key == "voltagebases":
                self._keep(f"set {key}=[{' '.join(numbers(value, self._variables))}]")
            elif key in commands.FIXED_OPTIONS:
                if (word if key == "year" else word[0]) not in commands.FIXED_OPTIONS[key]:
                    raise InputError(f"Gridlane does not take {key}={value}.")
            elif key == "mode":
                self._is_snapshot = word.startswith("s")
                modes = [m for m in ("daily", "yearly", "duty") if m.startswith(word[:2])]
                self.script.mode = modes[0] if modes else self.script.mode
            elif key in ("object", "element"):
                self._select([("", value)])
            elif key == "allowduplicates":
                self._allows_duplicates = word.startswith(("y", "t"))
            else:
                if key == "datapath":
                    with suppress(InputError):  # it is mostly a folder for output
                        self.files.folder = self.files.find(value)
                self._skip(f"set {key}")

    def _clear(self) -> None:
        script = self.script
        lasting = "set defaultbasefrequency"
        script.statements[:] = [s for s in script.statements if s.text.startswith(lasting)]
        script.coordinates.clear()
        self._elements.clear()
        self._kind = self._name = script.mode = ""
        self._is_snapshot, self._allows_duplicates = True, False

    def _define(self, given: list[Pair]) -> None:
        for name, value in given:
            if name and (not name.startswith("@") or len(value) > MAX_VARIABLE):
                raise InputError("a variable is set as in: var @name=value.")
            self._variables[name.lower()] = value

    def _coordinates(self, name: str, is_latitude_first: bool) -> None:
        path = self.files.find(name)
        for k, line in enumerate(self.files.lines(path), 1):
            cells = [value for _, value in pairs(line)]
            if len(cells) >= 3 and all(map(NUMBER.fullmatch, cells[1:3])):
                x, y = (float(number(cell, {})) for cell in cells[1:3])
                self.script.coordinates[cells[0].lower()] = (y, x) if is_latitude_first else (x, y)
            elif cells:
                self._told["Rows with no coordinates are left out"].append(f"{path}, line {k}")

    def _keep(self, text: str) -> None:
        self.script.statements.append(Statement(text, self._where))

    def _skip(self, what: str) -> None:
        self._skipped[what].append(self._where)

    def _tell(self, what: str) -> None:
        self._told[what].append(self._where)


def _first(given: list[Pair]) -> str:
    if not given:
        raise InputError("the command needs the name of a file.")
    return given[0][1]


def _places(places: list[str]) -> str:
    more = f", and {counted(len(places) - 1, 'more line')}" if len(places) > 1 else ""
    return Path(places[0]).name + more
