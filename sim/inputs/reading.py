"""One set of answers to what files leave open, for all the files of a command."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from ...grids.common.advice import renamed
from ...grids.common.errors import InputError, did_you_mean
from ...grids.common.files import read_bytes
from . import loads, prices, sessions, tariffs
from .formats.workbook import is_workbook, sheet_named, sheet_names
from .respelling import read_spelled
from .source import naming, words
from .table import read_table

ROLES = (*sessions.ROLES, "energy", *prices.ROLES, *loads.ROLES)
PRICE_ROLES = prices.ROLES


@dataclass(frozen=True)
class Reading:
    """The arguments of the `read_` functions. Each file takes those that concern it.

    `sheets` names the sheet for each of "sessions", "prices", "tariff" and "load".
    """

    timezone: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    day_first: bool | None = None
    decimal: str | None = None
    energy_unit: str | None = None
    price_unit: str | None = None
    node: str | None = None
    load_unit: str | None = None
    sheets: Mapping[str, str] = field(default_factory=dict)
    mend_dates: bool = False

    def __post_init__(self) -> None:
        if unknown := self.columns.keys() - ROLES:
            role = min(unknown)
            raise InputError(f"{role!r} is no role of a column. {did_you_mean(role, ROLES)}")

    def sessions(self, path: str | Path) -> pd.DataFrame:
        options = self._options("sessions", (*sessions.ROLES, "energy"))
        spelling = renamed(unit="energy_unit")
        return read_spelled(
            spelling, sessions.read_sessions, path, unit=self.energy_unit, **options
        )

    def prices(self, name_or_path: str | Path, *, beside: Path | None = None) -> pd.Series:
        """`beside` is a base load, whose time columns have the same roles as those of prices."""
        options = self._options("prices", prices.ROLES)
        if beside is None and "power" in self.columns:
            raise InputError(f"{naming('power')} is for a base load, but there is none.")
        if beside is None and self.load_unit:
            raise InputError("`load_unit` is for a base load, but there is none.")
        if beside:
            options["columns"] = {
                role: name
                for role, name in options["columns"].items()
                if role not in loads.ROLES
                or self._has("prices", name_or_path, name)
                or not self._has("load", beside, name)
            }
        options |= {"node": self.node, "unit": self.price_unit}
        spelling = renamed(unit="price_unit")
        return read_spelled(spelling, tariffs.read_prices_or_tariff, name_or_path, **options)

    def tariff(self, name_or_path: str | Path) -> pd.Series:
        columns, notes = self._own_columns("tariff", name_or_path, tariffs.ROLES, loads.ROLES)
        tariff = read_spelled(
            renamed(unit="price_unit"),
            tariffs.read_tariff,
            name_or_path,
            node=self.node,
            columns=columns,
            unit=self.price_unit,
            decimal=self.decimal,
            sheet=self.sheets.get("tariff"),
        )
        return _with_notes(tariff, notes)

    def base_load(self, path: str | Path, *, shared: Collection[str] = PRICE_ROLES) -> pd.Series:
        """`shared` holds the roles whose columns may be meant for another file."""
        columns, notes = self._own_columns("load", path, loads.ROLES, shared)
        options = self._options("load", ()) | {"columns": columns, "unit": self.load_unit}
        load = read_spelled(renamed(unit="load_unit"), loads.read_base_load, path, **options)
        return _with_notes(load, notes)

    def _own_columns(
        self, kind: str, path: str | Path, roles: Collection[str], shared: Collection[str]
    ) -> tuple[dict[str, str], list[str]]:
        """A header for a `shared` role may be meant for another file. A note then says so."""
        columns, notes = {}, []
        for role, name in self._options(kind, roles)["columns"].items():
            if role not in shared or self._has(kind, path, name):
                columns[role] = name
            else:
                notes.append(f"{Path(path).name} has no {name!r}, so {naming(role)} is not for it.")
        return columns, notes

    def _options(self, kind: str, roles: Collection[str]) -> dict[str, Any]:
        return {
            "timezone": self.timezone,
            "columns": {role: name for role, name in self.columns.items() if role in roles},
            "day_first": self.day_first,
            "decimal": self.decimal,
            "sheet": self.sheets.get(kind),
            "mend_dates": self.mend_dates,
        }

    def _has(self, kind: str, path: str | Path, header: str) -> bool:
        if not Path(path).is_file():
            return False
        return words(header) in map(words, read_table(path, self.sheets.get(kind)))


def sheets_for(wanted: Iterable[str], files: Mapping[str, str | Path | None]) -> dict[str, str]:
    """The sheet for each kind of file. "prices=Feb" is for one; "Feb" for each that has it."""
    sheets: dict[str, str] = {}
    for text in wanted:
        kind, _, name = text.partition("=")
        if name and files.get(kind):
            sheets[kind] = name
            continue
        known = {kind: _sheets_of(Path(path)) for kind, path in files.items() if path}
        kinds = [kind for kind, names in known.items() if sheet_named(text, names)]
        if not kinds:
            listed = ", ".join(repr(name) for names in known.values() for name in names)
            there = f"There are {listed}." if listed else "None is a workbook."
            raise InputError(f"no file has a sheet {text!r}. {there}")
        sheets = dict.fromkeys(kinds, text) | sheets
    return sheets


def _sheets_of(path: Path) -> list[str]:
    data = read_bytes(path) if path.is_file() else b""
    return sheet_names(path, data) if is_workbook(data) else []


def _with_notes(series: pd.Series, notes: list[str]) -> pd.Series:
    series.attrs["notes"] = [*series.attrs.get("notes", ()), *notes]
    return series
