"""RBTS Bus 4, as Cha et al. modify it.

The connections are those of Allan, Billinton and others (1991), taken from the workbook of the
RELRAD software. The lengths, loads and impedance are the paper's.
"""

import math
from pathlib import Path

import pandapower as pp
import pandas as pd

DATA = Path(__file__).parents[2] / "data"
VN_KV = 22.9
R_OHM_PER_KM, X_OHM_PER_KM = 0.0753, 0.136
POWER_FACTOR = 0.95
GENERAL_PEAK_MW = 84.54
STATION_KINDS = {  # Table 5
    "CS1": "residential",
    "CS2": "work",
    "CS3": "residential",
    "CS4": "residential",
    "CS5": "commercial",
    "CS6": "work",
    "CS7": "work",
    "CS8": "mixed",
}


def rbts4() -> pp.pandapowerNet:
    """86 buses and 38 load points, each at its own peak."""
    branches = pd.read_csv(DATA / "rbts4_branches.csv")
    loads = pd.read_csv(DATA / "rbts4_loads.csv")
    names = pd.Index(["SUB", *branches["to_bus"]])

    net = pp.create_empty_network(name="RBTS Bus 4", f_hz=60.0, add_stdtypes=False)
    pp.create_buses(net, len(names), VN_KV, name=list(names), min_vm_pu=0.95, max_vm_pu=1.05)
    pp.create_ext_grid(net, 0, vm_pu=1.0, name="SUB")
    pp.create_lines_from_parameters(
        net,
        names.get_indexer(branches["from_bus"]),
        names.get_indexer(branches["to_bus"]),
        length_km=branches["length_km"].to_numpy(),
        r_ohm_per_km=R_OHM_PER_KM,
        x_ohm_per_km=X_OHM_PER_KM,
        c_nf_per_km=0.0,
        max_i_ka=branches["rating_mva"].to_numpy() / (math.sqrt(3) * VN_KV),
        name=list(branches["from_bus"] + "-" + branches["to_bus"]),
    )
    peak_mw = loads["peak_mw"].to_numpy()
    q_mvar = peak_mw * math.tan(math.acos(POWER_FACTOR))
    pp.create_loads(net, names.get_indexer(loads["bus"]), peak_mw, q_mvar, name=list(loads["bus"]))
    net.load["kind"] = loads["kind"]
    net.bus["station_kind"] = [STATION_KINDS.get(name) for name in names]
    net["general_peak_mw"] = GENERAL_PEAK_MW
    return net
