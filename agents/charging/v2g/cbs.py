"""The cluster-based scheduler of Šepetanc and Pandžić, as Seo et al. describe it.

Vehicles of one kind are counted by their level of charge, and the plan says how many move up, stay
or move down in each step. It knows how many leave and when, but not which: so a vehicle may be
sent off from a level that was meant for another.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....grids.common.arrays import Floats, Ints
from ....grids.common.errors import InputError
from ..sessions import Schedule, Sessions
from ..site import Site
from .batteries import FRICTION
from .planner import FleetPlanner
from .problem import Problem, scale_down
from .program import Entries, Program

MAX_NODES = 400_000
_MOVES = np.array([-1, 0, 1])


class Cbs(FleetPlanner):
    """The paper's baseline. It keeps all bounds and limits, but misses targets."""

    def solve(self, problem: Problem) -> tuple[Schedule, None]:
        ladder = _ladder(problem)
        return _dispatch(problem, ladder, *_plan_moves(problem, ladder)), None

    def decide(self, sessions: Sessions, site: Site, rng: np.random.Generator) -> Floats:
        """Live, it plans in hours: quarters take 16 times the nodes, again at every step."""
        parts = max(round(1 / site.step_h), 1)
        stay_h = (sessions.departure_step - sessions.arrival_step) / parts
        hourly = replace(sessions, arrival_step=np.zeros(len(sessions)), departure_step=stay_h)
        power_kw = super().decide(hourly, site.coarser(parts), rng)
        share_now = np.minimum(sessions.departure_step, 1.0) - sessions.arrival_step
        power_kw *= share_now / np.clip(stay_h, 1e-12, 1.0)
        charge_kw, discharge_kw = np.maximum(power_kw, 0.0), np.maximum(-power_kw, 0.0)
        _keep_limits(Problem(sessions, site), 0, charge_kw, discharge_kw)
        return np.asarray(charge_kw - discharge_kw)


class _Ladder(NamedTuple):
    """By vehicle. A level is one step's charge high, and level 0 is the target."""

    rung_kwh: Floats
    start: Ints
    bottom: Ints
    top: Ints
    feeds: Ints  # 1 if the charger can discharge a whole level in a step
    kind: Ints  # shared by vehicles that the plan cannot tell apart


def _ladder(problem: Problem) -> _Ladder:
    sessions, site = problem.sessions, problem.site
    rung_kwh = np.maximum(sessions.max_kw * site.step_h * site.efficiency, 1e-9)

    def level(gain_kwh: Floats) -> Floats:
        levels = (gain_kwh - problem.wanted_kwh) / rung_kwh
        return np.where(sessions.max_kw > 0, levels, 0.0).round(9)

    feeds = (sessions.discharge_kw >= sessions.max_kw * site.efficiency**2) & (sessions.max_kw > 0)
    start = np.floor(level(np.zeros(len(sessions))))
    above_kwh = sessions.capacity_kwh - sessions.initial_kwh - sessions.energy_kwh
    full = np.floor(level(problem.wanted_kwh + above_kwh))
    top = np.clip(full, np.maximum(start, 0), np.maximum(start, 0) + site.steps)
    bottom = np.where(feeds, np.minimum(np.ceil(level(problem.floor_kwh)), start), start)
    traits = np.column_stack([sessions.max_kw, feeds, top])
    kind = np.unique(traits, axis=0, return_inverse=True)[1].ravel()
    first, lowest, highest, may_feed = np.array([start, bottom, top, feeds], np.int64)
    return _Ladder(rung_kwh, first, lowest, highest, may_feed, kind)


