"""The Markov chain of a vehicle's day: driving, or parked at home, at work or elsewhere."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ...grids.common.arrays import Bools, Floats, Ints
from ...grids.common.errors import InputError
from ...grids.common.files import write_whole
from .lengths import MOST, Lengths

D, H, W, C = range(4)
STATES = "DHWC"
QUARTERS = 96
DAY_TYPES = ("weekday", "weekend")
FORMAT = 1
KIND = "gridlane travel model"
BUILT_IN = Path(__file__).parent / "data" / "nhts2017.json"
MAX_BYTES = 10_000_000
MAX_DAILY_KM = 5_000
_SHAPES = {"shares": (QUARTERS, 4), "transitions": (QUARTERS, 4, 4)}


@dataclass(frozen=True, eq=False)
class TravelModel:
    """The Markov chain of a day, over the states D, H, W and C.

    Attributes:
        transitions: The chance of each state in the next quarter hour. By day type (weekday,
            weekend), quarter hour, present state and next state.
        shares: Of the survey's days. By day type, quarter hour and state.
        source: Credit, counts and notes.
        lengths: How a trip's length grows with its time. With None, the built-in fit serves.
        daily_km: The survey's mean, if it has lengths.
    """

    transitions: Floats
    shares: Floats
    source: dict[str, Any] = field(default_factory=dict)
    lengths: Lengths | None = None
    daily_km: float | None = None

    @classmethod
    def fit(
        cls, states: Ints, weekend: Bools, weight: Floats, source: dict[str, Any] | None = None
    ) -> "TravelModel":
        """Count the transitions in some days. With one day type, it serves both.

        Args:
            states: By day and quarter hour: 0 to 3 for D, H, W and C.
            weekend: By day, whether it is a weekend day.
            weight: By day, how much it counts.
            source: Credit, counts and notes to keep with the model.

        Returns:
            The model, with no lengths.
        """
        counts = []
        for rows in (~weekend, weekend):
            rows = rows if rows.any() else ~rows
            counts.append(_count(states[rows], weight[rows]))
        totals = np.sum(counts, axis=-1)
        shares = totals / totals.sum(axis=-1, keepdims=True)
        return cls(np.stack([_chances(c) for c in counts]), shares, source or {})

    @classmethod
    def load(cls, path: str | Path | None = None) -> "TravelModel":
        """Read a stored model.

        Args:
            path: A file from `gridlane fit-travel`. None is the built-in fit of NHTS 2017.

        Returns:
            The model.

        Raises:
            InputError: If the file is no whole travel model, or has a newer format.
        """
        path = BUILT_IN if path is None else Path(path)
        stored = _read_json(path)
        stated = stored.get("format")
        if type(stated) is not int or stated < 1:
            raise InputError(f"{path}: format must be a whole number from 1, not {stated!r}.")
        if stated > FORMAT:
            raise InputError(f"{path}: format {stated} is newer than this Gridlane reads.")
        transitions, shares = (
            np.stack([_table(path, stored, day, name) for day in DAY_TYPES])
            for name in ("transitions", "shares")
        )
        source = stored.get("source")
        source = source if isinstance(source, dict) else {}
        return cls(transitions, shares, source, *_lengths(path, stored))

    def save(self, path: str | Path) -> None:
        """Write it as JSON, whole or not at all.

        Args:
            path: The file to write.

        Raises:
            InputError: If that holds anything but another travel model.
        """
        path = Path(path)
        check_replaceable(path)
        head = {"kind": KIND, "format": FORMAT, "states": STATES, "source": self.source}
        if self.daily_km is not None:
            head["daily_km"] = self.daily_km
        if self.lengths is not None:
            head["lengths"] = self.lengths._asdict()
        parts = [json.dumps(head, indent=1).removesuffix("\n}")]
        for index, day in enumerate(DAY_TYPES):
            shares, transitions = _lines(self.shares[index]), _lines(self.transitions[index])
            parts.append(f' "{day}": {{"shares": {shares}, "transitions": {transitions}}}')
        write_whole(path, ",\n".join(parts) + "\n}\n")

    def commute_chances(self) -> Floats:
        """How long a weekday drive from home to work lasts.

        Returns:
            The chances of 0, 1, 2, … steps.
        """
        chain, at_home = self.transitions[0], self.shares[0, :, H]
        chances = [at_home @ chain[:, H, W]]
        driving = at_home * chain[:, H, D]
        for _ in range(16):
            driving = np.roll(driving, 1)
            chances.append(driving @ chain[:, D, W])
            driving = driving * chain[:, D, D]
        total = sum(chances)
        return np.array(chances) / total if total else np.array([0.0, 1.0])


def check_replaceable(path: Path) -> None:
    """Refuse a path that holds anything but a travel model."""
    try:
        if path.is_dir() or (path.exists() and path.stat().st_size):
            _read_json(path)
    except (InputError, OSError):
        raise InputError(f"{path} exists and is not a travel model. Name another file.") from None


def _count(states: Ints, weight: Floats) -> Floats:
    """Weighted transitions [quarter, from, to]. A day's end leads to its own start."""
    pairs = 4 * states + np.roll(states, -1, axis=1)
    return np.array([np.bincount(column, weight, 16) for column in pairs.T]).reshape(-1, 4, 4)


