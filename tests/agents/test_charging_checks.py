import sys

import numpy as np
import pytest

from gridlane.agents import (
    InfeasibleError,
    Schedule,
    Sessions,
    Site,
    Strategy,
    check_schedule,
    check_strategy,
    make_strategy,
    schedule_sessions,
    usable_kw,
)
from gridlane.agents.charging.check import check_step
from gridlane.agents.charging.registry import STRATEGIES
from gridlane.grids.common.errors import InputError

SESSIONS = Sessions.of(
    [0, 0.5], 1, 3, 8, discharge_kw=6, capacity_kwh=[10, 20], initial_kwh=[5, 10], min_kwh=1
)
SITE = Site.of([1], base_kw=1, limit_kw=8, export_limit_kw=4, step_h=1)


@pytest.mark.parametrize(
    ("power_kw", "message"),
    [
        ([0, 4.1], "Session 1 charges at 4.1 kW, above the 4 kW that max_kw"),
        ([0, -3.5], "Session 1 discharges at 3.5 kW, above the 3 kW that discharge_kw"),
        ([6, 0], "Session 0 reaches 11 kWh, above its capacity_kwh of 10"),
        ([-4.5, 0], "Session 0 falls to 0.5 kWh, below its min_kwh of 1"),
        ([0, np.nan], "Session 1 has no valid power"),
        ([5, 3], "draw 8 kW.*limit_kw of 8 leaves 7 kW. Session 0"),
        ([-2.5, -3], "feed back 5.5 kW.*export_limit_kw of 4 leaves 5 kW. Session 1"),
    ],
)
def test_a_fault_names_the_session_and_the_limit(power_kw, message):
    with pytest.raises(InfeasibleError, match=message):
        check_step(power_kw, SESSIONS, SITE)
    power = np.array(power_kw, dtype=float)
    with pytest.raises(InfeasibleError, match=message):
        check_schedule(Schedule(SESSIONS, power.clip(min=0), (-power).clip(min=0)), SITE)


@pytest.mark.parametrize("returned", [None, 3.0, [1.0], "fast", {0: 1.0}])
def test_a_decision_needs_one_number_a_session(returned):
    with pytest.raises(InfeasibleError, match="one kW for each of its 2 sessions"):
        check_step(returned, SESSIONS, SITE)


def test_an_uncontrolled_strategy_may_pass_the_site_limit():
    assert check_step([5, 3], SESSIONS, SITE, heeds_limit=False).tolist() == [5, 3]


def test_the_two_directions_share_a_step():
    check_schedule(Schedule(SESSIONS, np.array([4.0, 0]), np.array([3.0, 0])), SITE)
    with pytest.raises(InfeasibleError, match="Session 0 charges and discharges"):
        check_schedule(Schedule(SESSIONS, np.array([5.0, 0]), np.array([3.0, 0])), SITE)


def test_a_stay_outside_the_site_is_refused(rng):
    with pytest.raises(InputError, match="Session 0 stays from step 0 to 2"):
        schedule_sessions(make_strategy("asap"), Sessions.of([0], 2, 1, 1), SITE, rng)


@pytest.mark.parametrize("name", STRATEGIES)
def test_the_built_in_strategies_pass_the_checker(name):
    # cbs forgets who leaves when, which is why it is the paper's baseline.
    check_strategy(name, serves_all=name != "cbs", cases=2)


class Greedy(Strategy):
    def decide(self, sessions, site, rng):
        return usable_kw(sessions, site)


class Idle(Strategy):
    def decide(self, sessions, site, rng):
        return np.zeros(len(sessions))


class Meddling(Idle):
    def decide(self, sessions, site, rng):
        site.base_kw[0] += 1
        return super().decide(sessions, site, rng)


class Unseeded(Strategy):
    heeds_limit = False

    def decide(self, sessions, site, rng):
        return usable_kw(sessions, site) * np.random.default_rng().random()


@pytest.mark.parametrize(
    ("kind", "message"),
    [(Greedy, "limit_kw"), (Idle, "short of"), (Meddling, "changed"), (Unseeded, "one seed")],
)
def test_the_checker_finds_faults(kind, message):
    with pytest.raises(InputError, match=message):
        check_strategy(kind)


def test_receding_control_is_told_the_peak_so_far(rng):
    seen = []

    class Watching(Greedy):
        def decide(self, sessions, site, rng):
            seen.append(site.billed_peak_kw)
            return super().decide(sessions, site, rng)

    site = Site.of(
        np.ones(4), base_kw=[1, 0, 9, 0], step_h=1, demand_charge_per_kw=1, billed_peak_kw=2
    )
    schedule_sessions(Watching(), Sessions.of([0, 3], [2, 4], 8, 4), site, rng)
    assert seen == [2, 5, 9]


@pytest.fixture
def own_module(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    source = "from gridlane.agents import Strategy\nclass Unfinished(Strategy): ...\nclass Own"
    source += "(Strategy):\n    def decide(self, sessions, site, rng): ...\nclass Other: ...\n"
    (tmp_path / "own_rules.py").write_text(source, encoding="utf-8")
    (tmp_path / "own_typo.py").write_text("class (", encoding="utf-8")
    yield
    sys.modules.pop("own_rules", None)


def test_a_plug_in_is_found_in_the_working_folder(own_module):
    path = list(sys.path)
    assert type(make_strategy("own_rules:Own")).__name__ == "Own"
    assert sys.path == path


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("peek", "Did you mean 'peak'"),
        ("own_absent:Own", "No module named 'own_absent'"),
        ("own_typo:Own", "SyntaxError"),
        ("own_rules:Absent", "no class 'Absent'"),
        ("own_rules:Other", "subclass"),
        ("own_rules:Unfinished", "must define decide"),
        (":Own", "must have the form module:Class"),
    ],
)
def test_a_wrong_name_says_why(own_module, name, message):
    with pytest.raises(InputError, match=message):
        make_strategy(name)
