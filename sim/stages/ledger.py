"""The account of each stay at a charger: energy, money, waiting, and what was withheld."""

import numpy as np

from ...agents.charging.battery import stored_kwh
from ...agents.fleet import OFF_FEEDER, QUEUED, SLACK_KWH, SLOW, STOPPED, UNPLUGGED, Fleet
from ...grids.common.arrays import Floats, Ints, jit
from ...grids.common.steps import STEP_H

SESSION = np.dtype(
    [
        ("vehicle", np.int64),
        ("station", np.int64),
        ("point", np.int64),
        ("parked", np.bool_),  # otherwise, a stop on the way
        ("fast", np.bool_),  # it has used a fast charger
        ("place", np.int64),
        ("arrive_step", np.int64),
        ("depart_step", np.int64),
        ("battery_in_kwh", np.float64),
        ("battery_out_kwh", np.float64),
        ("charged_kwh", np.float64),
        ("discharged_kwh", np.float64),
        ("unserved_kwh", np.float64),
        ("cost", np.float64),
        ("wait_h", np.float64),
    ]
)


class Ledger:
    """Plugs vehicles in and out, and keeps one session open for each that is plugged in."""

    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        self._open = np.zeros(len(fleet), SESSION)
        self._off_map = np.zeros(len(fleet), SESSION)  # open where it has charged anything
        self._closed = [np.zeros(0, SESSION)]
        # What the battery would hold if its charger had run since it plugged in.
        self._best_kwh = fleet.battery_kwh.copy()
        # Unserved energy of earlier stays that is still missing, and so is not counted again.
        self._owed_kwh = np.zeros(len(fleet))

    def plug_in(self, rows: Ints, station: Ints, point: Ints, plug: int | Ints, step: int) -> None:
        fleet = self._fleet
        fleet.plug[rows], fleet.station[rows], fleet.point[rows] = plug, station, point
        sessions = np.zeros(len(rows), SESSION)
        sessions["vehicle"], sessions["station"], sessions["point"] = rows, station, point
        sessions["parked"] = fleet.plug[rows] < QUEUED
        sessions["place"], sessions["arrive_step"] = fleet.state[rows], step
        sessions["battery_in_kwh"] = self._best_kwh[rows] = fleet.battery_kwh[rows]
        self._open.put(rows, sessions)

    def unplug(self, rows: Ints, step: int) -> np.ndarray:
        """Close and return the sessions of those of `rows` that are plugged in."""
        fleet = self._fleet
        rows = rows[fleet.plug[rows] != UNPLUGGED]
        sessions = self._settle(rows, step)
        # A vehicle that stops on the way gets its charge in the end, so it loses only time.
        sessions["unserved_kwh"] *= sessions["parked"]
        self._carry_shortfall(sessions)
        fleet.plug[rows], fleet.station[rows], fleet.point[rows] = UNPLUGGED, -1, OFF_FEEDER
        # A stay that ends with the warm-up has no step in the results.
        self._closed.append(sessions.compress(sessions["arrive_step"] < step))
        return sessions

    def charge(self, price_per_mwh: Floats) -> None:
        """Let this step's power flow into the batteries, and bill it at each point's price."""
        fleet, sessions = self._fleet, self._open
        due_kw = np.minimum(fleet.need_kw(), fleet.accepted_kw(fleet.fast_kw, fleet.battery_kwh))
        _book(sessions, fleet.plug, fleet.power_kw, due_kw, fleet.point, price_per_mwh)
        fleet.battery_kwh += stored_kwh(fleet.power_kw, STEP_H, fleet.efficiency)
        rating_kw = np.where(fleet.plug == STOPPED, fleet.fast_kw, fleet.slow_kw)
        best_kw = fleet.accepted_kw(rating_kw * (fleet.plug != QUEUED), self._best_kwh)
        self._best_kwh = np.minimum(
            self._best_kwh + best_kw * (STEP_H * fleet.efficiency), fleet.max_kwh
        )

    def charge_off_map(self, rows: Ints, gain_kwh: Floats, price_per_mwh: float, step: int) -> None:
        """Top up vehicles that are far from town. All the top-ups of one trip are one session."""
        fleet, sessions = self._fleet, self._off_map
        new = rows[sessions["charged_kwh"][rows] == 0]
        sessions["vehicle"][new], sessions["arrive_step"][new] = new, step
        sessions["station"][new], sessions["point"][new] = -1, OFF_FEEDER
        sessions["fast"][new], sessions["battery_in_kwh"][new] = True, fleet.battery_kwh[new]
        fleet.battery_kwh[rows] += gain_kwh
        drawn_kwh = gain_kwh / fleet.efficiency
        fleet.power_kw[rows] = drawn_kwh / STEP_H
        sessions["charged_kwh"][rows] += drawn_kwh
        sessions["cost"][rows] += drawn_kwh * price_per_mwh / 1000
        sessions["depart_step"][rows] = step + 1
        sessions["battery_out_kwh"][rows] = fleet.battery_kwh[rows]

    def end_trips(self, rows: Ints) -> None:
        """Close the sessions off the map of vehicles that have come back."""
        if len(rows := rows[self._off_map["charged_kwh"][rows] > 0]):
            self._closed.append(self._off_map[rows])
            self._off_map[rows] = 0

    def take_closed(self) -> np.ndarray:
        """The sessions that have closed since the last call."""
        # Without the dtype, NumPy compares the fields of every pair.
        closed = np.concatenate(self._closed, dtype=SESSION)
        self._closed = [np.zeros(0, SESSION)]
        return closed

    def still_open(self, step: int) -> np.ndarray:
        """The open sessions, as they stand before `step`."""
        off_map = self._off_map[self._off_map["charged_kwh"] > 0]
        return np.concatenate([self._settle(np.flatnonzero(self._fleet.plug), step), off_map])

    def restart(self, step: int) -> None:
        """Forget all that came before `step`, as at the end of a warm-up."""
        self._off_map[:] = 0
        sessions = self.still_open(step)
        self._carry_shortfall(sessions)
        rows = sessions["vehicle"]
        self.plug_in(rows, sessions["station"], sessions["point"], self._fleet.plug[rows], step)
        self.take_closed()

    def _settle(self, rows: Ints, step: int) -> np.ndarray:
        fleet, sessions = self._fleet, self._open.take(rows)
        battery_kwh, goal_kwh = fleet.battery_kwh[rows], fleet.goal_kwh[rows]
        parked = sessions["parked"]
        steps_left = np.where(parked, np.maximum(fleet.leave_step[rows] - step, 0), 0)
        to_come_kwh = fleet.slow_kw[rows] * STEP_H * fleet.efficiency * steps_left
        owed_kwh = self._owed_kwh[rows] * parked
        due_kwh = np.minimum(goal_kwh - owed_kwh, self._best_kwh[rows] + to_come_kwh)
        short_kwh = due_kwh - (battery_kwh + to_come_kwh)
        sessions["unserved_kwh"] = np.where(short_kwh > 1e3 * SLACK_KWH, short_kwh, 0)
        sessions["depart_step"], sessions["battery_out_kwh"] = step + steps_left, battery_kwh
        return sessions

    def _carry_shortfall(self, sessions: np.ndarray) -> None:
        rows = sessions["vehicle"]
        missing_kwh = np.maximum(self._fleet.goal_kwh[rows] - sessions["battery_out_kwh"], 0)
        owed_kwh = self._owed_kwh[rows] + sessions["unserved_kwh"] * sessions["parked"]
        self._owed_kwh[rows] = np.minimum(owed_kwh, missing_kwh)


@jit
def _book(
    sessions: np.ndarray,
    plug: Ints,
    power_kw: Floats,
    due_kw: Floats,
    point: Ints,
    price_per_mwh: Floats,
) -> None:
    """Add a step's energy, money and waiting to each open session."""
    for v in range(len(plug)):
        if power_kw[v] == 0 and plug[v] <= SLOW:
            continue
        session, energy_kwh = sessions[v], power_kw[v] * STEP_H
        session["charged_kwh"] += max(energy_kwh, 0.0)
        session["discharged_kwh"] += max(-energy_kwh, 0.0)
        if energy_kwh:
            session["cost"] += energy_kwh * price_per_mwh[point[v]] / 1000
        session["fast"] |= plug[v] > SLOW
        # A stop waits in the queue, and for the part of a step that a limit takes from it.
        if plug[v] == QUEUED:
            session["wait_h"] += STEP_H
        elif plug[v] == STOPPED and due_kw[v] > 0:
            session["wait_h"] += STEP_H * (1 - power_kw[v] / due_kw[v])
