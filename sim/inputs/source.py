"""A table that is being read: finds its columns by meaning, and keeps count of what is dropped."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any, Literal, NoReturn

import numpy as np
import pandas as pd

from ...grids.common.errors import InputError, did_you_mean
from .table import Part, dropped_note, listed_rows, read_table, row_name

NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
DECORATION = r"[$€£¥₩¢\s'’]|°[CF]?$|(?i:(?:kilo|m[eé]ga)?watt\D*$|[km]?wh?$|eur|usd|gbp|chf|ct|/)"
# Spellings that no thousands separator could give.
SURE_DECIMAL = (
    r"^[-+]?0?{0}\d|\d{{4}}{0}\d+$|{0}(?:\d{{1,2}}|\d{{4,}})(?:[eE].*)?$"
    r"|{1}\d{{3}}{0}|{1}\d{{3}}{1}"
)
BLANKS = ("", "NA", "N/A", "n/a", "NaN", "nan", "null", "NULL", "None", "-")
UNIT_IN_WORDS = re.compile(
    r"\b(?:(?:(?P<k>kilo)|(?P<m>mega))? ?watts?|(?P<short>[km]w))"
    r"(?P<h> ?(?:hours?|hrs?|h|stunden?|std|heures?)(?! (?:end|begin)))?\b"
)

# Where a fact comes from: the file, the user, or the reader.
Origin = Literal["stated", "given", "assumed"]


@lru_cache(maxsize=4096)
def words(header: str) -> str:
    """A header in plain lower-case words: "Start_Date___Time" and "startDateTime" are alike.

    So are "kilowatt-hours" and "kWh".
    """
    text = re.sub(r"(?i:([km]wh)|(?<![a-z])(wh|kw|mw)(?![a-z]))|(kW|MW|Wh)", r" \g<0> ", header)
    parts = [
        part if re.fullmatch("(?i)[km]?wh?", part) else re.sub(r"(?<=[a-z])(?=[A-Z])", " ", part)
        for part in text.split()
    ]
    plain = unicodedata.normalize("NFKD", " ".join(parts).casefold().replace("ø", "o"))
    plain = "".join(each for each in plain if not unicodedata.combining(each))
    return UNIT_IN_WORDS.sub(_symbol, " ".join(re.findall(r"[^\W\d_]+|\d+|[/¢]", plain)))


def _symbol(unit: re.Match[str]) -> str:
    power = unit["short"] or ("kw" if unit["k"] else "mw" if unit["m"] else "w")
    space = " " if unit[0].startswith(" ") else ""
    return space + power + ("h" if unit["h"] else "")


def says(header: str, pattern: str) -> bool:
    return re.search(pattern, words(header)) is not None


def naming(role: str) -> str:
    """The setting that names a role's column, marked for a message."""
    return f'`columns={{"{role}": ...}}`'


