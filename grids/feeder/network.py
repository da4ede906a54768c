"""All that curtailing, prices and the market need of a feeder: a power flow, and its slopes.

A network has *rows*, which are its limits, and *controls*, which are the powers that may be set.
A *setting* gives each control a value. Slopes are those of rows by controls. Nothing here, or in
the code that builds on it, knows how the network is modelled.
"""

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..common.arrays import Bools, Floats, Ints
from .limits import Bounds, Limits
from .phases import PhaseReadings

Complexes = NDArray[np.complex128]
SNAP_MW = 1e-7  # an interior-point solver stops just short of its bounds
NUDGE = 1e-3  # of a typical power: the step of a finite difference


@dataclass(frozen=True, eq=False)
class Demand:
    """One step's powers with no vehicle, by row of the feeder's tables, with all scaling applied.

    It is never changed once made: what follows from it is kept by its identity.

    Attributes:
        load_mva: What each load draws.
        sgen_mva: What each static generator gives. For a dispatchable one, the MW available.
        storage_mva: What each storage unit draws.
        gen_mw: What each generator that holds a voltage gives.
        load_mw: All the general load that is in service.
    """

    load_mva: Complexes
    sgen_mva: Complexes
    storage_mva: Complexes
    gen_mw: Floats
    load_mw: float


@dataclass(frozen=True, eq=False)
class Controls:
    """The order of a setting.

    Attributes:
        points: The MW that vehicles draw at each point of connection. Negative MW are exported.
        shed: MW of general load that are shed.
        spill: MW of fixed generation that are spilled.
        units: The MW, and then the Mvar, of dispatchable generators.
        is_off: By point: it is off the feeder. Its power loads nothing, and its slopes are 0.
        is_dead: By control: an outage has cut it off, so it must stay at 0.
        unit_price: By unit control, its cost an hour for each MW or Mvar.
        unit_square_price: The same, for its square.
    """

    points: slice
    shed: slice
    spill: slice
    units: slice
    is_off: Bools
    is_dead: Bools
    unit_price: Floats
    unit_square_price: Floats

    def __len__(self) -> int:
        return len(self.is_dead)


class Ranges(NamedTuple):
    """By control: its least and its most, and its value when nothing binds."""

    low: Floats
    high: Floats
    wanted: Floats


@dataclass(frozen=True, eq=False)
class Problem:
    """One step's OPF. Arrays are by control.

    With d = setting - origin, an hour costs lmp × import + price · d + square_price · d².
    """

    demand: Demand
    lmp: float
    low: Floats
    high: Floats
    wanted: Floats
    origin: Floats  # the bids, and 0 for the other controls
    price: Floats
    square_price: Floats

    def cost(self, setting: Floats, import_mw: float) -> float:
        """An hour's cost of import, generation, and all that is curtailed, shed or spilled."""
        moved = setting - self.origin
        return float(self.lmp * import_mw + (self.price + self.square_price * moved) @ moved)

    def held(self, part: slice | Ints, at: Floats | float) -> "Problem":
        """The problem with some controls fixed at these values."""
        low, high, wanted = self.low.copy(), self.high.copy(), self.wanted.copy()
        low[part] = high[part] = wanted[part] = at
        return replace(self, low=low, high=high, wanted=wanted)

    def snapped(self, setting: Floats) -> Floats:
        """The setting within its ranges, and on their ends where it is all but there."""
        for bound in (self.low, self.high, self.wanted):
            setting = np.where(np.abs(setting - bound) < SNAP_MW, bound, setting)
        return np.minimum(np.maximum(setting, self.low), self.high)


@dataclass(frozen=True, eq=False)
class Flow:
    """A power flow. A network's own subclass adds what its slopes need."""

    demand: Demand
    setting: Floats
    converged: bool  # if not, the arrays below mean nothing
    values: Floats  # by row
    voltage: Complexes  # in pu, by the network's own nodes


class Readings(NamedTuple):
    """A flow by bus and branch. With phases: the worst voltage and loading, and total powers."""

    vm_pu: Floats  # NaN at a dead bus
    bus_mva: Complexes  # net demand served: import is left out
    loading_percent: Floats
    loss_mw: Floats
    cut_off_mw: float  # general load behind an outage


class Flows(NamedTuple):
    """Power flows by step. A step that has none is NaN throughout."""

    converged: Bools
    vm_pu: Floats  # by step and bus
    loading_percent: Floats  # by step and branch
    import_mw: Floats
    loss_mw: Floats  # of all branches


F = TypeVar("F", bound=Flow)


