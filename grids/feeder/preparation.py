"""Brings a user's net into the form that both engines solve, or says why it cannot."""

from collections.abc import Sequence

import numpy as np
import pandapower as pp
import pandas as pd

from ..common.errors import InputError
from .elements import POWER_TABLES, column, in_service, label, listed, texts
from .unused import REFUSED, USED_NUMBERS, unused_notes

MAX_BUSES = 50_000
NUMBERS = {
    "bus": ("vn_kv",),
    "ext_grid": ("vm_pu",),
    "load": ("p_mw", "q_mvar", "scaling"),
    "sgen": ("p_mw", "q_mvar", "scaling"),
    "storage": ("p_mw", "q_mvar", "scaling"),
    "gen": ("p_mw", "vm_pu", "scaling"),
    "line": ("length_km", "r_ohm_per_km", "x_ohm_per_km", "c_nf_per_km"),
    "trafo": ("sn_mva", "vn_hv_kv", "vn_lv_kv", "vk_percent", "vkr_percent"),
}
BUS_COLUMNS = ("bus", "from_bus", "to_bus", "hv_bus", "lv_bus")


def check(net: pp.pandapowerNet) -> None:
    """Refuse a net that cannot be solved as it was meant."""
    if not 0 < len(net.bus) <= MAX_BUSES:
        raise InputError(
            f"the feeder has {len(net.bus):,} buses; 1 to {MAX_BUSES:,} are supported."
        )
    for table in REFUSED:
        _refuse(net, table, in_service(net, table).index, "is of a kind not modelled.")
    for table, names in NUMBERS.items():
        _check_table(net, table, names)
    for table, used in USED_NUMBERS.items():
        rows = in_service(net, table)
        for name in rows.select_dtypes(object).columns.intersection(used.split()):
            is_text = (texts(rows, name) != "") & column(rows, name, np.nan).isna()
            _refuse(net, table, rows.index[is_text], f"has no valid {name}.")
    lines = in_service(net, "line")
    ohm = lines["length_km"] * np.hypot(lines["r_ohm_per_km"], lines["x_ohm_per_km"])
    _refuse(net, "line", lines.index[~(ohm > 0)], "has no impedance.")
    loads = in_service(net, "load")
    _refuse(
        net,
        "load",
        loads.index[loads.filter(like="const_").fillna(0).any(axis=1)],
        "depends on the voltage. Only loads of constant power are modelled.",
    )
    for table in ("gen", "sgen"):
        piecewise = pd.Index(net.pwl_cost["element"][net.pwl_cost["et"] == table])
        _refuse(net, table, piecewise, "has a piecewise cost. Give it a polynomial one.")


def _check_table(net: pp.pandapowerNet, table: str, numbers: Sequence[str]) -> None:
    if len(repeats := net[table].index[net[table].index.duplicated()]):
        raise InputError(f"the feeder has more than one {table} {repeats[0]}.")
    if len(net[table]) and not pd.api.types.is_integer_dtype(net[table].index):
        raise InputError(f"the feeder's {table} table needs a whole number as each row's index.")
    if missing := {"name", "in_service", *numbers}.difference(net[table].columns):
        raise InputError(f"the feeder's {table} table has no column {min(missing)}.")
    rows = in_service(net, table)
    for name in numbers:
        is_valid = np.isfinite(column(rows, name, np.nan))
        _refuse(net, table, rows.index[~is_valid], f"has no valid {name}.")
    for name in rows.columns.intersection(BUS_COLUMNS):
        if len(unknown := rows[name][~rows[name].isin(net.bus.index)]):
            element = label(net, table, unknown.index[0])
            raise InputError(f"the feeder has no bus {unknown.iloc[0]}, for its {element}.")


def _refuse(net: pp.pandapowerNet, table: str, faulty: pd.Index, fault: str) -> None:
    """Name the first of the `faulty` elements, if there is one."""
    if len(faulty):
        raise InputError(f"the feeder's {label(net, table, faulty[0])} {fault}")


