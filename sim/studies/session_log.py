"""A table of sessions made ready to schedule, and the tables and figures of its schedule."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd

from ...agents.charging import metrics
from ...agents.charging.sessions import Schedule, Sessions
from ...agents.charging.site import Site
from ...grids.common.arrays import Floats
from ...grids.common.errors import InputError, check_number, counted
from ..inputs.align import A_MONDAY, STEP, on_steps
from ..inputs.intervals import AN_HOUR
from ..inputs.loads import read_base_load
from ..inputs.respelling import read_plainly
from ..inputs.sessions import faults, read_sessions
from .session_steps import Timeline

USUAL_KW = 7.2
MIN_EFFICIENCY = 0.01

SessionsLike: TypeAlias = str | Path | pd.DataFrame


@dataclass(frozen=True)
class SessionLog:
    """`sessions` has the rows of `table`, in the steps of `timeline`."""

    table: pd.DataFrame
    sessions: Sessions
    timeline: Timeline
    notes: list[str]
    dropped: dict[str, int]
    doubts: list[str] = field(default_factory=list)  # the warnings of the files' readers

    @classmethod
    def of(
        cls,
        source: SessionsLike,
        *,
        max_kw: float | None = None,
        step_minutes: int = 15,
        efficiency: float = 1.0,
        keep_idle: bool = False,
        whole_hour: bool = False,
    ) -> Self:
        check_number("max_kw", max_kw, above=0)
        check_number("efficiency", efficiency, at_least=MIN_EFFICIENCY, at_most=1)
        is_read = isinstance(source, pd.DataFrame)
        table = _checked(source) if is_read else read_plainly(read_sessions, source)
        (notes, doubts), dropped = _remarks(table), table.attrs.get("dropped", {})
        table = table.reset_index(drop=True)
        table.attrs = {}
        ends = table["arrival"], table["departure"]
        timeline = Timeline.of(*ends, step_minutes, keep_idle=keep_idle, whole_hour=whole_hour)
        sessions = Sessions.of(
            *timeline.place(*ends),
            table["energy_kwh"],
            _ratings_kw(table, max_kw, efficiency, notes),
            **_batteries(table, notes),
            priority=_column(table, "priority").fillna(0),
            station=pd.factorize(table["station"])[0] if "station" in table else 0,
        )
        if str(timeline.origin.tz) == "UTC":
            notes.append("The sessions' times are in UTC, and so are hours of the day here.")
        return cls(table, sessions, timeline, notes, dropped, doubts)

    @classmethod
    def drawn(cls, sessions: Sessions) -> Self:
        """Sessions in quarter hours from a midnight, given dates so that they read as a log."""
        origin = pd.Timestamp(A_MONDAY)
        steps = {"arrival": sessions.arrival_step, "departure": sessions.departure_step}
        table = pd.DataFrame(
            {name: origin + pd.Series(each) * STEP for name, each in steps.items()}
        )
        timeline = Timeline(origin, STEP, np.arange(sessions.end_step.max()))
        return cls(table, sessions, timeline, [], {})

    @property
    def step_h(self) -> float:
        return float(self.timeline.step / AN_HOUR)

    def on_steps(self, series: pd.Series, what: str) -> Floats:
        """A series at each step. Its notes become the log's."""
        notes, doubts = _remarks(series)
        self.notes.extend(notes)
        self.doubts.extend(doubts)
        starts = self.timeline.starts
        values = on_steps(series.sort_index(), starts, self.timeline.step, what=what)
        if len(missing := starts[~np.isfinite(values)]):
            raise InputError(f"{what} has no number for {missing[0]:%Y-%m-%d %H:%M}.")
        return values

    def base_kw(self, base_load: str | Path | pd.Series | None) -> Floats:
        if base_load is None:
            return np.zeros(len(self.timeline.kept))
        if not isinstance(base_load, pd.Series):
            base_load = read_plainly(read_base_load, base_load)
        return self.on_steps(base_load, "the base load")

    def figures(self, schedule: Schedule, site: Site) -> dict[str, Any]:
        """What every summary of a schedule holds."""
        energy_cost, demand_cost = (
            metrics.energy_cost(schedule, site),
            metrics.demand_cost(schedule, site),
        )
        objective, bound = metrics.objective(schedule, site), schedule.lower_bound
        load_kw = metrics.load_kw(schedule, site)
        figures = {
            "sessions": len(self.sessions),
            "dropped": sum(self.dropped.values()),
            "dropped_by_reason": self.dropped,
            "wanted_kwh": self.sessions.energy_kwh.sum(),
            "energy_kwh": metrics.served_kwh(schedule, site).sum(),
            "unserved_kwh": metrics.unserved_kwh(schedule, site).sum(),
            "unreachable_kwh": metrics.unreachable_kwh(self.sessions, site).sum(),
            "discharged_kwh": schedule.discharge_kw.sum() * site.step_h,
            "cost": energy_cost + demand_cost,
            "energy_cost": energy_cost,
            "demand_cost": demand_cost,
            "wear_cost": metrics.wear_cost(schedule, site),
            "objective": objective,
            "peak_kw": metrics.peak_kw(schedule, site),
            "papr": metrics.papr(load_kw, idle_steps=self.timeline.idle_steps),
        }
        if bound is not None:
            figures["gap"] = max(objective - bound, 0.0) / max(
                abs(objective), self._least_bill(site)
            )
        return figures

    def warnings(self, schedule: Schedule, site: Site) -> list[str]:
        """What is implausible in the files, and who goes short."""
        warnings = list(self.doubts)
        if (short_kwh := metrics.unserved_kwh(schedule, site)).any():
            sessions = counted(int(np.count_nonzero(short_kwh)), "session")
            warnings.append(f"{short_kwh.sum():,.1f} kWh was withheld from {sessions}.")
        if (short_kwh := metrics.unreachable_kwh(self.sessions, site)).any():
            warnings.append(
                f"{np.count_nonzero(short_kwh):,} sessions want more than their charger, stay and "
                f"battery allow. Their targets were lowered by {short_kwh.sum():,.1f} kWh in all."
            )
        return warnings

    def _least_bill(self, site: Site) -> float:
        """A hundredth of what full power would cost: the yardstick for an objective near 0."""
        stay_h = (self.sessions.departure_step - self.sessions.arrival_step) * site.step_h
        most = self.sessions.max_kw @ stay_h * np.abs(site.price_per_mwh).mean() / 1000
        return float(most / 100) or 1.0

    def schedule_table(self, schedule: Schedule) -> pd.DataFrame:
        """A row for each session and each step of its stay."""
        return pd.DataFrame(
            {
                "session": self.sessions.slot_session,
                "time": self.timeline.starts[self.sessions.slot_step],
                "charge_kw": schedule.charge_kw,
                "discharge_kw": schedule.discharge_kw,
            }
        )

    def load_table(self, **columns: Floats) -> pd.DataFrame:
        """A row for each step of the timeline."""
        return pd.DataFrame({"time": self.timeline.starts, **columns})


