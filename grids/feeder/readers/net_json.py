"""pandapower's JSON. Its own loader imports whatever a file names, so we build only tables."""

import copy
import json
import math
import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from ...common.errors import InputError
from ...common.times import UNIX_EPOCH, timedeltas
from ..controllers import Saved, absorb_controllers

# As "module.class".
FRAME = re.compile(r"pandas(\.core\.frame)?\.DataFrame")
SERIES = re.compile(r"pandas(\.core\.series)?\.Series")
NET = re.compile(r"pandapower\.auxiliary\.pandapowerNet")
VALUE = re.compile(
    r"numpy\.(array|bool_?|u?int\d+|float\d+)|builtins\.(tuple|set|frozenset|complex)"
    r"|pandas(\.core\.indexes\.\w+)?\.\w*Index"
)
UNUSED = re.compile(
    r"pandapower\.(control|timeseries|protection)\.[\w.]+|networkx\.MultiGraph"
    r"|shapely\.\w+|geopandas\.geodataframe\.GeoDataFrame"
)
DTYPE = re.compile(r"(?i)(u?int|float)\d+|bool(ean)?")


def json_net(text: str, notes: list[str]) -> pp.pandapowerNet:
    """The net that pandapower saved as this text, with its controllers as plain tables."""
    with refusing_damage():
        saved = json.loads(text)
        while isinstance(saved, dict) and NET.fullmatch(_class_of(saved)):
            saved = _content(saved)
        if not isinstance(saved, dict) or "bus" not in saved:
            raise InputError("it is JSON, but not a pandapower net.")
        parts = {
            name: built(part, keeps_objects=name == "controller")
            for name, part in saved.items()
            if not name.startswith("_")
        }
        return assembled(parts, notes)


