"""A MATPOWER case as a pandapower net, with the case's bus numbers as the index.

pandapower's own converter moves the tap of a step-up transformer to the wrong side, and turns the
sign of a transformer's charging. This one keeps the case's admittances.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

from ...common.errors import InputError
from ..preparation import MAX_BUSES

COLUMNS = {
    "bus": "number type p q g b area vm va kv zone max_vm_pu min_vm_pu",
    "gen": "bus p q max_q_mvar min_q_mvar vm base status max_p_mw min_p_mw",
    "branch": "first second r x b rating rating_b rating_c tap shift status",
}
GEN_BOUNDS = ["min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar"]
PQ, PV, REFERENCE, ISOLATED = 1, 2, 3, 4
POLYNOMIAL = 2
NO_RATING = 1e7  # in kA or MVA; a rating of 0 means none


def case_net(fields: Mapping[str, Any], notes: list[str]) -> pp.pandapowerNet:
    bus, gen, branch = (_table(fields, name) for name in COLUMNS)
    base_mva = _numbers(fields, "baseMVA")
    if base_mva.size != 1 or not 0 < base_mva.item() < math.inf:
        raise InputError("baseMVA must be one number above 0.")
    if np.size(fields.get("dcline", ())):
        raise InputError("DC lines (dcline) are not modelled.")
    _check(bus, gen, branch)
    bus.index = pd.Index(bus["number"].to_numpy(np.int64))
    if (bus["kv"] == 0).any():
        notes.append("Buses without a base voltage were given 1 kV, which changes no result.")
        bus["kv"] = bus["kv"].replace(0.0, 1.0)

    net = pp.create_empty_network(sn_mva=base_mva.item(), add_stdtypes=False)
    _add_buses(net, bus, np.ravel(fields.get("bus_name", ())).tolist())
    _add_branches(net, branch)
    _add_generators(net, gen, bus, _numbers(fields, "gencost") if "gencost" in fields else None)
    return net


def _numbers(fields: Mapping[str, Any], name: str) -> np.ndarray[Any, Any]:
    if name not in fields:
        raise InputError(f"it has no {name}, and so is no whole MATPOWER case.")
    try:
        return np.atleast_2d(np.asarray(fields[name]).astype(float, casting="same_kind"))
    except (TypeError, ValueError):
        raise InputError(f"{name} is not a matrix of real numbers.") from None


def _table(fields: Mapping[str, Any], name: str) -> pd.DataFrame:
    values, columns = _numbers(fields, name), COLUMNS[name].split()
    if values.ndim != 2 or values.shape[1] < len(columns) or not len(values):
        raise InputError(f"{name} needs rows of at least {len(columns)} values.")
    table = pd.DataFrame(values[:, : len(columns)], columns=columns)
    needed = table.drop(
        columns=[*GEN_BOUNDS, "base", "rating", "rating_b", "rating_c"], errors="ignore"
    )
    _refuse(name, ~np.isfinite(needed).all(axis=1), "a value is not a finite number")
    return table


def _refuse(name: str, is_wrong: pd.Series, cause: str) -> None:
    if is_wrong.any():
        raise InputError(f"row {np.argmax(is_wrong) + 1} of {name}: {cause}.")


def _check(bus: pd.DataFrame, gen: pd.DataFrame, branch: pd.DataFrame) -> None:
    if len(bus) > MAX_BUSES:
        raise InputError(f"it has {len(bus):,} buses; up to {MAX_BUSES:,} are supported.")
    number = bus["number"]
    _refuse("bus", (number % 1 != 0) | ~number.between(0, 1e7), "a bus number is whole, 0 to 1e7")
    _refuse("bus", number.duplicated(), "its bus number is used twice")
    _refuse("bus", ~bus["type"].isin([PQ, PV, REFERENCE, ISOLATED]), "its type is not 1 to 4")
    _refuse("bus", bus["kv"] < 0, "its base voltage is negative")
    _refuse("gen", ~gen["bus"].isin(number), "its bus is not in the case")
    is_known = branch["first"].isin(number) & branch["second"].isin(number)
    _refuse("branch", ~is_known, "one of its buses is not in the case")
    _refuse("branch", branch["first"] == branch["second"], "it joins a bus to itself")
    _refuse("branch", (branch["tap"] < 0) | (branch["rating"] < 0), "its tap or rating is negative")
    is_short = (branch["r"] == 0) & (branch["x"] == 0) & (branch["status"] > 0)
    _refuse("branch", is_short, "it has no impedance")


def _add_buses(net: pp.pandapowerNet, bus: pd.DataFrame, names: list[Any]) -> None:
    pp.create_buses(
        net,
        len(bus),
        bus["kv"].to_numpy(),
        index=bus.index,
        name=[str(name).strip() for name in (names if len(names) == len(bus) else bus.index)],
        in_service=(bus["type"] != ISOLATED).to_numpy(),
    )
    net.bus[["min_vm_pu", "max_vm_pu"]] = bus[["min_vm_pu", "max_vm_pu"]]
    if len(loads := bus[(bus["p"] != 0) | (bus["q"] != 0)]):
        name = net.bus["name"][loads.index].to_numpy()
        pp.create_loads(net, loads.index, loads["p"].to_numpy(), loads["q"].to_numpy(), name=name)
    if len(shunts := bus[(bus["g"] != 0) | (bus["b"] != 0)]):
        pp.create_shunts(net, shunts.index, -shunts["b"].to_numpy(), shunts["g"].to_numpy())


def _add_branches(net: pp.pandapowerNet, branch: pd.DataFrame) -> None:
    first, second, r, x, b, rating, _, _, tap, shift, status = branch.to_numpy().T
    first, second, tap = first.astype(int), second.astype(int), np.where(tap == 0, 1.0, tap)
    first_kv, second_kv = (net.bus["vn_kv"][end].to_numpy() for end in (first, second))
    names = np.array([f"{i}-{j}" for i, j in zip(first, second, strict=True)], object)
    is_rated = (rating > 0) & np.isfinite(rating)
    is_line = (first_kv == second_kv) & (tap == 1) & (shift == 0)
    if len(k := np.flatnonzero(is_line)):
        base_ohm = first_kv[k] ** 2 / net.sn_mva
        pp.create_lines_from_parameters(
            net,
            first[k],
            second[k],
            length_km=1.0,
            r_ohm_per_km=r[k] * base_ohm,
            x_ohm_per_km=x[k] * base_ohm,
            c_nf_per_km=b[k] / base_ohm / (2 * math.pi * net.f_hz) * 1e9,
            max_i_ka=np.where(is_rated, rating / (math.sqrt(3) * first_kv), NO_RATING)[k],
            name=names[k],
            in_service=status[k] > 0,
        )
    if len(k := np.flatnonzero(~is_line)):
        sn_mva = np.where(is_rated, rating, NO_RATING)[k]
        percent = 100 * sn_mva / net.sn_mva
        # The "hv" side is the one with the tap, whichever voltage is the higher.
        pp.create_transformers_from_parameters(
            net,
            first[k],
            second[k],
            sn_mva,
            vn_hv_kv=first_kv[k] * tap[k],
            vn_lv_kv=second_kv[k],
            vkr_percent=r[k] * percent,
            vk_percent=np.copysign(np.hypot(r, x), x)[k] * percent,
            pfe_kw=0.0,
            i0_percent=0.0,
            shift_degree=shift[k],
            name=names[k],
            in_service=status[k] > 0,
        )
    if len(k := np.flatnonzero(~is_line & (b != 0) & (status > 0))):
        q_mvar = -b[k] / 2 * net.sn_mva
        pp.create_shunts(
            net, np.append(first[k], second[k]), np.append(q_mvar / tap[k] ** 2, q_mvar)
        )


def _add_generators(
    net: pp.pandapowerNet, gen: pd.DataFrame, bus: pd.DataFrame, costs: np.ndarray[Any, Any] | None
) -> None:
    """The first generator on a reference bus is a supply. The LMP replaces its cost."""
    if costs is not None and costs.size and len(costs) not in (len(gen), 2 * len(gen)):
        raise InputError(f"gencost has {len(costs)} rows, for {len(gen)} generators.")
    taken = set()
    for row, unit in gen[gen["status"] > 0].iterrows():
        at = int(unit["bus"])
        bounds = unit[GEN_BOUNDS][np.isfinite(unit[GEN_BOUNDS])].to_dict()
        kind = PQ if at in taken else bus["type"][at]
        taken.add(at)
        if kind == REFERENCE:
            pp.create_ext_grid(net, at, unit["vm"], bus["va"][at], **bounds)
            continue
        if kind == PV:
            index = pp.create_gen(net, at, unit["p"], unit["vm"], controllable=True, **bounds)
        else:
            index = pp.create_sgen(net, at, unit["p"], unit["q"], controllable=True, **bounds)
        if costs is not None and costs.size:
            p1, p2 = _cost_terms(costs, row)
            q1, q2 = _cost_terms(costs, row + len(gen)) if len(costs) > len(gen) else (0.0, 0.0)
            terms = {"cp2_eur_per_mw2": p2, "cq1_eur_per_mvar": q1, "cq2_eur_per_mvar2": q2}
            pp.create_poly_cost(net, index, "gen" if kind == PV else "sgen", p1, **terms)


def _cost_terms(costs: np.ndarray[Any, Any], row: int) -> tuple[float, float]:
    """The linear and the square term."""
    cost = costs[row]
    if len(cost) > 4 and cost[0] == POLYNOMIAL and cost[3] in range(len(cost) - 3):
        terms = np.append(cost[4 : 4 + int(cost[3])][::-1], np.zeros(3))
        if np.isfinite(terms).all() and not terms[3:].any():
            return terms[1], terms[2]
    raise InputError(f"row {row + 1} of gencost: only polynomials up to the square are modelled.")
