"""All that an impact study assumes, in words, with the setting that changes each."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from ....grids.common.arrays import Floats
from ....grids.common.errors import counted
from ....grids.feeder.ageing import NORMAL_HOT_SPOT_C
from ...scenario.settings import BUILT_IN, Scenario
from ...scenario.world import World
from ..trial import MAX_UNSERVED

SAFE_SHARE = 0.9  # of the placements


def assumptions(
    world: World, controls: Mapping[str, Scenario], cheap_hours: str, costs: pd.DataFrame
) -> pd.DataFrame:
    """`topic`, `assumed` and `setting`."""
    scenario = world.scenario
    fleet, grid, clock = scenario.fleet, scenario.grid, world.clock
    low_pu, high_pu = world.feeder.voltage_limits_pu
    margin = grid.violation_margin_percent
    air_c = world.weather.temperature_c[clock.first_step : clock.end_step]
    rows = [
        (
            "Safe",
            f"A level is safe if, at it and at every lower one, {SAFE_SHARE:.0%} of the placements "
            f"pass: vehicles break no limit, at most {MAX_UNSERVED:.0%} of their energy is "
            "withheld, and no other load is shed.",
            "",
        ),
        (
            "Limits",
            f"Each asset's rating, and {low_pu:g} to {high_pu:g} pu, in every quarter of an hour. "
            f"What is past its limit with no vehicle may get {margin:g}% worse.",
            "grid.max_loading_percent, grid.min_voltage_pu, grid.violation_margin_percent",
        ),
        ("Days", _days(world), "days, date, grid.load_shapes, grid.load_scale"),
        (
            "Placements",
            f"Vehicles go at random to the {world.points.households:,} households, and none gets a "
            "second before all have one. Each placement has its own trips, the same under every "
            "control. A higher level keeps the homes of a lower one.",
            "seed, grid.household_peak_kw",
        ),
        ("Vehicles", _vehicles(scenario), "fleet.daily_km, fleet.models, fleet.km_per_kwh"),
        (
            "Chargers",
            f"{_rating(scenario)}: {fleet.home_access:.0%} of drivers have one at home and "
            f"{fleet.work_access:.0%} at work, and {fleet.public_access:.0%} of other stops have "
            f"one. They plug in {fleet.plug_in.replace('-', ' ')}. The rest is fast charging.",
            "fleet.slow_kw, fleet.charger_mix, fleet.home_access, fleet.plug_in",
        ),
        *(_control(name, each, cheap_hours) for name, each in controls.items()),
        (
            "Air",
            f"{' to '.join(dict.fromkeys(f'{c:.0f}' for c in (air_c.min(), air_c.max())))} °C. "
            "Cold raises what vehicles use, and cools the transformers.",
            "weather.temperature_c",
        ),
        (
            "Ageing",
            f"IEC 60076-7, for a small oil-filled transformer. At its rating the oil is "
            f"{grid.top_oil_rise_k:g} K above the air, and the hot spot "
            f"{grid.hot_spot_gradient_k:g} K above that. An hour at {NORMAL_HOT_SPOT_C:g} °C "
            "takes an hour of its life.",
            "grid.top_oil_rise_k, grid.hot_spot_gradient_k, grid.loss_ratio",
        ),
        (
            "Upgrades",
            "An asset that vehicles overload is replaced by the next standard size that holds, or "
            f"else doubled, at {_whose(costs['assumed'])}. It is an estimate. Low voltages, and "
            "assets that are overloaded with no vehicle, are not priced.",
            "--upgrade-costs",
        ),
    ]
    return pd.DataFrame(rows, columns=["topic", "assumed", "setting"])


def cheapest_hours(price_by_hour: Floats) -> str:
    """Such as "23:00 to 07:00". Empty for a flat rate."""
    is_cheap = price_by_hour == price_by_hour.min()
    starts = np.flatnonzero(is_cheap & ~np.roll(is_cheap, 1))
    lengths = [np.roll(is_cheap, -start).argmin() for start in starts]
    spans = zip(starts, (starts + lengths) % 24, strict=True)
    return " and ".join(f"{start:02}:00 to {end:02}:00" for start, end in spans)


def _days(world: World) -> str:
    clock, scenario = world.clock, world.scenario
    first, last = clock.times[[clock.first_step, clock.end_step - 1]]
    span = " to ".join(dict.fromkeys(f"{day:%A} {day.day} {day:%B %Y}" for day in (first, last)))
    loads = "The other load follows the feeder's profiles or the given shapes"
    if not world.feeder.profiles and scenario.grid.load_shapes == BUILT_IN:
        span = " to ".join(dict.fromkeys(f"{day:%A}" for day in (first, last)))
        loads = "Each day, the other load follows built-in shapes that peak at its stated power"
    return (
        f"{counted(scenario.days, 'day')}, {span}, after {counted(scenario.warmup_days, 'day')} of "
        f"warm-up. {loads}. A chance is that of failing in these days: in a year it is higher."
    )


def _vehicles(scenario: Scenario) -> str:
    fleet = scenario.fleet
    distance = f"{fleet.daily_km:.3g} km a day on average" if fleet.daily_km else "the map's routes"
    if fleet.models != "uniform":
        return f"A mix of models, which drive {distance}."
    return f"Batteries of {fleet.capacity_kwh:g} kWh, {fleet.km_per_kwh:g} km/kWh, and {distance}."


def _rating(scenario: Scenario) -> str:
    fleet = scenario.fleet
    mix = fleet.charger_mix or [[fleet.slow_kw, 1.0]]
    return f"{' or '.join(f'{kw:g}' for kw, _ in mix)} kW"


def _control(name: str, scenario: Scenario, cheap_hours: str) -> tuple[str, str, str]:
    if name == "uncontrolled":
        return (
            "Uncontrolled",
            "Each vehicle charges when it is plugged in. Nothing curtails it.",
            "",
        )
    if name == "tou":
        text = (
            f"Every driver has the rate {Path(str(scenario.charging.tariff)).name}, which is "
            f"{f'cheapest from {cheap_hours}' if cheap_hours else 'flat'}, and starts when the "
            "cheapest hours of the stay do. Nothing curtails it."
        )
        return "Time of use", text, "charging.tariff"
    text = (
        f"Every vehicle follows the strategy {scenario.charging.strategy}, and the operator "
        "curtails what would still break a limit."
    )
    if slope := scenario.day_ahead.price_slope:
        text += (
            f" To flatten the load, the price rises by {slope:,g} per MWh for each MW of import."
        )
    return "Managed", text, "charging.strategy, day_ahead.price_slope, prices.day_ahead"


def _whose(is_assumed: pd.Series) -> str:
    if is_assumed.all():
        return "assumed costs, of the order of euros or dollars"
    return "your costs" + (", and assumed ones for the other kinds" if is_assumed.any() else "")
