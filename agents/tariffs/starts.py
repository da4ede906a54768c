"""Start times for any number of charges, from a fixed number of genes.

Charges are grouped by the hour in which they start and by whether they can wait long. A group has
two genes: a shift in time, and the share that makes it, of those whose window allows. The load of
every group, shift and share is tabulated once, so a search never visits single vehicles, and
still each candidate stands for one exact start time for each charge.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...grids.common.arrays import Bools, Floats, Ints, jit

GROUPS = 48
SHIFTS = 16
SHARES = 32
_LONGEST_SHIFT_H = 16


@dataclass(frozen=True)
class Charges:
    """Unbroken charges at full power. Times count steps, and may hold fractions."""

    start_step: Floats  # if nobody responds to the tariff
    length_steps: Floats
    earliest_step: Floats  # bounds on the start
    latest_step: Floats
    power_kw: Floats


@dataclass(frozen=True)
class Days:
    """The time in which charges lie. A charge that runs past the last step goes on at the first."""

    step_of_day: Ints
    base_kw: Floats
    step_h: float
    count: int  # of days, from the first start to the last

    @cached_property
    def hour(self) -> Ints:
        """The hour of each step of one day."""
        steps = round(24 / self.step_h)
        return np.arange(steps) * 24 // steps

    @cached_property
    def mean_base_kw(self) -> Floats:
        """The base load of the mean day."""
        seen = np.bincount(self.step_of_day, minlength=len(self.hour))
        total_kw = np.bincount(self.step_of_day, self.base_kw, len(self.hour))
        return np.where(seen > 0, total_kw / np.maximum(seen, 1), self.base_kw.mean())

    def load_kw(self, charges: Charges, start_step: Floats) -> Floats:
        """The charging load at each step."""
        load_kw = np.zeros((1, len(self.base_kw)))
        rows, columns = np.zeros(len(start_step), np.int64), np.arange(len(self.base_kw))
        _add_charges(load_kw, rows, columns, start_step, charges.length_steps, charges.power_kw)
        return np.asarray(load_kw[0])

    def mean_day(self, load_kw: Floats) -> Floats:
        """A charging load, folded onto one day."""
        return np.bincount(self.step_of_day, load_kw, len(self.hour)) / self.count


@jit
def _add_charges(
    load_kw: Floats, rows: Ints, columns: Ints, start: Floats, length: Floats, power_kw: Floats
) -> None:
    for charge in range(len(rows)):
        begin, end = start[charge], start[charge] + length[charge]
        for step in range(int(begin), int(np.ceil(end))):
            share = min(step + 1.0, end) - max(float(step), begin)
            load_kw[rows[charge], columns[step % len(columns)]] += share * power_kw[charge]


class Moves:
    """The moves open to each group of charges, and what they do to the mean day."""

    def __init__(
        self, charges: Charges, days: Days, takes_part: Bools, rng: np.random.Generator
    ) -> None:
        self.charges, self.days = charges, days
        step = charges.start_step.astype(np.int64) % len(days.base_kw)
        hour = days.hour[days.step_of_day[step]]
        energy_kwh = charges.power_kw * charges.length_steps * days.step_h
        self.hourly_kwh = np.bincount(hour, energy_kwh, 24)  # by the hour of the start
        self.group_hour = np.arange(GROUPS) // 2

        self._shift_steps = np.zeros((GROUPS, SHIFTS))
        self._group = 2 * hour
        # By shift and charge: the lowest share at which the charge moves.
        self._moves_from = np.full((SHIFTS, len(hour)), SHARES + 1, np.int8)
        free = takes_part & (charges.latest_step > charges.earliest_step) & (energy_kwh > 0)
        for each_hour in np.unique(hour[free]):
            members = rng.permutation(np.flatnonzero(free & (hour == each_hour)))
            wait = (charges.latest_step - charges.start_step)[members]
            patient = wait > np.average(wait, weights=energy_kwh[members])
            self._open_moves(2 * each_hour, members[~patient])
            self._open_moves(2 * each_hour + 1, members[patient])
        self.moved_kwh, self._change_kw = self._tabulate(energy_kwh)

    def _open_moves(self, group: int, members: Ints) -> None:
        start = self.charges.start_step[members]
        back = self.charges.earliest_step[members] - start
        ahead = self.charges.latest_step[members] - start
        longest = _LONGEST_SHIFT_H / self.days.step_h
        reach = max(back.min(initial=0), -longest), min(ahead.max(initial=0), longest)
        self._group[members] = group
        self._shift_steps[group] = np.linspace(*reach, SHIFTS + 2)[1:-1]
        for shift, steps in enumerate(self._shift_steps[group]):
            able = members[(back <= steps) & (steps <= ahead)]
            rank = np.arange(1, len(able) + 1)
            self._moves_from[shift, able] = np.ceil(rank * SHARES / max(len(able), 1))

    def _tabulate(self, energy_kwh: Floats) -> tuple[Floats, Floats]:
        """By group, shift and share: the energy moved, and the change in the mean day's load."""
        shape = (GROUPS, SHIFTS, SHARES + 1)
        moved_kwh = np.zeros(np.prod(shape))
        change_kw = np.zeros((len(moved_kwh), len(self.days.hour)))
        for shift, moves_from in enumerate(self._moves_from):
            able = moves_from <= SHARES
            group, start = self._group[able], self.charges.start_step[able]
            rows = np.ravel_multi_index((group, shift, moves_from[able]), shape)
            length, kw = self.charges.length_steps[able], self.charges.power_kw[able]
            moved = start + self._shift_steps[group, shift]
            _add_charges(change_kw, rows, self.days.step_of_day, moved, length, kw)
            _add_charges(change_kw, rows, self.days.step_of_day, start, length, -kw)
            moved_kwh += np.bincount(rows, energy_kwh[able], len(moved_kwh))
        change_kw /= self.days.count
        return moved_kwh.reshape(shape).cumsum(axis=2), change_kw.reshape(*shape, -1).cumsum(axis=2)

    def change_kw(self, shift: Ints, share: Ints) -> Floats:
        """The change in the mean day's load, for rows of genes by group."""
        return np.asarray(
            sum(table[shift[:, g], share[:, g]] for g, table in enumerate(self._change_kw))
        )

    def starts(self, shift: Ints, share: Ints) -> Floats:
        """The start of each charge, for one candidate's genes by group."""
        own_shift = shift[self._group]
        moves = self._moves_from[own_shift, np.arange(len(own_shift))] <= share[self._group]
        return self.charges.start_step + moves * self._shift_steps[self._group, own_shift]
