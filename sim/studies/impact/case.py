"""What a worker makes of one case. It reads and factors the feeder once for all its cases."""

import hashlib
import threading
from pathlib import Path
from typing import Any

import numpy as np

from ....grids.common.arrays import Floats
from ....grids.common.files import read_stored
from ....grids.common.steps import STEP_H
from ...results.transformers import Transformers
from ...scenario.file import input_paths, override
from ...scenario.settings import Scenario
from ...scenario.sources import files_at
from ...scenario.world import VARIABLE, World
from ..days import days_of
from ..sweep.jobs import MAX_BYTES, Outcome
from .baseline import Baseline, Gauges

DECIMALS = 3  # of a loading in percent, which the journal holds for every branch


class _Bench(threading.local):
    """The feeder that this worker last used. It only saves time: no result depends on it."""

    _kept: tuple[str, World, Baseline] | None = None

    def set_up(self, scenario: Scenario) -> tuple[World, Baseline]:
        """The scenario's world, and its feeder with no vehicle."""
        key = _feeder_key(scenario)
        if self._kept and self._kept[0] == key:
            return self._kept[1].varied(scenario), self._kept[2]
        self.clear()
        world = World(scenario)
        self._kept = key, world, Baseline(world)
        return self._kept[1:]

    def clear(self) -> None:
        self._kept = None


BENCH = _Bench()


def run_case(scenario: Scenario) -> Outcome:
    """A row of `cases` (`figures`), what became of each asset, and the day of the peak."""
    world, baseline = BENCH.set_up(scenario)
    gauges, transformers = baseline.gauges, Transformers(world)
    peaks = [np.full(len(gauge.limit), -np.inf) for gauge in gauges]
    ever_violated = [np.zeros(len(gauge.limit), bool) for gauge in gauges]
    totals = dict.fromkeys(("ev_energy_mwh", "unserved_mwh", "shed_mwh", "hours_over_limit"), 0.0)
    worst: dict[str, Any] = {}
    unsolved_steps = 0
    for day in days_of(world):
        is_over = np.zeros(len(day.point_mw), bool)
        for k, values in enumerate(Gauges.values(day.flows)):
            is_violated = gauges[k].is_violated(day.number, values)
            peaks[k] = np.fmax(peaks[k], np.fmax.reduce(values))
            ever_violated[k] |= is_violated.any(axis=0)
            is_over |= is_violated.any(axis=1)
        transformers.add(world.clock.day(day.number).start, day.flows.loading_percent)
        ev_mw = day.point_mw.sum(axis=1, where=world.points.bus >= 0)
        totals["ev_energy_mwh"] += ev_mw.sum() * STEP_H
        totals["unserved_mwh"] += day.unserved_kwh / 1000
        totals["shed_mwh"] += sum(step.opf.shed_mw for step in day.steps) * STEP_H
        totals["hours_over_limit"] += is_over.sum() * STEP_H
        unsolved_steps += int((~day.flows.converged).sum())
        if not worst or day.flows.import_mw.max() > worst["import_mw"].max():
            worst = {"day": day.number, "import_mw": day.flows.import_mw, "ev_mw": ev_mw}

    is_old, is_low_alone = gauges.loading.is_broken_alone, gauges.low_voltage.is_broken_alone
    (is_over, is_low, *_), at = ever_violated, baseline.customer_bus
    figures = {
        "vehicles": world.scenario.fleet.vehicles,
        "peak_mw": worst["import_mw"].max(),
        "overloaded_assets": (is_over & ~is_old).sum(),
        "undervoltage_customers": (is_low & ~is_low_alone)[at].sum(),
        "worsened_assets": (is_over & is_old).sum(),
        "worsened_customers": (is_low & is_low_alone)[at].sum(),
        "max_loading_percent": peaks[0].max(),
        "min_voltage_pu": -peaks[1].max(),
        "max_voltage_pu": peaks[2].max(),
        "life_lost_h": transformers.life_lost_h.sum(),
        **totals,
        "unsolved_steps": unsolved_steps,
    }
    return {
        "figures": figures,
        "max_loading_percent": _listed(peaks[0].clip(0)),
        "overloaded": np.flatnonzero(is_over & ~is_old).tolist(),
        "worsened": np.flatnonzero(is_over & is_old).tolist(),
        "low_buses": np.flatnonzero(is_low & ~is_low_alone).tolist(),
        "life_lost_h": transformers.life_lost_h.tolist(),
        "worst_day": {name: np.asarray(value).tolist() for name, value in worst.items()},
    }


def _listed(values: Floats) -> list[float]:
    """Rounded up, so that what is past a limit stays past it."""
    return (np.ceil(values * 10**DECIMALS) / 10**DECIMALS).tolist()  # type: ignore[no-any-return]


def _feeder_key(scenario: Scenario) -> str:
    """The same for scenarios that differ only in their vehicles and how those charge.

    Each job has its own copy of the input files, so they count by their contents.
    """
    digests = {name: _digest(path) for name, path in input_paths(scenario).items()}
    general = override(scenario, *(f'{name}="{digest}"' for name, digest in digests.items()))

    return general.model_dump_json(exclude=set(VARIABLE))


def _digest(path: Path) -> str:
    return hashlib.sha256(b"".join(read_stored(f, MAX_BYTES) for f in files_at(path))).hexdigest()
