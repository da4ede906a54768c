"""Street networks as OSMnx saves them in GraphML."""

import io
import math
import re
import warnings
from pathlib import Path
from statistics import fmean
from typing import Any
from xml.etree.ElementTree import ParseError

import networkx as nx

from ..common.errors import InputError
from .links import HOURS, KM, Link, add_links, left_out

# Assumed for each class of road: km/h, and vehicles an hour in one lane.
ROAD_CLASSES = {
    "motorway": (100.0, 2000.0),
    "trunk": (80.0, 1800.0),
    "primary": (60.0, 1200.0),
    "secondary": (50.0, 1000.0),
    "tertiary": (40.0, 800.0),
    "living_street": (15.0, 300.0),
    "service": (20.0, 300.0),
}
OTHER_ROADS = (30.0, 600.0)
_AMOUNT = re.compile(r"(?<![\d.])(\d{1,3}(?:[.,]\d+)?)(?!\d) ?(mph)?", re.IGNORECASE)


def read(
    path: Path, text: str, length_unit: str, time_unit: str, speed_kmh: float | None
) -> nx.DiGraph:
    """A link's time comes from its `travel_time`, `speed_kph` or `maxspeed`, in that order."""
    source = _parse(path, text)
    numbered = all(re.fullmatch(r"0|-?[1-9][0-9]{0,17}", node) for node in source)
    label = {node: int(node) if numbered else node for node in source}
    crs = str(source.graph.get("crs", "")).lower()
    graph = nx.DiGraph(notes=[], degrees="4326" in crs or "longlat" in crs)
    for node, tags in source.nodes(data=True):
        graph.add_node(label[node], x=_number(tags.get("x")), y=_number(tags.get("y")))
    links: list[Link] = []
    assumed, faults = 0, []
    for tail, head, own_tags in source.edges(data=True):
        tags = source.graph.get("edge_default", {}) | own_tags
        length_km = _number(tags.get("length")) * KM[length_unit]
        if not length_km >= 0:
            found = repr(tags["length"]) if "length" in tags else "none"
            faults.append(f"the edge from {tail} to {head} needs a length, and has {found}")
            continue
        usual_kmh, lane_per_h = _road_class(tags)
        time_h = _stated_time_h(tags, length_km, HOURS[time_unit])
        if time_h is None:
            time_h, assumed = length_km / (speed_kmh or usual_kmh), assumed + 1
        capacity_per_h = lane_per_h * _lanes(tags)
        values = {"length_km": length_km, "time_h": time_h, "capacity_per_h": capacity_per_h}
        ways = [(tail, head)] if source.is_directed() else _ways(tail, head, tags)
        links += [(label[a], label[b], values) for a, b in ways]
    if faults and 2 * len(faults) >= len(source.edges):
        raise InputError(f"{path}: {faults[0]}.")
    if faults:
        graph.graph["notes"].append(left_out(path, "edge", faults))
    if not links:
        raise InputError(f"{path} holds no edges.")
    if assumed:
        speed = f"{speed_kmh:g} km/h" if speed_kmh else "a usual speed for their class of road"
        graph.graph["notes"].append(
            f"{assumed:,} of {len(source.edges):,} edges give no speed, and take {speed}."
        )
    add_links(graph, links)
    return graph


def _parse(path: Path, text: str) -> nx.MultiGraph:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of ports and of untyped keys, which do no harm
            return nx.read_graphml(io.StringIO(text.lstrip()), force_multigraph=True)
    except (ParseError, nx.NetworkXError, ValueError, LookupError, TypeError) as error:
        raise InputError(f"{path} is not whole, valid GraphML: {error}.") from None


def _number(value: Any) -> float:
    """NaN for all but a finite number."""
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan
    return number if math.isfinite(number) else math.nan


def _amounts(value: Any) -> list[float]:
    """The numbers in a tag such as "50", "30;50" or "['25 mph', '35 mph']"; mph become km/h."""
    found = _AMOUNT.findall(str(value))
    amounts = [float(n.replace(",", ".")) * (KM["mi"] if mph else 1) for n, mph in found]
    return [amount for amount in amounts if amount > 0]


def _stated_time_h(tags: dict[str, Any], length_km: float, unit_h: float) -> float | None:
    if (time := _number(tags.get("travel_time"))) > 0:
        return time * unit_h
    if (speed_kmh := _number(tags.get("speed_kph"))) > 0:
        return length_km / speed_kmh
    limits_kmh = _amounts(tags.get("maxspeed"))
    return length_km / fmean(limits_kmh) if limits_kmh else None


def _road_class(tags: dict[str, Any]) -> tuple[float, float]:
    highway = str(tags.get("highway"))
    return next((usual for name, usual in ROAD_CLASSES.items() if name in highway), OTHER_ROADS)


def _is_one_way(tags: dict[str, Any]) -> bool:
    return str(tags.get("oneway")).lower() in ("true", "yes", "1")


def _lanes(tags: dict[str, Any]) -> float:
    """In one direction, at the narrowest. OpenStreetMap counts both directions together."""
    lanes = min(_amounts(tags.get("lanes")), default=1.0)
    return max(lanes if _is_one_way(tags) else lanes / 2, 1.0)


def _ways(first: str, second: str, tags: dict[str, Any]) -> list[tuple[str, str]]:
    """In an undirected graph, OSMnx keeps the direction of a one-way street in `from` and `to`."""
    both = [(first, second), (second, first)]
    stated = (str(tags.get("from")), str(tags.get("to")))
    return [stated] if _is_one_way(tags) and stated in both else both
