"""The feeder's general load and fixed generation through the day."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..common.default_day import default_day
from ..common.errors import InputError, did_you_mean
from .network import Complexes, Demand
from .preparation import column

if TYPE_CHECKING:
    from .feeder import Feeder

KINDS = ("residential", "work", "commercial")
SUNRISE_H, SUNSET_H = 6, 18


class Profiles:
    """The built-in shapes: each load follows its kind's, and PV follows a clear equinox."""

    def __init__(self, feeder: "Feeder", *, load_scale: float = 1.0) -> None:
        net = feeder.net
        self._scale = load_scale
        self._kinds = np.array(feeder.load_kinds, object)
        self._names = net.load["name"].astype(str).str.strip().str.lower().to_numpy()
        is_live = net.load["in_service"] & (feeder.circuit.node_of(net.load["bus"]) >= 0)
        self._load_mw = (net.load["p_mw"] * net.load["scaling"] * is_live).to_numpy(float)
        self._load_mva, self._storage_mva = _set_mva(net.load), _set_mva(net.storage)
        self._gen_mw = _set_mva(net.gen).real
        most_mw = column(net.sgen, "max_p_mw", 0)
        self._sgen_mva = np.where(net.sgen["controllable"], most_mw, _set_mva(net.sgen))
        about = net.sgen["type"].astype(str) + " " + net.sgen["name"].astype(str)
        self._is_pv = about.str.contains(r"\bpv|solar|photovolt", case=False).to_numpy(bool)

        day = default_day()
        self._hourly = (
            day[list(feeder.load_kinds)].to_numpy() if len(net.load) else np.zeros((24, 0))
        )
        peak_mw = (self._hourly @ self._load_mw).max()
        if net.get("general_peak_mw") and peak_mw > 0:
            # RBTS Bus 4 states the peak of all its loads together.
            self._hourly = self._hourly * net["general_peak_mw"] / peak_mw

    def from_factors(self, factors: Mapping[str, float], hour_of_day: float = 0.0) -> Demand:
        """Factors on the net's own powers, for "all" loads, a kind, one load by name, or "pv".

        The narrowest name wins. What is not named keeps its built-in shape.
        """
        hour = int(hour_of_day)
        load = self._hourly[hour].copy()
        named = {name.strip().lower(): factor for name, factor in factors.items()}
        sun = max(math.sin(math.pi * (hour + 0.5 - SUNRISE_H) / (SUNSET_H - SUNRISE_H)), 0.0)
        sgen = np.where(self._is_pv, named.pop("pv", sun), 1.0)
        for name in sorted(named, key=lambda name: (name != "all", name not in KINDS)):
            is_meant = (name == "all") | (self._kinds == name) | (self._names == name)
            if not is_meant.any() and name not in ("all", *KINDS):
                hint = did_you_mean(name, ["all", "pv", *KINDS, *pd.unique(self._names)])
                raise InputError(f"the load shape {name!r} names no load or kind of load. {hint}")
            load[is_meant] = named[name]
        load *= self._scale
        return Demand(
            self._load_mva * load,
            self._sgen_mva * sgen,
            self._storage_mva,
            self._gen_mw,
            float(load @ self._load_mw),
        )


def _set_mva(table: pd.DataFrame) -> Complexes:
    power = column(table, "p_mw", 0) + 1j * column(table, "q_mvar", 0)
    return np.asarray(
        power * column(table, "scaling", 1) * table["in_service"].astype(bool), complex
    )
