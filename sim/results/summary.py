"""The headline figures and warnings of a run, added up a day at a time."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from ...grids.common.errors import counted
from ...grids.common.figures import amount
from ...grids.common.steps import STEP_H
from ..scenario.file import scenario_toml
from ..scenario.world import World
from .maps import map_tables
from .recorder import Recorder, Tables
from .results import Results
from .settlement import settlement_totals

PAPER_KM_PER_KWH = 2.775
LONG_WAIT_H = 1.0
DAYS_TO_SETTLE = 7
NAMED_STEPS = 12  # in a warning


class Summary:
    """Takes a run's tables, whole or in parts, and gives its `Results`."""

    def __init__(self, world: World, seed: int) -> None:
        self._world, self._seed = world, seed
        self._system: list[pd.DataFrame] = []
        self._totals: Counter[str] = Counter()
        self._settled: Counter[str] = Counter()
        self._price_change_per_mwh: list[float] = []

    def add(self, tables: Tables) -> None:
        sessions, choices = tables["sessions"], tables["choices"]
        self._system.append(tables["system"])
        amounts = ["discharged_kwh", "unserved_kwh", "cost", "wear_cost", "wait_h"]
        self._totals.update(sessions[amounts].sum().to_dict())
        self._totals.update(
            {
                "stops": int((sessions["place"] == "stop").sum()),
                "choices": len(choices),
                "life_lost_h": tables["transformers"]["ageing_rate"].sum() * STEP_H,
                "missed_targets": int((sessions["unserved_kwh"] > 0).sum()),
                "off_feeder_cost": sessions["cost"][sessions["bus"].isna()].sum(),
                "open_choices": int((~choices["finished"]).sum()),
                "choice_cost": choices["cost"].sum(),
            }
        )
        # A bus with phases shows the price of the dearest, which its other phases do not pay.
        priced = tables.get("bus_phases", tables["buses"])
        self._settled.update(settlement_totals(tables["settlement"], tables["system"], priced))
        self._price_change_per_mwh += tables["rounds"]["price_change_per_mwh"].tolist()[-1:]

    def system(self) -> pd.DataFrame:
        """The `system` table so far."""
        return pd.concat(self._system, ignore_index=True)

    def results(self, tables: Tables, recorder: Recorder) -> Results:
        """`tables` are those that have not been written to disk already."""
        world, system = self._world, self.system()
        figures = self._figures(system)
        summary = figures | {
            "warnings": [*world.warnings, *_warnings(figures, system, recorder.roadside_charges)],
            "notes": [
                *world.notes,
                *recorder.notes,
                *self._inflation_notes(),
                *self._open_stop_notes(),
            ],
        }
        scenario = world.scenario.model_copy(update={"seed": self._seed})
        files = {
            "scenario.toml": scenario_toml(scenario),
            **world.grid.feeder_files(),
        }
        return Results("run", summary, tables | map_tables(world), seed=self._seed, files=files)

    def _figures(self, system: pd.DataFrame) -> dict[str, Any]:
        world, totals = self._world, self._totals
        fleet = world.scenario.fleet
        statuses = system[["status", "status_day_ahead"]]
        stored_change_mwh = system["storing_mw"].sum() * STEP_H
        figures = {
            "vehicles": fleet.vehicles,
            "days": world.scenario.days,
            "steps": len(system),
            "ev_energy_mwh": system["ev_mw"].sum() * STEP_H,
            "off_feeder_mwh": system["off_feeder_mw"].sum() * STEP_H,
            "driven_mwh": system["driving_mw"].sum() * STEP_H,
            "stored_change_mwh": stored_change_mwh,
            "discharged_mwh": totals["discharged_kwh"] / 1000,
            "unserved_mwh": totals["unserved_kwh"] / 1000,
            "missed_targets": totals["missed_targets"],
            "curtailed_mwh": system["curtailed_mw"].sum() * STEP_H,
            "spilled_mwh": system["spilled_mw"].sum() * STEP_H,
            "shed_mwh": system["shed_mw"].sum() * STEP_H,
            "losses_mwh": system["losses_mw"].sum() * STEP_H,
            "peak_mw": system["import_mw"].max(),
            "ev_peak_mw": system["ev_mw"].max(),
            "ev_cost": totals["cost"] - totals["off_feeder_cost"],
            "off_feeder_cost": totals["off_feeder_cost"],
            "stored_change_value": stored_change_mwh * self._stored_worth_per_mwh(system),
            "wear_cost": totals["wear_cost"],
            **self._settled,
            "min_voltage_pu": system["min_voltage_pu"].min(),
            "max_loading_percent": system["max_loading_percent"].max(),
            "life_lost_h": totals["life_lost_h"],
            "hours_congested": (system["binding"] != "").sum() * STEP_H,
            "hours_over_limit": (system["violations"] != "").sum() * STEP_H,
            "opf_failures": (statuses == "failed").to_numpy().sum(),
            "fast_charging_stops": totals["stops"],
            "wait_h": totals["wait_h"] / max(totals["stops"], 1),
            "choice_cost": totals["choice_cost"] / max(totals["choices"], 1),
        }
        if world.market.tariff is None:
            del figures["aggregator_profit"]  # drivers pay the DLMP, so there is no margin
        if "max_unbalance_percent" in system:
            figures["max_unbalance_percent"] = system["max_unbalance_percent"].max()
        if self._price_change_per_mwh:
            figures["price_change_per_mwh"] = self._price_change_per_mwh[-1]
        plain = {name: np.asarray(value).item() for name, value in figures.items()}
        return plain | {"voltage_limits_pu": list(world.feeder.voltage_limits_pu)}

    def _stored_worth_per_mwh(self, system: pd.DataFrame) -> float:
        """At the mean of the tariff or the LMP, which is the same whatever the strategy."""
        world, tariff = self._world, self._world.market.tariff
        price = system["lmp"] if tariff is None else tariff[world.clock.first_step + system["step"]]
        return float(price.mean()) / world.scenario.charging.efficiency

    def _open_stop_notes(self) -> list[str]:
        totals = self._totals
        if not totals["open_choices"]:
            return []
        return [
            f"{totals['open_choices']:,} of {totals['choices']:,} choices of a station are still "
            "open at the end. They count in wait_h and choice_cost with the wait and the money "
            "so far."
        ]

    def _inflation_notes(self) -> list[str]:
        scenario, notes = self._world.scenario, []
        if scenario.fleet.km_per_kwh == PAPER_KM_PER_KWH and scenario.fleet.models == "uniform":
            notes.append(
                "Vehicles go 2.775 km/kWh, which Cha et al. halved on purpose. That inflates the "
                "load: a real figure is near 5.5 (fleet.km_per_kwh)."
            )
        if scenario.fleet.start == "drawn" and scenario.warmup_days < DAYS_TO_SETTLE:
            notes.append(
                "Batteries start below their target, so the first days ask for more energy than "
                'later ones. For planning, set `fleet.start="settled"`.'
            )
        return notes


