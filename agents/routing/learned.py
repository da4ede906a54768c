"""Trained weights as a routing policy."""

from ...grids.common.errors import InputError
from .choice import ChargeRequest, StationBoard, station_options
from .features import CHOICE_FEATURES, ROUTE_FEATURES, choice_features, route_features
from .network import Network

# By the environment that a policy was trained in.
OBSERVATIONS = {
    "route": (ROUTE_FEATURES, route_features),
    "station-choice": (CHOICE_FEATURES, choice_features),
}


class Learned:
    """Picks the station that the network scores highest.

    A policy from `route` scores each link by the best station behind it, so this is the station
    that it sets out for.
    """

    def __init__(self, network: Network, source: object = "the policy") -> None:
        if network.env not in OBSERVATIONS or not network.shared:
            raise InputError(
                f"{source} was trained on {network.env}, so it cannot choose a station. "
                f"Routing needs a policy from {' or '.join(OBSERVATIONS)}."
            )
        features, self._observe = OBSERVATIONS[network.env]
        network.check_fit(features, source)
        self.network = network

    def choose(self, request: ChargeRequest, board: StationBoard) -> int:
        offered = station_options(request, board)
        rows = self._observe(request, board, offered)
        return offered.lowest(-self.network.outputs(rows)[:, 0].astype(float))
