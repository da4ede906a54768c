"""A circuit's loads as customers."""

import re
from collections import Counter

import numpy as np
import pandas as pd

from ...common.arrays import Bools
from ...common.errors import counted
from ..base import Options
from ..customers import KINDS, customer_table, load_kinds
from .circuit import Circuit
from .outline import Outline

SHORT_KINDS = {"res": "residential", "com": "commercial", "ind": "work"}
SHORT_KIND = re.compile(rf"(?<![a-z])({'|'.join(SHORT_KINDS)})(?![a-z])")
SPLIT_PHASE_KV = 0.1, 0.14  # from either leg of a 120/240 V service to the ground


def kinds_of(loads: pd.DataFrame, notes: list[str]) -> list[str]:
    """By the name of each load's shape, or else its own."""
    found = (SHORT_KIND.search(text.lower()) for text in loads["profile"] + " " + loads["name"])
    kinds = load_kinds(loads.assign(kind=[SHORT_KINDS[k[1]] if k else "" for k in found]), [])
    if counts := Counter(kinds):
        told = ", ".join(f"{counts[kind]:,} {kind}" for kind in KINDS if counts[kind])
        notes.append(
            f"The loads are {told}. A load is residential unless its name or its shape's has a "
            "word such as commercial, com, industrial or ind."
        )
    return kinds


def customers_of(
    circuit: Circuit, outline: Outline, kinds: list[str], is_live: Bools, options: Options
) -> tuple[pd.DataFrame, list[str]]:
    """The live loads by name, and what is assumed of their households."""
    devices, loads, notes = circuit.devices.loads, outline.net.load, []
    is_home = np.equal(kinds, "residential", dtype=object).astype(bool) & is_live
    households = np.full(len(devices), np.nan)
    if any(" numcust=" in each.text for each in circuit.statements):
        households = np.maximum([each.customers for each in devices], 0) * is_home
        notes.append("A residential load has as many households as its NumCust.")
    else:
        base_kv = circuit.base_kv[outline.net.bus.index.get_indexer(loads["bus"])]
        legs = np.array([len(each.connection.legs) for each in devices])
        is_house = (
            is_home & (legs < 3) & (loads["p_mw"] <= options.service_max_kw / 1000).to_numpy()
        )
        is_house &= (SPLIT_PHASE_KV[0] < base_kv) & (base_kv < SPLIT_PHASE_KV[1])
        households[is_house] = 1
        halves = _halves(circuit, is_house)
        # By turns, so that chargers do not all land on the same leg.
        households[[pair[k % 2] for k, pair in enumerate(halves)]] = 0
        if is_house.any():
            notes.append(
                f"{counted(int(np.nansum(households)), 'household')} are assumed, one on each "
                f"120/240 V service of up to {options.service_max_kw:g} kW. Give the loads a "
                "NumCust, or see `grid.service_max_kw`."
            )
        if halves:
            notes.append(
                f"The script has {counted(len(halves), 'service')} written as a load on each leg. "
                "Chargers join one of these loads, at 120 V, and so unbalance the service."
            )
    loads["households"] = households
    table, assumed = customer_table(
        outline.net, kinds, is_live, options.household_peak_kw, options.house_max_kw
    )
    notes += [note.replace("load table a column households", "loads a NumCust") for note in assumed]
    return table.assign(customer=loads["name"].to_numpy()[is_live]), notes


def _halves(circuit: Circuit, is_house: Bools) -> list[list[int]]:
    """The pairs of loads that are alone on the two legs of a bus."""
    by_bus: dict[int, dict[int, list[int]]] = {}
    for k in np.flatnonzero(is_house).tolist():
        legs = circuit.devices.loads[k].connection.legs
        if len(legs) == 1 and not circuit.is_phase[legs[0]].all():
            node = legs[0, circuit.is_phase[legs[0]].argmax()]
            by_bus.setdefault(circuit.node_bus[node], {}).setdefault(node, []).append(k)
    pairs = (
        [k for on_leg in legs.values() for k in on_leg]
        for legs in by_bus.values()
        if len(legs) == 2
    )
    return [pair for pair in pairs if len(pair) == 2]
