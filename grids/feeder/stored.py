"""A feeder's files: those that it is read from, and those that results hold of it.

pandapower takes seconds to load, and nothing here needs it.
"""

import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..common.arrays import Floats, Ints
from ..common.errors import InputError
from .places import bus_xy

NET_FILE, SCRIPT_FILE, DRAWING_FILE = "feeder.json", "feeder.dss", "feeder_drawing.json"
COPY_OF = "! The whole circuit, with nothing left in other files, of "


class Drawing(NamedTuple):
    """Buses are given by their position."""

    xy: Floats  # NaN where the feeder does not say
    supplies: Ints
    couplers: Ints  # the pairs that closed switches join
    ties: Ints  # the ends of the lines that a switch holds open


def is_script(path: str | Path) -> bool:
    """Whether a feeder's file is OpenDSS's, by its name."""
    return Path(path).suffix.lower() == ".dss"


def feeder_files(path: Path) -> list[Path]:
    """The file, and for a script all that it reads."""
    if not is_script(path):
        return [path]
    from .opendss.script.reader import script_files

    return script_files(path)


def self_contained(path: Path, notes: list[str]) -> bytes | None:
    """A script with all that it reads written into it. None for a file that is no script.

    `notes` gains those of its reading, which the copy cannot give again.
    """
    if not is_script(path):
        return None
    from .opendss.script.reader import read_script

    script = read_script(path)
    notes += script.notes
    return script.text(script.coordinates).encode()


def script_copy(feeder: str) -> dict[str, str]:
    """By name, the text that a study stores of a script. Nothing for any other feeder."""
    with suppress(InputError):  # a sweep may vary the feeder, and never open this one
        if whole := self_contained(Path(feeder), []):
            return {SCRIPT_FILE: f"{COPY_OF}{json.dumps(feeder)}\n{whole.decode()}"}
    return {}


def stored_feeder(files: Mapping[str, str]) -> str:
    """Which of a run's files is its feeder."""
    return SCRIPT_FILE if SCRIPT_FILE in files else NET_FILE


def copy_in(folder: Path, path: str) -> Path | None:
    """The copy of the script at `path` that a run stored in this folder, if there is one."""
    with suppress(OSError, ValueError), (folder / SCRIPT_FILE).open(encoding="utf-8") as file:
        if file.readline(len(COPY_OF) + 6 * len(path) + 9).strip() == COPY_OF + json.dumps(path):
            return folder / SCRIPT_FILE
    return None


def drawing(files: Mapping[str, str], buses: pd.Index) -> Drawing:
    """From a run's files, with the buses in this order."""
    if DRAWING_FILE not in files:
        return _net_drawing(json.loads(files[NET_FILE])["_object"], buses)
    drawn, none = json.loads(files[DRAWING_FILE]), np.zeros((0, 2), np.int64)
    xy = pd.DataFrame(drawn["xy"], drawn["bus"], dtype=float).reindex(buses).to_numpy()
    return Drawing(xy, buses.get_indexer(drawn["supplies"]), none, none)


def _net_drawing(net: dict[str, Any], buses: pd.Index) -> Drawing:
    def places(table: pd.DataFrame, *columns: str) -> Ints:
        return np.column_stack([buses.get_indexer(table[name]) for name in columns])

    switches = _table(net, "switch", ["bus", "element", "et", "closed"])
    is_closed = switches["closed"].astype(bool)
    opened = switches["element"][(switches["et"] == "l") & ~is_closed]
    return Drawing(
        bus_xy(_table(net, "bus", ["geo"]).reindex(buses)),
        buses.get_indexer(_table(net, "ext_grid", ["bus"])["bus"]),
        places(switches[(switches["et"] == "b") & is_closed], "bus", "element"),
        places(_table(net, "line", ["from_bus", "to_bus"]).loc[opened], "from_bus", "to_bus"),
    )


def _table(net: dict[str, Any], name: str, columns: list[str]) -> pd.DataFrame:
    split = json.loads(net[name]["_object"])
    table = pd.DataFrame(split["data"], index=split["index"], columns=split["columns"])
    return table.reindex(columns=columns)
