"""A net's own `profiles`, in SimBench's layout: tables of factors by local time."""

import datetime
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

from ..common.arrays import Bools, Floats, Ints
from ..common.errors import InputError, about, counted, did_you_mean
from .elements import POWER_TABLES, column, label, listed, set_mva, texts
from .timetable import Timetable, date_of, day_numbers, wall_times

# Where two tables have a profile of one name, an element takes it from its own.
OWN_TABLES = {
    "load": ("load",),
    "sgen": ("renewables", "powerplants"),
    "gen": ("powerplants", "renewables"),
    "storage": ("storage",),
}


class OwnProfiles:
    """The profiles that a net's elements name in their column `profile`.

    An element's P is its `p_mw` times the column `NAME_pload`, or else `NAME`. Its Q is its
    `q_mvar` times `NAME_qload`, or else the same factor.

    Attributes:
        columns: By element table, the column of `factors` for each row's P and Q; -1 for none.
        zone: The time zone that the net states, or else one that its clock changes fit.
    """

    def __init__(self, net: pp.pandapowerNet, notes: list[str]) -> None:
        self._net = net
        self._tables: Mapping[str, pd.DataFrame] = net.get("profiles") or {}
        if not isinstance(self._tables, Mapping) or not all(
            isinstance(table, pd.DataFrame) for table in self._tables.values()
        ):
            raise InputError("the feeder's profiles must be tables, by name.")
        found = {table: self._find(table, notes) for table in POWER_TABLES}
        used = sorted({place for rows in found.values() for row in rows for place in row})
        number = {place: k for k, place in enumerate(used)}
        self.count = len(used)
        self.columns: dict[str, Ints] = {
            table: np.array([[number[p] for p in row] or [-1, -1] for row in rows], np.int64)
            .reshape(-1, 2)
            .T
            for table, rows in found.items()
        }
        self._timetables: dict[str, Timetable] = {}
        self._spans: dict[str, slice] = {}
        for name in dict.fromkeys(name for name, _ in used):
            headings = [heading for table, heading in used if table == name]
            first = number[name, headings[0]]
            self._spans[name] = slice(first, first + len(headings))
            with about(f"the feeder's profiles for {name}"):
                self._timetables[name] = _timetable(self._tables[name], headings)
        if not used and any(table.shape[1] > 1 and len(table) for table in self._tables.values()):
            notes.append("The feeder's profiles are not used: no element names one as its profile.")
        zones = (each.zone() for each in self._timetables.values())
        self.zone: str | None = net.get("timezone") or next(filter(None, zones), None)

    def __bool__(self) -> bool:
        return self.count > 0

    def peak_date(self, days: int = 1, among: Ints | None = None) -> datetime.date | None:
        """The first of `days` days that hold the peak of load, which is on it if they then fit.

        `among` are the days to choose from, counted from 1970: by default, the profiles' own. None
        if the profiles have none of them. A stored feeder gives the `date` that it was run for.
        """
        own_days = max((each.days for each in self._timetables.values()), key=len)
        among = own_days if among is None else among
        peak_mw = np.zeros(len(among))
        column_of = self.columns["load"][0]
        weight_mw = np.bincount(column_of + 1, set_mva(self._net.load).real, self.count + 1)[1:]
        for name, table in self._timetables.items():
            by_day = pd.Series(table.values @ weight_mw[self._spans[name]]).groupby(
                table.day_of_row
            )
            serving, is_served = table.days_for(among)
            peak_mw += np.where(is_served, by_day.max()[serving], -np.inf)
        if not np.isfinite(peak_mw).any():
            return None
        served = among[np.isfinite(peak_mw)]
        if stored := [day for day in served if str(date_of(day)) == self._net.get("date")]:
            return date_of(stored[0])
        day = among[peak_mw.argmax()]
        return date_of(max(min(day, served[-1] - days + 1), served[0]))

    def factors(self, times: pd.DatetimeIndex, first: int, notes: list[str]) -> Floats:
        """By step and column. The steps before `first` are a warm-up."""
        wall = times.tz_localize(None)
        quarters = np.asarray(wall.hour * 4 + wall.minute // 15, np.int64)
        is_repeat: Bools = wall.duplicated()
        parts = [np.zeros((len(times), 0))]
        for table in self._timetables.values():
            days = _serving(table, times, first, notes)
            parts.append(table.at(days, quarters, is_repeat))
            if times.tz is None and np.isin(days[first:], table.clock_changes()).any():
                notes.append(
                    "The clocks change in the feeder's profiles, but not in the run, which so "
                    "lacks their repeated hour and repeats the one before their skipped hour. "
                    "See `prices.timezone`."
                )
        return np.hstack(parts)

    def stored(self, times: pd.DatetimeIndex, first: int) -> dict[str, Any]:
        """The parts of a net that give the same factors at these times, and hold no other days."""
        tables = {}
        for name, table in self._timetables.items():
            is_needed = np.isin(day_numbers(table.times), _serving(table, times, first, []))
            rows = self._tables[name][is_needed].reset_index(drop=True)
            tables[name] = rows.assign(time=table.times[is_needed].astype(str))
        zone = {"timezone": self.zone} if self.zone else {}
        return {"profiles": tables, "date": times[first].date().isoformat(), **zone}

    def _find(self, table: str, notes: list[str]) -> list[tuple[tuple[str, str], ...]]:
        """By row: the table and heading of the profile for its P and for its Q, if it has one."""
        net = self._net
        names = texts(net[table], "profile").where(net[table]["in_service"].astype(bool), "")
        order = sorted(self._tables, key=lambda name: name not in OWN_TABLES[table])
        places: dict[str, tuple[tuple[str, str], ...]] = {}
        for name in set(names) - {""}:
            for key in reversed(order):
                headings = self._tables[key].columns
                active = f"{name}_pload" if f"{name}_pload" in headings else name
                reactive = f"{name}_qload" if f"{name}_qload" in headings else active
                if active in headings and len(self._tables[key]):
                    places[name] = (key, active), (key, reactive)
        lacking = names[(names != "") & ~names.isin(list(places))]
        if len(lacking) and any(len(each) for each in self._tables.values()):
            known = {str(k).removesuffix("_pload") for each in self._tables.values() for k in each}
            raise InputError(
                f"the feeder's {label(net, table, lacking.index[0])} has the profile "
                f"{lacking.iloc[0]!r}, which is not among its profiles. "
                + did_you_mean(lacking.iloc[0], sorted(known))
            )
        if len(lacking):
            notes.append(
                f"The feeder holds no profiles, though {counted(len(lacking), 'row')} of its "
                f"{table} table name some: {listed(sorted(set(lacking)))}."
            )
        return [places.get(name, ()) for name in names]


def _timetable(table: pd.DataFrame, headings: list[str]) -> Timetable:
    if (
        "time" not in table
        and pd.api.types.is_numeric_dtype(table.index)
        and table.index.max() < 1e9
    ):
        raise InputError("there is no column time.")
    times = wall_times(table["time"] if "time" in table else table.index.to_series())
    values = np.column_stack([column(table, heading, np.nan) for heading in headings])
    if not np.isfinite(values).all():
        row, k = np.argwhere(~np.isfinite(values))[0]
        raise InputError(f"{headings[k]} has no number at {times[row]:%Y-%m-%d %H:%M}.")
    return Timetable(times, values)


def _serving(table: Timetable, times: pd.DatetimeIndex, first: int, notes: list[str]) -> Ints:
    """By step, the day of the table that serves. A warm-up that it lacks repeats the first day."""
    days, day_of_step = np.unique(day_numbers(times), return_inverse=True)
    serving, is_served = table.days_for(days)
    start = day_of_step[first]
    if not is_served[start:].all():
        lacking = date_of(days[start:][~is_served[start:]][0])
        raise InputError(
            f"the feeder's profiles cover {table.span}, and so neither {lacking} nor that time of "
            "another year. See `date` and `days`."
        )
    serving[~is_served] = serving[start]
    moved = start + np.flatnonzero((serving != days)[start:])
    if len(moved) and len(table.days) == 1:
        notes.append("The feeder's profiles hold one day, which serves for every day.")
    elif len(moved):
        notes.append(
            f"The feeder's profiles cover {table.span}. Other days take the same weekday at the "
            f"same time of the year: {date_of(days[moved[0]])} takes {date_of(serving[moved[0]])}."
        )
    return np.asarray(serving[day_of_step])
