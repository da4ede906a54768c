"""What power costs at each port: the feeder, as seen from the flows of the present schedules."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from scipy import sparse

from ...grids.common.arrays import Bools, Floats, Ints
from ...grids.feeder.engine import Engine
from ...grids.feeder.limits import TOLERANCE
from ...grids.feeder.network import Demand, Flow, Network
from ..charging.equilibrium.solver import Equilibrium
from .limit_rows import LimitRows
from .losses import LossCurvature
from .ports import PortMap
from .rules import Rules

FAR_PU = 0.1  # slopes are not taken where a voltage is this far past its bound
LEAST_SPILL = 0.01  # of a typical price: what spilling costs at least
MAX_KEPT = 3_000_000  # rows of all steps. Up to this, each flow is kept to start the next from
SHARES = (1.0, 0.7, 0.5, 0.3, 0.15, 0.05, 0.0)  # of the ports' powers, until a flow is sound


class Supply:
    """Keeps the prices and rows of an `Equilibrium` true to a network.

    At the powers that a step was last looked at with, its prices are exactly the DLMPs and its rows
    exactly as far from their bounds as the limits are. So where the powers come to rest, they are
    an optimum of the AC problem, however rough the slopes that led there.

    Attributes:
        seen_kw: By port and step, the powers of the last flow.
        import_mw: By step, in that flow.
        is_sound: By step: that flow converged with the powers as they were.
        is_broken: By step: it broke a limit.
        mean_mw: The import at which the energy price is the LMP.
    """

    def __init__(
        self,
        engine: Engine,
        demands: Sequence[Demand],
        ports: PortMap,
        model: Equilibrium,
        rules: Rules,
    ) -> None:
        price_slope, enforce_limits = rules.price_slope, rules.enforce_limits
        self._demands, self._ports, self._model = demands, ports, model
        self._network: Network[Any] = engine.network
        self._slope, self._enforce_limits, steps = price_slope, enforce_limits, len(demands)
        self.limits = LimitRows(self._network, ports, steps if enforce_limits else 0)
        self.seen_kw, self._factor, self._markup = np.zeros((3, len(ports), steps))
        self._correction, self._damping, self._last_move_kw = np.zeros((3, len(ports), steps))
        self._priced = np.zeros((0, steps))  # the rows' prices that `_markup` stands for
        self.import_mw, self.is_sound, self.mean_mw = np.zeros(steps), np.zeros(steps, bool), 0.0
        self.is_broken = np.zeros(steps, bool)
        self._flows: dict[int, Flow] = {}  # by step, and at -1 the last of all
        self._keeps_flows = steps * len(self._network.limits) < MAX_KEPT
        self._bounds, self._shed_mw = cache(engine.bounds), cache(engine.shed_mw)
        self._losses = LossCurvature(self._network, ports, self._flow_at(0, ports.units_at(0))[0])
        soft = self._losses.modes
        self._soft = np.vstack([soft, ports.as_load]) if price_slope else soft
        self._set_rows()

    def energy_price(self, lmp: Floats) -> Floats:
        """By step: the LMP, and the slope on the import above its mean."""
        return lmp + self._slope * (self.import_mw - self.mean_mw)

    def is_priced(self) -> Bools:
        """By step: whether a limit had a price in the last flow."""
        return np.asarray(self._priced.any(axis=0))

    def duals(self, step: int) -> Floats:
        """The network's duals in a step, by its rows."""
        return self._duals(step)[0]

    def setting(self, step: int, power_kw: Floats) -> Floats:
        """The network's setting with these powers, and with the load shed that an outage sheds."""
        setting = self._ports.setting(step, power_kw)
        if self._enforce_limits:
            setting[self._network.controls.shed] = self._shed_mw(self._demands[step])
        return setting

    def flow(self, step: int, setting: Floats) -> Flow:
        """A step's power flow, from the last that is near it."""
        near = self._flows.get(step) or self._flows.get(-1)
        if near and near.demand is self._demands[step] and np.array_equal(near.setting, setting):
            return near
        flow: Flow = self._network.flow(self._demands[step], setting, near)
        if near and not flow.converged:
            flow = self._network.flow(self._demands[step], setting)
        if flow.converged:
            self._flows[-1] = self._flows[step if self._keeps_flows else -1] = flow
        return flow

    def look(self, steps: Ints, *, learn: bool = False) -> None:
        """Run these steps' flows at the present powers. With `learn`, also adapt the damping."""
        before_kw, factor = self.seen_kw[:, steps], self._factor[:, steps]
        self._look_at(steps)
        if learn:
            moved_kw = self.seen_kw[:, steps] - before_kw
            self._losses.learn(moved_kw, self._factor[:, steps] - factor)
            self._damp_swings(steps, moved_kw)
        while self.limits.is_blind:
            self.limits.is_blind = False
            self._look_at(np.arange(self._model.now, len(self._demands)))
        self._set_bounds(steps)
        while self.limits.is_changed:
            self._set_bounds(steps)

    def quote(self, lmp: Floats) -> None:
        """Set the ports' prices for these LMPs, by step."""
        model, size_kw, losses = self._model, self._ports.size_kw, self._losses
        energy = self.energy_price(lmp)
        # Limits bend much as losses do. At a negative price losses are concave, and are left flat.
        bend = np.maximum(energy, 0.0) + size_kw @ np.abs(self._markup) / (size_kw.sum() or 1.0)
        model.rows.stiffness[: len(losses.modes)] = bend
        model.rows.stiffness[len(losses.modes) : len(self._soft)] = self._slope / 1000
        rise = model.ports.rise
        np.outer(losses.share * losses.diagonal, bend, out=rise)
        rise += self._damping
        model.ports.price[:] = energy * self._factor + self._correction - rise * self.seen_kw
        # Spilling loses the energy's worth. It must never pay, or it would not stop at the limit.
        spills = np.flatnonzero(self._ports.is_spill)
        worth = energy * self._factor[self._ports.units.port[spills]]
        model.blocks.price[spills] = np.maximum(LEAST_SPILL * model.typical_price - worth, 0.0)

    def calm_down(self) -> None:
        """Forget the damping, as when the bids have changed."""
        self._damping[:] = self._last_move_kw[:] = 0.0

    def _look_at(self, steps: Ints) -> None:
        network, model, control = self._network, self._model, self._ports.control
        weights = np.zeros((2, len(network.limits)))
        weights[0, network.limits.imports] = 1.0
        load_kw, last = model.ports.load_kw, -1
        is_priced = np.asarray(model.rows.dual.any(axis=0))
        for step in steps.tolist():
            demand, power_kw = self._demands[step], load_kw[:, step]
            is_same = last >= 0 and demand is self._demands[last] and not is_priced[step]
            if is_same and np.array_equal(power_kw, load_kw[:, last]):
                self._repeat(step, last)
                continue
            flow, self.seen_kw[:, step], self.is_sound[step] = self._flow_at(step, power_kw)
            self._markup[:, step] = self._priced[:, step] = 0.0
            if flow is None:  # even with no vehicle, so keep them away
                self._factor[:, step] = self._ports.as_load
                self._correction[:, step] = self._markup[:, step] = model.rows.cap * (
                    self._ports.as_load > 0
                )
                continue
            self.import_mw[step], last = network.import_mw(flow), -1 if is_priced[step] else step
            if self._enforce_limits and len(control):
                bounds = self._bounds(demand)
                self.is_broken[step] = bounds.excess(flow.values).max() > TOLERANCE
                self.limits.watch(step, flow, bounds, self.seen_kw[:, step])
            if is_priced[step]:
                weights[1], self._priced[:, step] = self._duals(step)
                slopes = network.weighted_slopes(flow, weights)[0][:, control]
                self._factor[:, step], self._markup[:, step] = slopes
            else:
                self._factor[:, step] = network.weighted_slopes(flow, weights[:1])[0][0, control]

    def _repeat(self, step: int, earlier: int) -> None:
        for each in (self.seen_kw, self._factor, self._markup, self._priced, self.is_broken):
            each[..., step] = each[..., earlier]
        self.import_mw[step], self.is_sound[step] = self.import_mw[earlier], self.is_sound[earlier]
        if self._enforce_limits:
            self.limits.repeat(step, earlier)

    def _duals(self, step: int) -> tuple[Floats, Floats]:
        if not len(self.limits):
            return np.zeros(len(self._network.limits)), np.zeros(0)
        return self.limits.duals(step, self._model.rows.dual[len(self._soft) :, step])

    def _flow_at(self, step: int, power_kw: Floats) -> tuple[Flow | None, Floats, bool]:
        """The flow at as much of these powers as is sound, that much, and whether it is all."""
        voltages = self._network.limits.voltages
        for share in SHARES:
            flow = self.flow(step, self.setting(step, share * power_kw))
            if not flow.converged:
                continue
            if not (self._enforce_limits and share and power_kw.any()):
                return flow, share * power_kw, share == 1
            if self._bounds(flow.demand).excess(flow.values)[voltages].max() < FAR_PU:
                return flow, share * power_kw, share == 1
        return None, 0 * power_kw, False

    def _set_bounds(self, steps: Ints) -> None:
        if self.limits.is_changed:
            self._set_rows()
            steps = np.arange(len(self._demands))
        rows, soft = self._model.rows, len(self._soft)
        level_kw = self._weights @ self.seen_kw[:, steps]
        rows.low_kw[:soft, steps] = rows.high_kw[:soft, steps] = level_kw[:soft]
        if len(self.limits):
            down_kw, up_kw = self.limits.room_kw(steps)
            low_kw, high_kw = level_kw[soft:] + down_kw, level_kw[soft:] + up_kw
            is_idle = self._ports.is_idle[steps]
            lacks_room = is_idle & ((low_kw > 0) | (high_kw < 0))
            self.limits.count_faint(np.flatnonzero(lacks_room.any(axis=1)))
            np.minimum(low_kw, 0.0, out=low_kw, where=is_idle)
            np.maximum(high_kw, 0.0, out=high_kw, where=is_idle)
            rows.low_kw[soft:, steps], rows.high_kw[soft:, steps] = low_kw, high_kw
            in_rows = self._limits_by_port @ self._priced[:, steps]
            self._correction[:, steps] = self._markup[:, steps] - in_rows

    def _set_rows(self) -> None:
        limits = self.limits.weights()
        self._limits_by_port = sparse.csr_array(limits.T)
        self._weights = sparse.csr_array(sparse.vstack([sparse.csr_array(self._soft), limits]))
        self._model.set_rows(sparse.csc_array(self._weights), len(self._soft), self._ports.size_kw)
        added = np.zeros((limits.shape[0] - len(self._priced), len(self._demands)))
        self._priced = np.vstack([self._priced, added])

    def _damp_swings(self, steps: Ints, moved_kw: Floats) -> None:
        """Hold back a power that swings to and fro: something bends that is taken as flat."""
        last_kw, damping = self._last_move_kw[:, steps], self._damping[:, steps]
        swings = (moved_kw * last_kw < 0) & (np.abs(moved_kw) > 0.5 * np.abs(last_kw))
        least = 0.003 * self._model.typical_price / self._ports.size_kw[:, None]
        self._damping[:, steps] = np.where(swings, 4 * damping + least, damping / 2)
        self._last_move_kw[:, steps] = moved_kw
