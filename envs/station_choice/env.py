"""`gridlane/StationChoice`: the live co-simulation, paused at each choice of a station."""

from collections.abc import Generator
from typing import Any, ClassVar

import numpy as np

from ...agents.routing.choice import HOLDS, RoutingPolicy, StationOptions, station_options
from ...agents.routing.features import CHOICE_FEATURES, QUEUE_FEATURES, cost_unit
from ...agents.routing.learned import OBSERVATIONS
from ...agents.routing.rules import Greedy
from ...grids.common.errors import InputError
from ...sim.scenario.settings import Scenario
from ...sim.stages.stops import Decision
from ..common.base import Info
from ..common.choosing import ChoosingEnv
from ..common.days import Date, PriceDay
from ..common.pictures import Picture, clock_time
from .plans import Plans
from .replay import Day, record

MAX_DRAWS = 20
EPISODES_PER_DATE = 4  # in a row, as a new date's day-ahead plan takes longer than an episode
SHOWN_VISITS = 24


class StationChoiceEnv(ChoosingEnv):
    """An episode is one run of the scenario, with new vehicles and travel. An action is a station.

    A choice costs what the board says at once, and the rest when the vehicle has charged and left.
    `model` is the `CoSimulation`, `decision` the choice to make, and `offered` its options. A copy
    or a pickle in mid-episode plays the episode's actions again, which takes as long as they did.

    Args:
        scenario: The settings, or their file. None is the reference case.
        held_out: Whether to draw the days that training never sees.
        reward: Your own, from the environment and the step's info.
        observation: Your own, from the environment.
        render_mode: "ansi", "human" or "rgb_array".

    Raises:
        InputError: If a setting or a file cannot be used.
    """

    name = "station-choice"
    features: ClassVar[tuple[str, ...]] = CHOICE_FEATURES
    heeded_keys = ("*",)
    lasts_the_run = True
    _live = ("model", "decision", "_choices", "_made", "_open")

    def _set_up(self) -> None:
        scenario = self.scenario
        if scenario.routing.policy != Scenario().routing.policy:
            self.notes.append("The agent makes the choices, so routing.policy is not used.")
        self._plans, self.date, self._run_seed = Plans(scenario), self.days.dates[0], 0
        self._actions: list[int] | None = None
        self._drawn_by: np.random.Generator | None = None
        self._dates_to_come: list[Date] = []
        self.model = self._plans.run(self.date, self._run_seed)
        self.model.close()
        self._set_spaces(len(self.model.stations), 1)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if (actions := self._actions) is None:
            self.model = self._plans.run(self.date, self._run_seed)
            self.model.close()
            return
        self._start()
        for action in actions:
            self._act(action)

    def action_of(self, policy: RoutingPolicy) -> int:
        """What a routing policy would choose now.

        Args:
            policy: Anything with `choose(request, board)`.

        Returns:
            The index of a station.
        """
        return policy.choose(self.decision.request, self.decision.board)

    def nearest_action(self) -> int:
        """What a driver does who heads for the nearest station.

        Returns:
            The index of the nearest allowed one.
        """
        return self.offered.lowest(self.offered.reach_km)

    def recorded_days(self, count: int, rng: np.random.Generator) -> list[Day]:
        """Record the requests of some episodes, for replays.

        Args:
            count: How many to draw.
            rng: Draws their dates and seeds.

        Returns:
            Those that have any request.
        """
        runs = (self._plans.run(self.days.draw(rng).date, self._seed(rng)) for _ in range(count))
        return [day for day in map(record, runs) if day]

    def close(self) -> None:
        """Stop the episode's run, and let its memory be freed."""
        self.model.close()

    def _begin(self, day: PriceDay | None) -> None:
        rng = self.np_random
        for _ in range(MAX_DRAWS):
            self.close()
            self.date, self._run_seed = day.date if day else self._next_date(), self._seed(rng)
            if self._start():
                return
        raise InputError(
            "No vehicle of this scenario ever has a station to choose. "
            "Raise fleet.long_distance or fleet.no_charger_share."
        )

    def _next_date(self) -> Date:
        rng = self.np_random
        if rng is not self._drawn_by or not self._dates_to_come:  # a new seed makes a new generator
            self._drawn_by, self._dates_to_come = (
                rng,
                [self.days.draw(rng).date] * EPISODES_PER_DATE,
            )
        return self._dates_to_come.pop()

    def _start(self) -> bool:
        """Run on to the first choice after the warm-up, and say whether there is one."""
        self.model = self._plans.run(self.date, self._run_seed)
        self._choices: Generator[Decision, int, None] = self.model.choices()
        self._made: list[Decision] = []
        # By position in `_made`: what has been billed, and the choices ahead at its station.
        self._open: dict[int, tuple[float, list[int]]] = {}
        self._cost, self._actions, self._offered_kwh = 0.0, [], list[float]()
        going = self._answer(None)
        while going and self.decision.step < self.model.world.clock.first_step:
            going = self._answer(self.action_of(Greedy()))
        return going

    def _act(self, action: int) -> Info:
        decision, made = self.decision, self._made
        posted = float(self.offered.stop_cost(decision.board)[action])
        ahead = [each for each in self._open if made[each].station == action]
        self._open[len(made)] = posted, ahead
        made.append(decision)
        self._offered_kwh.append(float(self.offered.charge_kwh[action]))
        assert self._actions is not None
        self._actions.append(action)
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
        self.rows = OBSERVATIONS[self.name][1](request, board, self.offered)[:, None]
        self.cost_unit, self._mask = cost_unit(board), self.offered.reachable
        return True

    def _metrics(self) -> dict[str, float]:
        made = self._made
        metrics = {"cost": self._cost, "choices": float(len(made))}
        for name in ("money", "detour_h", "wait_h"):
            metrics[name] = float(sum(getattr(each, name) for each in made))
        # An open stop is billed as posted, so it counts with the posted energy.
        gained_kwh = [
            (each.charge_kwh if each.done else kwh) - each.detour_km * each.request.kwh_per_km
            for each, kwh in zip(made, self._offered_kwh, strict=True)
        ]
        prices = [each.board.mean_price_per_mwh for each in made]
        metrics["gained_kwh"] = float(sum(gained_kwh))
        metrics["energy_value"] = float(np.dot(gained_kwh, prices)) / 1000
        if self.held_out:  # training has no use for the tables, which take time to build
            tables = self.model.recorder.tables()
            dlmp = tables["stations"].groupby("step")["dlmp"]
            metrics["peak_mw"] = float(tables["system"]["import_mw"].max())
            metrics["dlmp_spread_per_mwh"] = float((dlmp.max() - dlmp.min()).mean())
        return metrics

    def _picture(self) -> Picture:
        board, rows, labels = self.decision.board, [], []
        for station in self.model.stations:
            k = station.index
            due = np.sort(board.visits[board.visits[:, 0] == k, 1])[:SHOWN_VISITS]
            marks = "".join("#" if each == HOLDS else "o" if each <= 0 else "." for each in due)
            rows.append(("@" if self._mask[k] else " ") + marks.ljust(SHOWN_VISITS))
            price = board.price_per_mwh[k, 0]
            labels.append(f"{k:>2} {station.name} {price:8.2f} per MWh, {board.wait_h[k]:5.2f} h")
        title = f"{clock_time(board.hour)}: vehicle {self.decision.vehicle.index} picks a station"
        return Picture(title, rows, labels, "@ allowed   # charging   o queued   . on its way")


class StationChoiceV1Env(StationChoiceEnv):
    """As `StationChoiceEnv`, but it observes the queues and the time, and ends by truncation.

    Args:
        scenario: The settings, or their file. None is the reference case.
        held_out: Whether to draw the days that training never sees.
        reward: Your own, from the environment and the step's info.
        observation: Your own, from the environment.
        render_mode: "ansi", "human" or "rgb_array".

    Raises:
        InputError: If a setting or a file cannot be used.
    """

    name = "station-choice-v1"
    features = QUEUE_FEATURES
    ends_by_time = True
