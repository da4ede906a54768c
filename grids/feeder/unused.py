"""What becomes of each table and column of a pandapower net, and notes on those left unused.

A column is used, has no effect on a balanced power flow or its limits, or is noted wherever it says
something. Columns and tables that are not listed here are noted too.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandapower as pp
import pandas as pd

from .elements import column, in_service, label, listed, texts

REFUSED = (
    *("trafo3w", "ward", "xward", "dcline", "motor", "asymmetric_load", "asymmetric_sgen"),
    *("svc", "ssc", "tcsc", "vsc", "vsc_stacked", "vsc_bipolar", "bus_dc", "line_dc"),
    *("source_dc", "load_dc"),
)
OTHER_TABLES = (
    *("controller", "tap_control", "pwl_cost"),
    *("trafo_characteristic_table", "shunt_characteristic_table"),
    # Without effect, or noted through the column that points to them.
    *("measurement", "group", "substation", "bus_geodata", "line_geodata", "output_writer"),
    *("characteristic", "trafo_characteristic_spline", "shunt_characteristic_spline"),
    *("q_capability_curve_table", "q_capability_characteristic"),
)

P_LIMITS, Q_LIMITS = "min_p_mw max_p_mw", "min_q_mvar max_q_mvar"
USED_NUMBERS = {
    "bus": "vn_kv min_vm_pu max_vm_pu",
    "load": "bus p_mw q_mvar scaling const_z_p_percent const_i_p_percent const_z_q_percent "
    "const_i_q_percent",
    "sgen": "bus p_mw q_mvar scaling",
    "gen": "bus p_mw vm_pu scaling",
    "storage": "bus p_mw q_mvar scaling soc_percent min_e_mwh max_e_mwh",
    "ext_grid": f"bus vm_pu va_degree {P_LIMITS}",
    "line": "from_bus to_bus length_km r_ohm_per_km x_ohm_per_km c_nf_per_km g_us_per_km max_i_ka "
    "df parallel max_loading_percent",
    "trafo": "hv_bus lv_bus sn_mva vn_hv_kv vn_lv_kv vk_percent vkr_percent pfe_kw i0_percent "
    "shift_degree df parallel max_loading_percent leakage_resistance_ratio_hv "
    "leakage_reactance_ratio_hv id_characteristic_table autoTapSetp "
    + " ".join(
        f"{tap}_{part}"
        for tap in ("tap", "tap2")
        for part in ("neutral", "min", "max", "pos", "step_percent", "step_degree")
    ),
    "switch": "bus element z_ohm in_ka",
    "shunt": "bus p_mw q_mvar vn_kv step id_characteristic_table",
    "impedance": "from_bus to_bus rft_pu xft_pu rtf_pu xtf_pu gf_pu bf_pu gt_pu bt_pu sn_mva",
    "poly_cost": "element cp1_eur_per_mw cp2_eur_per_mw2 cq1_eur_per_mvar cq2_eur_per_mvar2",
}
USED_OTHERS = {
    "bus": "station_kind",
    "load": "kind households profile controllable",
    "sgen": "profile controllable",
    "gen": "profile controllable slack",
    "storage": "profile controllable",
    "trafo": "tap_side tap_changer_type tap2_side tap2_changer_type tap_dependency_table autoTap "
    "autoTapSide",
    "switch": "et closed",
    "shunt": "step_dependency_table",
    "poly_cost": "et",
}
# SimBench's are from `subnet` on.
LABELS = "name in_service type std_type zone geo description subnet substation voltLvl phys_type"
# These describe faults and unbalanced flows, or are nameplate values that limit nothing.
NO_EFFECT = {
    "load": "sn_mva",
    "sgen": "sn_mva current_source generator_type k kappa lrc_pu max_ik_ka rx slack_weight "
    "curve_style id_q_capability_characteristic",
    "gen": "sn_mva vn_kv xdss_pu rdss_ohm cos_phi pg_percent power_station_trafo slack_weight "
    "curve_style id_q_capability_characteristic",
    "storage": "sn_mva",
    "ext_grid": "s_sc_max_mva s_sc_min_mva rx_max rx_min r0x0_max x0x_max r0x0_min x0x_min "
    "slack_weight sn_mva",
    "line": "r0_ohm_per_km x0_ohm_per_km c0_nf_per_km g0_us_per_km endtemp_degree alpha",
    "trafo": "vector_group vk0_percent vkr0_percent mag0_percent mag0_rx si0_hv_partial xn_ohm "
    "rn_ohm pt_percent oltc power_station_unit",
    "shunt": "max_step",
    "impedance": "rft0_pu xft0_pu rtf0_pu xtf0_pu gf0_pu bf0_pu gt0_pu bt0_pu",
    "poly_cost": "cp0_eur cq0_eur",
}


class Noted(NamedTuple):
    """Columns that are not used, where `among` picks a row and its cell is not `silent`."""

    table: str
    columns: str
    why: str
    silent: float = np.nan
    among: Callable[[pd.DataFrame], pd.Series] | None = None


def _is_fixed(units: pd.DataFrame) -> pd.Series:
    return ~units["controllable"].astype(bool)


def _is_dispatched(units: pd.DataFrame) -> pd.Series:
    return units["controllable"].astype(bool)


SUPPLY = "a supply holds its voltage, with any reactive power"
NOT_DISPATCHED = "only dispatched generators have limits"
NOTED = (
    Noted("ext_grid", Q_LIMITS, SUPPLY),
    Noted("ext_grid", "controllable", SUPPLY, 0),
    Noted("load", f"{P_LIMITS} {Q_LIMITS}", NOT_DISPATCHED),
    Noted("storage", f"{P_LIMITS} {Q_LIMITS}", NOT_DISPATCHED),
    Noted("gen", f"{P_LIMITS} {Q_LIMITS}", NOT_DISPATCHED),
    Noted("sgen", f"{P_LIMITS} {Q_LIMITS}", NOT_DISPATCHED, among=_is_fixed),
    Noted("sgen", "scaling", "a dispatched generator has its max_p_mw", 1, _is_dispatched),
    Noted("gen", "min_vm_pu max_vm_pu", "a generator holds its vm_pu"),
    Noted("gen", "reactive_capability_curve", "capability curves are not modelled", 0),
    Noted("sgen", "reactive_capability_curve", "capability curves are not modelled", 0),
    Noted("line", "temperature_degree_celsius", "resistances are taken as given", 20),
    Noted(
        "line",
        "tdpf air_temperature_degree_celsius reference_temperature_degree_celsius emissivity "
        "conductor_outer_diameter_m mc_joule_per_m_k r_theta_kelvin_per_mw solar_absorptivity "
        "solar_radiation_w_per_sq_m wind_angle_degree wind_speed_m_per_s",
        "resistances are taken as given",
        0,
    ),
    Noted(
        "poly_cost",
        "redispatch_up_eur_per_mw redispatch_down_eur_per_mw",
        "nothing is redispatched",
        0,
    ),
)
# pandapower's saved options that would change the answer, with the values that would not.
MODEL_OPTIONS = {
    "trafo_model": "t",
    "trafo_loading": "current",
    "switch_rx_ratio": 2,
    "enforce_q_lims": False,
    "enforce_p_lims": False,
    "distributed_slack": False,
    "consider_line_temperature": False,
    "tdpf": False,
    "neglect_open_switch_branches": False,
}


def known_columns(table: str) -> set[str]:
    """Those that are used, have no effect, or are noted."""
    groups = [each.get(table, "") for each in (USED_NUMBERS, USED_OTHERS, NO_EFFECT)]
    groups += [LABELS, *(each.columns for each in NOTED if each.table == table)]
    return set(" ".join(groups).split())


def unused_notes(net: pp.pandapowerNet) -> list[str]:
    """Notes on all that the net says and no engine reads. Its generators must be settled."""
    causes: dict[str, list[str]] = {}
    for table, names, why, silent, among in NOTED:
        rows = in_service(net, table)
        rows = rows[among(rows)] if among else rows
        said = [name for name in names.split() if name in rows and _says(rows, name, silent)]
        causes.setdefault(why, []).extend(f"{table}.{name}" for name in said)
    costs = pd.concat([net.poly_cost[["et", "element"]], net.pwl_cost[["et", "element"]]])
    dispatched = net.sgen.index[net.sgen["controllable"]]
    idle = costs["et"][(costs["et"] != "sgen") | ~costs["element"].isin(dispatched)]
    causes["the LMP prices all but dispatched generators"] = [
        f"the costs of {table}" for table in sorted(set(map(str, idle)))
    ]
    options = net.get("user_pf_options") or {}
    causes["pandapower's defaults hold"] = [
        f"the saved option {name}"
        for name, usual in MODEL_OPTIONS.items()
        if options.get(name, usual) != usual
    ]
    trafos = in_service(net, "trafo")
    for tap in ("tap", "tap2"):
        is_moved = (
            column(trafos, f"{tap}_pos", np.nan) - column(trafos, f"{tap}_neutral", 0)
        ).abs() > 0
        stuck = trafos.index[is_moved & (texts(trafos, f"{tap}_changer_type") == "")]
        if len(stuck := stuck.difference(net.get("tap_control", {}).get("trafo", ()))):
            names = listed([label(net, "trafo", index) for index in stuck])
            causes[f"as in pandapower, it needs a {tap}_changer_type"] = [f"{tap}_pos of {names}"]
    notes = [f"Not used: {listed(what, 6)} ({why})." for why, what in causes.items() if what]
    if unknown := _unknown(net):
        notes.append(f"Not used, and no part of a pandapower net: {listed(unknown, 12)}.")
    return notes


def _says(rows: pd.DataFrame, name: str, silent: float) -> bool:
    values = column(rows, name, np.nan)
    return bool((np.isfinite(values) & (values != silent)).any())


def _unknown(net: pp.pandapowerNet) -> list[str]:
    found = []
    for table, rows in net.items():
        if table in USED_NUMBERS:
            others = rows.drop(columns=known_columns(table), errors="ignore")
            found += [f"{table}.{name}" for name in others.columns[others.notna().any()]]
        elif table in (*REFUSED, *OTHER_TABLES) or table.startswith(("res_", "_")):
            continue
        elif isinstance(rows, pd.DataFrame) and len(rows):
            found.append(f"the table {table}")
    return found
