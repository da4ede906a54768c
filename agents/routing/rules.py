"""Policies that need no training."""

from .choice import Board, Request, options


class Nearest:
    """The station that the shortest drive reaches, whatever it posts."""

    def choose(self, request: Request, board: Board) -> int:
        offered = options(request, board)
        return offered.lowest(offered.reach_km)


class Cheapest:
    """The lowest price, however long the detour or the wait. Of equal prices, the least cost."""

    def choose(self, request: Request, board: Board) -> int:
        offered = options(request, board)
        price = offered.price_per_mwh
        lowest = price[offered.lowest(price)]
        equal = offered.reachable & (price <= lowest + 1e-9 * abs(lowest))
        return offered._replace(reachable=equal).lowest(offered.total_cost)


class LeastCost:
    """The lowest total cost as posted.

    It is the exact optimum for one vehicle that takes the fastest routes and trusts the board, and
    it is greedy for a fleet: it ignores what a choice does to the vehicles that follow.
    """

    def choose(self, request: Request, board: Board) -> int:
        offered = options(request, board)
        return offered.lowest(offered.total_cost)
