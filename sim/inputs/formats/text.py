"""CSV and its kin."""

import csv
import io
import itertools
import re
from collections.abc import Iterator
from pathlib import Path

from ....grids.common.errors import InputError
from .cells import SAMPLE_ROWS, Rows
from .header import header_position

SEPARATORS = "\t;,|"
# No-break spaces, and the wide figures and marks of East Asian keyboards.
PLAIN = str.maketrans("\xa0\u202f", "  ") | {k + 0xFEE0: k for k in b"0123456789.-+:/"}
QUOTED_LINE = re.compile(r'(?<![^\r\n])"((?:[^"\r\n]|"")*+)"([\t;,]*)(?![^\r\n])')


def text_rows(path: Path, text: str) -> tuple[Rows, str]:
    """The rows, and their separator."""
    stated = re.match(r'"?sep=(.)"?[;,\t]*(?=[\r\n])', text, re.I)  # Excel's own hint
    text = text[stated.end() :] if stated else text
    text = text if text.isascii() else text.translate(PLAIN)
    text = _unquoted(text)

    def split(separator: str, whole: bool, strict: bool = False) -> Iterator[list[str]]:
        lines = io.StringIO(text if whole else text[:1_000_000], newline="")
        skips = separator != "\t"
        for row in csv.reader(lines, delimiter=separator, skipinitialspace=skips, strict=strict):
            yield [cell.strip() for cell in row]

    def ends_quotes(separator: str) -> bool:
        try:
            return bool(list(itertools.islice(split(separator, False, True), SAMPLE_ROWS)))
        except csv.Error:
            return False

    def fit(separator: str) -> tuple[bool, bool, int]:
        """The right separator splits the header too, where a decimal comma does not."""
        top = [row for row in itertools.islice(split(separator, False), SAMPLE_ROWS) if any(row)]
        at = header_position(top)
        width = 0 if at is None else len(top[at])
        fits = at is not None and sum(2 * len(r) >= width and len(r) > 1 for r in top[at:])
        splits_most = width > 1 and fits > max(1, (len(top) - (at or 0)) / 2)
        return splits_most, splits_most and ends_quotes(separator), width

    try:
        separator = stated[1] if stated else max(SEPARATORS, key=fit)
        if not stated and not fit(separator)[0] and fit(" ")[0]:
            separator = " "
        rows = list(split(separator, True))
    except csv.Error as error:
        raise InputError(
            f"{path} is not a table, or a quote in it is never closed: {error}"
        ) from None
    if rows and rows[-1] and text.count('"') % 2:
        opened = text[text.rindex('"') + 1 :].strip()
        if "\n" in rows[-1][-1] or (opened and opened == rows[-1][-1]):
            raise InputError(f"{path}, row {len(rows)}: a quote is never closed. Is it cut short?")
    rows = [[] if row and row[0].startswith(("# ", "```")) else row for row in rows]
    return rows, separator


def _unquoted(text: str) -> str:
    """Undo the work of a spreadsheet that took each line for one cell, and saved it so."""
    top = [line for line in text[:100_000].splitlines()[:SAMPLE_ROWS] if line.strip(SEPARATORS)]
    quoted = [m for m in map(QUOTED_LINE.fullmatch, top) if m and set(m[1]) & set(SEPARATORS)]
    is_usual = 2 * len(quoted) > len(top)
    if is_usual and (empty_cells := quoted[0][2]):
        text = re.sub(rf"{empty_cells}(?![^\r\n])", "", text)

    def unquoted(line: re.Match[str]) -> str:
        # It may have quoted only the lines that had quotes of their own.
        has_cells = is_usual or ('""' in line[1] and bool(set(line[1]) & set(SEPARATORS)))
        return line[1].replace('""', '"') if has_cells else line[0]

    text = QUOTED_LINE.sub(unquoted, text) if is_usual or '""' in text else text
    return _unquoted(text) if is_usual else text
