"""The three controls, each as an ordinary scenario."""

from ...scenario.file import override
from ...scenario.settings import Scenario
from ...scenario.world import World

CONTROLS = ("uncontrolled", "tou", "managed")
TOU_TARIFF = "pge-tou"
MANAGED_STRATEGY = "market"
# Assumed. Least cost alone would pile the charging into the cheapest hour, up to the limits.
PRICE_RISE_PER_MWH = 100.0  # for as much more import as the feeder's size
HOUSEHOLD_MW = 0.001  # about what a vehicle adds to the peak of a large group


def under(control: str, scenario: Scenario, size_mw: float = 0.0) -> Scenario:
    """The scenario under a control.

    The user's `charging.tariff` is that of `tou`, and the user's strategies are those of `managed`.
    `size_mw`, from `feeder_size_mw`, sets how hard the market flattens the load.
    """
    case = override(scenario)
    charging = case.charging
    case.grid.enforce_limits = control == "managed"
    charging.tariff = (charging.tariff or TOU_TARIFF) if control == "tou" else None
    if control == "managed":
        if "strategy" not in charging.model_fields_set:
            charging.strategy = MANAGED_STRATEGY
        is_open = "price_slope" not in case.day_ahead.model_fields_set
        if size_mw and is_open and charging.strategy == MANAGED_STRATEGY:
            case.day_ahead.price_slope = min(float(f"{PRICE_RISE_PER_MWH / size_mw:.2g}"), 1e5)
        return case
    charging.strategy = "cheapest" if control == "tou" else "asap"
    case.routing.price = "lmp"  # nothing tells these drivers of the feeder
    case.day_ahead.price_slope = 0.0
    for aggregator in case.aggregators:
        aggregator.strategy = None
    return case


def feeder_size_mw(world: World) -> float:
    """The first day's peak of general load, and a vehicle for each household."""
    load_mw = max(demand.load_mw for demand in world.demands(world.clock.warmup_days))
    return max(load_mw, 0.0) + HOUSEHOLD_MW * world.points.households


def placed(scenario: Scenario, adoption: float, placement: int) -> Scenario:
    """One case. Placements count up from the scenario's seed."""
    return override(scenario, f"fleet.adoption={adoption!r}", f"seed={scenario.seed + placement}")
