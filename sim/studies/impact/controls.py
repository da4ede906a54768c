"""The three controls, each as an ordinary scenario."""

from ...scenario.file import override
from ...scenario.settings import Scenario

CONTROLS = ("uncontrolled", "tou", "managed")
TOU_TARIFF = "pge-tou"
MANAGED_STRATEGY = "priority"


def under(control: str, scenario: Scenario) -> Scenario:
    """The scenario under a control.

    The user's `charging.tariff` is that of `tou`, and the user's strategies are those of `managed`.
    """
    case = override(scenario)
    charging = case.charging
    case.grid.enforce_limits = control == "managed"
    charging.tariff = (charging.tariff or TOU_TARIFF) if control == "tou" else None
    if control == "managed":
        if "strategy" not in charging.model_fields_set:
            charging.strategy = MANAGED_STRATEGY
        return case
    charging.strategy = "cheapest" if control == "tou" else "asap"
    case.routing.price = "lmp"  # nothing tells these drivers of the feeder
    for aggregator in case.aggregators:
        aggregator.strategy = None
    return case


def placed(scenario: Scenario, adoption: float, placement: int) -> Scenario:
    """One case. Placements count up from the scenario's seed."""
    return override(scenario, f"fleet.adoption={adoption!r}", f"seed={scenario.seed + placement}")