def settle_generators(net: pp.pandapowerNet, dispatch: bool, notes: list[str]) -> None:
    """Leave supplies as `ext_grid`, dispatchable units as controllable `sgen`, the rest fixed."""
    if not dispatch:
        net.poly_cost = net.poly_cost.iloc[:0]
    for index, gen in in_service(net, "gen").iterrows():
        kept = gen.filter(regex="^m(in|ax)_(p_mw|q_mvar)$|^(name|type|profile)$").dropna().to_dict()
        if gen["slack"]:
            kept = {name: value for name, value in kept.items() if name not in ("type", "profile")}
            became = "ext_grid", pp.create_ext_grid(net, gen["bus"], vm_pu=gen["vm_pu"], **kept)
        elif index in _dispatchable(net, "gen", default=True):
            p_mw = gen["p_mw"] * gen["scaling"]
            became = "sgen", pp.create_sgen(net, gen["bus"], p_mw, controllable=True, **kept)
        else:
            continue
        is_its = (net.poly_cost["et"] == "gen") & (net.poly_cost["element"] == index)
        net.poly_cost.loc[is_its, ["et", "element"]] = became
        net.gen = net.gen.drop(index)
    if not len(in_service(net, "ext_grid")):
        raise InputError("the feeder has no supply: it needs an ext_grid or a slack generator.")

    dispatchable = _dispatchable(net, "sgen", default=False)
    held = [
        label(net, table, index)
        for table in POWER_TABLES
        for index, is_free in column(in_service(net, table), "controllable", 0).items()
        if is_free and not (table == "sgen" and index in dispatchable)
    ]
    if held:
        notes.append(
            f"Though controllable, these are not dispatched: {listed(held)}. Only generators with "
            "a cost and a max_p_mw are, and only by an OPF."
        )
    if len(in_service(net, "gen")):
        notes.append("Fixed generators hold their voltage, with no limit on reactive power.")
    net.sgen["controllable"] = net.sgen.index.isin(dispatchable)
    notes += unused_notes(net)

    for table in ("load", "storage", "gen", "ext_grid"):
        net[table]["controllable"] = False
    net.poly_cost = net.poly_cost[
        (net.poly_cost["et"] == "sgen") & net.poly_cost["element"].isin(dispatchable)
    ]
    net.pwl_cost = net.pwl_cost.iloc[:0]
    for table in ("gen", "ext_grid"):
        net[table] = net[table].drop(columns=["min_q_mvar", "max_q_mvar"], errors="ignore")


def set_limits(
    net: pp.pandapowerNet,
    min_voltage_pu: float | None,
    max_voltage_pu: float | None,
    max_loading_percent: float | None,
    notes: list[str],
) -> None:
    """A limit that is given replaces the net's own. Where there is neither, the usual one holds."""
    for table, name, given, usual, unset in (
        ("bus", "min_vm_pu", min_voltage_pu, 0.95, 0.0),
        ("bus", "max_vm_pu", max_voltage_pu, 1.05, 2.0),
        ("line", "max_loading_percent", max_loading_percent, 100.0, 0.0),
        ("trafo", "max_loading_percent", max_loading_percent, 100.0, 0.0),
    ):
        own = column(net[table], name, unset)
        if table == "bus" and given is None and (count := int((own == unset).sum())):
            notes.append(f"{count:,} buses have no {name} of their own: {usual} pu is assumed.")
        net[table][name] = own.replace(unset, usual) if given is None else float(given)
    if len(bad := net.bus.index[net.bus["min_vm_pu"] > net.bus["max_vm_pu"]]):
        index = bad[0]
        raise InputError(f"the voltage limits of {label(net, 'bus', index)} cross each other.")


def _dispatchable(net: pp.pandapowerNet, table: str, *, default: bool) -> pd.Index:
    rows = in_service(net, table)
    has_cost = rows.index.isin(net.poly_cost["element"][net.poly_cost["et"] == table])
    is_free = column(rows, "controllable", default) > 0
    return rows.index[is_free & has_cost & np.isfinite(column(rows, "max_p_mw", np.nan))]
