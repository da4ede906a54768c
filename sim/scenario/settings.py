"""The settings of a co-simulation: every key, with its default, its unit and its bounds."""

import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from ...grids.common.errors import InputError
from .presets import Preset
from .section import Section, Sections, key, lists_of, sections_of, share

FORMAT = 1
BUILT_IN = "built-in"
ROUTES = "routes"  # how TOML, which has no None, sets fleet.daily_km to that
MAX_VEHICLES = 2_000_000
MAX_DAYS = 3_660
MAX_STATIONS = 200
MAX_CELSIUS = 60

Label = int | str  # a bus or a road node, by number or by name
PriceSignal = Literal["dlmp", "lmp"]
Rating = Annotated[list[Annotated[float, Field(ge=0)]], Field(min_length=2, max_length=2)]
LandUse = Literal["residential", "work", "commercial", "mixed"]


class FleetSettings(Section):
    """The vehicles. The defaults are those of Cha et al., Tables 6 and 7."""

    routine: int = key(2706, "Vehicles that follow the Markov chain", ge=0, le=MAX_VEHICLES)
    long_distance: int = key(135, "Vehicles that cross the network daily", ge=0, le=MAX_VEHICLES)
    adoption: float | None = key(
        None, "Vehicles for each household of the feeder. It replaces routine", ge=0, le=10
    )
    travel: str = key(BUILT_IN, '"built-in", or a file from `gridlane fit-travel`')
    daily_km: float | None = key(
        None,
        'Mean over all routine vehicles and days, or "routes" for those on the map. '
        "Unset: the survey's, or the routes",
        "km",
        gt=0,
        le=1000,
    )
    no_charger_share: float = share(0.1, "Routine vehicles that must pick a public station")
    home_access: float = share(1.0, "Of the others, those with a slow charger at home")
    work_access: float = share(1.0, "Of the others, those with a slow charger at work")
    public_access: float = share(1.0, "Stops elsewhere that have a slow charger")
    plug_in: Literal["always", "by-need"] = key("always", "When a driver plugs in at a charger")
    start: Literal["drawn", "settled"] = key(
        "drawn", "The first charge: drawn, or as weeks of driving and plugging in leave it"
    )
    v2g_share: float = share(0.0, "Routine vehicles that may discharge where they park")
    models: str = key("uniform", '"uniform", "seo" for a mix of 18 models, or a table of models')
    models_sheet: str | None = key(None, "Its sheet, if that is a workbook")
    capacity_kwh: float = key(62.0, "Battery size", "kWh", gt=0, le=10_000)
    km_per_kwh: float = key(
        2.775, "The paper halves it on purpose; a real figure is near 5.5", "km/kWh", gt=0, le=1000
    )
    slow_kw: float = key(5.0, "Charger where a vehicle parks", "kW", gt=0, le=10_000)
    charger_mix: list[Rating] | None = key(
        None, "In place of slow_kw: [kW, share] pairs, as [[3.7, 0.3], [11, 0.7]]", min_length=1
    )
    fast_kw: float = key(50.0, "Fast charger at a station", "kW", gt=0, le=10_000)
    discharge_kw: float = key(5.0, "Most that a V2G vehicle gives", "kW", ge=0, le=10_000)
    min_soc: float = share(0.1, "Lowest state of charge")
    max_soc: float = share(0.9, "Highest state of charge")
    low_soc: float = share(0.3, "Below this, a vehicle short of time or of a charger charges fast")
    fast_when_parked: bool = key(
        True, "With chargers at stations: whether one that is low and short of time charges fast"
    )
    target_soc: float = share(0.7, "What a routine vehicle wants when it leaves")
    long_distance_target_soc: float = share(0.9, "What a long-distance vehicle charges to")
    initial_soc_floor: float = share(0.15, "The first state of charge is this plus a gamma draw")
    initial_soc_shape: float = key(4.5, "Shape of that draw", gt=0)
    initial_soc_scale: float = share(0.07, "Scale of that draw")
    taper_soc: float | None = share(None, "Above this, charging power falls. Unset: no taper")

    @property
    def vehicles(self) -> int:
        return self.routine + self.long_distance

    @field_validator("daily_km", mode="before")
    @classmethod
    def _read_routes(cls, value: Any) -> Any:
        return None if isinstance(value, str) and value == ROUTES else value

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.charger_mix and not all(0 < kw <= 10_000 for kw, _ in self.charger_mix):
            raise ValueError("each pair of charger_mix must start with a rating above 0 kW")
        if self.charger_mix and abs((total := sum(p for _, p in self.charger_mix)) - 1) > 0.011:
            raise ValueError(f"the shares of charger_mix add up to {total:g}, not 1")
        if self.min_soc >= self.max_soc:
            raise ValueError(f"min_soc ({self.min_soc}) must be below max_soc ({self.max_soc})")
        for name in ("target_soc", "long_distance_target_soc"):
            if not self.min_soc <= getattr(self, name) <= self.max_soc:
                raise ValueError(
                    f"{name} ({getattr(self, name)}) must lie between "
                    f"min_soc ({self.min_soc}) and max_soc ({self.max_soc})"
                )
        return self


