"""One run of a hosting search, and what it takes to pass."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...grids.common.arrays import Floats
from ...grids.common.steps import STEP_H
from ...grids.feeder.engine import OpfResult
from ..scenario.world import World
from .days import days_of

MAX_UNSERVED = 0.01
ROUNDING_MW = 1e-6


@dataclass(frozen=True)
class Trial:
    """One run. `limited_by` and `hour` say where and when the feeder withheld the most.

    A top-up that is missed at an errand is made good later, so it is not in `unserved_share`.
    """

    vehicles: int
    seed: int
    unserved_share: float
    missed_top_up_share: float
    curtailed_mwh: float
    shed_mwh: float
    peak_mw: float
    hours_congested: float
    hours_over_limit: float
    opf_failures: int
    limited_by: str
    hour: float

    @property
    def passes(self) -> bool:
        is_served = self.unserved_share <= MAX_UNSERVED and self.shed_mwh <= ROUNDING_MW
        return is_served and not self.hours_over_limit  # as after a failed OPF

    @property
    def is_uncurtailed(self) -> bool:
        return self.passes and self.curtailed_mwh <= ROUNDING_MW


def run_trial(world: World) -> Trial:
    """The world's scenario must enforce the limits."""
    rows, given_mwh, unserved_mwh, top_up_mwh = [], 0.0, 0.0, 0.0
    for day in days_of(world):
        given_mwh += day.point_mw.sum(where=world.points.bus >= 0) * STEP_H
        unserved_mwh += (day.unserved_kwh - day.missed_top_up_kwh) / 1000
        top_up_mwh += day.missed_top_up_kwh / 1000
        rows += [_row(step.opf, step.bid_kw) for step in day.steps]
    clock = world.clock
    system = pd.DataFrame(rows).assign(hour=clock.quarter[clock.first_step : clock.end_step] / 4)
    wanted_mwh = max(given_mwh, 0.0) + unserved_mwh
    return Trial(
        world.scenario.fleet.routine,
        world.scenario.seed,
        float(unserved_mwh / wanted_mwh) if wanted_mwh else 0.0,
        float(top_up_mwh / wanted_mwh) if wanted_mwh else 0.0,
        float(system["curtailed_mw"].sum() * STEP_H),
        float(system["shed_mw"].sum() * STEP_H),
        float(system["import_mw"].max()),
        float((system["binding"] != "").sum() * STEP_H),
        float((system["violation"] != "").sum() * STEP_H),
        int(system["has_failed"].sum()),
        *_worst_limit(system),
    )


def _row(opf: OpfResult, bid_kw: Floats) -> dict[str, Any]:
    return {
        "import_mw": opf.import_mw,
        "shed_mw": opf.shed_mw,
        "curtailed_mw": np.abs(bid_kw / 1000 - opf.point_mw).sum(),
        "binding": opf.binding[0] if opf.binding else "",
        "violation": opf.violations[0] if opf.violations else "",
        "has_failed": opf.status == "failed",
    }


def _worst_limit(system: pd.DataFrame) -> tuple[str, float]:
    """The element behind the most withheld power, and the hour at which it withheld the most."""
    if len(broken := system[system["violation"] != ""]):
        return broken["violation"].iloc[0], broken["hour"].iloc[0]
    bound = system[system["binding"] != ""]
    if bound.empty:
        return "no limit of the feeder", math.nan
    # Shed load alone fails the test, so it names the limit wherever there is any.
    has_shed = (bound["shed_mw"] > ROUNDING_MW).any()
    withheld_mw = bound["shed_mw" if has_shed else "curtailed_mw"]
    worst = withheld_mw.groupby(bound["binding"]).sum().idxmax()
    return str(worst), bound["hour"][withheld_mw[bound["binding"] == worst].idxmax()]
