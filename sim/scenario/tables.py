"""Reads the tables that a scenario names, with advice that names the scenario's keys."""

from collections.abc import Callable
from typing import Any, TypeVar

import networkx as nx
import pandas as pd

from ...grids.common.advice import as_keys, respell, spelled
from ...grids.roads.reading import read_roads
from ..inputs.prices import read_prices
from ..inputs.respelling import read_spelled
from ..inputs.tariffs import read_tariff
from .settings import ChargingSettings, PriceSettings, RoadSettings

Read = TypeVar("Read")

# These keys under [prices] serve every table of times.
OF_TIMES = ("timezone", "day_first", "decimal", "mend_dates")
PRICE_KEYS = {name: f"prices.{name}" for name in (*OF_TIMES, "node", "columns", "unit", "sheet")}
ROAD_KEYS = {name: f"roads.{name}" for name in ("length_unit", "time_unit", "speed_kmh")}


def price_file(path: str, settings: PriceSettings) -> pd.Series:
    options = {name: getattr(settings, name) for name in PRICE_KEYS}
    return read_spelled(as_keys(PRICE_KEYS), read_prices, path, **options)


def tariff_of(settings: ChargingSettings) -> pd.Series:
    spelling = as_keys({"sheet": "charging.tariff_sheet"})
    return read_spelled(spelling, read_tariff, settings.tariff, sheet=settings.tariff_sheet)


def timed_file(
    reader: Callable[..., Read],
    path: str,
    settings: PriceSettings,
    sheet_key: str,
    sheet: str | None,
    **options: Any,
) -> Read:
    """Another table of times, such as load shapes. `sheet` is the value of `sheet_key`."""
    keys = {name: PRICE_KEYS[name] for name in OF_TIMES} | {"sheet": sheet_key}
    options |= {name: getattr(settings, name) for name in OF_TIMES}
    return read_spelled(as_keys(keys), reader, path, sheet=sheet, **options)


def road_file(settings: RoadSettings) -> nx.DiGraph:
    spelling = as_keys(ROAD_KEYS)
    with spelled(spelling):
        graph = read_roads(
            settings.network, **{name: getattr(settings, name) for name in ROAD_KEYS}
        )
    graph.graph["notes"] = [respell(note, spelling) for note in graph.graph["notes"]]
    return graph