def _chances(counts: Floats) -> Floats:
    """A state that nobody is in at some time behaves as over the whole day, or heads for home."""
    for fallback in (counts.sum(axis=0), np.eye(4)[[H, H, D, D]]):
        counts = np.where(counts.any(axis=-1, keepdims=True), counts, fallback)
    chances: Floats = counts / counts.sum(axis=-1, keepdims=True)
    return chances


def _lines(values: Floats) -> str:
    """JSON with a line for each quarter hour."""
    rows = (json.dumps(row, separators=(",", ":")) for row in values.round(7).tolist())
    return "[\n  " + ",\n  ".join(rows) + "\n ]"


def _read_json(path: Path) -> dict[str, Any]:
    try:
        small = path.stat().st_size <= MAX_BYTES
        stored = json.loads(path.read_bytes()) if small else None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    except (ValueError, RecursionError):
        stored = None
    if not isinstance(stored, dict) or stored.get("kind") != KIND:
        raise InputError(f"{path} is not a whole travel model. `gridlane fit-travel` makes one.")
    return stored


def _lengths(path: Path, stored: dict[str, Any]) -> tuple[Lengths | None, float | None]:
    lengths, daily_km = stored.get("lengths"), stored.get("daily_km")
    if daily_km is not None and not (_is_within(daily_km, MAX_DAILY_KM) and daily_km > 0):
        raise InputError(
            f"{path}: daily_km must be above 0 and at most {MAX_DAILY_KM:,}, not {daily_km!r}."
        )
    if lengths is None:
        return None, daily_km
    values: list[Any] = [isinstance(lengths, dict) and lengths.get(key) for key in Lengths._fields]
    if not all(_is_within(value, MOST) for value in values):
        raise InputError(f"{path}: lengths must hold a power and a spread, from 0 to {MOST:g}.")
    return Lengths(*values), daily_km


def _is_within(value: Any, most: float) -> bool:
    return type(value) in (int, float) and bool(0 <= value <= most)


def _table(path: Path, stored: dict[str, Any], day: str, name: str) -> Floats:
    try:
        values = np.array(stored[day][name], float)
    except (KeyError, TypeError, ValueError, OverflowError):
        values = np.empty(0)
    if values.shape != _SHAPES[name]:
        size = " by ".join(map(str, _SHAPES[name]))
        raise InputError(f"{path}: {day}.{name} must hold {size} numbers.")
    totals = values.sum(axis=-1, keepdims=True)
    if len(bad := np.argwhere(~((values >= 0) & (abs(totals - 1) < 1e-3)))):
        quarter = bad[0, 0]
        raise InputError(
            f"{path}: {day}.{name} at {quarter // 4:02}:{quarter % 4 * 15:02} "
            "must be chances that add up to 1."
        )
    chances: Floats = values / totals
    return chances