@contextmanager
def refusing_damage() -> Iterator[None]:
    """Turn whatever a damaged file makes pandas or pandapower raise into an InputError."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise InputError(f"the JSON is cut short or damaged: {error}.") from None
    except Exception as error:
        raise InputError(f"it is no net as pandapower saves one: {str(error)[:200]}") from None


def empty_net() -> pp.pandapowerNet:
    return copy.deepcopy(_empty_net())


_empty_net = cache(pp.create_empty_network)  # a copy is ten times quicker than a new net


def assembled(parts: Mapping[str, Any], notes: list[str]) -> pp.pandapowerNet:
    """A net of these tables and values, in the format of the installed pandapower."""
    net = empty_net()
    for name, part in parts.items():
        if isinstance(net.get(name), pd.DataFrame) and not isinstance(part, pd.DataFrame):
            if not isinstance(part, dict):
                raise InputError(f"its {name} is not a table.")
            part = _by_columns(part)  # the layout of pandapower 1
        if name != "controller" and part is not None:
            net[name] = part
    if "format_version" not in parts and "version" in parts:
        net["format_version"] = parts["version"]
    pp.convert_format(net)
    absorb_controllers(net, parts.get("controller"), notes)
    return net


def built(value: Any, *, keeps_objects: bool = False) -> Any:
    """Parsed JSON with its tables built. Other objects become None, or `Saved` if they are kept."""
    if isinstance(value, list):
        return [built(each, keeps_objects=keeps_objects) for each in value]
    if not isinstance(value, dict):
        return value
    name = _class_of(value)
    if not name:
        return {key: built(each, keeps_objects=keeps_objects) for key, each in value.items()}
    if FRAME.fullmatch(name):
        return _frame(value, keeps_objects)
    if SERIES.fullmatch(name):
        content = built(_content(value), keeps_objects=keeps_objects)
        return pd.Series(content["data"], content["index"]) if "data" in content else None
    if VALUE.fullmatch(name):
        content = built(value.get("_object"), keeps_objects=keeps_objects)
        if isinstance(content, str) and name.startswith("numpy."):
            return content.lower() == "true" if "bool" in name else float(content)
        return content
    if keeps_objects:
        content = {}
        with suppress(json.JSONDecodeError):
            content = built(_content(value), keeps_objects=True)
        return Saved(name, content if isinstance(content, dict) else {})
    if UNUSED.fullmatch(name):
        return None
    raise InputError(f"it names the class {name[:80]}, which is no part of a pandapower net.")


def typed(cells: pd.Series, dtype: str) -> pd.Series:
    """Cells as the numbers or switches that `dtype` names. Those that are not stay as they are."""
    if DTYPE.fullmatch(dtype):
        with suppress(TypeError, ValueError, OverflowError):
            if "int" not in dtype.lower() or not (cells.dropna().astype(float) % 1).any():
                return cells.astype(dtype)
    if dtype.startswith("datetime") and pd.api.types.is_numeric_dtype(cells.infer_objects()):
        zone = re.search(r", (.+)\]", dtype)
        times = UNIX_EPOCH + timedeltas(cells, "ms")
        return times.dt.tz_localize("UTC").dt.tz_convert(zone[1]) if zone else times
    return cells if dtype else cells.infer_objects()


def net_json(net: pp.pandapowerNet) -> str:
    """As `pandapower.to_json`, but with every digit, so that it gives the same run."""
    heads, profiles = copy.copy(net), net.get("profiles", {})
    tables = {name: part for name, part in net.items() if _is_plain(part) and name[0] != "_"}
    heads.update({name: table.iloc[:0] for name, table in tables.items()})
    if profiles:
        heads["profiles"] = {k: t.iloc[:0] if _is_plain(t) else t for k, t in profiles.items()}
    saved = json.loads(pp.to_json(heads))
    parts = saved["_object"]
    for name, table in tables.items():
        parts[name]["_object"] = _split_json(table)
    for name, table in profiles.items():
        if _is_plain(table):
            parts["profiles"][name]["_object"] = _split_json(table)
    return json.dumps(saved, indent=2)


def _is_plain(part: Any) -> bool:
    """Whether it is a table with numbered rows, and with no objects or datetimes."""
    if not isinstance(part, pd.DataFrame) or part.empty or "object" in part:
        return False
    has_times = any(dtype.kind == "M" for dtype in part.dtypes)
    return part.index.dtype.kind == "i" and part.columns.nlevels == 1 and not has_times


def _split_json(table: pd.DataFrame) -> str:
    cells = table.to_numpy(object, copy=True)
    cells[pd.isna(cells)] = None
    cells[(cells == math.inf) | (cells == -math.inf)] = None
    content = {"columns": table.columns, "index": table.index, "data": cells}
    return json.dumps(
        content,
        separators=(",", ":"),
        default=lambda value: value.tolist() if hasattr(value, "tolist") else str(value),
    )


def _class_of(entry: Mapping[str, Any]) -> str:
    return f"{entry['_module']}.{entry['_class']}" if {"_module", "_class"} <= entry.keys() else ""


def _content(entry: Mapping[str, Any]) -> Any:
    content = entry.get("_object")
    return json.loads(content) if isinstance(content, str) else content


def _by_columns(content: Mapping[str, Any]) -> pd.DataFrame:
    table = pd.DataFrame(content)
    with suppress(TypeError, ValueError):
        table = table.set_axis(table.index.astype(np.int64)).sort_index()
    return table


def _frame(entry: Mapping[str, Any], keeps_objects: bool) -> pd.DataFrame:
    if entry.get("orient") != "split":
        return _by_columns(built(_content(entry), keeps_objects=keeps_objects))
    dtypes = entry["dtype"] if isinstance(entry.get("dtype"), dict) else {}
    if set(dtypes.values()) == {"object", "float64"} and dtypes.get("time") == "object":
        with suppress(pa.ArrowException, TypeError, ValueError):
            return _profile_frame(entry["_object"])
    content = _content(entry)
    index = pd.Index(content["index"], None if content["index"] else np.int64)
    if not content["data"]:
        kinds = {k: dtypes.get(k, "") for k in content["columns"]}
        empty = {k: pd.array([], t if DTYPE.fullmatch(t) else object) for k, t in kinds.items()}
        return pd.DataFrame(empty, index)
    rows = pd.DataFrame(content["data"], index, content["columns"], object)
    columns = {}
    for name, cells in rows.items():
        cells = typed(cells, str(dtypes.get(name, "")))
        if cells.dtype == object and {dict, list} & set(map(type, cells.to_numpy())):
            cells = cells.map(lambda cell: built(cell, keeps_objects=keeps_objects))
            if name == "geo":
                cells = cells.map(lambda geo: json.dumps(geo) if isinstance(geo, dict) else geo)
        columns[name] = cells.array
    return pd.DataFrame(columns, index).rename_axis(entry.get("index_name"))


def _profile_frame(text: str) -> pd.DataFrame:
    """Rows of a time and numbers are CSV but for their brackets, and so are read far faster."""
    head, _, rows = text.partition(',"data":[[')
    content = json.loads(head + "}")
    if not (rows.startswith('"') and rows.endswith("]]}")) or "\\" in rows:
        raise ValueError("not such rows")
    types = dict.fromkeys(content["columns"], pa.float64()) | {"time": pa.string()}
    table = csv.read_csv(
        pa.BufferReader(rows[:-3].replace("],[", "\n").encode()),
        csv.ReadOptions(use_threads=False, column_names=content["columns"]),
        convert_options=csv.ConvertOptions(column_types=types),
    )
    return table.to_pandas(use_threads=False).set_axis(content["index"])