class Network(ABC, Generic[F]):
    """A feeder with a given set of branches out of service.

    Every answer follows from the arguments alone, never from earlier calls. Slopes are taken with
    the network's own controls, such as taps, held where the flow has them.

    Attributes:
        limits: Its rows.
        controls: The order of its settings.
        may_jump: Whether it may have taps or the like, whose moves no slope foresees.
    """

    limits: Limits
    controls: Controls
    may_jump = True

    @abstractmethod
    def ranges(self, demand: Demand) -> Ranges:
        """New arrays of what each control may do at this demand. They are 0 for the points."""

    @abstractmethod
    def flow(
        self, demand: Demand, setting: Floats, near: F | None = None, *, hold: bool = False
    ) -> F:
        """The power flow, after the network's own controls have acted from their saved positions.

        Args:
            demand: The powers with no vehicle.
            setting: By control.
            near: A converged flow to start from. It only saves time, unless `hold`.
            hold: Keep taps and the like where `near` has them.
        """

    @abstractmethod
    def slopes(self, flow: F, rows: Ints) -> Floats:
        """By chosen row and by control: what one more unit of the control adds to the value."""

    @abstractmethod
    def weighted_slopes(self, flow: F, weights: Floats) -> tuple[Floats, Floats]:
        """The slopes of a few weighted sums of the rows, at the cost of one row each.

        Args:
            flow: Where to take them.
            weights: By sum and row.

        Returns:
            By sum and control; and by sum and bus, for a MW of demand, with NaN at a dead bus.
            A bus with phases takes all sums from the phase on which their total is highest.
        """

    @abstractmethod
    def change(self, flow: F, direction: Floats) -> Complexes:
        """By row: the slope of its value along a direction, which is by control.

        The imaginary part is a current's change at right angles to itself, and 0 in other rows.
        """

    @abstractmethod
    def readings(self, flow: F) -> Readings:
        """The flow as the tables of buses and branches show it."""

    def phases(self, flow: F, weights: Floats) -> PhaseReadings | None:
        """The flow by phase, if it has phases. The DLMP is the slope of all these sums together."""
        return None

    def flows(self, demands: Sequence[Demand], point_mw: Floats) -> Flows:
        """Independent steps with nothing curtailed. `point_mw` is by step and point."""
        steps = []
        for demand, drawn_mw in zip(demands, point_mw, strict=True):
            flow = self.flow(demand, self.setting(demand, drawn_mw))
            read = self.readings(flow)
            each = read.vm_pu, read.loading_percent, self.import_mw(flow), read.loss_mw.sum()
            steps.append((flow.converged, *(x if flow.converged else x * np.nan for x in each)))
        return Flows(*map(np.array, zip(*steps, strict=True)))

    def optimum(self, problem: Problem, bounds: Bounds, near: F | None) -> tuple[F, Floats] | None:
        """The flow and the rows' duals from a full nonlinear solver, if it has one that succeeds.

        It is the last resort, for a step that the slopes alone do not solve.
        """
        return None

    def setting(self, demand: Demand, point_mw: Floats | float = 0.0) -> Floats:
        """The setting with these powers at the points, and all else as it would be."""
        setting = self.ranges(demand).wanted
        setting[self.controls.points] = point_mw
        setting[self.controls.is_dead] = 0.0
        return setting

    def import_mw(self, flow: F) -> float:
        """What all the supplies give."""
        return float(flow.values[self.limits.imports].sum())

    def gradient(self, flow: F, lmp: float = 1.0, dual: Floats | None = None) -> Floats:
        """By control: the slope of lmp × import + dual · values. By default, that of the import."""
        weight = np.zeros(len(self.limits)) if dual is None else dual.copy()
        weight[self.limits.imports] += lmp
        return np.asarray(self.weighted_slopes(flow, weight[None])[0][0])

    def curvature(
        self, flow: F, chosen: Ints, size_mw: float, lmp: float = 1.0, dual: Floats | None = None
    ) -> Floats:
        """The nearest convex Hessian of that sum in a few controls. By default, that of the losses.

        It costs a flow for each control. `size_mw` is a typical power of one.
        """
        here, step_mw = self.gradient(flow, lmp, dual)[chosen], NUDGE * size_mw
        hessian = np.zeros((len(chosen), len(chosen)))
        for k, control in enumerate(chosen):
            setting = flow.setting.copy()
            setting[control] -= step_mw
            if (there := self.flow(flow.demand, setting, flow, hold=True)).converged:
                hessian[k] = (here - self.gradient(there, lmp, dual)[chosen]) / step_mw
        values, vectors = np.linalg.eigh((hessian + hessian.T) / 2)
        return np.asarray(vectors * np.maximum(values, 0.0) @ vectors.T)

    def diagonal_curvature(
        self, flow: F, size_mw: Floats, lmp: float = 1.0, dual: Floats | None = None
    ) -> Floats:
        """By control: a diagonal that stands for that Hessian, at the cost of one flow for all.

        It is exact when the controls move in proportion to `size_mw`, and for the losses errs high
        otherwise. It is never negative, and 0 where `size_mw` is.
        """
        there = self.flow(flow.demand, flow.setting - NUDGE * size_mw, flow, hold=True)
        diagonal = np.zeros(len(size_mw))
        if there.converged:
            rise = self.gradient(flow, lmp, dual) - self.gradient(there, lmp, dual)
            np.divide(rise, NUDGE * size_mw, out=diagonal, where=size_mw != 0)
        return np.maximum(diagonal, 0.0)


class HasNetwork(Protocol):
    """A feeder of any kind."""

    def network(self, out_of_service: Collection[str] = ()) -> Network[Any]:
        """Its network, with the branches of these names out of service."""
