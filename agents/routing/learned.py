"""Trained weights as a routing policy."""

from ...grids.common.arrays import Floats32
from ...grids.common.errors import InputError
from ...grids.common.weights import Network
from .choice import ChargeRequest, StationBoard, station_options
from .features import (
    CHOICE_FEATURES,
    QUEUE_FEATURES,
    ROUTE_FEATURES,
    choice_features,
    queue_features,
    route_features,
)

# By the environment that a policy was trained in.
OBSERVATIONS = {
    "route": (ROUTE_FEATURES, route_features),
    "station-choice": (CHOICE_FEATURES, choice_features),
    "station-choice-v1": (QUEUE_FEATURES, queue_features),
}


def observe_stations(
    request: ChargeRequest, board: StationBoard, env: str = "station-choice-v1"
) -> Floats32:
    """What an environment would show of this choice, for your own model to act on in a run.

    Args:
        request: The trip, as `choose` gets it.
        board: What the stations post, likewise.
        env: "station-choice-v1", or "station-choice" for the observation of version 0.

    Returns:
        A row of features for each station; the first is 1 where the station is allowed. The
        environment's observation is this, flattened.

    Raises:
        InputError: If `env` is no routing environment.
    """
    if env not in OBSERVATIONS:
        raise InputError(f"`env` must be one of {', '.join(OBSERVATIONS)}, not {env!r}.")
    return OBSERVATIONS[env][1](request, board, station_options(request, board))


class Learned:
    """Picks the station that the network scores highest.

    A policy from `route` scores each link by the best station behind it, so this is the station
    that it sets out for.
    """

    def __init__(self, network: Network, source: object = "the policy") -> None:
        if network.env not in OBSERVATIONS or network.bounds:
            raise InputError(
                f"{source} was trained on {network.env}, so it cannot choose a station. "
                f"Routing needs a policy from {' or '.join(OBSERVATIONS)}."
            )
        if network.env == "route" and not network.shared:
            raise InputError(f"{source} scores links, not stations. Train it with shared weights.")
        features, self._observe = OBSERVATIONS[network.env]
        self._stations = None if network.shared else network.output_size
        network.check_fit(features * (self._stations or 1), source)
        self.network, self._source = network, source

    def choose(self, request: ChargeRequest, board: StationBoard) -> int:
        offered = station_options(request, board)
        rows = self._observe(request, board, offered)
        if self._stations not in (None, len(rows)):
            raise InputError(
                f"{self._source} was trained on {self._stations} stations, and there are "
                f"{len(rows)}. Only a policy with shared weights takes any number."
            )
        scores = self.network.outputs(rows if self.network.shared else rows.reshape(-1))
        return offered.lowest(-scores.reshape(-1).astype(float))
