"""Follows a script through its files, and keeps what defines the circuit."""

import hashlib
from contextlib import suppress
from pathlib import Path

from ....common.errors import InputError
from . import commands
from .draft import Draft, Script
from .elements import Elements
from .files import Files, MissingFile
from .numbers import NUMBER, number, numbers
from .properties import Properties
from .tokens import Pair, pairs, quoted, substituted
from .vocabulary import vocabulary

MAX_DEPTH = 20
MAX_LINES = 2_000_000
MAX_SOLVES = 200
MAX_VARIABLE = 100_000  # characters
# The digests of scripts that read no file. Each job of a study asks again, of its own copy.
_STAND_ALONE: set[bytes] = set()


def read_script(path: str | Path) -> Script:
    """Read a script and all that it names. Nothing is run, and nothing is written.

    Raises:
        InputError: A line is not understood or allowed, a file is missing, or a limit is passed.
    """
    return _Reader(Path(path).absolute()).read()


def script_files(path: Path) -> list[Path]:
    """The script and the files that it reads, up to its first fault if it has one."""
    reader = _Reader(path.absolute(), only_files=True)
    with suppress(InputError):
        digest = hashlib.sha256(reader.files.data(reader.script.path)).digest()
        if digest not in _STAND_ALONE:
            reader.read()
            if not reader.files.has_searched:
                _STAND_ALONE.add(digest)
    return list(dict.fromkeys([path.absolute(), *reader.files.read]))


class _Located(InputError):
    """Its message already has the file and the line."""


