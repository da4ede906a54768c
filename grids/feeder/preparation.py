"""Brings a user's net into the form that both engines solve, or says why it cannot."""

from collections.abc import Sequence

import numpy as np
import pandapower as pp
import pandas as pd

from ..common.errors import InputError

MAX_BUSES = 50_000
UNSUPPORTED = (
    *("trafo3w", "ward", "xward", "dcline", "motor", "asymmetric_load", "asymmetric_sgen"),
    *("svc", "ssc", "tcsc", "vsc", "vsc_stacked", "vsc_bipolar", "bus_dc", "line_dc"),
)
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


def label(net: pp.pandapowerNet, table: str, index: int) -> str:
    """An element as messages name it."""
    name = net[table]["name"].get(index)
    return f"{table} {index}" + ("" if pd.isna(name) or name == "" else f" ({name})")


def column(table: pd.DataFrame, name: str, default: float) -> pd.Series:
    """A column of numbers, with `default` wherever it is absent."""
    values = table[name] if name in table else pd.Series(np.nan, table.index)
    return pd.to_numeric(values, errors="coerce").astype(float).fillna(float(default))


def check(net: pp.pandapowerNet) -> None:
    """Refuse a net that cannot be solved as it was meant."""
    if not 0 < len(net.bus) <= MAX_BUSES:
        raise InputError(
            f"the feeder has {len(net.bus):,} buses; 1 to {MAX_BUSES:,} are supported."
        )
    for table in UNSUPPORTED:
        _refuse(net, table, _in_service(net, table).index, "is of a kind not modelled.")
    for table, names in NUMBERS.items():
        _check_table(net, table, names)
    lines = _in_service(net, "line")
    ohm = lines["length_km"] * np.hypot(lines["r_ohm_per_km"], lines["x_ohm_per_km"])
    _refuse(net, "line", lines.index[~(ohm > 0)], "has no impedance.")
    loads = _in_service(net, "load")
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
    if missing := {"name", "in_service", *numbers}.difference(net[table].columns):
        raise InputError(f"the feeder's {table} table has no column {min(missing)}.")
    rows = _in_service(net, table)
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
    for index, gen in _in_service(net, "gen").iterrows():
        if gen["slack"]:
            pp.create_ext_grid(net, gen["bus"], vm_pu=gen["vm_pu"], name=gen["name"])
        elif index in _dispatchable(net, "gen", default=True):
            bounds = gen.filter(regex="^m(in|ax)_(p_mw|q_mvar)$").to_dict()
            p_mw = gen["p_mw"] * gen["scaling"]
            sgen = pp.create_sgen(
                net, gen["bus"], p_mw, name=gen["name"], controllable=True, **bounds
            )
            is_its = (net.poly_cost["et"] == "gen") & (net.poly_cost["element"] == index)
            net.poly_cost.loc[is_its, ["et", "element"]] = "sgen", sgen
        else:
            continue
        net.gen = net.gen.drop(index)
    if not len(_in_service(net, "ext_grid")):
        raise InputError("the feeder has no supply: it needs an ext_grid or a slack generator.")

    dispatchable = _dispatchable(net, "sgen", default=False)
    held = [
        label(net, table, index)
        for table in ("load", "storage", "sgen", "gen")
        for index in net[table].index[column(net[table], "controllable", 0) > 0]
        if not (table == "sgen" and index in dispatchable)
    ]
    if held:
        notes.append(
            f"{len(held)} controllable elements, such as {held[0]}, are held at their set power: "
            "only generators with a cost and a max_p_mw are dispatched, and only by an OPF."
        )
    if len(_in_service(net, "gen")):
        notes.append("Fixed generators hold their voltage, with no limit on reactive power.")
    if len(net.controller):
        notes.append("The feeder's controllers are not run: taps stay as they are.")
    for table in ("load", "storage", "gen", "ext_grid"):
        net[table]["controllable"] = False
    net.sgen["controllable"] = net.sgen.index.isin(dispatchable)
    net.poly_cost = net.poly_cost[
        (net.poly_cost["et"] == "sgen") & net.poly_cost["element"].isin(dispatchable)
    ]
    net.pwl_cost, net.controller = net.pwl_cost.iloc[:0], net.controller.iloc[:0]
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


def _in_service(net: pp.pandapowerNet, table: str) -> pd.DataFrame:
    rows = net.get(table)
    if rows is None or "in_service" not in rows:
        return pd.DataFrame()
    return rows[rows["in_service"].astype(bool)]


def _dispatchable(net: pp.pandapowerNet, table: str, *, default: bool) -> pd.Index:
    rows = _in_service(net, table)
    has_cost = rows.index.isin(net.poly_cost["element"][net.poly_cost["et"] == table])
    is_free = column(rows, "controllable", default) > 0
    return rows.index[is_free & has_cost & np.isfinite(column(rows, "max_p_mw", np.nan))]
