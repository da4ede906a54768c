"""What bidders could save by answering the prices alone. That bounds the distance to the optimum.

It rests on the best-response kernel, which shares no code with the sweeps.
"""

import numpy as np

from ....grids.common.arrays import INNER, Floats, Ints, jit
from ..response import respond, stage_prices
from .bids import Blocks, Vehicles
from .damped import Terms

CHUNK = 128  # stays, so that their responses stay in the cache


@jit
def vehicle_savings(
    vehicles: Vehicles, by_port: Ints, price: Floats, sell_price: Floats, terms: Terms
) -> tuple[Floats, Floats]:
    """By stay: the money that it could save, and the kWh by which it misses a target in reach.

    `by_port` lists the stays, with those of a port together. Prices are by port and step.
    """
    stays, steps = vehicles.stays, price.shape[1]
    saving, missing_kwh = np.zeros(len(stays)), np.zeros(len(stays))
    best_kw, table, done = np.empty((2, CHUNK * steps)), np.empty((CHUNK, stays.shape[1])), 0
    while done < len(by_port):
        port, end = vehicles.port[by_port[done]], done
        while end < len(by_port) and vehicles.port[by_port[end]] == port:
            end += 1
        buy, sell = price[port], sell_price[port]
        prices = stage_prices(buy, sell, terms.efficiency, terms.wear_per_kwh)
        for start in range(done, end, CHUNK):
            chunk, slot = by_port[start : min(start + CHUNK, end)], 0
            for k, row in enumerate(chunk):
                for column in range(stays.shape[1]):
                    table[k, column] = stays[row, column]
            respond(
                table[: len(chunk)],
                prices,
                terms.step_h,
                terms.efficiency,
                False,
                best_kw[0],
                best_kw[1],
            )
            for row in chunk:
                first = int(stays[row, 0])
                best, _ = _cost(stays, row, best_kw, slot - first, buy, sell, terms)
                own = _cost(stays, row, vehicles.power_kw, vehicles.origin[row], buy, sell, terms)
                saving[row], missing_kwh[row] = own[0] - best, own[1]
                slot += int(np.ceil(stays[row, 1])) - first
        done = end
    return saving, missing_kwh


def block_saving(blocks: Blocks, price: Floats, now: int) -> float:
    """What all blocks could save from step `now`, in kW times prices."""
    price = price[blocks.port] + blocks.price
    rise, had_kw = blocks.rise[:, None], blocks.power_kw
    best_kw = np.clip(-price / np.maximum(rise, 1e-100), blocks.low_kw, blocks.high_kw)
    return float(((had_kw - best_kw) * (price + rise * (had_kw + best_kw) / 2))[:, now:].sum())


@jit(**INNER)
def _cost(
    stays: Floats, row: int, power_kw: Floats, origin: int, buy: Floats, sell: Floats, terms: Terms
) -> tuple[float, float]:
    """One stay's money, with its penalty, and the kWh that it misses."""
    paid, charged, discharged = 0.0, 0.0, 0.0
    for t in range(int(stays[row, 0]), int(np.ceil(stays[row, 1]))):
        charge_kw, discharge_kw = power_kw[0, origin + t], power_kw[1, origin + t]
        paid += buy[t] * charge_kw - sell[t] * discharge_kw
        charged, discharged = charged + charge_kw, discharged + discharge_kw
    step_h, efficiency = terms.step_h, terms.efficiency
    in_reach_kwh = stays[row, 2] * (stays[row, 1] - stays[row, 0]) * step_h * efficiency
    gained_kwh = (charged * efficiency - discharged / efficiency) * step_h
    missing_kwh = max(min(stays[row, 6], stays[row, 5], in_reach_kwh) - gained_kwh, 0.0)
    money = (paid / 1000 + (charged + discharged) * terms.wear_per_kwh) * step_h
    return money + missing_kwh * stays[row, 7], missing_kwh