class GridSettings(Section):
    """The feeder and its OPF."""

    feeder: str = key(
        "rbts4", '"rbts4", a pandapower network by name, or a JSON, .xlsx, MATPOWER or .dss file'
    )
    engine: Literal["fast", "pandapower"] = key("fast", "What solves the OPF")
    load_scale: float = key(1.0, "Factor on the general load", ge=0, le=1000)
    load_shapes_sheet: str | None = key(None, "Its sheet, if that is a workbook")
    load_shapes: str = key(
        BUILT_IN, 'A table by time or by hour, or "built-in", which yields to a net\'s own profiles'
    )
    load_shapes_unit: Literal["factor", "W", "kW", "MW", "Wh", "kWh", "MWh"] | None = key(
        None, "Of the columns that name no unit. Unset: what the title says, or factors"
    )
    chargers: Literal["stations", "customers"] = key(
        "stations", "Whose bus slow charging loads: the area's station's, or each customer's own"
    )
    household_peak_kw: float = key(
        2.0, "Of each household in a load that states no count of them", "kW", ge=0.1, le=1000
    )
    house_max_kw: float = key(10.0, "Up to this peak, such a load is one household", "kW", ge=0)
    service_max_kw: float = key(
        48.0, "The same for a load on a 120/240 V service of an OpenDSS circuit", "kW", ge=0
    )
    voltages_to_ground: bool = key(
        True,
        "False takes an OpenDSS circuit's voltages to its neutral conductors, or between phases "
        "where nothing is grounded",
    )
    enforce_limits: bool = key(True, "False runs plain power flows, and records the violations")
    min_voltage_pu: float | None = key(None, "Unset: the feeder's own, or 0.95", "pu", gt=0, le=2)
    max_voltage_pu: float | None = key(None, "Unset: the feeder's own, or 1.05", "pu", gt=0, le=2)
    max_loading_percent: float | None = key(None, "Unset: the feeder's own, or 100", "%", gt=0)
    curtail_premium_per_mwh: float = key(
        500.0, "Curtailed charging costs the LMP + its size + this", "per MWh", gt=0, le=1e9
    )
    shed_factor: float = key(20.0, "Shed load costs this many times that premium", gt=1, le=1e4)
    curtailment: Literal["least-cost", "even"] = key(
        "least-cost", "Cut the charging that relieves a limit most, or spread the cut"
    )
    violation_margin_percent: float = key(
        0.5, "How much worse vehicles may make a limit that is broken anyway", "%", ge=0, le=100
    )
    top_oil_rise_k: float = key(
        55.0, "Of a transformer at rated load, above the air", "K", gt=0, le=200
    )
    hot_spot_gradient_k: float = key(23.0, "Of its hot spot, above that oil", "K", ge=0, le=200)
    loss_ratio: float = key(5.0, "Its load loss at rated load, over its no-load loss", gt=0, le=1e3)


class StationSettings(Section):
    """The stations. Each serves the slow chargers of its area, and has fast chargers of its own."""

    buses: list[Label] | None = key(
        None, "Bus of each station, by name or number. Unset: chosen", min_length=1
    )
    nodes: list[Label] | None = key(None, "Road node of each station. Unset: chosen", min_length=1)
    count: int = key(8, "How many, where neither list is given", ge=1, le=MAX_STATIONS)
    vehicles_per_fast_charger: float = key(50.0, "Sizes the stations with the fleet", gt=0)
    fast_chargers: int | None = key(None, "Per station, in place of that rule", ge=1)

    @model_validator(mode="after")
    def _check_lists(self) -> Self:
        if self.buses and self.nodes and len(self.buses) != len(self.nodes):
            raise ValueError(f"buses has {len(self.buses)} entries, nodes has {len(self.nodes)}")
        if len(self.buses or self.nodes or ()) > MAX_STATIONS:
            raise ValueError(f"at most {MAX_STATIONS} stations are supported")
        return self


