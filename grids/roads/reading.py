"""Real roads from files."""

import codecs
import gzip
import math
import zlib
from pathlib import Path

import networkx as nx

from ..errors import InputError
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

    Links get `length_km`, `time_h` (free flow) and `capacity_per_h`. `graph.graph["notes"]` says
    what was assumed.

    Args:
        length_unit: "km", "m", "mi" or "ft". Unset: metres in GraphML; in TNTP, what the header
            says, or else km.
        time_unit: "h", "min", "s" or "0.01h". Unset: seconds in GraphML; in TNTP, what the
            header says, or else minutes.
        speed_kmh: for GraphML links with no speed. Unset: a usual speed for the class of road.
    """
    path = Path(path)
    unit_factor("length_unit", length_unit or "km", KM)
    unit_factor("time_unit", time_unit or "h", HOURS)
    if speed_kmh is not None and not 0 < speed_kmh < math.inf:
        raise InputError(f"speed_kmh must be above 0, not {speed_kmh}.")
    text = _decode(_read_bytes(path))
    head = text[:4096].lower()
    if "<graphml" in head or head.lstrip().startswith("<?xml"):
        return osm.read(path, text, length_unit or "m", time_unit or "s", speed_kmh)
    graph = tntp.read_net(path, text, length_unit, time_unit)
    if nodes := tntp.beside(path, "node"):
        tntp.add_places(graph, nodes, _decode(_read_bytes(nodes)))
    if flows := tntp.beside(path, "flow"):
        tntp.add_flows(graph, flows, _decode(_read_bytes(flows)))
    return graph


def _read_bytes(path: Path) -> bytes:
    try:
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"{path} is larger than the limit of {MAX_BYTES // 10**6} MB.")
        with path.open("rb") as file:
            packed = file.peek(2)[:2] == b"\x1f\x8b"
            data = (gzip.GzipFile(fileobj=file) if packed else file).read(MAX_BYTES + 1)
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError(f"{path} is a damaged or cut-off gzip file.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path} unpacks to more than the limit of {MAX_BYTES // 10**6} MB.")
    if not data.strip():
        raise InputError(f"{path} is empty.")
    return data


def _decode(data: bytes) -> str:
    """Street names and comments are not used, so the wrong legacy code page does no harm."""
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return data.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")
