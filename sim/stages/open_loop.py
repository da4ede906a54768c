"""The cycle with no feeder in it, for runs whose charging the feeder cannot change."""

from ...agents.fleet import OFF_FEEDER
from ...grids.common.arrays import Floats
from ..scenario.world import World
from .cycle import Cycle

# The strategies that read nothing of a customer's site, or nothing but its price.
BLIND, BY_PRICE = ("asap", "random"), ("cheapest",)


def is_open_loop(world: World) -> bool:
    """Whether nothing is curtailed, and no vehicle sees a price or a limit of the feeder."""
    scenario, has_tariff = world.scenario, world.market.tariff is not None
    strategies = BLIND + BY_PRICE if has_tariff or scenario.charging.price == "lmp" else BLIND
    return (
        world.points.at_customers
        and not scenario.grid.enforce_limits
        and all(strategy in strategies for *_, strategy in world.aggregators)
        and (
            has_tariff
            or scenario.routing.price == "lmp"
            or bool((world.points.of_station == OFF_FEEDER).all())
        )
        and not any(event.line for event in scenario.events)
        and not any(scenario.agents.model_dump().values())
    )


class OpenCycle(Cycle):
    """Gives the powers of `Cycle` where `is_open_loop`, with no day-ahead stage and no OPF.

    A step is `move`, then `draw`. The accounts are kept at the LMP, or at the tariff.
    """

    def draw(self, step: int) -> Floats:
        """Serve every bid, and drive to the end of the step. Returns the kW by point."""
        power_kw = self.dispatch.bid(step, self._posting)
        lmp = float(self._world.market.real_time[step])
        self._pay_and_drive(step, 0 * power_kw + lmp, lmp)
        return power_kw

    def _plan_day(self, day: int) -> None:
        self._posting.start_day(day, None)
