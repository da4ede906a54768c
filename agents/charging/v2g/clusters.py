"""Groups of vehicles that a planner treats as one."""

import numpy as np

from ....grids.common.arrays import Floats, Ints
from ..sessions import Sessions
from .problem import sum_by


class Clusters:
    """Like a session, a cluster has a slot for each step, from first arrival to last departure."""

    def __init__(self, sessions: Sessions, labels: Ints) -> None:
        self.of_session = np.unique(labels, return_inverse=True)[1]
        self.count = int(self.of_session.max()) + 1
        first, end = np.full(self.count, sessions.end_step.max()), np.zeros(self.count, np.int64)
        np.minimum.at(first, self.of_session, sessions.first_step)
        np.maximum.at(end, self.of_session, sessions.end_step)
        self.spans = Sessions.of(first, end, 0.0, 0.0)
        shift = self.spans.offsets[:-1] - first
        self.of_slot = shift[self.of_session][sessions.slot_session] + sessions.slot_step

    def by_slot(self, values: Floats) -> Floats:
        """Totals of the vehicles' slots, in each slot of the clusters."""
        return sum_by(self.of_slot, values, self.spans.offsets[-1])

    def by_cluster(self, values: Floats) -> Floats:
        """Totals of the vehicles, in each cluster."""
        return sum_by(self.of_session, values, self.count)
