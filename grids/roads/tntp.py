"""The TNTP files of Transportation Networks for Research."""

import math
import re
from collections import Counter
from pathlib import Path
from statistics import median
from typing import NamedTuple

import networkx as nx

from ..common.errors import InputError
from .links import HOURS, KM, Link, add_links, left_out

_NET = ("init node", "term node", "capacity", "length", "free flow time", "b", "power")
_SPELLINGS = {
    "km": r"kms?|kilomet(er|re)s?",
    "m": r"m|met(er|re)s?",
    "mi": r"mi|miles?",
    "ft": r"ft|feet|foot",
    "0.01h": r"0?\.01 ?(h|hrs?|hours?)",
    "h": r"h|hrs?|hours?",
    "min": r"mins?|minutes?",
    "s": r"s|secs?|seconds?",
}
_LIKELY_KMH = (3, 200)  # a median speed outside this shows that an assumed unit is wrong


class _Row(NamedTuple):
    line: int
    nodes: list[int]
    values: list[float]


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
    graph = nx.DiGraph(notes=[])
    rows, count = _rows(path, text, _NET, graph.graph["notes"], nodes=2)
    if not rows or count != int(stated.get("number of links", count)):
        declared = stated.get("number of links", "none")
        raise InputError(f"{path} holds {count} links, and <NUMBER OF LINKS> gives {declared}.")
    remarks = " ".join(line for line in lines if line.lstrip().startswith(("~", "<")))
    units = length_unit or _unit(remarks, "length", KM), time_unit or _unit(remarks, "time", HOURS)
    origins = {
        "length_unit": "given" if length_unit else "stated" if units[0] else "assumed",
        "time_unit": "given" if time_unit else "stated" if units[1] else "assumed",
    }
    length_unit, time_unit = units[0] or "km", units[1] or "min"
    links: list[Link] = []
    for _, (tail, head), (capacity, length, time, b, power) in rows:
        values = {"length_km": length * KM[length_unit], "time_h": time * HOURS[time_unit]}
        values |= {"capacity_per_h": capacity, "bpr_b": b, "bpr_power": power}
        links.append((tail, head, values))
    graph.graph.update(length_unit=length_unit, time_unit=time_unit, origins=origins)
    graph.graph["has_dropped_links"] = len(rows) < count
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
    rows, _ = _rows(path, text, ("node", "x", "y"), graph.graph["notes"], nodes=1)
    places = {node: xy for _, (node,), xy in rows}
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
    rows, count = _rows(path, text, ("from", "to", "volume"), graph.graph["notes"], nodes=2)
    for line, (tail, head), (volume,) in rows:
        if graph.has_edge(tail, head):
            link = graph[tail][head]
            link["flow_per_h"] = max(volume, link.get("flow_per_h", 0.0))
        elif tail != head and not graph.graph["has_dropped_links"]:
            raise InputError(f"{path}, line {line}: the net has no link from {tail} to {head}.")
    lacking = [(tail, head) for tail, head, flow in graph.edges(data="flow_per_h") if flow is None]
    if len(lacking) > count - len(rows):  # the link of a bad row takes the usual share instead
        raise InputError("{} gives no volume for the link from {} to {}.".format(path, *lacking[0]))
    graph.graph["notes"].append(f"The volumes in {path.name} are the peak's background traffic.")


def _rows(
    path: Path, text: str, columns: tuple[str, ...], notes: list[str], *, nodes: int
) -> tuple[list[_Row], int]:
    """The usable rows, whose first values are `nodes`, and the count of all. Notes the others."""
    lines: dict[int, list[str]] = {}
    for number, line in enumerate(text.splitlines(), 1):
        fields = re.sub("[;:\x1a]", " ", line.partition("~")[0]).split()
        is_heading = not lines and not any(re.fullmatch(r"[-+.,0-9e]{1,30}", f) for f in fields[:2])
        if fields and not is_heading and not fields[0].startswith(("<", "#")):
            lines[number] = fields
    widths = Counter(len(fields) for fields in lines.values())
    width = max(len(columns), max(widths, key=widths.__getitem__, default=0))
    rows, faults, closed = [], [], []
    for number, fields in lines.items():
        values = [_number(field) for field in fields[: len(columns)]]
        invalid = [
            f"line {number}: {field[:30]!r} is not a valid {name}"
            for k, (name, field, value) in enumerate(zip(columns, fields, values, strict=False))
            if not (value.is_integer() if k < nodes else math.isfinite(value) or name == "capacity")
            or not (value >= 0 or name in ("x", "y"))
        ]
        if len(fields) != width:
            faults.append(f"line {number}: {len(fields)} values, not {width}")
            if number == len(text.splitlines()) and not text.endswith(("\n", "\r")):
                raise InputError(f"{path}, {faults[-1]}. Is it cut short?")
        elif columns == _NET and math.inf in values[3:5]:  # the way to say that a link is closed
            closed.append(f"line {number}: the link from {fields[0]} to {fields[1]} takes forever")
        elif any(value % 1 > 0 for value in values[:nodes]):  # then the columns are out of place
            raise InputError(f"{path}, {invalid[0]}.")
        elif invalid:
            faults.append(invalid[0])
        else:
            rows.append(_Row(number, [int(value) for value in values[:nodes]], values[nodes:]))
    if faults and len(faults) >= len(rows):
        raise InputError(f"{path}, {faults[0]}.")
    if faults or closed:
        notes.append(left_out(path, "row", [*closed, *faults]))
    return rows, len(lines)


def _number(field: str) -> float:
    try:
        return float(field)
    except ValueError:
        return math.nan


def _unit(remarks: str, column: str, known: dict[str, float]) -> str | None:
    """The unit in a heading such as "Length (ft)", or in a remark such as "times in hours"."""
    lead = rf"{column}s?(?:[ _]units?)?(?:[ _]?[(\[]|_|[>:=] ?| (?:is |are )?in )\s*(?:in )?"
    found = [u for u in known if re.search(rf"{lead}(?:{_SPELLINGS[u]})(?![a-z/])", remarks)]
    return found[0] if len(found) == 1 else None


def _check_assumed(path: Path, links: list[Link], length_unit: str, time_unit: str) -> str:
    """Refuse assumed units that make no road speeds. Returns the note that states them."""
    speeds = [v["length_km"] / v["time_h"] for *_, v in links if v["length_km"] and v["time_h"]]
    if not speeds:
        raise InputError(f"{path}: no link has both a length and a free flow time.")
    reading = f"lengths in {length_unit} and times in {time_unit}"
    speed = f"a median speed of {median(speeds):,.0f} km/h"
    if not _LIKELY_KMH[0] <= median(speeds) <= _LIKELY_KMH[1]:
        raise InputError(f"{path}: {reading} give {speed}. Set `length_unit` and `time_unit`.")
    return (
        f"{path.name} does not give all its units. It was read with {reading}, which give {speed}. "
        "Set `length_unit` and `time_unit` to change that."
    )