class RoadSettings(Section):
    """The roads."""

    network: str = key("lattice", '"lattice", or an OSMnx GraphML or TNTP file')
    length_unit: Literal["km", "m", "mi", "ft"] | None = key(
        None, "Of the file. Unset: m in GraphML; in TNTP, what its header says, or km"
    )
    time_unit: Literal["h", "min", "s", "0.01h"] | None = key(
        None, "Of the file. Unset: s in GraphML; in TNTP, what its header says, or min"
    )
    speed_kmh: float | None = key(
        None, "For links with no speed. Unset: by the class of road", "km/h", gt=0
    )
    background_scale: float = key(1.0, "Factor on the other traffic of real roads", ge=0, le=100)
    background_peak_share: float = key(
        0.5, "Other traffic at the peak over capacity, where a file gives no flows", ge=0, le=100
    )
    town_size: int | None = key(
        None, "Side of the town lattice. Unset: 4, or more for many stations", "nodes", ge=2, le=100
    )
    town_link_km: float = key(5.0, "Link of the town lattice, driven in one step", "km", gt=0)
    highway_columns: int = key(6, "Width of the long-distance lattice", "nodes", ge=4, le=100)
    highway_rows: int = key(5, "Height of that lattice", "nodes", ge=4, le=100)
    highway_link_km: float = key(15.0, "Link of that lattice, driven in one step", "km", gt=0)
    land_use: dict[LandUse, list[Label]] = key({}, "Nodes by kind. Others follow their station")


class PriceSettings(Section):
    """The LMP at the feeder's supply. Where only one of the two is a file, it serves for both."""

    day_ahead: str = key(BUILT_IN, '"built-in", or a price file')
    real_time: str = key(BUILT_IN, '"built-in", or a price file')
    node: str | None = key(None, "Any unique part of a node's name, where a file has several")
    timezone: str | None = key(None, 'Such as "Europe/Berlin". Unset: the zone of the file')
    columns: dict[str, str] = key({}, 'Headers that are not found, such as {price = "SMP"}')
    day_first: bool | None = key(None, "Whether 01/02 is 1 February, where a file leaves it open")
    decimal: Literal[".", ","] | None = key(None, "The decimal mark, where a file leaves it open")
    unit: Literal["per-mwh", "per-kwh", "cents-per-kwh"] | None = key(
        None, "Unset: what the file says, or per MWh"
    )
    sheet: str | None = key(None, "Of a workbook. Unset: all with the header of its fullest table")
    mend_dates: bool = key(False, "Whether to swap day and month back where they look swapped")


class WeatherSettings(Section):
    """The air's temperature, which changes consumption and the transformers' hot spots."""

    temperature_c: float | str = key(
        20.0, "A number, or a table of temperatures by time or by hour", "°C"
    )
    sheet: str | None = key(None, "Its sheet, if that is a workbook")
    cold_rise_per_c: float = share(0.01, "Rise in consumption for each degree below 18 °C")
    heat_rise_per_c: float = share(0.006, "Rise in consumption for each degree above 22 °C")

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        if isinstance(self.temperature_c, float) and not abs(self.temperature_c) <= MAX_CELSIUS:
            raise ValueError(f"temperature_c must lie within ±{MAX_CELSIUS} °C")
        return self


class DayAheadSettings(Section):
    """The plan that is made at each midnight."""

    scenarios: int = key(100, "Travel scenarios whose median is the plan", ge=1, le=10_000)
    coordinate: bool = key(True, "Whether aggregators smooth their plans within each hour")
    load_weight: float = key(1.0, "Weight of the feeder's whole load in that smoothing", ge=0)
    rounds: int = key(1, "Above 1, DLMPs are fed back into the vehicles' plans", ge=1, le=100)
    price_slope: float = key(
        0.0,
        "Under the strategy market: added to the price for each MW of import above the day's mean",
        "per MWh",
        ge=0,
        le=1e9,
    )


class ChargingSettings(Section):
    """Control of parked vehicles in real time."""

    strategy: str = key("priority", 'A built-in one, "module:Class", or a trained policy\'s folder')
    price: PriceSignal = key("dlmp", "The posted price that vehicles plan on")
    tariff: str | None = key(None, "A name or a file. Vehicles then plan on it, and pay it")
    tariff_sheet: str | None = key(None, "Its sheet, if that is a workbook")
    gap_decay: float = share(0.7, "Share of the real-time price gap that lasts one more step")
    efficiency: float = key(1.0, "Of charging, and of discharging", "0 to 1", ge=0.01, le=1)
    wear_per_kwh: float = key(0.0, "Battery wear, on energy moved in or out", "per kWh", ge=0)


