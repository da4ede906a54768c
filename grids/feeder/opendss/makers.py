"""Sets the powers of a circuit's generators, PV systems and stores, and reads what they gave."""

import numpy as np

from ...common.arrays import Floats
from ..network import Complexes
from .devices import Devices, powers_kva
from .model import Batch, Model


class Makers:
    def __init__(self, model: Model, devices: Devices) -> None:
        self._model, generators = model, devices.generators
        self._kw, self._kvar = (
            Batch(model, "generator", [each.number for each in generators], name)
            for name in ("kw", "kvar")
        )
        holding = [each for each in generators if each.kvar_range]
        self._range_kvar = np.reshape([each.kvar_range or () for each in holding], (-1, 2)).T
        self._ranges = [
            Batch(model, "generator", [each.number for each in holding], name)
            for name in ("minkvar", "maxkvar")
        ]
        self._generators = len(generators)
        self._panels = Batch(model, "pvsystem", [p.number for p in devices.panels], "irradiance")
        self._panel_kw = np.array([each.kw_per_unit for each in devices.panels])
        self._acts = np.flatnonzero(powers_kva(devices.stores)[0])
        self._stores = Batch(model, "storage", [devices.stores[k].number for k in self._acts], "kw")
        kinds = {"generator": generators, "pvsystem": devices.panels, "storage": devices.stores}
        self._names = [f"{kind}.{each.name}" for kind, rows in kinds.items() for each in rows]
        self._names += devices.currents

    def set(self, made_kva: Complexes, store_kw: Floats) -> bool:
        """Whether any has changed. Generators come before PV systems."""
        if not self._names:
            return False
        kva, panel_kw = made_kva[: self._generators], made_kva[self._generators :].real
        # Setting kW moves the kvar, and setting either moves the range of the kvar.
        has_changed = self._kvar.set(kva.imag, always=self._kw.set(kva.real))
        for batch, kvar in zip(self._ranges, self._range_kvar, strict=True):
            batch.set(kvar, always=has_changed)
        has_changed |= self._panels.set(panel_kw / self._panel_kw)
        return self._stores.set(-store_kw[self._acts]) or has_changed

    def made_kw(self) -> float:
        """In the last solution."""
        total_kw = 0.0
        for name in self._names:
            self._model.circuit.SetActiveElement(name)
            total_kw -= self._model.element.TotalPowers[0]
        return total_kw