class Source:
    """`columns` names the header of each role that is not found by itself."""

    def __init__(
        self,
        path: str | Path,
        roles: Collection[str],
        columns: Mapping[str, str] | None = None,
        day_first: bool | None = None,
        decimal: str | None = None,
        sheet: str | None = None,
        mend_dates: bool = False,
    ) -> None:
        self.path = path
        self.table = read_table(path, sheet)
        self.title: str = self.table.attrs["title"]
        self.notes: list[str] = self.table.attrs["notes"]
        self._separator = self.table.attrs["separator"]
        self.dropped: dict[str, int] = self.table.attrs["dropped"]
        self.parts: list[Part] = self.table.attrs["parts"]
        self.table.attrs = {}  # pandas would copy them at every step
        self.used: dict[str, str] = {}
        self.made_up: dict[str, str] = {}  # for each column that the file lacks, its source
        self.row_labels: list[str] = []  # in a wide table, the columns that describe a row
        self.origins: dict[str, Origin] = {}
        self.stamps_ends = False  # whether a series gives the end of each interval
        self.warnings: list[str] = []
        self.day_first, self._decimal, self.mend_dates = day_first, decimal, mend_dates
        self.is_order_given, self.date_order = day_first is not None, ""
        if decimal not in (None, ".", ","):
            raise InputError(f'`decimal` must be "." or ",", not {decimal!r}.')
        by_words = {words(name): name for name in self.table}
        self.given = {}
        for role, name in (columns or {}).items():
            if role not in roles:
                self.refuse(f"{role!r} is no role of a column. There are {', '.join(roles)}.")
            if name not in self.table and words(name) not in by_words:
                self.refuse(f"there is no column {name!r}. {did_you_mean(name, self.table)}")
            self.given[role] = name if name in self.table else by_words[words(name)]

    def refuse(self, why: str, row: int | None = None) -> NoReturn:
        where = "" if row is None else f", row {row_name(row, self.parts)}"
        raise InputError(f"{self.path}{where}: {why}")

    def warn(self, doubt: str) -> None:
        """A warning is a note too, so that whoever passes on the notes cannot lose it."""
        self.warnings.append(f"{Path(self.path).name}: {doubt}")
        self.notes.append(self.warnings[-1])

    def listed(self, rows: pd.Index) -> str:
        return listed_rows(list(rows), self.parts)

    def pick(self, role: str, found: Iterable[str], *, needed: bool = True) -> str | None:
        """The one column for a role: the user's, or else the only one that was found."""
        names = [self.given[role]] if role in self.given else list(found)
        if len(names) == 1:
            self.used[role] = names[0]
            return names[0]
        if not names and not needed:
            return None
        options = ", ".join(map(repr, (names or list(self.table))[:12]))
        count = "several columns could be" if names else "no usable column was found for"
        self.refuse(f"{count} the {role}, among {options}. Name one with {naming(role)}.")

    def matching(
        self, wanted: str, unwanted: str = "$^", among: Iterable[str] | None = None
    ) -> list[str]:
        names = self.table if among is None else among
        return [name for name in names if says(name, wanted) and not says(name, unwanted)]

    def sample(self, name: str) -> pd.Series:
        """Some filled cells from all over a column."""
        cells = self.table[name]
        if not (spread := cells.iloc[:: len(cells) // 40 + 1]).isin(BLANKS).any():
            return spread  # which spares a pass over a long column
        filled = cells[~cells.isin(BLANKS)]
        return filled.iloc[:: len(filled) // 40 + 1]

    def holds_numbers(self, name: str) -> bool:
        cells = _bare(self.sample(name)).str.replace(",", "")
        is_number = cells.str.fullmatch(NUMBER) | cells.str.fullmatch(r"[-+]?\d{1,3}(\.\d{3})+\d*")
        is_date = cells.str.fullmatch(r"\d\d?\.\d\d?\.\d+")
        return len(cells) > 0 and bool((is_number & ~is_date).mean() >= 0.5)

    def numbers(self, name: str) -> pd.Series:
        """A column as finite numbers, and NaN where a cell holds none."""
        cells = _bare(self.table[name])
        decimal = self._decimal_mark(name, cells)
        thousands = "," if decimal == "." else "."
        grouped = cells.str.fullmatch(rf"[-+]?\d{{1,3}}(\{thousands}\d{{3}})+(\{decimal}\d*)?")
        cells = cells.mask(grouped, cells.str.replace(thousands, ""))
        is_plain = ~cells.str.contains(thousands, regex=False)
        cells = cells.str.replace(decimal, ".")
        values = cells.where(is_plain & cells.str.fullmatch(NUMBER), "nan").astype(float)
        return values.where(np.isfinite(values))

    def drop(self, is_unusable: pd.Series, reason: str) -> None:
        """Leave out rows, and count them by reason."""
        rows = self.table.index[is_unusable.reindex(self.table.index, fill_value=False)]
        if not len(rows):
            return
        if len(rows) == len(self.table):
            self.refuse(f"{reason}, and no usable row is left.", rows[0])
        self.dropped[reason] = self.dropped.get(reason, 0) + len(rows)
        self.notes.append(dropped_note(Path(self.path), reason, list(rows), self.parts))
        self.table = self.table.drop(rows)

    def report(self, **more: Any) -> dict[str, Any]:
        """How the file was read, for the result's `attrs`."""
        if unused := self.given.keys() - self.used.keys():
            role = min(unused)
            self.refuse(f"{self.given[role]!r} is not needed. Leave out {naming(role)}.")
        return {
            "notes": list(dict.fromkeys(self.notes)),
            "warnings": self.warnings,
            "dropped": self.dropped,
            "columns": {role: self.made_up.get(name, name) for role, name in self.used.items()},
            "date_order": self.date_order,
            "interval": "end" if self.stamps_ends else "start",
            "origins": self.origins,
            **more,
        }

    def _decimal_mark(self, name: str, cells: pd.Series) -> str:
        marks = _sure_marks(cells)
        if self._decimal and (not marks or self._decimal in marks):
            return self._decimal
        if self._decimal:  # it may be meant for another file of the same command
            self.notes.append(f"{name!r} has the decimal mark {min(marks)!r}, despite `decimal`.")
        marked = cells[cells.str.contains(r"\d[.,]\d")]
        if len(marks) > 1:
            self.refuse(f"{name!r} has both decimal points and decimal commas. Use one of them.")
        if not marks and len(marked):
            others = [n for n in self.table if n != name and self.holds_numbers(n)]
            marks = {mark for other in others for mark in _sure_marks(_bare(self.table[other]))}
            if len(marks) != 1 and ("," in marked.iloc[0] or self._separator == ";"):
                self.refuse(
                    f"{marked.iloc[0]!r} could hold a decimal mark or a thousands separator. "
                    'Give the decimal mark with `decimal="."` or `decimal=","`.',
                    marked.index[0],
                )
        return marks.pop() if len(marks) == 1 else "."


def _bare(cells: pd.Series) -> pd.Series:
    """Cells without units, spaces and an accountant's brackets."""
    if not re.search(r"[^\d.,\n\-]|-$", "\n".join(cells), re.M):
        return cells
    cells = cells.str.replace(DECORATION, "", regex=True).str.replace("[−–]", "-", regex=True)
    return cells.str.replace(r"^\((.*)\)$|^([\d.,]+)-$", r"-\1\2", regex=True)


def _sure_marks(cells: pd.Series) -> set[str]:
    text = "\n".join(cells[cells.str.fullmatch(r"[-+\d.,eE]+")])
    return {
        mark
        for mark, other in (".,", ",.")
        if re.search(SURE_DECIMAL.format(re.escape(mark), re.escape(other)), text, re.M)
    }
