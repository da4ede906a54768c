"""One step of the fast engine against one plain `runopp` call, on RBTS Bus 4."""

import numpy as np
from harness import report, runopp_seconds, seconds

from gridlane.grids import read_feeder
from gridlane.grids.feeder.engine import Engine
from gridlane.grids.feeder.feeder import Feeder
from gridlane.grids.feeder.shapes import Profiles


def main():
    runopp = runopp_seconds()
    feeder = Feeder(read_feeder("rbts4"))
    engine, demand = Engine(feeder), Profiles(feeder).from_factors({"all": 0.8})
    for status, bid_mw, target in (("free", 1.0, 300), ("congested", 9.0, 60)):
        bids = np.full(8, bid_mw)
        result = engine.solve(demand, bids, 30.0)
        assert result.status == status
        step = seconds(lambda bids=bids: engine.solve(demand, bids, 30.0), 101)
        report(f"OPF: {status} steps in the time of one runopp", runopp / step, at_least=target)
        limits = seconds(lambda result=result: engine.point_limits(result), 101)
        report(f"OPF: station limits of {status} steps in that time", runopp / limits)
    build = seconds(lambda: Engine(Feeder(read_feeder("rbts4"))), 5)
    report("OPF: building the feeder and its engine, in runopp calls", build / runopp)


if __name__ == "__main__":
    main()
