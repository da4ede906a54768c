"""The `sessions` and `choices` tables."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...agents.fleet import Fleet
from ...agents.travel.chain import STATES
from ..scenario.world import World
from ..stages.stops import Decision

KINDS = ("routine", "long_distance")
PLACES = (*STATES, "stop", "away")


def session_table(world: World, fleet: Fleet, sessions: np.ndarray) -> pd.DataFrame:
    """A row for each of the ledger's `sessions`."""
    vehicle, first_step = sessions["vehicle"], world.clock.first_step
    capacity_kwh = fleet.capacity_kwh[vehicle]
    moved_kwh = sessions["charged_kwh"] + sessions["discharged_kwh"]
    on_the_way = np.where(sessions["station"] < 0, PLACES.index("away"), PLACES.index("stop"))
    return pd.DataFrame(
        {
            "vehicle": vehicle,
            "kind": _texts(KINDS, fleet.long_distance[vehicle]),
            "station": _texts([*world.station_names, None], sessions["station"]),
            "place": _texts(PLACES, np.where(sessions["parked"], sessions["place"], on_the_way)),
            "arrive_step": sessions["arrive_step"] - first_step,
            "depart_step": sessions["depart_step"] - first_step,
            "soc_in": sessions["battery_in_kwh"] / capacity_kwh,
            "soc_out": sessions["battery_out_kwh"] / capacity_kwh,
            "energy_kwh": sessions["charged_kwh"] - sessions["discharged_kwh"],
            "discharged_kwh": sessions["discharged_kwh"],
            "unserved_kwh": sessions["unserved_kwh"],
            "cost": sessions["cost"],
            "wear_cost": moved_kwh * world.scenario.charging.wear_per_kwh,
            "wait_h": sessions["wait_h"],
            "max_kw": np.where(sessions["fast"], fleet.fast_kw[vehicle], fleet.slow_kw[vehicle]),
            "capacity_kwh": capacity_kwh,
            **world.points.labels(sessions["point"]),
        }
    )


def choice_table(world: World, fleet: Fleet, decisions: Sequence[Decision]) -> pd.DataFrame:
    """A row for each choice of a station."""
    first_step = world.clock.first_step
    # A stop that ended with the warm-up neither waited nor charged in the results.
    decisions = [
        each
        for each in decisions
        if each.step >= first_step or each.wait_h or each.charge_kwh or not each.done
    ]
    vehicle = np.array([decision.vehicle.index for decision in decisions], np.int64)
    outcomes = ("detour_km", "detour_h", "wait_h", "charge_kwh", "money", "cost")
    return pd.DataFrame(
        {
            "step": np.array([decision.step for decision in decisions], np.int64) - first_step,
            "vehicle": vehicle,
            "kind": _texts(KINDS, fleet.long_distance[vehicle]),
            "station": _texts(world.station_names, [each.station for each in decisions]),
            **{k: np.array([getattr(each, k) for each in decisions], float) for k in outcomes},
            "finished": np.array([each.done for each in decisions], bool),
        }
    )


def _texts(names: Iterable[str | None], codes: ArrayLike) -> np.ndarray:
    return np.array(list(names), object)[np.asarray(codes, np.int64)]