def _warnings(figures: dict[str, Any], system: pd.DataFrame, roadside_charges: int) -> list[str]:
    warnings = []
    for column, stage, outcome in (
        ("status_day_ahead", "day-ahead", "The LMP was posted in their place."),
        ("status", "real-time", "Vehicles paid the LMP."),
    ):
        if steps := system["step"][system[column] == "failed"].tolist():
            warnings.append(
                f"The {stage} OPF failed at {_named(steps)}, which have no DLMP. {outcome}"
            )
    for name, what in (("shed", "general load"), ("spilled", "fixed generation")):
        if steps := system["step"][system[f"{name}_mw"] > 1e-6].tolist():
            energy = amount(figures[f"{name}_mwh"], "MWh")
            warnings.append(f"{energy} of {what} was {name}, at {_named(steps)}.")
    if figures["wait_h"] > LONG_WAIT_H:
        warnings.append(f"A stop for a fast charge waits {figures['wait_h']:.1f} h on average.")
    if figures["unserved_mwh"] > 1e-6:
        warnings.append(
            f"{amount(figures['unserved_mwh'], 'MWh')} that vehicles wanted was withheld."
        )
    if figures["hours_over_limit"]:
        first = system[system["violations"] != ""].iloc[0]
        warnings.append(
            f"The feeder is outside its limits for {figures['hours_over_limit']:g} h, first at "
            f"step {first['step']}: {first['violations'].partition('; ')[0]}."
        )
    if roadside_charges:
        warnings.append(
            f"On {counted(roadside_charges, 'trip')} no open station was in reach, so the vehicle "
            "was given a fast charge by the road, on the station of that area."
        )
    return warnings


def _named(steps: list[int]) -> str:
    more = f" and {len(steps) - NAMED_STEPS:,} more" if len(steps) > NAMED_STEPS else ""
    return (
        f"{'steps' if len(steps) > 1 else 'step'} {', '.join(map(str, steps[:NAMED_STEPS]))}{more}"
    )
