"""A workbook from `pandapower.to_excel`. Like its JSON, its cells may name classes to import."""

import io
import json
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

from ...common.errors import InputError
from ..preparation import NUMBERS
from .net_json import assembled, built, empty_net, refusing_damage, typed

MAX_CELLS = 20_000_000
SWITCH_WORDS = {
    **dict.fromkeys(("true", "wahr", "vrai", "yes", "1", "1.0"), True),
    **dict.fromkeys(("false", "falsch", "faux", "no", "0", "0.0"), False),
}
NEVER_BLANK = ("in_service", "closed")


def workbook_net(data: bytes, notes: list[str]) -> pp.pandapowerNet:
    """The net in these bytes, with its controllers as plain tables."""
    with refusing_damage():
        sheets = _sheets(data)
        if "bus" not in sheets:
            raise InputError("it is a workbook, but no pandapower net: it has no sheet named bus.")
        for name in NUMBERS:
            if name in sheets and sheets[name].index.dtype != np.int64:
                raise InputError(
                    f"the sheet {name} needs its header in the first row, and each element's "
                    "index, a whole number, in the first column."
                )
        empty = empty_net()
        dtypes = {
            (name, heading): str(dtype)
            for name, table in empty.items()
            if isinstance(table, pd.DataFrame)
            for heading, dtype in table.dtypes.items()
        }
        for name, heading, dtype in sheets.pop("dtypes", pd.DataFrame()).to_numpy():
            dtypes[name, heading] = dtype
        parts: dict[str, Any] = {"std_types": empty.std_types}
        for name, sheet in sheets.items():
            if name == "parameters":
                parts |= sheet.iloc[0].dropna().to_dict()
            elif name == "user_pf_options":
                parts[name] = sheet.iloc[0].to_dict()
            elif name.endswith("_std_types"):
                types = {key: row.dropna().to_dict() for key, row in sheet.iterrows()}
                parts["std_types"][name.removesuffix("_std_types")] = types
            elif name.endswith("_profiles"):
                parts.setdefault("profiles", {})[name.removesuffix("_profiles")] = (
                    sheet.infer_objects()
                )
            elif name != "line_geodata":
                columns = {k: _column(name, sheet[k], dtypes.get((name, k), "")) for k in sheet}
                parts[name] = pd.DataFrame(columns, sheet.index)
        return assembled(parts, notes)


def _sheets(data: bytes) -> dict[str, pd.DataFrame]:
    """Each sheet but those of results, with its first column as the index."""
    import openpyxl

    sheets, cells = {}, 0
    for sheet in openpyxl.load_workbook(io.BytesIO(data), True, data_only=True).worksheets:
        if sheet.title.startswith("res_"):
            continue
        sheet.reset_dimensions()
        rows, width = [], 0
        for count, row in enumerate(sheet.iter_rows(values_only=True), 1):
            width = max(width, len(row))
            if cells + count * (width + 1) > MAX_CELLS:
                raise InputError(f"it has more than {MAX_CELLS:,} cells.")
            if any(cell not in (None, "") for cell in row):
                rows.append([None if cell == "" else cell for cell in row])
        cells += len(rows) * width
        if rows:
            sheets[sheet.title] = _table([[*row, *[None] * (width - len(row))] for row in rows])
    return sheets


def _table(rows: list[list[Any]]) -> pd.DataFrame:
    header = [cell.strip() if isinstance(cell, str) else cell for cell in rows[0]]
    index = pd.Index(typed(pd.Series([row[0] for row in rows[1:]], dtype=object), "float64"))
    if index.dtype == float and (index % 1 == 0).all():
        index = index.astype(np.int64)
    table = pd.DataFrame([row[1:] for row in rows[1:]], index, header[1:], object)
    return table.loc[:, table.columns.notna()]


def _column(table: str, cells: pd.Series, dtype: str) -> Any:
    if cells.name in ("object", "geo"):  # JSON in a cell
        is_kept = table == "controller"
        cells = cells.map(lambda cell: built(json.loads(cell or "null"), keeps_objects=is_kept))
        return cells.map(lambda cell: json.dumps(cell) if isinstance(cell, dict) else cell).array
    if dtype == "bool":
        # Any text would count as true, "FALSE" too.
        words = cells.astype(str).str.strip().str.lower()
        switches = words.map(
            SWITCH_WORDS if cells.name in NEVER_BLANK else SWITCH_WORDS | {"none": False}
        )
        if switches.isna().any():
            index = switches.index[switches.isna()][0]
            raise InputError(f"{cells.name} of {table} {index} is neither true nor false.")
        cells = switches
    return typed(cells, dtype).array
