"""Finds and reads the files that a script names, within limits."""

import os
import re
from pathlib import Path

import numpy as np

from ....common.errors import InputError
from ....common.files import decode, read_stored
from .numbers import NUMBER, are_plain, number
from .tokens import pairs

MAX_BYTES = 1_000_000_000  # of all files together. Each counts as often as it is read
MAX_READS = 50_000
ELSEWHERE = re.compile(r"[A-Za-z]:|[\\/]")
DOS_END = b"\x1a"  # old editors end a file with it
LINE_END = re.compile(r"\r\n?|\n")


class MissingFile(InputError):
    """A name leads to no file."""


class Files:
    """Names are relative to `folder`, and may be written as on Windows."""

    def __init__(self, folder: Path, notes: list[str]) -> None:
        self.folder, self._notes = folder, notes
        self.read: dict[Path, None] = {}
        self.has_searched = False  # in another folder, the same script may find more
        self._bytes = self._reads = 0

    def find(self, name: str, suffix: str = "") -> Path:
        """In any letter case. Of another machine's full path, the longest end that is here."""
        self.has_searched = True
        parts = [part for part in re.split(r"[\\/]", name.strip()) if part]
        starts, is_full = [0], bool(ELSEWHERE.match(name))
        if is_full:
            is_local = Path(name).is_absolute() and not re.match(r"[\\/]{2}", name)
            if is_local and (found := _walk(Path(Path(name).anchor), list(Path(name).parts[1:]))):
                return found
            starts = list(range(1, len(parts)))
        for start in starts:
            for end in dict.fromkeys(("", suffix)):
                tail = [*parts[start:-1], parts[-1] + end] if parts else []
                if found := _walk(self.folder, tail):
                    if is_full:
                        self._notes.append(f"{name} is not here, so {found} was read for it.")
                    return found
        raise MissingFile(f"there is no file {name[-300:]!r} in {self.folder}.")

    def data(self, path: Path) -> bytes:
        """A file's bytes."""
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is {'a folder' if path.is_dir() else 'not a plain file'}.")
        self.read[path] = None
        data = read_stored(path, MAX_BYTES)
        self._bytes, self._reads = self._bytes + len(data), self._reads + 1
        if self._bytes > MAX_BYTES or self._reads > MAX_READS:
            raise InputError(
                f"the script reads more than the limit of {MAX_READS:,} files or "
                f"{MAX_BYTES:,} bytes."
            )
        return data

    def lines(self, path: Path) -> list[str]:
        """A text file's lines."""
        data = self.data(path)
        if data.endswith(DOS_END) and b"\0" not in data:
            data = data[:-1]
        return LINE_END.split(decode(path, data, self._notes)) if data else []

    def columns(self, name: str, wanted: range, most: int, header: bool = False) -> list[list[str]]:
        """Some columns of numbers, counted from 0, down to row `most` unless that is 0."""
        path = self.find(name)
        lines = self.lines(path)[header:]
        while lines and not lines[-1].strip(" \t,"):
            lines.pop()
        lines = lines[: most or None]
        if not lines:
            raise InputError(f"{path} holds no numbers.")
        if blank := [k for k, line in enumerate(lines) if not line.strip()]:
            self._notes.append(
                f"As in OpenDSS, an empty line among numbers counts as 0 ({path.name}, line "
                f"{blank[0] + 1 + header:,})."
            )
            lines = [line if line.strip() else "0 " * min(wanted.stop, 1000) for line in lines]
        if wanted == range(1) and are_plain(cells := [line.strip() for line in lines]):
            return [cells]
        rows = []
        for k, line in enumerate(lines, 1 + header):
            cells = [value for _, value in pairs(line)][wanted.start : wanted.stop]
            if len(cells) < len(wanted) or not all(map(NUMBER.fullmatch, cells)):
                raise InputError(
                    f"line {k:,} of {path} lacks a number in column {wanted.stop} or before it."
                )
            rows.append([number(cell, {}) for cell in cells])
        return [list(column) for column in zip(*rows, strict=True)]

    def packed(self, name: str, is_double: bool, count: int, most: int) -> list[list[str]]:
        """The `count` columns of a binary file."""
        path, size = self.find(name), 8 if is_double else 4
        data = self.data(path)
        rows = min(len(data) // (size * count), most or len(data))
        values = np.frombuffer(data, f"<f{size}", rows * count).reshape(rows, count)
        if not rows or not np.isfinite(values).all():
            raise InputError(f"{path} is not a file of {size}-byte numbers.")
        return [list(map(repr, column)) for column in values.T.tolist()]


def _walk(folder: Path, parts: list[str]) -> Path | None:
    try:
        for part in parts:
            if not (folder / part).exists():
                alike = sorted(p.name for p in folder.iterdir() if p.name.lower() == part.lower())
                if not alike:
                    return None
                if len(alike) > 1:
                    raise InputError(f"{part!r} may be {alike[0]} or {alike[1]} in {folder}.")
                part = alike[0]
            folder = folder / part
    except OSError:
        return None
    return Path(os.path.normpath(folder))
