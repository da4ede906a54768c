"""Hot spots and loss of life of oil-filled transformers, by IEC 60076-7."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..common.arrays import Floats
from ..common.steps import STEP_H

NORMAL_HOT_SPOT_C = 98.0  # paper that is not thermally upgraded ages at its normal rate here
DOUBLING_K = 6.0
MAX_DOUBLINGS = 200.0  # keeps the rate of a hopeless overload finite


class Heating(NamedTuple):
    """Arrays by step and transformer, at the end of each step, and the state to go on from."""

    hot_spot_c: Floats
    ageing_rate: Floats  # hours of life lost in an hour
    state: Floats


@dataclass(frozen=True)
class ThermalModel:
    """The defaults are the standard's for a small transformer. The first three are assumed.

    Attributes:
        top_oil_rise_k: Above the ambient, at rated load.
        hot_spot_gradient_k: Above the top oil, at rated load.
        loss_ratio: The load loss at rated load, over the no-load loss.
        oil_exponent: The standard's x.
        winding_exponent: Its y.
        oil_minutes: The oil's time constant.
        winding_minutes: The winding's.
        k11: The standard's constant for the oil.
        k21: That for the hot spot's overshoot.
        k22: That for the hot spot's time constants.
    """

    top_oil_rise_k: float = 55.0
    hot_spot_gradient_k: float = 23.0
    loss_ratio: float = 5.0
    oil_exponent: float = 0.8
    winding_exponent: float = 1.6
    oil_minutes: float = 180.0
    winding_minutes: float = 4.0
    k11: float = 1.0
    k21: float = 1.0
    k22: float = 2.0

    def heat(
        self,
        loading_percent: Floats,
        ambient_c: Floats | float = 20.0,
        state: Floats | None = None,
        step_h: float = STEP_H,
    ) -> Heating:
        """Follow transformers through some steps, each integrated exactly.

        Args:
            loading_percent: By step and transformer. A step that is NaN, as one with no power
                flow is, gives NaN and leaves the state as it was.
            ambient_c: A number, or one for each step.
            state: That of the `Heating` just before. None starts settled: as if these same steps
                had been repeated for ever.
            step_h: The length of a step.

        Returns:
            The hot spots, the ageing rates and the last state. The hours of life lost are
            `ageing_rate.sum(axis=0) * step_h`.
        """
        load = np.asarray(loading_percent, float) / 100
        is_known = ~np.isnan(load)
        losses = (1 + self.loss_ratio * load**2) / (1 + self.loss_ratio)
        oil_c = np.reshape(ambient_c, (-1, 1)) + self.top_oil_rise_k * losses**self.oil_exponent
        gradient_k = self.hot_spot_gradient_k * load**self.winding_exponent
        # The hot spot is the sum of three lags: the oil, the winding, and the oil's slower flow.
        ends = np.stack([oil_c, self.k21 * gradient_k, (1 - self.k21) * gradient_k], axis=1)
        oil, winding = self.oil_minutes, self.winding_minutes
        minutes = np.array([self.k11 * oil, self.k22 * winding, oil / self.k22])
        kept = np.where(is_known[:, None], np.exp(-60 * step_h / minutes)[:, None], 1.0)
        lags = np.where(is_known[:, None], ends * (1 - kept), 0.0)
        for step in range(1, len(lags)):
            lags[step] += kept[step] * lags[step - 1]
        left = np.cumprod(kept, axis=0)  # of the first state
        if state is None:
            state = lags[-1] / np.maximum(1 - left[-1], 1e-12)
        lags += left * state
        hot_spot_c = np.where(is_known, lags.sum(axis=1), np.nan)
        doublings = np.minimum((hot_spot_c - NORMAL_HOT_SPOT_C) / DOUBLING_K, MAX_DOUBLINGS)
        return Heating(hot_spot_c, 2.0**doublings, lags[-1].copy())
