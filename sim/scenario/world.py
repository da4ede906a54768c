"""All that a scenario fixes before any vehicle is drawn: time, prices, the feeder and the roads."""

import math

import numpy as np

from ...agents.charging.registry import make_strategy
from ...agents.fleet import Fleet
from ...agents.routing.registry import load_policy
from ...agents.travel.chain import TravelModel
from ...grids.common.errors import InputError, about, did_you_mean
from ...grids.roads.lattice import highway_lattice, town_lattice
from ...grids.roads.network import Roads
from ...grids.roads.traffic import Traffic
from ..inputs.vehicle_models import models_named
from .events import Events
from .grid import Grid, feeder_of
from .series import read_series
from .settings import BUILT_IN, Label, Scenario
from .tables import road_file

DEFAULT_AGGREGATOR = "aggregator"


class World:
    """Reads and checks every input, so that bad input stops a run before it starts."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.feeder = feeder_of(scenario)
        self.clock, self.market, shapes, self.notes = read_series(scenario, self.feeder)
        self.grid = Grid(scenario, self.feeder, self.clock, shapes)
        self.demands, self.engine_without = self.grid.demands, self.grid.engine_without
        fleet = scenario.fleet
        self.travel_model = TravelModel.load(None if fleet.travel == BUILT_IN else fleet.travel)
        self.models = models_named(fleet.models, fleet.models_sheet)
        self.policy = load_policy(scenario.routing.policy)

        self.station_names = names = self.feeder.station_names
        self.aggregators = _aggregators(scenario, names)
        self.fast_chargers = scenario.stations.fast_chargers or max(
            math.ceil(fleet.vehicles / scenario.stations.vehicles_per_fast_charger / len(names)), 1
        )

        self.town, self.highway = _roads(scenario, self.feeder.station_kinds)
        self._towns: dict[frozenset[tuple[Label, ...]], Roads] = {frozenset(): self.town}
        steps = self.clock.end_step - self.clock.first_step
        self.events = Events(scenario.events, names, self.feeder.branch_names, steps)
        with about("events"):
            for outages in self.events.changes.values():
                self.town_without(outages.roads)
                self.engine_without(outages.branches)
        self.notes += dict.fromkeys([*self.grid.notes, *self.town.notes, *self.highway.notes])
        self.warnings = self.grid.limits_broken_alone()

    def town_without(self, links: frozenset[tuple[Label, ...]]) -> Roads:
        """The roads of routine vehicles, with these links closed."""
        if links not in self._towns:
            self._towns[links] = self.town.closed(links)
        return self._towns[links]

    def traffic(self, vehicles: int) -> list[Traffic]:
        """Empty roads: the town's, and the highways if they are not the same."""
        settings = self.scenario.roads
        return [
            Traffic(
                roads,
                vehicles,
                background_scale=settings.background_scale,
                peak_share=settings.background_peak_share,
            )
            for roads in dict.fromkeys([self.town, self.highway])
        ]

    def check_range(self, fleet: Fleet) -> None:
        """Refuse vehicles that could not drive the longest link on a full battery."""
        range_km = (fleet.max_kwh - fleet.min_kwh) / fleet.kwh_per_km
        for roads, uses in ((self.town, ~fleet.long_distance), (self.highway, fleet.long_distance)):
            if (least_km := range_km[uses].min(initial=np.inf)) < roads.link_km.max():
                raise InputError(
                    f"a full battery goes {least_km:.3g} km, less than the longest road link of "
                    f"{roads.link_km.max():.3g} km. See fleet.capacity_kwh, fleet.km_per_kwh and "
                    "roads.length_unit."
                )


def _roads(scenario: Scenario, kinds: list[str]) -> tuple[Roads, Roads]:
    """The roads of routine vehicles, and those of long-distance ones."""
    settings = scenario.roads
    is_lattice = settings.network == "lattice"
    if is_lattice:
        graph = town_lattice(len(kinds), size=settings.town_size, link_km=settings.town_link_km)
    else:
        graph = road_file(settings)
    land_use = {str(kind): nodes for kind, nodes in settings.land_use.items()}
    town = Roads(graph, kinds, station_nodes=scenario.stations.nodes, land_use=land_use)
    if not is_lattice:
        return town, town
    highway = highway_lattice(
        columns=settings.highway_columns,
        rows=settings.highway_rows,
        link_km=settings.highway_link_km,
    )
    return town, Roads(highway, kinds)


def _aggregators(scenario: Scenario, stations: list[str]) -> list[tuple[str, list[int], str]]:
    """Each aggregator's name, stations and strategy."""
    usual = scenario.charging.strategy
    found: dict[str, tuple[list[int], str]] = {}
    owner: dict[str, str] = {}
    for number, each in enumerate(scenario.aggregators):
        with about(f"aggregators[{number}]"):
            if each.name in found or each.name == DEFAULT_AGGREGATOR:
                raise InputError(f"the name {each.name!r} is taken.")
            for name in each.stations:
                if name not in stations:
                    hint = did_you_mean(name, stations)
                    raise InputError(f"there is no station {name!r}. {hint}")
                if name in owner:
                    raise InputError(f"station {name!r} already belongs to {owner[name]!r}.")
                owner[name] = each.name
        found[each.name] = [stations.index(name) for name in each.stations], each.strategy or usual
    if rest := [index for index, name in enumerate(stations) if name not in owner]:
        found[DEFAULT_AGGREGATOR] = rest, usual
    make_strategy(usual)
    return [(name, own, strategy) for name, (own, strategy) in found.items()]
