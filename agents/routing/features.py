"""What learned policies see of each station. Money is in `cost_unit`, so currency drops out."""

import math

import numpy as np

from .choice import STEP_H, Board, Options, Request
from .network import Floats32

LIMIT = 1e6  # no feature is larger
UNIT_MWH = 0.01

ROUTE_FEATURES = ("allowed", "detour", "wait", "money", "energy_driven", "energy_charged")


def cost_unit(board: Board) -> float:
    """The cost of a step of time and of 10 kWh, at the day's mean price or the price now."""
    now = board.price_per_mwh[:, 0]
    price = max(abs(board.mean_price_per_mwh), abs(float(now.min())))
    return board.time_value_per_h * STEP_H + price * UNIT_MWH or 1.0


def route_features(request: Request, board: Board, offered: Options) -> Floats32:
    """A row of ROUTE_FEATURES for each station: the parts of the cost of the trip through it."""
    direct_km = request.roads.distance_km[request.origin, request.destination]
    driven_km = offered.detour_km + (direct_km if math.isfinite(direct_km) else 0.0)
    per_kwh = board.mean_price_per_mwh / 1000
    costs = (
        board.time_value_per_h * offered.detour_h,
        board.time_value_per_h * offered.wait_h,
        offered.money,
        per_kwh * request.kwh_per_km * driven_km,
        per_kwh * offered.charge_kwh,
    )
    return _rows(offered, np.array(costs) / cost_unit(board))


def _rows(offered: Options, columns: np.ndarray) -> Floats32:
    """The columns behind the mark of the reachable stations; other stations get zeros."""
    rows = np.ones((len(offered.reachable), 1 + len(columns)), np.float32)
    rows[:, 1:] = columns.T.clip(-LIMIT, LIMIT)
    rows[~offered.reachable] = 0
    return rows
