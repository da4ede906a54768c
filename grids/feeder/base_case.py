"""A feeder with no vehicle on it, and the bounds that follow: only new violations count."""

from typing import Any, NamedTuple

import numpy as np

from ..common.arrays import Floats
from .costs import Costs
from .limits import TOLERANCE, Bounds
from .network import Demand, Flow, Network, Problem
from .qp import AT_LIMIT, Optimum, optimum, solve

KEPT_STEPS = 128  # both stages of a day ask for the same demands


class Base(NamedTuple):
    """One step with no vehicle.

    Attributes:
        bounds: Those in force, which the feeder holds with no vehicle.
        mended: The setting that holds them, if the feeder's own does not.
        shed_to: If load is shed for that, the bounds that it is shed to.
    """

    bounds: Bounds
    mended: Floats | None = None
    shed_to: Bounds | None = None


class BaseCase:
    """A base case past its limits is mended by its generators if they can, or else taken as it is.

    Load is shed only for what an outage breaks, or where there is no power flow.

    Args:
        network: The feeder.
        costs: Of mending. None if nothing may act, as in plain power flows.
        margin: How much worse vehicles may make a row that is past its limit: a share of a
            rating, of the nominal voltage or of an import. None holds the limits as stated.
        intact: If the network has an outage, the base case without it.
    """

    def __init__(
        self,
        network: Network[Any],
        costs: Costs | None,
        margin: float | None,
        intact: "BaseCase | None" = None,
    ) -> None:
        self._network, self._costs, self._margin, self._intact = network, costs, margin, intact
        self._known: dict[Demand, Base] = {}

    def at(self, demand: Demand) -> Base:
        """The base case of a step."""
        if demand not in self._known:
            if len(self._known) >= KEPT_STEPS:
                del self._known[next(iter(self._known))]
            self._known[demand] = self._find(demand)
        return self._known[demand]

    def _find(self, demand: Demand) -> Base:
        network = self._network
        bounds = network.limits.bounds if self._intact is None else self._inherited(demand)
        flow = network.flow(demand, network.setting(demand))
        if flow.converged and bounds.excess(flow.values).max() <= TOLERANCE:
            return Base(bounds)
        may_shed = self._intact is not None or self._margin is None or not flow.converged
        if self._costs is None:
            if may_shed:
                return Base(bounds)
        elif mended := self._mend(
            self._costs.problem(network, demand, 0.0, 0.0), bounds, flow, may_shed
        ):
            setting, values = mended.flow.setting, mended.flow.values
            if not setting[network.controls.shed].any():
                return Base(bounds, setting)
            # Vehicles far from the outage need not stop for the trace that they add.
            return Base(self._widened(bounds, values, -AT_LIMIT), setting, bounds)
        if self._margin is None or not flow.converged:
            return Base(bounds)
        return Base(self._widened(bounds, flow.values, 0.0))

    def _mend(self, problem: Problem, bounds: Bounds, flow: Flow, may_shed: bool) -> Optimum | None:
        network = self._network
        by_generators = problem.held(network.controls.shed, 0.0)
        found = optimum(network, by_generators, bounds, flow) if flow.converged else None
        return found or (solve(network, problem, bounds, flow) if may_shed else None)

    def _widened(self, bounds: Bounds, values: Floats, beyond: float) -> Bounds:
        """With the margin added where a value is further than `beyond` past its bound."""
        imports = self._network.limits.imports
        margin = np.full(len(values), self._margin or 0.0)
        margin[imports] *= np.abs(values[imports])
        return Bounds(
            np.where(
                bounds.low - values > beyond, np.minimum(values - margin, bounds.low), bounds.low
            ),
            np.where(
                values - bounds.high > beyond, np.maximum(values + margin, bounds.high), bounds.high
            ),
        )

    def _inherited(self, demand: Demand) -> Bounds:
        """Each element may be as far past its limits as it may be with no outage."""
        assert self._intact is not None
        own, theirs = self._network.limits, self._intact._network.limits
        size = max(own.element.max(), theirs.element.max()) + 2
        widened = []
        for stated, their_stated, in_force in zip(
            own.bounds, theirs.bounds, self._intact.at(demand).bounds, strict=True
        ):
            bound = stated.copy()
            for kind in ("loadings", "voltages", "imports"):
                part, their_part = getattr(own, kind), getattr(theirs, kind)
                rows = their_part.start + np.flatnonzero((in_force != their_stated)[their_part])
                more = in_force[rows] - their_stated[rows]
                order, by_element = np.argsort(np.abs(more)), np.zeros(size)
                by_element[theirs.element[rows[order]]] = more[order]
                bound[part] += by_element[own.element[part]]
            widened.append(bound)
        return Bounds(*widened)
