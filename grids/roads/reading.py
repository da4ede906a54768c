"""Real roads from files."""

import math
from pathlib import Path

import networkx as nx

from ..common.errors import InputError
from ..common.files import decode, read_bytes
from . import osm, tntp
from .links import HOURS, KM, unit_factor

MAX_BYTES = 100_000_000  # as stored, and unpacked


def read_roads(
    path: str | Path,
    *,
    length_unit: str | None = None,
    time_unit: str | None = None,
    speed_kmh: float | None = None,
) -> nx.DiGraph:
    """Read OSMnx GraphML, or a TNTP net file with the node and flow files beside it.

    Args:
        path: the file, which may be packed.
        length_unit: "km", "m", "mi" or "ft". Unset: metres in GraphML; in TNTP, what the header
            says, or else km.
        time_unit: "h", "min", "s" or "0.01h". Unset: seconds in GraphML; in TNTP, what the
            header says, or else minutes.
        speed_kmh: for GraphML links with no speed. Unset: a usual speed for the class of road.

    Returns:
        A graph whose links have `length_km`, `time_h` (free flow) and `capacity_per_h`.
        `graph.graph["notes"]` says what was assumed, and which unusable links were left out.

    Raises:
        InputError: the file cannot be read, is cut short, or half of its links are unusable.
    """
    path = Path(path)
    unit_factor("length_unit", length_unit or "km", KM)
    unit_factor("time_unit", time_unit or "h", HOURS)
    if speed_kmh is not None and not 0 < speed_kmh < math.inf:
        raise InputError(f"`speed_kmh` must be above 0, not {speed_kmh}.")
    text = _text(path)
    head = text[:4096].lower()
    if "<graphml" in head or head.lstrip().startswith("<?xml"):
        graph = osm.read(path, text, length_unit or "m", time_unit or "s", speed_kmh)
        given = {"length_unit": length_unit, "time_unit": time_unit}
        origins = {name: "given" if unit else "assumed" for name, unit in given.items()}
        graph.graph.update(length_unit=length_unit or "m", time_unit=time_unit or "s")
        graph.graph["origins"] = origins
        return graph
    graph = tntp.read_net(path, text, length_unit, time_unit)
    if nodes := tntp.beside(path, "node"):
        tntp.add_places(graph, nodes, _text(nodes))
    if flows := tntp.beside(path, "flow"):
        tntp.add_flows(graph, flows, _text(flows))
    return graph


def _text(path: Path) -> str:
    # Street names and comments are not used, so a note on the code page would only confuse.
    return decode(path, read_bytes(path, MAX_BYTES), [])
