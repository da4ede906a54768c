"""Policies that need no training."""

from .choice import ChargeRequest, StationBoard, station_options


class Nearest:
    """The station that the shortest drive reaches, whatever it posts."""

    def choose(self, request: ChargeRequest, board: StationBoard) -> int:
        offered = station_options(request, board)
        return offered.lowest(offered.reach_km)


class Cheapest:
    """The lowest price, however long the detour or the wait. Of equal prices, the least cost."""

    def choose(self, request: ChargeRequest, board: StationBoard) -> int:
        offered = station_options(request, board)
        price = offered.price_per_mwh
        lowest = price[offered.lowest(price)]
        equal = offered.reachable & (price <= lowest + 1e-9 * abs(lowest))
        return offered._replace(reachable=equal).lowest(offered.total_cost)


class Greedy:
    """The least money and time, as posted, whatever that does to the vehicles that follow."""

    def choose(self, request: ChargeRequest, board: StationBoard) -> int:
        offered = station_options(request, board)
        return offered.lowest(offered.stop_cost(board))


class Optimal:
    """The least cost of the whole trip, as posted: it also values what is left in the battery.

    Between its stops a vehicle takes the fastest routes, so trying each station is exact.
    """

    def choose(self, request: ChargeRequest, board: StationBoard) -> int:
        offered = station_options(request, board)
        return offered.lowest(offered.total_cost)
