"""pandapower's JSON. Its own loader imports whatever a file names, so we build only tables."""

import json
import math
import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

from ...common.errors import InputError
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


def assembled(parts: Mapping[str, Any], notes: list[str]) -> pp.pandapowerNet:
    """A net of these tables and values, in the format of the installed pandapower."""
    net = pp.create_empty_network(add_stdtypes="std_types" not in parts)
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
        times = pd.to_datetime(cells.astype(float), unit="ms", utc=bool(zone))
        return times.dt.tz_convert(zone[1]) if zone else times
    return cells if dtype else cells.infer_objects()


def net_json(net: pp.pandapowerNet) -> str:
    """As `pandapower.to_json`, but with every digit, so that it gives the same run."""
    saved = json.loads(pp.to_json(net))
    parts = saved["_object"]
    tables = [(net[name], entry) for name, entry in parts.items()]
    tables += [(net["profiles"][name], entry) for name, entry in parts.get("profiles", {}).items()]
    for table, entry in tables:
        if isinstance(table, pd.DataFrame) and len(table) and entry.get("orient") == "split":
            content = json.loads(entry["_object"])
            for k, (_, cells) in enumerate(table.items()):
                if cells.dtype.kind in "fO":
                    for row, value in zip(content["data"], cells.tolist(), strict=True):
                        if isinstance(value, float) and math.isfinite(value):
                            row[k] = value
            entry["_object"] = json.dumps(content, separators=(",", ":"))
    return json.dumps(saved, indent=2)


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
    content = _content(entry)
    if entry.get("orient") != "split":
        return _by_columns(built(content, keeps_objects=keeps_objects))
    index = pd.Index(content["index"], None if content["index"] else np.int64)
    rows = pd.DataFrame(content["data"], index, content["columns"], object)
    dtypes = entry.get("dtype")
    columns = {}
    for name, cells in rows.items():
        cells = typed(cells, str(dtypes.get(name, "")) if isinstance(dtypes, dict) else "")
        if cells.dtype == object and {dict, list} & set(map(type, cells)):
            cells = cells.map(lambda cell: built(cell, keeps_objects=keeps_objects))
            if name == "geo":
                cells = cells.map(lambda geo: json.dumps(geo) if isinstance(geo, dict) else geo)
        columns[name] = cells.array
    return pd.DataFrame(columns, index).rename_axis(entry.get("index_name"))
