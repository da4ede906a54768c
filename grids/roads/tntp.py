"""The TNTP files of Transportation Networks for Research."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import networkx as nx

from ..common.errors import InputError
from .links import HOURS, KM, Link, add_links

_NET = ("init node", "term node", "capacity", "length", "free flow time", "b", "power")
_SPELLINGS = {
    **dict.fromkeys(("km", "kilometers", "kilometres"), "km"),
    **dict.fromkeys(("m", "meters", "metres"), "m"),
    **dict.fromkeys(("mi", "mile", "miles"), "mi"),
    **dict.fromkeys(("ft", "feet"), "ft"),
    **dict.fromkeys(("h", "hr", "hrs", "hours"), "h"),
    **dict.fromkeys(("min", "mins", "minutes"), "min"),
    **dict.fromkeys(("s", "sec", "seconds"), "s"),
}
_LIKELY_KMH = (3, 200)  # a median speed outside this shows that an assumed unit is wrong


def read_net(path: Path, text: str, length_unit: str | None, time_unit: str | None) -> nx.DiGraph:
    """The links of a net file. Zones below its first through node get `through=False`."""
    lines = text.lower().splitlines()
    stated = dict(re.findall(r"^[ \t]*<([a-z ]+)>\s*([0-9]{1,9})\b", "\n".join(lines), re.M))
    header = " ".join(line for line in lines if "~" in line and "capacity" in line)
    if not (header or {"number of links", "number of nodes"} & set(stated)):
        raise InputError(f"{path} is neither GraphML nor a TNTP net file (named like X_net.tntp).")
    order = [header.find(word) for word in ("capacity", "length", "time") if word in header]
    if order != sorted(order):
        raise InputError(f"{path}: the columns must begin with {', '.join(_NET)}, in this order.")
    rows = list(_rows(path, text, _NET, nodes=2))
    if not rows or len(rows) != int(stated.get("number of links", len(rows))):
        declared = stated.get("number of links", "none")
        raise InputError(f"{path} holds {len(rows)} links, and <NUMBER OF LINKS> gives {declared}.")
    units = length_unit or _unit(header, "length", KM), time_unit or _unit(header, "time", HOURS)
    length_unit, time_unit = units[0] or "km", units[1] or "min"
    links: list[Link] = []
    for _, (tail, head), (capacity, length, time, b, power) in rows:
        values = {"length_km": length * KM[length_unit], "time_h": time * HOURS[time_unit]}
        values |= {"capacity_per_h": capacity, "bpr_b": b, "bpr_power": power}
        links.append((tail, head, values))
    graph = nx.DiGraph(notes=[])
    if None in units:
        graph.graph["notes"].append(_check_assumed(path, links, length_unit, time_unit))
    first_through = int(stated.get("first thru node", 0))
    for node in sorted({node for _, ends, _ in rows for node in ends}):
        graph.add_node(node, through=node >= first_through or first_through <= 1)
    add_links(graph, links)
    return graph


def beside(net: Path, kind: str) -> Path | None:
    """The "node" or "flow" file that is named like the net file."""
    before, found, after = net.name.lower().rpartition("net")
    names = {before + kind + after, before + kind + "s" + after}
    try:
        return min(
            (p for p in net.parent.iterdir() if found and p.name.lower() in names), default=None
        )
    except OSError as error:
        raise InputError(f"{net.parent} cannot be listed: {error.strerror}.") from None


def add_places(graph: nx.DiGraph, path: Path, text: str) -> None:
    """Give the nodes their `x` and `y`."""
    places = {node: xy for _, (node,), xy in _rows(path, text, ("node", "x", "y"), nodes=1)}
    if missing := [node for node in graph if node not in places]:
        graph.graph["notes"].append(
            f"{path.name} lacks node {missing[0]}, so the map is drawn from the links' lengths."
        )
        return
    for node, values in graph.nodes(data=True):
        values["x"], values["y"] = places[node]
    xs, ys = zip(*places.values(), strict=True)
    on_earth = max(map(abs, xs)) <= 180 and max(map(abs, ys)) <= 90
    graph.graph["degrees"] = on_earth and max(xs) - min(xs) < 2 and max(ys) - min(ys) < 2


def add_flows(graph: nx.DiGraph, path: Path, text: str) -> None:
    """Give the links their `flow_per_h`. Of parallel links, the busiest counts."""
    for line, (tail, head), (volume,) in _rows(path, text, ("from", "to", "volume"), nodes=2):
        if graph.has_edge(tail, head):
            link = graph[tail][head]
            link["flow_per_h"] = max(volume, link.get("flow_per_h", 0.0))
        elif tail != head:
            raise InputError(f"{path}, line {line}: the net has no link from {tail} to {head}.")
    for tail, head, volume in graph.edges(data="flow_per_h"):
        if volume is None:
            raise InputError(f"{path} gives no volume for the link from {tail} to {head}.")
    graph.graph["notes"].append(f"The volumes in {path.name} are the peak's background traffic.")


def _rows(
    path: Path, text: str, columns: tuple[str, ...], *, nodes: int
) -> Iterator[tuple[int, list[int], list[float]]]:
    """The line number, the leading `nodes` and the other values of each row of data."""
    width = 0
    for number, line in enumerate(text.splitlines(), 1):
        fields = re.sub("[;:\x1a]", " ", line.partition("~")[0]).split()
        is_heading = not width and not any(re.fullmatch(r"[-+.,0-9e]{1,30}", f) for f in fields[:2])
        if not fields or is_heading or fields[0].startswith(("<", "#")):
            continue
        width = width or max(len(fields), len(columns))
        if len(fields) != width:
            raise InputError(f"{path}, line {number}: {len(fields)} values, not {width}.")
        values = []
        for index, (name, field) in enumerate(zip(columns, fields, strict=False)):
            value = _number(field)
            fits = value.is_integer() if index < nodes else math.isfinite(value)
            if not fits or (value < 0 and name not in ("x", "y")):
                raise InputError(f"{path}, line {number}: {field[:30]!r} is not a valid {name}.")
            values.append(value)
        yield number, [int(value) for value in values[:nodes]], values[nodes:]


def _number(field: str) -> float:
    try:
        return float(field)
    except ValueError:
        return math.nan


def _unit(header: str, column: str, known: dict[str, float]) -> str | None:
    """The unit in a heading such as "Length (ft)"."""
    match = re.search(column + r"[ _]?[(\[]([a-z]+)[)\]]", header)
    unit = _SPELLINGS.get(match[1]) if match else None
    return unit if unit in known else None


def _check_assumed(path: Path, links: list[Link], length_unit: str, time_unit: str) -> str:
    """Refuse assumed units that make no road speeds. Returns the note that states them."""
    speeds = [v["length_km"] / v["time_h"] for *_, v in links if v["length_km"] and v["time_h"]]
    if not speeds:
        raise InputError(f"{path}: no link has both a length and a free flow time.")
    reading = f"lengths in {length_unit} and times in {time_unit}"
    speed = f"a median speed of {median(speeds):,.0f} km/h"
    if not _LIKELY_KMH[0] <= median(speeds) <= _LIKELY_KMH[1]:
        raise InputError(f"{path}: {reading} give {speed}. Set length_unit and time_unit.")
    return (
        f"{path.name} does not give all its units. It was read with {reading}, which give {speed}; "
        "length_unit and time_unit change that."
    )