class _Reader:
    def __init__(self, path: Path, only_files: bool = False) -> None:
        self._draft = draft = Draft(path)
        self.script, self.files = draft.script, Files(path.parent, draft.script.notes)
        self._variables: dict[str, str] = {}
        self._properties = Properties(self.files, self._variables, draft, only_files)
        self._elements = Elements(draft, self._properties, self._variables)
        self._open: list[Path] = []
        self._lines = self._solves = 0
        self._is_snapshot = True

    def read(self) -> Script:
        vocabulary()
        self._follow(self.script.path)
        if not self._elements.has_circuit:
            raise InputError(f"{self.script.path} has no New Circuit. Give the master script.")
        return self._draft.finished()

    def _follow(self, path: Path) -> None:
        if path.resolve() in self._open:
            circle = [*self._open[self._open.index(path.resolve()) :], path]
            raise InputError(f"the redirects are circular: {' -> '.join(p.name for p in circle)}.")
        if len(self._open) > MAX_DEPTH:
            raise InputError(f"redirects are nested deeper than the limit of {MAX_DEPTH}.")
        lines, in_comment, comment_line = self.files.lines(path), False, 0
        self._lines += len(lines)
        if self._lines > MAX_LINES:
            raise InputError(f"{path} takes the script past the limit of {MAX_LINES:,} lines.")
        self._open.append(path.resolve())
        self.files.folder = path.parent
        for k, line in enumerate(lines, 1):
            if in_comment or line.lstrip().startswith("/*"):
                comment_line = comment_line if in_comment else k
                in_comment = "*/" not in line
            elif given := pairs(line):
                self._draft.where = f"{path}, line {k}"
                try:
                    self._run(given)
                except _Located:
                    raise
                except InputError as error:
                    raise _Located(f"{path}, line {k}: {error}".rstrip()) from None
        if in_comment:
            what = "As in OpenDSS, a comment with no */ hides the rest of its file"
            self._draft.tell(what, f"{path}, line {comment_line}")
        self._open.pop()

    def _run(self, given: list[Pair]) -> None:
        name, word = given[0]
        if name.startswith("~") or (word.startswith("~") and len(word) > 1 and not name):
            given = [("", "~"), (name[1:], word) if name else ("", word[1:]), *given[1:]]
            name, word = given[0]
        if name:  # Class.name.property=value, or a property of the active element
            element, _, key = name.rpartition(".")
            if element:
                self._elements.select([("", element)])
            self._elements.edit("edit", self._values([(key, word), *given[1:]]))
            return
        command = vocabulary().commands.full(substituted(word, self._variables))
        if command in commands.SHOWS or command in commands.STEPS:
            self._draft.skip(command)
        else:
            self._command(command, self._values(given[1:]))

    def _values(self, given: list[Pair]) -> list[Pair]:
        values = [value for _, value in given]
        if "" in values:
            if any(values[values.index("") :]):
                self._draft.tell(
                    "As in OpenDSS, what follows an empty value on its line is not read"
                )
            given = given[: values.index("")]
        return [(name, substituted(value, self._variables)) for name, value in given]

    def _command(self, command: str, given: list[Pair]) -> None:
        if command in commands.SOLVES:
            self._solves += 1
            if self._solves > MAX_SOLVES:
                raise InputError(f"the script solves more often than the limit of {MAX_SOLVES}.")
        match command:
            case "new":
                self._elements.new(given)
            case "edit":
                self._elements.select(given)
                self._elements.edit("edit", given[1:])
            case "more" | "m" | "~":
                self._elements.edit("edit", given)
            case "select":
                self._elements.select(given)
            case "batchedit":
                self._elements.edit_many(given)
            case "enable" | "disable" | "open" | "close":
                self._elements.switch(command, given)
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
                    self._draft.keep("solve")
                else:
                    self._draft.skip("solve, of other than one power flow")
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
                self._draft.keep(f"setkvbase bus={quoted(given[0][1])} {key}={number(kv, {})}")
            case "estimate":  # it allocates the loads, and exports how well they fit
                self._draft.keep("allocateloads")
                self._draft.skip("the report of estimate")
            case _ if command in commands.PLAIN:
                self._draft.keep(command)
            case "doscmd":
                raise InputError("DOScmd would run a program, which a script may not do.")
            case _:
                raise InputError(
                    f"Gridlane does not run the command {command!r}. Run the script in OpenDSS, "
                    "and give the circuit that Save Circuit writes."
                )

    def _set(self, given: list[Pair]) -> None:
        for key, value in vocabulary().options.named(given):
            word = value.lower()
            if key in commands.NUMBER_OPTIONS:
                text, most = number(value, self._variables), commands.NUMBER_OPTIONS[key]
                if not 0 <= float(text) <= most:
                    raise InputError(f"{key} must be from 0 to {most:,.0f}.")
                self._draft.keep(f"set {key}={text}")
            elif key in commands.WORD_OPTIONS:
                self._draft.keep(f"set {key}={quoted(value)}")
            elif key == "voltagebases":
                self._draft.keep(f"set {key}=[{' '.join(numbers(value, self._variables))}]")
            elif key in commands.FIXED_OPTIONS:
                if (word if key == "year" else word[0]) not in commands.FIXED_OPTIONS[key]:
                    raise InputError(f"Gridlane does not take {key}={value}.")
            elif key == "mode":
                self._is_snapshot = word.startswith("s")
                modes = [m for m in ("daily", "yearly", "duty") if m.startswith(word[:2])]
                self.script.mode = modes[0] if modes else self.script.mode
            elif key in ("object", "element"):
                self._elements.select([("", value)])
            elif key == "allowduplicates":
                self._elements.allows_duplicates = word.startswith(("y", "t"))
            else:
                if key == "datapath":
                    with suppress(InputError):  # it is mostly a folder for output
                        self.files.folder = self.files.find(value)
                self._draft.skip(f"set {key}")

    def _clear(self) -> None:
        script = self.script
        lasting = "set defaultbasefrequency"
        script.statements[:] = [s for s in script.statements if s.text.startswith(lasting)]
        script.coordinates.clear()
        self._elements = Elements(self._draft, self._properties, self._variables)
        self._is_snapshot, script.mode = True, ""

    def _define(self, given: list[Pair]) -> None:
        for name, value in given:
            if name and (not name.startswith("@") or len(value) > MAX_VARIABLE):
                raise InputError("a variable is set as in: var @name=value.")
            self._variables[name.lower()] = value

    def _coordinates(self, name: str, is_latitude_first: bool) -> None:
        try:
            path = self.files.find(name)
        except MissingFile:
            self._draft.tell(f"There is no file {name!r}, so its coordinates are not drawn")
            return
        for k, line in enumerate(self.files.lines(path), 1):
            cells = [value for _, value in pairs(line)]
            if len(cells) >= 3 and all(map(NUMBER.fullmatch, cells[1:3])):
                x, y = (float(number(cell, {})) for cell in cells[1:3])
                self.script.coordinates[cells[0].lower()] = (y, x) if is_latitude_first else (x, y)
            elif cells:
                self._draft.tell("Rows with no coordinates are left out", f"{path}, line {k}")


def _first(given: list[Pair]) -> str:
    if not given:
        raise InputError("the command needs the name of a file.")
    return given[0][1]