def _remarks(read: pd.DataFrame | pd.Series) -> tuple[list[str], list[str]]:
    """A reader's plain notes, and its warnings."""
    warnings = list(read.attrs.get("warnings", ()))
    return [note for note in read.attrs.get("notes", ()) if note not in warnings], warnings


def _checked(table: pd.DataFrame) -> pd.DataFrame:
    for name in ("arrival", "departure"):
        if name not in table or not pd.api.types.is_datetime64_any_dtype(table[name]):
            raise InputError(f"the sessions need a column of times named {name!r}.")
    if "energy_kwh" not in table or table.empty:
        raise InputError("the sessions need a column 'energy_kwh', and at least one row.")
    for reason, is_unusable in faults(table).items():
        if len(bad := table.index[is_unusable]):
            raise InputError(f"row {bad[0]} of the sessions has {reason}.")
    return table


def _column(table: pd.DataFrame, name: str) -> pd.Series:
    return table.reindex(columns=[name])[name].astype(float)


def _ratings_kw(
    table: pd.DataFrame, max_kw: float | None, efficiency: float, notes: list[str]
) -> pd.Series:
    own_kw = _column(table, "max_kw")
    lacking = int(own_kw.isna().sum())
    if max_kw is not None:
        if lacking < len(table):
            notes.append(f"{len(table) - lacking:,} sessions keep their own max_kw.")
        return own_kw.fillna(max_kw)
    if lacking:
        notes.append(
            f"{lacking:,} sessions give no charger rating. {USUAL_KW} kW is assumed, or more where "
            "a session's energy needs it. Set it with `max_kw`."
        )
    needed_kw = (
        table["energy_kwh"] / efficiency / ((table["departure"] - table["arrival"]) / AN_HOUR)
    )
    return own_kw.fillna(needed_kw.clip(lower=USUAL_KW))


def _batteries(table: pd.DataFrame, notes: list[str]) -> dict[str, pd.Series]:
    """A battery of unknown size or level is full once it has its energy."""
    capacity_kwh, given_kwh = _column(table, "capacity_kwh"), _column(table, "initial_kwh")
    energy_kwh, min_kwh = table["energy_kwh"].clip(lower=0), _column(table, "min_kwh").fillna(0)
    initial_kwh = given_kwh.fillna((capacity_kwh - energy_kwh).clip(lower=0)).fillna(min_kwh)
    discharge_kw = _column(table, "discharge_kw").fillna(0)
    if count := int(((discharge_kw > 0) & (given_kwh.isna() | capacity_kwh.isna())).sum()):
        notes.append(
            f"{count:,} sessions may discharge, but lack capacity_kwh or initial_kwh. "
            "Their batteries are taken to be full once they have their energy."
        )
    return {
        "capacity_kwh": capacity_kwh.fillna(initial_kwh + energy_kwh),
        "initial_kwh": initial_kwh,
        "min_kwh": min_kwh,
        "discharge_kw": discharge_kw,
    }
