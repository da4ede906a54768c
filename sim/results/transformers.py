"""The transformers' hot spots and loss of life, through a run."""

import numpy as np

from ...grids.common.arrays import Floats
from ...grids.common.steps import STEP_H
from ...grids.feeder.ageing import ThermalModel
from ..scenario.world import World


class Transformers:
    """Takes a run's steps in order. The first that it is given start as if they had repeated.

    Attributes:
        branches: The positions of the rated transformers among the branches.
        names: Their names.
        life_lost_h: By transformer, so far.
    """

    def __init__(self, world: World) -> None:
        table = world.feeder.branches
        self.branches = np.flatnonzero(table["is_transformer"] & table["rating_mva"].notna())
        self.names = table["branch"].iloc[self.branches]
        self.life_lost_h: Floats = np.zeros(len(self.branches))
        self._world, grid = world, world.scenario.grid
        self._model = ThermalModel(grid.top_oil_rise_k, grid.hot_spot_gradient_k, grid.loss_ratio)
        self._state: Floats | None = None

    def add(self, start_step: int, loading_percent: Floats) -> dict[str, Floats]:
        """Go on through some steps, whose loadings are by step and branch.

        Returns:
            The columns of the `transformers` table, each by step and transformer.
        """
        own_percent = loading_percent[:, self.branches]
        ambient_c = self._world.weather.temperature_c[start_step : start_step + len(own_percent)]
        hot_spot_c, ageing_rate, self._state = self._model.heat(own_percent, ambient_c, self._state)
        self.life_lost_h = self.life_lost_h + np.nansum(ageing_rate, axis=0) * STEP_H
        return {
            "loading_percent": own_percent,
            "hot_spot_c": hot_spot_c,
            "ageing_rate": ageing_rate,
        }
