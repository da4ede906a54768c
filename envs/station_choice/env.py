"""`gridlane/StationChoice-v0`: the live co-simulation, paused at each choice of a station."""

import datetime
from collections.abc import Generator
from pathlib import Path

from ...agents.routing.choice import RoutingPolicy, StationOptions, station_options
from ...agents.routing.features import CHOICE_FEATURES, choice_features, cost_unit
from ...agents.routing.rules import Greedy
from ...grids.common.errors import InputError
from ...sim.model import CoSimulation
from ...sim.scenario.file import as_scenario
from ...sim.scenario.settings import Scenario
from ...sim.stages.stops import Decision
from ..common.choosing import ChoosingEnv, Info, Observation, Reward
from ..common.days import Days

KEPT_PLANS = 32  # days of a price file whose day-ahead plans stay in memory
MAX_DRAWS = 20


class StationChoiceEnv(ChoosingEnv):
    """An episode is one run of the scenario, with new vehicles and travel. An action is a station.

    A choice costs what the board says at once, and the rest when the vehicle has charged and left.
    `model` is the `CoSimulation`, `decision` the choice to make, and `offered` its options.
    """

    features = CHOICE_FEATURES

    def __init__(
        self,
        scenario: Scenario | str | Path | None = None,
        *,
        held_out: bool = False,
        reward: Reward | None = None,
        observation: Observation | None = None,
        render_mode: None = None,  # nothing is drawn
    ) -> None:
        self.scenario = as_scenario(scenario)
        self._held_out = held_out
        days = Days(self.scenario, held_out)
        self._dates, self.notes = days.dates, days.notes
        self._planned: dict[datetime.date | None, CoSimulation] = {}
        self.model = self._with_plan(self._dates[0])
        super().__init__(len(self.model.stations), 1, reward, observation)

    def action_of(self, policy: RoutingPolicy) -> int:
        """What a routing policy would choose now."""
        return policy.choose(self.decision.request, self.decision.board)

    def nearest_action(self) -> int:
        return self.offered.lowest(self.offered.reach_km)

    def close(self) -> None:
        self.model.close()

    def _with_plan(self, date: datetime.date | None) -> CoSimulation:
        """A run that has made its first day-ahead plan. All episodes of that date share it."""
        if date not in self._planned:
            if len(self._planned) == KEPT_PLANS:
                del self._planned[next(iter(self._planned))]
            routing = self.scenario.routing.model_copy(update={"policy": "greedy"})
            model = CoSimulation(
                self.scenario.model_copy(update={"date": date, "routing": routing})
            )
            model.step()
            model.close()
            self._planned[date] = model
        return self._planned[date]

    def _begin(self) -> None:
        rng = self.np_random
        for _ in range(MAX_DRAWS):
            self.close()
            planned = self._with_plan(self._dates[rng.integers(len(self._dates))])
            # Training gets even seeds and evaluation odd ones, so no day is in both.
            self.model = planned.again(2 * int(rng.integers(2**61)) + self._held_out)
            self._choices: Generator[Decision, int, None] = self.model.choices()
            self._made: list[Decision] = []
            # By position in `_made`: what has been billed, and the choices ahead at its station.
            self._open: dict[int, tuple[float, list[int]]] = {}
            self._cost = 0.0
            going = self._answer(None)
            while going and self.decision.step < self.model.world.clock.first_step:
                going = self._answer(self.action_of(Greedy()))
            if going:
                return
        raise InputError(
            "No vehicle of this scenario ever has a station to choose. "
            "Raise fleet.long_distance or fleet.no_charger_share."
        )

    def _act(self, action: int) -> Info:
        decision, made = self.decision, self._made
        posted = float(self.offered.stop_cost(decision.board)[action])
        ahead = [each for each in self._open if made[each].station == action]
        self._open[len(made)] = posted, ahead
        made.append(decision)
        going = self._answer(action)
        settled, imposed = [], []
        if not going or self.decision.step != decision.step:
            newest = len(made) - 1
            for position in [each for each in self._open if made[each].done]:
                billed, ahead = self._open.pop(position)
                settled.append((newest - position, made[position].cost - billed))
                wait = made[position].wait_h * decision.board.time_value_per_h
                imposed += [(newest - each, wait / len(ahead)) for each in ahead if wait]
        cost = posted + sum(extra for _, extra in settled)
        self._cost += cost
        info: Info = {"cost": cost, "posted_cost": posted, "settled": settled, "imposed": imposed}
        if not going:
            info["metrics"] = self._metrics()
        return info

    def _answer(self, station: int | None) -> bool:
        """Run on to the next choice, and say whether there is one."""
        try:
            self.decision = next(self._choices) if station is None else self._choices.send(station)
        except StopIteration:
            return False
        request, board = self.decision.request, self.decision.board
        self.offered: StationOptions = station_options(request, board)
        self.rows = choice_features(request, board, self.offered)[:, None]
        self.cost_unit, self._mask = cost_unit(board), self.offered.reachable
        return True

    def _metrics(self) -> dict[str, float]:
        made = self._made
        metrics = {"cost": self._cost, "choices": float(len(made))}
        for name in ("money", "detour_h", "wait_h"):
            metrics[name] = float(sum(getattr(each, name) for each in made))
        if self._held_out:  # training has no use for the tables, which take time to build
            tables = self.model.recorder.tables()
            dlmp = tables["stations"].groupby("step")["dlmp"]
            metrics["peak_mw"] = float(tables["system"]["import_mw"].max())
            metrics["dlmp_spread_per_mwh"] = float((dlmp.max() - dlmp.min()).mean())
        return metrics
