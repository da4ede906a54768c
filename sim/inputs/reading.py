"""One set of answers to what files leave open, for all the files of a command."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from ...grids.common.errors import InputError, did_you_mean
from . import loads, prices, sessions, tariffs
from .source import words
from .table import read_table

ROLES = (*sessions.ROLES, "energy", *prices.ROLES, *loads.ROLES)


@dataclass(frozen=True)
class Reading:
    """The arguments of the `read_` functions. Each file takes those that concern it."""

    timezone: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    day_first: bool | None = None
    decimal: str | None = None
    energy_unit: str | None = None
    price_unit: str | None = None
    node: str | None = None

    def __post_init__(self) -> None:
        if unknown := self.columns.keys() - ROLES:
            role = min(unknown)
            raise InputError(f"{role!r} is no role of a column. {did_you_mean(role, ROLES)}")

    def sessions(self, path: str | Path) -> pd.DataFrame:
        options = self._options((*sessions.ROLES, "energy"))
        return sessions.read_sessions(path, unit=self.energy_unit, **options)

    def prices(self, name_or_path: str | Path, *, beside: Path | None = None) -> pd.Series:
        """`beside` is a base load, whose time columns have the same roles as those of prices."""
        options = self._options(prices.ROLES)
        if beside is None and "power" in self.columns:
            raise InputError("--column power is for a base load, but there is none.")
        if beside:
            options["columns"] = {
                role: name
                for role, name in options["columns"].items()
                if role not in loads.ROLES or _has(name_or_path, name) or not _has(beside, name)
            }
        return tariffs.read_prices_or_tariff(
            name_or_path, node=self.node, unit=self.price_unit, **options
        )

    def tariff(self, name_or_path: str | Path) -> pd.Series:
        columns, notes = self._own_columns(name_or_path, tariffs.ROLES, loads.ROLES)
        tariff = tariffs.read_tariff(
            name_or_path,
            node=self.node,
            columns=columns,
            unit=self.price_unit,
            decimal=self.decimal,
        )
        return _with_notes(tariff, notes)

    def base_load(self, path: str | Path) -> pd.Series:
        columns, notes = self._own_columns(path, loads.ROLES, prices.ROLES)
        options = self._options(()) | {"columns": columns}
        return _with_notes(loads.read_base_load(path, **options), notes)

    def _own_columns(
        self, path: str | Path, roles: Collection[str], shared: Collection[str]
    ) -> tuple[dict[str, str], list[str]]:
        """A header for a `shared` role may be meant for another file. A note then says so."""
        columns, notes = {}, []
        for role, name in self._options(roles)["columns"].items():
            if role not in shared or _has(path, name):
                columns[role] = name
            else:
                notes.append(
                    f"{Path(path).name} has no {name!r}, so --column {role} is not for it."
                )
        return columns, notes

    def _options(self, roles: Collection[str]) -> dict[str, Any]:
        return {
            "timezone": self.timezone,
            "columns": {role: name for role, name in self.columns.items() if role in roles},
            "day_first": self.day_first,
            "decimal": self.decimal,
        }


def _with_notes(series: pd.Series, notes: list[str]) -> pd.Series:
    series.attrs["notes"] = [*series.attrs.get("notes", ()), *notes]
    return series


def _has(path: str | Path, header: str) -> bool:
    return Path(path).is_file() and words(header) in map(words, read_table(path))
