"""How the marginal losses rise with the ports' powers, from a few power flows."""

from typing import Any

import numpy as np

from ...grids.common.arrays import Floats
from ...grids.feeder.network import Flow, Network
from .ports import PortMap

MODES = 8
PROBE = 0.01  # of a port's size: the step of a finite difference


class LossCurvature:
    """The import's Hessian, per kW, as `modes`ᵀ `modes` plus `share` of a diagonal.

    It only sets how fast the market closes in: prices come from the network's own slopes. With
    few ports the modes are exact. With many they are the strongest, found by Nyström's method.
    """

    def __init__(self, network: Network[Any], ports: PortMap, flow: Flow | None) -> None:
        count = len(ports)
        self.modes, self.diagonal = np.zeros((0, count)), np.zeros(count)
        self.share = 0.0 if count <= MODES else 0.1
        if flow is None or not count:
            return
        here = network.gradient(flow)[ports.control]
        scale = np.sqrt(ports.size_kw) * np.where(ports.as_load > 0, 1.0, -1.0)

        def times(vector: Floats) -> Floats:
            length = PROBE / np.abs(vector / scale).max()
            setting = flow.setting + ports.direction(length * scale * vector)
            there = network.flow(flow.demand, setting, flow, hold=True)
            rise = network.gradient(there)[ports.control] - here if there.converged else 0 * here
            return np.asarray(scale * rise / length)

        group = np.arange(count) * min(count, MODES) // count
        basis = (group == np.unique(group)[:, None]) * np.abs(scale)
        images = np.array([times(vector) for vector in basis])
        self.diagonal = np.abs(images.sum(axis=0) / scale) / ports.size_kw
        if count > MODES:
            basis = np.linalg.qr(images.T)[0].T
            images = np.array([times(vector) for vector in basis])
        values, vectors = np.linalg.eigh((basis @ images.T + images @ basis.T) / 2)
        is_kept = values > 1e-4 * max(values.max(), 1e-300)
        if is_kept.any():
            modes = (vectors[:, is_kept] / np.sqrt(values[is_kept])).T @ images / scale
            modes = np.linalg.qr(modes)[1]  # mostly zeros, where ports are on separate lines
            self.modes = modes * (np.abs(modes) > 0.01 * np.abs(modes).max(axis=1, keepdims=True))

    def learn(self, moved_kw: Floats, rise: Floats) -> None:
        """Fit `share` to a move of the powers and the rise of the slopes, both by port and step."""
        spread = self.diagonal @ (moved_kw**2).sum(axis=1)
        if self.share and spread > 0:
            unexplained = (moved_kw * rise).sum() - ((self.modes @ moved_kw) ** 2).sum()
            self.share = float(np.clip(unexplained / spread, max(self.share / 2, 0.005), 1.0))