class RoutingSettings(Section):
    """The choice of a station for a fast charge."""

    policy: str = key(
        "trained",
        '"trained", "trained-v0", a rule such as "greedy", a folder, or "module:Class"',
    )
    price: PriceSignal = key("dlmp", "The posted price that drivers compare")
    time_value_per_h: float = key(10.0, "Cost of detours and waits", "per hour", ge=0)


class AgentSettings(Section):
    """Your own subclasses of the Mesa agents, each as "module:Class"."""

    vehicle: str | None = key(None, "A subclass of gridlane.agents.Vehicle")
    station: str | None = key(None, "A subclass of gridlane.agents.Station")
    aggregator: str | None = key(None, "A subclass of gridlane.agents.Aggregator")
    dso: str | None = key(None, "A subclass of gridlane.agents.Dso")


class AggregatorSettings(Section):
    """An aggregator with its own stations. The stations that none lists share one more."""

    name: str = key(..., "Its name in the results")
    stations: list[str] = key(..., "Its stations, by name", min_length=1)
    strategy: str | None = key(None, "Unset: charging.strategy")


class EventSettings(Section):
    """An outage that the day-ahead plan does not foresee: one station, line or road."""

    station: str | None = key(None, "The station that is out of service, with its whole area")
    line: str | None = key(None, "The line or transformer that is out, as named in `branches`")
    road: Annotated[list[Label], Field(min_length=2, max_length=2)] | None = key(
        None, "The two end nodes of the link that is closed, both ways"
    )
    start_step: int = key(..., "First step of the outage", "steps", ge=0)
    end_step: int = key(..., "First step after it", "steps", ge=1)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if [self.station, self.line, self.road].count(None) != 2:
            raise ValueError("give exactly one of station, line and road")
        if self.end_step <= self.start_step:
            raise ValueError("end_step must come after start_step")
        return self


class Scenario(Sections):
    """Everything that a run depends on. `Scenario()` is the reference case.

    Give sections as dicts: `Scenario(days=2, fleet={"routine": 500})`. The manual's page on the
    scenario has every key, and so has the file that `gridlane init` writes.

    Args:
        format: The version of the layout.
        preset: Whose defaults hold: "paper" or "planning".
        seed: Fixes every random draw.
        days: In the results.
        warmup_days: Run first, and left out of the results.
        date: The first day to take from files.
        fleet: The vehicles and their drivers.
        grid: The feeder and its OPF.
        stations: Their buses, nodes and fast chargers.
        roads: The network and its traffic.
        prices: The LMP at the supply.
        weather: The air's temperature.
        day_ahead: The plan that is made at each midnight.
        charging: The control of parked vehicles.
        routing: The choice of a station.
        agents: Your own subclasses.
        aggregators: A dict for each one that has its own stations.
        events: A dict for each outage.

    Raises:
        InputError: If a key is unknown, or its value is not allowed.
    """

    format: int = key(FORMAT, "Version of this file's layout", ge=1)
    preset: Preset = key("paper", "Whose defaults hold. A key that you set wins over either")
    seed: int = key(0, "Fixes every random draw", ge=0, lt=2**63)
    days: int = key(1, "Days in the results", "days", ge=1, le=MAX_DAYS)
    warmup_days: int = key(0, "Run first, and left out of the results", "days", ge=0, le=MAX_DAYS)
    date: datetime.date | None = key(
        None,
        "First day to take from files. Unset: the peak of a net's profiles, or the first whole day",
        ge=datetime.date(1900, 1, 1),
        le=datetime.date(2200, 1, 1),
    )
    fleet: FleetSettings = Field(default_factory=FleetSettings)
    grid: GridSettings = Field(default_factory=GridSettings)
    stations: StationSettings = Field(default_factory=StationSettings)
    roads: RoadSettings = Field(default_factory=RoadSettings)
    prices: PriceSettings = Field(default_factory=PriceSettings)
    weather: WeatherSettings = Field(default_factory=WeatherSettings)
    day_ahead: DayAheadSettings = Field(default_factory=DayAheadSettings)
    charging: ChargingSettings = Field(default_factory=ChargingSettings)
    routing: RoutingSettings = Field(default_factory=RoutingSettings)
    agents: AgentSettings = Field(default_factory=AgentSettings)
    aggregators: list[AggregatorSettings] = Field([])
    events: list[EventSettings] = Field([])

    def __init__(self, /, **values: Any) -> None:
        if isinstance(stated := values.get("format"), int) and stated > FORMAT:
            raise InputError(f"format {stated} is newer than this Gridlane reads. Upgrade it.")
        super().__init__(**values)


SECTIONS = sections_of(Scenario)
LISTS = lists_of(Scenario)
