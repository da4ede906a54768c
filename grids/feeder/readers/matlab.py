"""The fields of a MATPOWER case, from a MATLAB script or a MAT file. Scripts are never run."""

import io
import re
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...common.arrays import Floats
from ...common.errors import InputError
from .matlab_expressions import Workspace

TOKEN = re.compile(
    r"""(?P<text>(?<![\w)\]}.'])'(?:[^'\n]|'')*'|"[^"\n]*")"""
    r"|(?P<comment>[%#].*)|(?P<continued>\.\.\..*\n?)"
    r"""|(?P<open>[\[({])|(?P<close>[\])}])|(?P<end>[;,\n])|[^'"%#.\[\](){};,\n]+|."""
)
CONTINUED = "\v"  # stands for the line break after "...", so that lines can still be counted
HEADER = re.compile(r"function\s+\[?\s*(\w+)\s*\]?\s*=\s*\w+\s*(\(\s*\))?")
FIELD = re.compile(r"(\w+)\.([\w.]+)\s*=\s*([\[{'\"].*)", re.S)
NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)([eE][-+]?\d+)?|[Ii]nf|NaN|nan)", re.A)
COMPRESSED = 15  # the type of a packed element in a MAT file


def script_fields(text: str) -> dict[str, Any]:
    """Matrices and names, after the statements that convert their units."""
    space = Workspace()
    for count, (line, statement) in enumerate(_statements(text)):
        if statement in ("end", "return", "endfunction"):
            break
        if count == 0 and (header := HEADER.fullmatch(statement)):
            space.case = header[1]
        elif (field := FIELD.fullmatch(statement)) and field[1] == space.case:
            name, value = field[2], field[3]
            if value[0] != "[":
                texts = (token["text"] for token in TOKEN.finditer(value))
                space.fields[name] = [text[1:-1].replace("''", "'") for text in texts if text]
            elif value[-1] == "]":
                line += len(re.findall(f"[\n{CONTINUED}]", statement[: field.start(3)]))
                space.fields[name] = _matrix(value[1:-1], line, space)
            else:
                raise InputError(f"line {line}: cannot understand what follows this matrix.")
        else:
            space.apply(statement, line)
    return space.fields


def mat_fields(data: bytes, limit_bytes: int) -> dict[str, Any]:
    """The case is a struct of any name, or its fields are the file's variables."""
    from scipy.io import loadmat

    if data.startswith(b"MATLAB 7.3"):
        raise InputError("MAT files of version 7.3 are not read. Save it with -v7.")
    try:
        _check_unpacked_size(data, limit_bytes)
        variables = loadmat(io.BytesIO(data), simplify_cells=True)
    except InputError:
        raise
    except Exception as error:  # SciPy raises all kinds
        raise InputError(f"it is not a MAT file, or is damaged: {error}") from None
    cases = [v for v in (variables, *variables.values()) if isinstance(v, dict) and "bus" in v]
    if len(cases) != 1:
        raise InputError(f"it holds {len(cases)} MATPOWER cases, and must hold one.")
    return cases[0]


def _check_unpacked_size(data: bytes, limit_bytes: int) -> None:
    tag = struct.Struct("<II" if data[126:128] == b"IM" else ">II")
    at, total = 128, 0
    while at + tag.size <= len(data):
        kind, size = tag.unpack_from(data, at)
        at += tag.size
        if kind == COMPRESSED:
            packed = data[at : at + size]
            total += len(zlib.decompressobj().decompress(packed, limit_bytes - total + 1))
            if total > limit_bytes:
                raise InputError(f"it unpacks to more than the limit of {limit_bytes:,} bytes.")
        at += size


def _statements(text: str) -> Iterator[tuple[int, str]]:
    """Each statement without its comments, and the line on which it starts."""
    parts: list[str] = []
    line = start = 1
    depth = 0
    for token in TOKEN.finditer(_without_block_comments(text)):
        kind, piece = token.lastgroup, token[0]
        depth += (kind == "open") - (kind == "close")
        if depth < 0:
            raise InputError(f"line {line}: {piece!r} closes nothing.")
        if kind == "end" and depth == 0:
            if parts:
                yield start, "".join(parts).strip()
            parts = []
        elif kind == "continued":
            if parts:
                parts.append(CONTINUED)
        elif kind != "comment" and (parts or piece.strip()):
            start = start if parts else line
            parts.append(piece)
        line += piece.endswith("\n")
    if parts:
        raise InputError(f"line {start}: this statement never ends. The file may be cut short.")


def _without_block_comments(text: str) -> str:
    lines, depth = [], 0
    for line in re.split(r"\r*\n|\r", text):
        depth += line.strip() == "%{"
        lines.append("" if depth else line.replace(CONTINUED, " "))
        depth -= depth > 0 and line.strip() == "%}"
    return "\n".join(lines) + "\n"


def _matrix(body: str, line: int, space: Workspace) -> Floats:
    rows: list[list[float]] = []
    for text in body.split("\n"):
        for row in text.split(";"):
            cells = row.replace(",", " ").split()
            if rows and cells and len(cells) != len(rows[0]):
                raise InputError(
                    f"line {line}: this row has {len(cells)} values, and the first {len(rows[0])}."
                )
            if cells:
                rows.append(
                    [float(c) if NUMBER.fullmatch(c) else space.number(c, line) for c in cells]
                )
        line += 1 + text.count(CONTINUED)
    return np.array(rows, float, ndmin=2)
