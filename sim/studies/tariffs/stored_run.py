"""A run's folder, as a tariff design sees it: its general load, its drivers and its scenario."""

from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from ....agents.charging.registry import make_strategy
from ....agents.tariffs.feeder import FeederModel
from ....agents.tariffs.herd import Herd
from ....grids.common.arrays import Floats
from ....grids.common.steps import STEP_H, STEPS_PER_DAY
from ...inputs.align import STEP, on_steps
from ...inputs.respelling import read_plainly
from ...inputs.run_sessions import is_off_feeder
from ...inputs.sessions import read_sessions
from ...results.contents import SCENARIO_FILE, SUMMARY
from ...results.results import load_results
from ...scenario.file import read_scenario, with_keys
from ...scenario.settings import Scenario
from ..rerun import scenario_of_run
from ..session_log import SessionLog, SessionsLike

FOLLOWER = "cheapest"  # takes the place of a strategy that a tariff would not move


class StoredRun:
    """`general_kw` is the feeder's import less its vehicles: load and losses, less generation."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.results = folder, load_results(folder)
        self.scenario = read_scenario(folder / SCENARIO_FILE)
        self.notes: list[str] = []
        system = self.results.system
        self.times = pd.DatetimeIndex(system["time"])
        general_mw = system["import_mw"] - system["ev_mw"] + system["shed_mw"]
        self.general_kw: Floats = general_mw.fillna(system["load_mw"]).to_numpy(float) * 1000

    @classmethod
    def behind(cls, sessions: SessionsLike) -> Self | None:
        """The run, if `sessions` is its folder, or a table that names that in `attrs["run"]`."""
        folder = sessions.attrs.get("run") if isinstance(sessions, pd.DataFrame) else sessions
        if folder is None or not (Path(folder) / SUMMARY).is_file():
            return None
        is_run = load_results(folder).summary["command"] == "run"
        return cls(Path(folder)) if is_run else None

    def log(self, sessions: SessionsLike, **options: Any) -> SessionLog:
        """Its stays as a log, on the clock by which its drivers read a tariff."""
        if not isinstance(sessions, pd.DataFrame):
            sessions = read_plainly(read_sessions, sessions)
        table, zone = sessions.copy(), self.times.tz
        if zone and str(table["arrival"].dt.tz) != str(zone):
            self.notes.append(f"The tariff's hours are those of the run's clock, in {zone}.")
            for name in ("arrival", "departure"):
                table[name] = table[name].dt.tz_convert(zone)
        return SessionLog.of(table, **options)

    def general_kw_in(self, log: SessionLog) -> Floats:
        """The general load at a log's steps. The last day repeats for stays that outlast it."""
        starts = log.timeline.starts
        starts = starts if self.times.tz else starts.tz_localize(None)
        steps = max((starts[-1] + log.timeline.step - self.times[0]) // STEP, len(self.times))
        series = pd.Series(_continued(self.general_kw, steps), self.times_of(steps))
        return on_steps(series, starts, log.timeline.step, what="the run's general load")

    def times_of(self, steps: int) -> pd.DatetimeIndex:
        """The times of so many steps, which may outlast the run."""
        return pd.date_range(self.times[0], periods=steps, freq=STEP)

    def model(self) -> FeederModel:
        """The feeder with this run's stays, had their drivers followed a tariff."""
        scenario, stays, steps = self.scenario, self.results.sessions, len(self.times)
        fleet = scenario.fleet
        # What the first night needs then depends on the tariff, so the last night stands for it.
        repeats = scenario.warmup_days > 0 or fleet.start == "settled"
        is_carried_in = repeats & (stays["arrive_step"] == 0) & (stays["place"] != "stop")
        stays = stays[~is_off_feeder(stays) & ~is_carried_in]
        arrival, departure = (stays[k].to_numpy(np.int64) for k in ("arrive_step", "depart_step"))
        power_kw = stays["max_kw"].to_numpy(float)

        to_come_kwh = (fleet.target_soc - stays["soc_out"]).clip(lower=0) * stays["capacity_kwh"]
        short_kwh = np.where(departure > steps, to_come_kwh, stays["unserved_kwh"])
        energy_kwh = stays["energy_kwh"].to_numpy(float) + short_kwh / scenario.charging.efficiency
        needed = energy_kwh.clip(min=0) / (power_kw * STEP_H)
        is_fast = (stays["place"] == "stop") | (power_kw >= max(fleet.fast_kw, 2 * fleet.slow_kw))
        at_once = np.minimum(arrival + np.ceil(needed).astype(np.int64), departure)
        departure = np.where(is_fast, at_once, departure)

        span = max(departure.max(initial=0), steps + STEPS_PER_DAY)
        hour = np.resize(self.times.hour, span) if repeats else self.times_of(span).hour
        herd = Herd(arrival, departure, needed, power_kw, np.asarray(hour))
        # Otherwise a day more counts, or a tariff could hide its peak just past the run's end.
        base_kw = _continued(self.general_kw, steps if repeats else steps + STEPS_PER_DAY)
        return FeederModel(base_kw, herd, repeats)

    def following_prices(self) -> Scenario:
        """The scenario to try a tariff in. Notes say where it is not the run's own.

        Raises:
            InputError: A strategy of the user's cannot be loaded.
        """
        scenario = scenario_of_run(self.results, self.folder, self.notes)
        strategies = {"charging.strategy": scenario.charging.strategy}
        for number, each in enumerate(scenario.aggregators):
            if each.strategy:
                strategies[f"aggregators[{number}].strategy"] = each.strategy
        deaf = {key: name for key, name in strategies.items() if not _follows_a_tariff(name)}
        if deaf:
            names = " and ".join(dict.fromkeys(deaf.values()))
            self.notes.append(f"No tariff moves {names}, so the trials use {FOLLOWER} instead.")
        scenario = with_keys(scenario, dict.fromkeys(deaf, FOLLOWER))
        scenario.charging.tariff_sheet = None
        return scenario


def strategies_of(scenario: Scenario) -> str:
    """The names of all the strategies in a scenario."""
    names = [scenario.charging.strategy, *(each.strategy for each in scenario.aggregators)]
    return " and ".join(dict.fromkeys(filter(None, names)))


def _follows_a_tariff(strategy: str) -> bool:
    # The market's vehicles follow cleared quantities, whatever they pay.
    return strategy != "market" and make_strategy(strategy).follows_price


def _continued(values: Floats, steps: int) -> Floats:
    return np.append(values, np.resize(values[-STEPS_PER_DAY:], steps - len(values)))
