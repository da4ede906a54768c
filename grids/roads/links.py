"""What the readers share: units, and the building of a graph from a file's links."""

from collections.abc import Hashable, Mapping, Sequence
from pathlib import Path

import networkx as nx

from ..common.errors import InputError, counted

KM = {"km": 1.0, "m": 0.001, "mi": 1.609344, "ft": 0.0003048}
HOURS = {"h": 1.0, "min": 1 / 60, "s": 1 / 3600, "0.01h": 0.01}
NAMED_FAULTS = 5

Link = tuple[Hashable, Hashable, dict[str, float]]


def unit_factor(setting: str, unit: str, factors: Mapping[str, float]) -> float:
    if unit not in factors:
        raise InputError(f"`{setting}` must be one of {', '.join(factors)}, not {unit!r}.")
    return factors[unit]


def left_out(path: Path, noun: str, faults: Sequence[str]) -> str:
    """The note on a file's unusable rows or edges."""
    more = "; …" if len(faults) > NAMED_FAULTS else ""
    listed = "; ".join(faults[:NAMED_FAULTS]) + more
    return f"{path.name}: {counted(len(faults), noun)} left out ({listed})."


def add_links(graph: nx.DiGraph, links: Sequence[Link]) -> None:
    """Add the fastest link from each node to each other one, and note what is left out."""
    loops = 0
    for tail, head, values in links:
        if tail == head:
            loops += 1
        elif not graph.has_edge(tail, head) or values["time_h"] < graph[tail][head]["time_h"]:
            graph.add_edge(tail, head, **values)
    counts = {
        "Links that end where they start, left out": loops,
        "Links beside one as fast or faster, left out": len(links) - loops - len(graph.edges),
        "One-way links": sum(not graph.has_edge(head, tail) for tail, head in graph.edges),
    }
    graph.graph["notes"] += [f"{what}: {count:,}." for what, count in counts.items() if count]
