"""Feeders from files, and by name."""

import copy
import inspect
import random
import warnings
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

import pandapower as pp

from ...common.errors import InputError, about, did_you_mean
from ...common.files import decode, read_bytes
from ..stored import is_script
from .matlab import mat_fields, script_fields
from .matpower import case_net
from .net_json import json_net
from .rbts import rbts4
from .workbook import workbook_net

MAX_BYTES = 200_000_000


def read_feeder(path: str | Path) -> pp.pandapowerNet:
    """A pandapower net from a file, or by name. No file is ever executed.

    Args:
        path: pandapower's JSON or `.xlsx`, or a MATPOWER `.m` or `.mat`. Or a name: "rbts4" or
            that of a function in `pandapower.networks`, such as "case33bw".

    Returns:
        The net. A file's tap controllers are in its table `tap_control`, and the time series of
        its controllers among its `profiles`.

    Raises:
        InputError: The file cannot be read, or names a class that is no part of a net.
    """
    file = Path(path)
    if isinstance(path, str) and (path == "rbts4" or (path.isidentifier() and not file.is_file())):
        return copy.deepcopy(_named_net(path))
    if is_script(file):
        raise InputError(
            f"{file} is an OpenDSS script, whose phases no pandapower net can hold. Give it to a "
            "scenario as `grid.feeder`."
        )
    data = read_bytes(file, MAX_BYTES)
    notes: list[str] = []
    is_mat = data.startswith(b"MATLAB ") or file.suffix.lower() == ".mat"
    is_workbook = data.startswith(b"PK\x03\x04")
    if file.suffix.lower() in (".p", ".pkl", ".pickle") and data.startswith(b"\x80"):
        raise InputError(
            f"{file} is a pickle, which can run code. Save it with pandapower.to_json."
        )
    text = "" if is_mat or is_workbook else decode(file, data, notes)
    with about(file):
        if is_workbook:
            net = workbook_net(data, notes)
        elif is_mat:
            net = case_net(mat_fields(data, MAX_BYTES), notes)
        elif text.lstrip().startswith("{") or file.suffix.lower() == ".json":
            net = json_net(text, notes)
        elif file.suffix.lower() == ".m" or "baseMVA" in text:
            net = case_net(script_fields(text), notes)
        else:
            raise InputError("it is neither a pandapower net nor a MATPOWER case.")
    if notes:
        net["notes"] = notes
    return net


@cache  # a copy is ten times quicker than a new net
def _named_net(name: str) -> pp.pandapowerNet:
    if name == "rbts4":
        return rbts4()
    from pandapower import networks

    makers: dict[str, Callable[..., pp.pandapowerNet]] = {
        key: maker
        for key, maker in vars(networks).items()
        if inspect.isfunction(maker)
        and maker.__module__.startswith(networks.__name__)
        and all(
            each.default is not each.empty or each.kind is each.VAR_KEYWORD
            for each in inspect.signature(maker).parameters.values()
        )
    }
    makers |= {f"cigre_{level}": makers[f"create_cigre_network_{level}"] for level in ("lv", "mv")}
    makers["cigre_mv_der"] = partial(makers["cigre_mv"], with_der="pv_wind")
    if name not in makers:
        hint = did_you_mean(name, ["rbts4", *makers])
        raise InputError(f"{name!r} is neither a file nor a built-in feeder. {hint}")
    # Some Kerber nets draw their house cables from Python's own generator, and take no other.
    state = random.getstate()
    random.seed(0)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # of pandapower's own old files
            return makers[name]()
    finally:
        random.setstate(state)
