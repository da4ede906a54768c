"""A user's table of vehicle models."""

from pathlib import Path

import numpy as np
import pandas as pd

from ...agents.charging.models import VehicleModels, paper_models
from ...grids.common.advice import as_keys
from ...grids.common.errors import InputError
from .respelling import read_spelled
from .source import Source, says
from .table import TOTAL_ROW

HEADERS = {
    "share": r"share|percent|anteil|^part$|count|weight$|^vehicles$",
    "capacity_kwh": r"^(capacit|kapazit|batter)\w*( \w+)?( k?wh)?$",
    "km_per_kwh": r"^km (per|/) kwh$",
    "slow_kw": r"^(slow|ac)( power)? k?w$",
    "fast_kw": r"^(fast|dc)( power)? k?w$",
    "discharge_kw": r"^discharg\w*( power)? k?w$",
}
NEEDED = ("share", "capacity_kwh")
MAY_BE_ZERO = ("share", "discharge_kw")


def models_named(name: str, sheet: str | None = None) -> VehicleModels | None:
    """The value of `fleet.models`. None stands for vehicles that are all alike."""
    if name in ("uniform", "seo"):
        return paper_models() if name == "seo" else None
    if Path(name).stem == name and not Path(name).exists():
        raise InputError(f'fleet.models must be "uniform", "seo" or a file, not {name!r}.')
    return read_spelled(as_keys({"sheet": "fleet.models_sheet"}), read_models, name, sheet)


def is_of_models(source: Source) -> bool:
    return all(source.matching(HEADERS[role]) for role in NEEDED)


def read_models(path: str | Path, sheet: str | None = None) -> VehicleModels:
    """One row for each model. A blank cell takes the scenario's value, and shares are rescaled."""
    source = Source(path, (), sheet=sheet)
    if source.dropped.keys() - {TOTAL_ROW}:
        source.refuse("a row is cut short or too long. Give it as many cells as the others.")
    values = {role: _column(source, role) for role in HEADERS}
    rest = [name for name in source.table if name not in source.used.values()]
    for name in filter(source.holds_numbers, rest):
        if says(name, r"\bk?wh?\b|\bkm\b"):
            source.refuse(f"the column {name!r} is none of {', '.join(HEADERS)}.")
    if not (total := values["share"].sum()) > 0:
        source.refuse("its shares add up to 0.")
    values["share"] /= total
    names = source.table[rest[0]] if rest else source.table.index.astype(str)
    return VehicleModels(tuple(names), **{role: each.to_numpy() for role, each in values.items()})


def _column(source: Source, role: str) -> pd.Series:
    found = source.matching(HEADERS[role])
    if len(found) > 1 or (not found and role in NEEDED):
        source.refuse(f"it needs one column {role}, and has {', '.join(map(repr, source.table))}.")
    if not (name := source.pick(role, found, needed=False)):
        return pd.Series(np.nan, source.table.index)
    cells = source.table[name] = source.table[name].str.rstrip("% ")
    values = source.numbers(name) * (1e-3 if says(name, r"\bwh?\b") else 1.0)
    is_valid = (values >= 0) if role in MAY_BE_ZERO else (values > 0)
    if len(bad := values.index[~is_valid & ((cells != "") | (role in NEEDED))]):
        row = bad[0]
        source.refuse(f"{cells[row]!r} is no valid {role}.", row)
    return values
