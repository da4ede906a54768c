"""pandapower's JSON. Its own loader imports whatever a file names, so that is vetted first."""

import json
import math
import re
import warnings
from typing import Any

import pandapower as pp
import pandas as pd

from ...common.errors import InputError
from ..preparation import NUMBERS

# As "module.class".
TABLE = re.compile(r"pandas(\.core\.frame|\.core\.series)?\.(DataFrame|Series)")
NET = re.compile(r"pandapower\.auxiliary\.pandapowerNet")
VALUE = re.compile(
    r"numpy\.(array|bool_?|u?int\d+|float\d+)|builtins\.(tuple|set|frozenset|complex)"
)
UNUSED = re.compile(
    r"pandapower\.(control|timeseries|protection)\.[\w.]+|networkx\.MultiGraph"
    r"|shapely\.\w+|geopandas\.geodataframe\.GeoDataFrame"
)
KEYS = {
    *("_module", "_class", "_object", "orient", "dtype", "typ", "is_multiindex", "is_multicolumn"),
    *("index_name", "index_names", "column_name", "column_names"),
}


def json_net(text: str, notes: list[str]) -> pp.pandapowerNet:
    """Controllers and map objects are left out unbuilt, because no engine uses them."""
    try:
        vetted = json.loads(text, object_hook=_vetted)
        if not isinstance(vetted, dict) or not ("_object" in vetted or "bus" in vetted):
            raise InputError("it is JSON, but not a pandapower net.")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            net = pp.from_json_string(json.dumps(vetted))
            if not isinstance(net, pp.pandapowerNet):
                raise InputError("it is JSON, but not a pandapower net.")
            for name in (*NUMBERS, "switch", "impedance", "shunt", "poly_cost", "pwl_cost"):
                if name in net and not isinstance(net[name], pd.DataFrame):
                    raise InputError(f"its {name} is not a table.")
            if len(net.get("controller", ())):
                notes.append("The feeder's controllers are not run: taps stay as they are.")
                net.controller = net.controller.iloc[:0]
            pp.convert_format(net)
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise InputError(f"the JSON is cut short or damaged: {error}.") from None
    except Exception as error:  # pandapower raises all kinds
        raise InputError(f"pandapower cannot read it: {str(error)[:200]}") from None
    return net


def net_json(net: pp.pandapowerNet) -> str:
    """As `pandapower.to_json`, but with every digit, so that it gives the same run."""
    saved = json.loads(pp.to_json(net))
    for name, entry in saved["_object"].items():
        table = net[name]
        if isinstance(table, pd.DataFrame) and len(table) and entry.get("orient") == "split":
            content = json.loads(entry["_object"])
            for row, exact in zip(content["data"], table.to_numpy(object), strict=True):
                for k, value in enumerate(exact):
                    if isinstance(value, float) and math.isfinite(value):
                        row[k] = value
            entry["_object"] = json.dumps(content)
    return json.dumps(saved, indent=2)


def _vetted(entry: dict[str, Any]) -> dict[str, Any] | None:
    if "_module" not in entry or "_class" not in entry:
        return entry
    name = f"{entry['_module']}.{entry['_class']}"
    if UNUSED.fullmatch(name):
        return None
    if TABLE.fullmatch(name) or NET.fullmatch(name):
        # Their content is JSON inside a string, and may name classes too.
        if isinstance(content := entry.get("_object"), str):
            entry["_object"] = json.dumps(json.loads(content, object_hook=_vetted))
        elif isinstance(content, dict):
            entry["_object"] = {key: value for key, value in content.items() if value is not None}
    elif not VALUE.fullmatch(name):
        raise InputError(f"it names the class {name[:80]}, which is no part of a pandapower net.")
    return {key: value for key, value in entry.items() if key in KEYS}
