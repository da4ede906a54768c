"""The feeder's general load, fixed generation and storage through time."""

import copy
import re
from collections.abc import Iterable, Mapping
from typing import Self

import numpy as np
import pandas as pd

from ..common.arrays import Bools, Floats, Ints
from ..common.default_day import default_day
from ..common.errors import InputError, counted, did_you_mean
from ..common.steps import STEP_H
from .base import BaseFeeder
from .customers import KINDS
from .elements import POWER_TABLES, column, label, listed, set_mva, texts
from .network import Demand

SUNRISE_H, SUNSET_H = 6, 18
SOLAR = r"PV|(?i:(?<![a-z])pv(?![a-z])|solar|(?:ph|f)otovolt)"
WITH_UNIT = re.compile(r"(.*) \[(kW|kvar)\]")
STEADY, SUN, FIRST_KIND = range(3)  # columns of factors
P, Q = range(2)


class Profiles:
    """Each element's P and Q is a weight times one column of a table of factors.

    The columns are the built-in shapes, a column for each store that runs empty or full, the net's
    own profiles, and the user's shapes. A later one wins. Rows are those of `POWER_TABLES` in turn.
    """

    def __init__(self, feeder: BaseFeeder, *, load_scale: float = 1.0) -> None:
        self._feeder, self._scale, net = feeder, load_scale, feeder.net
        tables = [net[table] for table in POWER_TABLES]
        self._table = np.repeat(POWER_TABLES, [len(rows) for rows in tables])
        self._index: Ints = np.concatenate([rows.index.to_numpy(np.int64) for rows in tables])
        self._names = pd.concat([texts(rows, "name") for rows in tables]).str.lower().to_numpy()
        self._ends = np.cumsum([len(rows) for rows in tables])[:-1]
        self._is_load = is_load = self._table == "load"
        self._is_on: Bools = np.concatenate([rows["in_service"].to_numpy(bool) for rows in tables])
        buses = np.concatenate([rows["bus"].to_numpy(np.int64) for rows in tables])
        self._is_live = self._is_on & (feeder.circuit.node_of(buses) >= 0)
        self._is_free = np.zeros(len(buses), bool)
        self._is_free[self._table == "sgen"] = net.sgen["controllable"]
        power = np.concatenate([set_mva(rows) for rows in tables])
        power[self._is_free] = column(net.sgen, "max_p_mw", 0)[net.sgen["controllable"]]
        self._set: Floats = np.array([power.real, power.imag])
        self._weight = self._set.copy()

        self._is_pv = np.zeros(len(buses), bool)
        for table in ("sgen", "gen"):
            about = [
                texts(net[table], name).str.contains(SOLAR) for name in ("type", "name", "profile")
            ]
            self._is_pv[self._table == table] = np.logical_or.reduce(about)
        column_of = np.where(self._is_pv, SUN, STEADY)
        column_of[is_load] = FIRST_KIND + pd.Index(KINDS).get_indexer(feeder.load_kinds)
        self._hourly = self._built_in(column_of)
        lasts_h = _lasts_h(net.storage)
        self._stores = np.flatnonzero(self._table == "storage")[np.isfinite(lasts_h)]
        self._lasts_h = lasts_h[np.isfinite(lasts_h)]
        column_of[self._stores] = self._hourly.shape[1] + np.arange(len(self._stores))
        self._first_own = self._hourly.shape[1] + len(self._stores)
        own = np.hstack([feeder.profiles.columns[table] for table in POWER_TABLES])
        self._column: Ints = np.where(own < 0, column_of, self._first_own + own)
        self._first_given = self._first_own + feeder.profiles.count
        self._shape_notes: list[str] = []

    def with_shapes(self, names: Iterable[str]) -> Self:
        """With a column of the user's for each name. The narrowest name wins.

        A name is "all" loads, a kind, "pv", or one element: its name, a load's index, or such as
        "sgen 3". Its column holds factors on the net's own powers, or powers if " [kW]" or
        " [kvar]" follows. A group's power is shared in proportion to its members' own.
        """
        shaped = copy.copy(self)
        shaped._column, shaped._weight = self._column.copy(), self._weight.copy()
        notes: list[str] = []
        shaped._shape_notes = notes
        split = [WITH_UNIT.fullmatch(name) or (name, name, "") for name in names]
        shapes = [(each[1].strip().lower(), each[2]) for each in split]
        rows_of = self._rows_by_name([name for name, _ in shapes], notes)
        groups = ("all", "pv", *KINDS)
        rank = [(name != "all", name not in groups, unit == "kvar") for name, unit in shapes]
        for k in sorted(range(len(shapes)), key=rank.__getitem__):
            name, unit = shapes[k]
            if name not in rows_of:
                hint = did_you_mean(name, rows_of)
                raise InputError(f"the load shape {name!r} names no load or kind of load. {hint}")
            rows = rows_of[name]
            if unit and len(rows) > 1 and name not in groups:
                raise InputError(
                    f"the load shape {name!r} is a power, but names {len(rows):,} elements. "
                    f"Head each column as '{self._table[rows[0]]} {self._index[rows[0]]}' instead."
                )
            if unit and name in groups:
                notes.append(f"The load shape {name!r} is the power of that whole group.")
            parts = [Q] if unit == "kvar" else [P, Q]
            shaped._column[np.ix_(parts, rows)] = self._first_given + k
            shaped._weight[np.ix_(parts, rows)] = self._weights(np.array(rows, int), unit)[parts]
        if plain := [name for name, unit in shapes if not unit and name not in groups]:
            notes.append(
                f"The load shapes {listed(list(map(repr, plain)))} give no unit, and so are "
                "factors on each load's p_mw. For meter data, give `grid.load_shapes_unit`."
            )
        return shaped

    def demands(self, hours: Ints, elapsed_h: Floats, own: Floats, given: Floats) -> list[Demand]:
        """A demand for each step. Like steps in a row share one, unless a control has a clock.

        Args:
            hours: The hour of the day.
            elapsed_h: The time for which stores have run.
            own: By step, the factors of the net's own profiles.
            given: By step, the user's shapes.
        """
        stores = np.clip((self._lasts_h - elapsed_h[:, None]) / STEP_H, 0, 1)
        factors = np.hstack([self._hourly[hours], stores, own, given])
        is_new = np.append(True, (factors[1:] != factors[:-1]).any(axis=1))
        factors = factors[is_new]
        # P and Q side by side are a complex number.
        weight = self._weight * np.where(self._is_load, self._scale, 1.0)
        powers = np.take(factors, self._column.T.ravel(), axis=1)
        powers *= weight.T.ravel()
        load, sgen, gen, storage = np.split(powers.view(complex), self._ends, axis=1)
        load_mw = load.real.sum(axis=1, where=self._is_live[self._is_load])
        distinct = list(map(Demand, load, sgen, storage, gen.real.copy(), load_mw.tolist()))
        steps = [distinct[k] for k in np.cumsum(is_new) - 1]
        return self._feeder.in_order(steps, np.asarray(hours + elapsed_h % 1))

    def from_factors(self, factors: Mapping[str, float], hour_of_day: float = 0.0) -> Demand:
        """One step, with these values for shapes. A net's own profiles give their peak day."""
        own, profiles = np.zeros((1, 0)), self._feeder.profiles
        if profiles:
            time = pd.Timestamp(profiles.peak_date() or "2018") + pd.Timedelta(hours=hour_of_day)
            own = profiles.factors(pd.DatetimeIndex([time]), 0, [])
        shaped = self.with_shapes(factors) if factors else self
        given = np.array([list(factors.values())], float)
        return shaped.demands(np.array([int(hour_of_day)]), np.array([hour_of_day]), own, given)[0]

    def notes(self) -> list[str]:
        """What follows the net's profiles, and what is assumed of the rest."""
        source, acts = self._column[P], self._is_live & (self._weight[P] != 0)
        is_own = acts & (source >= self._first_own) & (source < self._first_given)
        is_given, is_store = source >= self._first_given, self._table == "storage"
        is_built_in = acts & (source < self._first_own)
        notes = list(self._shape_notes)
        if is_own.any():
            sorts = {
                "load": self._is_load,
                "generator": ~self._is_load & ~is_store,
                "store": is_store,
            }
            counts = [counted(n, k) for k, rows in sorts.items() if (n := int(is_own[rows].sum()))]
            notes.append(f"The feeder's own profiles give the power of {listed(counts)}.")
        is_mixed = (self._is_load & (is_own | is_given)).any()
        for rows, text in (
            (
                is_built_in & self._is_load & is_mixed,
                "With no shape of their own, {} follow the built-in ones.",
            ),
            (is_built_in & self._is_pv, "A clear equinox is assumed for the PV of {}."),
            (
                acts & (source == STEADY) & ~is_store & ~self._is_free,
                "Held at set power all day: {}.",
            ),
            (
                is_built_in & is_store & (source != STEADY),
                "Held at set power from the start, but only until empty or full: {}.",
            ),
            (
                acts & is_store & (~is_built_in | (source == STEADY)),
                "The stored energy is not tracked, and so sets no limit, for {}.",
            ),
        ):
            if rows.any():
                pairs = zip(self._table[rows], self._index[rows], strict=True)
                notes.append(
                    text.format(listed([label(self._feeder.net, *each) for each in pairs]))
                )
        return notes

    def _built_in(self, column_of: Ints) -> Floats:
        """By hour: 1, the sun on a clear equinox, and each kind of load."""
        sun = np.sin(np.pi * (np.arange(24) + 0.5 - SUNRISE_H) / (SUNSET_H - SUNRISE_H)).clip(0)
        hourly = np.column_stack([np.ones(24), sun, default_day()[list(KINDS)]])
        # RBTS Bus 4 states the peak of all its loads together.
        if stated_mw := self._feeder.net.get("general_peak_mw"):
            rows = self._is_load & self._is_live
            if (peak_mw := (hourly[:, column_of[rows]] @ self._set[P, rows]).max()) > 0:
                hourly[:, FIRST_KIND:] = hourly[:, FIRST_KIND:] * stated_mw / peak_mw
        return hourly

    def _rows_by_name(self, wanted: list[str], notes: list[str]) -> dict[str, list[int]]:
        """A load's name comes before a generator's, and a name before an index."""
        loads = np.flatnonzero(self._is_load).tolist()
        named: dict[str, list[int]] = {}
        for row, name in enumerate(self._names):
            same = named.setdefault(name, [])
            if not same or self._table[same[0]] == self._table[row]:
                same.append(row)
        named.pop("", None)
        by_label = {
            f"{t} {k}": [row]
            for row, (t, k) in enumerate(zip(self._table, self._index, strict=True))
        }
        by_index = {str(self._index[row]): [row] for row in loads}
        # Numbers are all names or all indices. MATPOWER's loads are named by their bus.
        numbers = [name for name in wanted if name.isdigit()]
        if all(name in named for name in numbers):
            if (
                numbers
                and all(name in by_index for name in numbers)
                and any(by_index[k] != named[k] for k in numbers)
            ):
                notes.append(
                    f"The load shape {numbers[0]!r} and its like are taken as loads' names. For an "
                    f"index, write 'load {numbers[0]}'."
                )
        elif any(name in named for name in numbers) and not all(
            name in by_index for name in numbers
        ):
            by_index = {}
        else:
            named = {name: rows for name, rows in named.items() if not name.isdigit()}
        kinds = np.array(self._feeder.load_kinds, object)
        groups = {kind: sorted({*np.flatnonzero(kinds == kind).tolist()}) for kind in KINDS}
        groups |= {"all": loads, "pv": np.flatnonzero(self._is_pv).tolist()}
        return by_label | by_index | named | groups

    def _weights(self, rows: Ints, unit: str) -> Floats:
        """P and Q for one unit of a shape. Active power keeps each element's power factor."""
        own = self._set[:, rows]
        if not unit:
            return own
        share = np.abs(own[P]) * self._is_live[rows] if own[P].any() else self._is_live[rows] * 1.0
        share = share / (share.sum() or 1.0) / 1000
        if unit == "kvar":
            return np.array([share, share])
        ratio = np.divide(own[Q], own[P], out=np.zeros(len(rows)), where=own[P] != 0)
        return np.array([share, share * ratio])


def _lasts_h(stores: pd.DataFrame) -> Floats:
    """How long each can keep its set power. Not finite where that is unknown, or for ever."""
    most_mwh = column(stores, "max_e_mwh", np.nan)
    held_mwh = most_mwh * column(stores, "soc_percent", np.nan) / 100
    p_mw = pd.Series(set_mva(stores).real, stores.index)
    room_mwh = (most_mwh - held_mwh).where(p_mw > 0, held_mwh - column(stores, "min_e_mwh", 0))
    return np.asarray(room_mwh.clip(lower=0) / p_mw.abs())
