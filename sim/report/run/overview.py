"""The report of `gridlane run`: what do the vehicles do to the feeder?"""

import tomllib
from collections.abc import Iterator
from pathlib import PurePath

from ....grids.common.errors import counted
from ....grids.common.figures import scaled
from ...results.results import Results
from ..page import Fact, Page, Section
from . import answers, series
from .accounts import customers, settlement
from .day import Day
from .feeder import MAX_MARKS, feeder_diagram
from .roads import NETWORKS, road_maps

HEADLINE = (
    ("Energy charged", "ev_energy_mwh", "MWh"),
    ("Energy withheld", "unserved_mwh", "MWh"),
    ("Paid by drivers", "ev_cost", ""),
    ("Paid by aggregators", "settled_cost", ""),
    ("Peak, with losses", "peak_mw", "MW"),
    ("Charging peak", "ev_peak_mw", "MW"),
    ("Losses", "losses_mwh", "MWh"),
    ("Lowest voltage", "min_voltage_pu", "pu"),
    ("Highest loading", "max_loading_percent", "%"),
)


def page(results: Results) -> Page:
    summary = results.summary
    vehicles, days = summary["vehicles"], summary["days"]
    title = f"{counted(vehicles, 'vehicle')} over {counted(days, 'day')}"
    title += _setting(results.files.get("scenario.toml", ""))
    headline = [
        Fact(label, *scaled(summary[key], unit)) for label, key, unit in HEADLINE if key in summary
    ]
    if not summary["max_loading_percent"]:  # no branch has a rating
        headline.pop()
    day = Day(results)
    found = [answers.load(results.system), answers.limits(results), answers.prices(day)]
    return Page(title, headline, _sections(results, day), found)


def _setting(scenario_toml: str) -> str:
    """The strategy, the tariff and the preset, if the results still hold their scenario."""
    try:
        scenario = tomllib.loads(scenario_toml)
        usual = scenario["charging"]["strategy"]
    except (ValueError, KeyError):
        return ""
    names = [*(each.get("strategy", usual) for each in scenario.get("aggregators", ())), usual]
    strategies = " and ".join(dict.fromkeys(PurePath(name).name for name in names))
    tariff = scenario["charging"].get("tariff")
    pays = f"the tariff {PurePath(tariff).name}" if tariff else "no tariff"
    return f": strategy {strategies}, {pays}, {scenario.get('preset', 'paper')} preset"


def _sections(results: Results, day: Day) -> Iterator[Section]:
    yield _networks(results, day)
    yield series.load(results.system)
    yield series.prices(day, at_customers="customers" in results.tables)
    yield series.limits(results.system, results.summary["voltage_limits_pu"])
    yield series.plan(day)
    yield series.stations(day)
    if "settlement" in results.tables:
        yield settlement(results)
    if "customers" in results.tables:
        yield customers(results)
    if len(day.vehicles):
        yield series.one_vehicle(day)


def _networks(results: Results, day: Day) -> Section:
    text = (
        "Circles on the roads grow with the vehicles there. On the feeder, darker buses have "
        f"dearer power (DLMP), on a scale that follows the slider.{day.note}"
    )
    sampled = day.vehicles["vehicle"].nunique()
    if sampled < results.summary["vehicles"]:
        text += f" Vehicles on the roads are scaled up from a sample of {sampled:,}."
    if max(len(day.buses), len(day.branches)) > MAX_MARKS * len(day.system):
        text += f" At most {MAX_MARKS} buses are marked, and as many of the fullest branches."
    charts = road_maps(results, day) | {"feeder": feeder_diagram(results, day)}
    kinds = set(day.first_step(day.vehicles)["kind"])
    unused = [name for name, (_, own) in NETWORKS.items() if kinds and kinds.isdisjoint(own)]
    return Section("networks", "Roads and feeder", text, beside=charts, blank=unused)
