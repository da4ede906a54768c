"""The rows of a pandapower net's tables, and how messages name them."""

from collections.abc import Sequence

import numpy as np
import pandapower as pp
import pandas as pd

from .network import Complexes

LOW_VOLTAGE_KV = 1.0  # up to here
MEDIUM_VOLTAGE_KV = 52.0
NAMED = 3
POWER_TABLES = ("load", "sgen", "gen", "storage")


def label(net: pp.pandapowerNet, table: str, index: int) -> str:
    """An element as messages name it."""
    name = net[table]["name"].get(index) if "name" in net[table] else None
    return f"{table} {index}" + ("" if pd.isna(name) or name == "" else f" ({name})")


def listed(names: Sequence[str], most: int = NAMED) -> str:
    """Such as "a, b and c", or "a, b, c and 4 more"."""
    if len(names) > most:
        return f"{', '.join(names[:most])} and {len(names) - most:,} more"
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def column(table: pd.DataFrame, name: str, default: float) -> pd.Series:
    """A column of numbers, with `default` wherever it is absent."""
    if name not in table:
        return pd.Series(float(default), table.index)
    values = pd.to_numeric(table[name], errors="coerce").to_numpy(float, na_value=np.nan)
    return pd.Series(np.where(np.isnan(values), default, values), table.index, name=name)


def texts(table: pd.DataFrame, name: str) -> pd.Series:
    """A column as trimmed text, which is empty wherever it is absent."""
    if name not in table:
        return pd.Series("", table.index, object)
    cells = table[name].to_numpy(object, na_value="")
    return pd.Series([str(cell).strip() for cell in cells], table.index, object)


def set_mva(table: pd.DataFrame) -> Complexes:
    """Each row's set power with its scaling, or 0 if it is out of service."""
    power = column(table, "p_mw", 0) + 1j * column(table, "q_mvar", 0)
    return np.array(power * column(table, "scaling", 1) * table["in_service"].astype(bool), complex)


def in_service(net: pp.pandapowerNet, table: str) -> pd.DataFrame:
    """The rows of a table that are in service. They may be the table itself."""
    rows = net.get(table)
    if not isinstance(rows, pd.DataFrame):
        return pd.DataFrame()
    is_on = rows["in_service"].to_numpy(bool) if "in_service" in rows else np.True_
    return rows if is_on.all() else rows[is_on]