def _plan_moves(problem: Problem, ladder: _Ladder) -> tuple[Ints, Floats]:
    """The moves in order of step, kind and level, and how many vehicles make each."""
    sessions, site = problem.sessions, problem.site
    own, kinds = sessions.slot_session, int(ladder.kind.max()) + 1
    # A group is one kind in one step, and has a node for each level.
    keys, first, group = np.unique(
        sessions.slot_step * kinds + ladder.kind[own], return_index=True, return_inverse=True
    )
    member = own[first]
    lowest = np.zeros(kinds, np.int64)
    np.minimum.at(lowest, ladder.kind, ladder.bottom)
    bottom, top = lowest[keys % kinds], ladder.top[member]
    height = top - bottom + 1
    if height.sum() > MAX_NODES:
        raise InputError(
            f"cbs would need {height.sum():,} nodes for these sessions, and takes {MAX_NODES:,}. "
            "It suits a day of like vehicles; use the strategy optimal."
        )
    zero = np.cumsum(height) - height - bottom  # each group's node of level 0
    of_node = np.repeat(np.arange(len(keys)), height)
    nodes, level = len(of_node), np.arange(len(of_node)) - zero[of_node]

    arrives = sessions.slot_step == sessions.first_step[own]
    leaves = sessions.slot_step + 1 == sessions.end_step[own]
    arriving = np.bincount((zero[group] + ladder.start[own])[arrives], minlength=nodes)
    leaving = np.bincount(group[leaves], minlength=len(keys))
    program = Program(solver="ipm", run_crossover="off")  # the simplex method stalls here
    before = program.add_rows(nodes, arriving, arriving)
    after = program.add_rows(nodes, 0.0, 0.0)
    gone = program.add_rows(len(keys), leaving, leaving)
    net_rows = problem.add_site(program)

    node, move = np.repeat(np.arange(nodes), 3), np.tile(_MOVES, nodes)
    vehicle, reached = member[of_node[node]], level[node] + move
    possible = (move >= -ladder.feeds[vehicle]) & (reached <= ladder.top[vehicle])
    possible &= reached >= bottom[of_node[node]]
    node, move, vehicle = node[possible], move[possible], vehicle[possible]
    step = keys[of_node[node]] // kinds
    kw = sessions.max_kw[vehicle] * np.where(move < 0, -(site.efficiency**2), move)
    charge_cost, discharge_cost = problem.slot_costs(step)
    cost = np.abs(kw) * (np.where(move > 0, charge_cost, discharge_cost) / problem.money + FRICTION)
    entries = Entries(before[node], 1.0), Entries(after[node + move], -1.0)
    moves = program.add_columns(len(node), cost, 0.0, np.inf, *entries, Entries(net_rows[step], kw))

    node = np.flatnonzero(np.isin(keys + kinds, keys)[of_node])
    onward = zero[np.searchsorted(keys, keys[of_node[node]] + kinds)] + level[node]
    stay = Entries(after[node], 1.0), Entries(before[onward], -1.0)
    program.add_columns(len(node), 0.0, 0.0, np.inf, *stay)

    node = np.flatnonzero(leaving[of_node])
    missing_kwh = np.maximum(-level[node], 0) * ladder.rung_kwh[member[of_node[node]]]
    penalty = missing_kwh * problem.shortfall_per_kwh / problem.money
    leave = Entries(after[node], 1.0), Entries(gone[of_node[node]], 1.0)
    program.add_columns(len(node), penalty, 0.0, np.inf, *leave)
    return move, np.maximum(program.solve().values[moves], 0.0)


def _dispatch(problem: Problem, ladder: _Ladder, move: Ints, count: Floats) -> Schedule:
    """Hand the moves to the vehicles that are really there, from the emptiest to the fullest."""
    sessions, site = problem.sessions, problem.site
    # The moves are in the order of the sorted slots, so slot i takes the move that covers i + 1/2.
    order = np.argsort(sessions.slot_step, kind="stable")
    move_of_rank = move[np.searchsorted(np.cumsum(count), np.arange(len(order)) + 0.5)]
    power_kw, gain_kwh = np.zeros((2, len(order))), np.zeros(len(sessions))
    stored_h, released_h = site.step_h * site.efficiency, site.step_h / site.efficiency
    steps, starts = np.unique(sessions.slot_step[order], return_index=True)
    for step, start, slots in zip(steps, starts, np.split(order, starts[1:]), strict=True):
        own = sessions.slot_session[slots]
        rank = np.lexsort((gain_kwh[own] - problem.wanted_kwh[own], ladder.kind[own]))
        slots, own = slots[rank], own[rank]
        asked_kwh = move_of_rank[start : start + len(slots)] * ladder.rung_kwh[own]
        goal_kwh = np.clip(
            gain_kwh[own] + asked_kwh, problem.floor_kwh[own], problem.ceiling_kwh[own]
        )
        change_kwh = goal_kwh - gain_kwh[own]
        charge_kw = np.clip(change_kwh / stored_h, 0.0, problem.draw_kw[slots])
        discharge_kw = np.clip(-change_kwh / released_h, 0.0, problem.feed_kw[slots])
        _keep_limits(problem, step, charge_kw, discharge_kw)
        gain_kwh[own] += charge_kw * stored_h - discharge_kw * released_h
        power_kw[:, slots] = charge_kw, discharge_kw
    return Schedule(sessions, *power_kw)


def _keep_limits(problem: Problem, step: int, charge_kw: Floats, discharge_kw: Floats) -> None:
    scale_down(charge_kw, problem.room_kw[step] + discharge_kw.sum())
    scale_down(discharge_kw, problem.export_room_kw[step] + charge_kw.sum())
