"""All that a scenario fixes before any vehicle is drawn: time, prices, the feeder and the roads."""

import copy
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
from ..inputs.tariffs import hourly_prices
from ..inputs.vehicle_models import models_named
from .agent_classes import agent_classes
from .events import Events
from .file import preset_notes
from .grid import Grid, feeder_of
from .points import Points
from .series import read_series
from .settings import BUILT_IN, MAX_VEHICLES, Label, Scenario
from .tables import road_file, tariff_of
from .weather import Weather

DEFAULT_AGGREGATOR = "aggregator"
CROWDED = 3  # vehicles for each household
VARIABLE = ("seed", "fleet", "charging", "routing", "aggregators", "agents")  # by `World.varied`


class World:
    """Reads and checks every input, so that bad input stops a run before it starts."""

    def __init__(self, scenario: Scenario) -> None:
        self.feeder = feeder_of(scenario)
        self.clock, self.market, shapes, temperatures, self.notes = read_series(
            scenario, self.feeder
        )
        self.grid = Grid(scenario, self.feeder, self.clock, shapes)
        self.demands, self.engine_without = self.grid.demands, self.grid.engine_without
        self.points, self.weather = (
            Points(self.feeder),
            Weather(scenario.weather, self.clock, temperatures),
        )
        self.notes += preset_notes(scenario)
        self.station_names = names = self.feeder.station_names
        self._take_drivers(scenario)
        fleet = self.scenario.fleet

        self.town, self.highway = _roads(
            scenario, self.feeder.station_kinds, self.points.at_customers
        )
        self.node_point = self.points.of_station[self.town.node_station]
        self._towns: dict[frozenset[tuple[Label, ...]], Roads] = {frozenset(): self.town}
        steps = self.clock.end_step - self.clock.first_step
        self.events = Events(scenario.events, names, self.feeder.branch_names, steps)
        with about("events"):
            for outages in self.events.changes.values():
                self.town_without(outages.roads)
                self.engine_without(outages.branches)
        self.notes += _market_notes(scenario, {strategy for *_, strategy in self.aggregators})
        self.notes += dict.fromkeys([*self.grid.notes, *self.town.notes, *self.highway.notes])
        self.warnings = self.grid.limits_broken_alone()
        if self.points.at_customers and fleet.routine > CROWDED * self.points.households > 0:
            self.warnings.append(
                f"{fleet.routine:,} vehicles live in {self.points.households:,} households. Set "
                "`fleet.adoption` to size the fleet by the feeder."
            )

    def varied(self, scenario: Scenario) -> "World":
        """The world of a scenario that differs only in `VARIABLE`.

        It shares this one's feeder, engines and roads, and so its notes and warnings.
        """
        world, charging = copy.copy(self), scenario.charging
        world.notes = []
        rates = None if charging.tariff is None else hourly_prices(tariff_of(charging), [])
        world.market = self.market.with_tariff(rates)
        world._take_drivers(scenario)
        world.notes = self.notes
        return world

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
        range_km = (fleet.max_kwh - fleet.min_kwh) / fleet.mild_kwh_per_km
        range_km /= self.weather.consumption_factor.max()
        for roads, uses in ((self.town, ~fleet.long_distance), (self.highway, fleet.long_distance)):
            if (least_km := range_km[uses].min(initial=np.inf)) < roads.link_km.max():
                raise InputError(
                    f"a full battery goes {least_km:.3g} km, less than the longest road link of "
                    f"{roads.link_km.max():.3g} km. See fleet.capacity_kwh, fleet.km_per_kwh and "
                    "roads.length_unit."
                )

    def _take_drivers(self, scenario: Scenario) -> None:
        travel, stations = scenario.fleet.travel, scenario.stations
        self.travel_model = TravelModel.load(None if travel == BUILT_IN else travel)
        self.scenario = self._with_fleet_filled_in(scenario)
        fleet, names = self.scenario.fleet, self.station_names
        self.agent_classes = agent_classes(scenario.agents)
        self.models = models_named(fleet.models, fleet.models_sheet)
        self.policy = load_policy(scenario.routing.policy)
        self.aggregators = _aggregators(scenario, names)
        self.fast_chargers = stations.fast_chargers or max(
            math.ceil(fleet.vehicles / stations.vehicles_per_fast_charger / len(names)), 1
        )

    def _with_fleet_filled_in(self, scenario: Scenario) -> Scenario:
        """The fleet's size may follow from the feeder, and its distance from a survey."""
        fleet, found = scenario.fleet, dict[str, float]()
        if fleet.adoption is not None:
            if not (households := self.points.households):
                raise InputError("`fleet.adoption` counts by households, and the feeder has none.")
            if not self.points.at_customers:
                self.notes += self.feeder.household_notes
            found["routine"] = round(fleet.adoption * households)
            if "routine" in fleet.model_fields_set and fleet.routine != found["routine"]:
                self.notes.append("`fleet.adoption` sizes the fleet, in place of `fleet.routine`.")
            if found["routine"] > MAX_VEHICLES:
                raise InputError(f"`fleet.adoption` gives over {MAX_VEHICLES:,} vehicles.")
        if (km := self.travel_model.daily_km) and "daily_km" not in fleet.model_fields_set:
            found["daily_km"] = km
            self.notes.append(
                f"Vehicles drive the survey's {km:.3g} km a day. See `fleet.daily_km`."
            )
        return scenario.model_copy(update={"fleet": fleet.model_copy(update=found)})


def _market_notes(scenario: Scenario, strategies: set[str]) -> list[str]:
    """The keys that are set, but do nothing."""
    if "market" not in strategies and scenario.day_ahead.price_slope:
        return ["`day_ahead.price_slope` does nothing without the strategy market."]
    if "market" in strategies and scenario.day_ahead.rounds > 1:
        return ["The market clears prices and plans at once, so `day_ahead.rounds` is not used."]
    return []


def _roads(scenario: Scenario, kinds: list[str], at_customers: bool) -> tuple[Roads, Roads]:
    """The roads of routine vehicles, and those of long-distance ones.

    At customers the stations do not shape the town, so that their number leaves the travel be.
    """
    settings = scenario.roads
    if at_customers:
        kinds = ["mixed"] * len(kinds)
    is_lattice = settings.network == "lattice"
    if is_lattice:
        areas = 1 if at_customers else len(kinds)
        graph = town_lattice(areas, size=settings.town_size, link_km=settings.town_link_km)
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
