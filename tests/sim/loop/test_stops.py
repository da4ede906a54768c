"""Stops for a fast charge. `Pencil` in conftest.py describes the world.

These drivers have no charger and 32 kWh. The drive to work would leave 27, which is low, so each
first charges 38 kWh: 10, 10, 10 and 8, for 3.8 in all. An hour of their time is worth 10.
"""

import numpy as np
import pytest

from gridlane.agents import Vehicle
from gridlane.sim import load_results, run


def drivers(count):
    return {"kwh": 32, "fleet": {"routine": count, "no_charger_share": 1}}


def choosing(station):
    """A vehicle class that takes this station, and the boards that it is shown."""
    boards = []

    class Loyal(Vehicle):
        def choose_station(self, request, board):
            boards.append(board)
            return station

    return Loyal, boards


def test_the_queue_is_first_come_first_served(pencil):
    results = pencil.run(**drivers(3))
    outcomes = results.choices[["vehicle", "step", "wait_h", "charge_kwh", "money", "cost"]]
    expected = [[0, 32, 0, 38, 3.8, 3.8], [1, 32, 1, 38, 3.8, 13.8], [2, 32, 2, 38, 3.8, 23.8]]
    np.testing.assert_allclose(outcomes, expected, atol=1e-3)
    assert pencil.by_step(results.stations, "queued") == pencil.during((32, 35, 2), (36, 39, 1))
    assert pencil.by_step(results.stations, "plugged") == pencil.during((32, 43, 1))
    figures = [results.summary[name] for name in ("fast_charging_stops", "wait_h", "choice_cost")]
    assert figures == pytest.approx([3, 1, 13.8], abs=1e-3)
    # The forecast knows no queue.
    planned_kw = pencil.by_step(results.stations, "planned_kw")
    assert planned_kw == pencil.during((32, 34, 120), (35, 35, 96))
    # The last is three hours late for work, and so leaves it three hours late.
    assert pencil.by_step(results.vehicles, "driven_km", vehicle=2) == {44: 5, 76: 5}


@pytest.mark.parametrize(
    ("chargers", "posted_h", "waited_h"),
    [(1, [0, 0.95, 1.9], [0, 1, 2]), (2, [0, 0, 0.475], [0, 0, 1])],
)
def test_the_posted_wait_counts_those_who_have_just_chosen(pencil, chargers, posted_h, waited_h):
    loyal, boards = choosing(0)
    stations = {"fast_chargers": chargers}
    results = pencil.run(**drivers(3), stations=stations, vehicle_class=loyal, steps=45)
    # A charge takes 0.95 h. Of two that run side by side, one is expected to end in half of that.
    assert [board.wait_h[0] for board in boards] == pytest.approx(posted_h)
    assert results.choices["wait_h"].tolist() == pytest.approx(waited_h)


def test_a_detour_costs_time_and_energy(pencil):
    far = {"nodes": [0, 3]}  # 10 km from home, and 5 km from work
    results = pencil.run(**drivers(1), stations=far, vehicle_class=choosing(1)[0], steps=42)
    choice = results.choices[["detour_km", "detour_h", "charge_kwh", "cost"]].iloc[0]
    assert choice.tolist() == pytest.approx([10, 0.5, 48, 4.8 + 5], abs=1e-3)
    assert pencil.by_step(results.vehicles, "driven_km") == {32: 5, 33: 5, 39: 5}


@pytest.mark.parametrize(("signal", "price"), [("dlmp", 700), ("lmp", 100)])
def test_a_weak_line_is_posted_and_makes_a_stop_wait(pencil, signal, price):
    loyal, boards = choosing(0)
    routing = {"price": signal}
    results = pencil.run(**drivers(1), line_a_kw=20, routing=routing, vehicle_class=loyal, steps=41)
    assert boards[0].price_per_mwh[:, 0].tolist() == pytest.approx([price, 100], abs=0.01)
    # The plan is congested in 4 steps, at one of two stations.
    assert boards[0].mean_price_per_mwh == pytest.approx(100 + (price - 100) * 4 / 192, abs=0.01)
    # It gets 5 of 10 kWh six times, then 5 of 8, all at 700, and then the last 3 at 100.
    choice = results.choices[["wait_h", "money"]].iloc[0]
    assert choice.tolist() == pytest.approx([(6 / 2 + 3 / 8) / 4, 35 * 0.7 + 3 * 0.1], abs=0.01)


def test_drivers_leave_a_station_that_goes_out(pencil):
    outage = [{"station": "CS1", "start_step": 33, "end_step": 96}]
    sessions = pencil.run(**drivers(2), events=outage, steps=44).sessions
    # One has 42 kWh by then, enough to get to work. The other drives to CS2, and arrives with 27.
    assert sessions["station"].tolist() == ["CS1", "CS1", "CS2"]
    stops = sessions[["vehicle", "energy_kwh", "wait_h", "unserved_kwh"]]
    np.testing.assert_allclose(stops, [[0, 10, 0, 0], [1, 0, 0.25, 0], [1, 43, 0, 0]])


def test_with_no_station_in_reach_a_driver_charges_by_the_road(pencil):
    results = pencil.run(**drivers(1) | {"kwh": 12}, stations={"nodes": [2, 3]}, steps=40)
    assert results.sessions["energy_kwh"].tolist() == pytest.approx([58])
    assert results.choices.empty
    assert "On 1 trip no open station" in " ".join(results.summary["warnings"])


@pytest.mark.parametrize("to_folder", [False, True])
def test_stops_that_are_open_at_the_end_count_as_they_stand(pencil, tmp_path, to_folder):
    scenario = pencil.scenario(**drivers(3), commute=(94, 40))
    results = run(scenario, out=tmp_path / "out" if to_folder else None)
    if to_folder:
        results = load_results(tmp_path / "out")
    # In the last two steps, one has charged 20 kWh and two have waited.
    outcomes = results.choices[["vehicle", "wait_h", "charge_kwh", "cost"]]
    np.testing.assert_allclose(outcomes, [[0, 0, 20, 2], [1, 0.5, 0, 5], [2, 0.5, 0, 5]], atol=1e-3)
    assert not results.choices["finished"].any()
    figures = [results.summary[name] for name in ("wait_h", "choice_cost", "unserved_mwh")]
    assert figures == pytest.approx([1 / 3, 4, 0], abs=1e-3)
    assert "3 of 3 choices" in " ".join(results.summary["notes"])


def test_a_stop_that_spans_midnight_is_listed_once(pencil, tmp_path):
    run(pencil.scenario(**drivers(1), commute=(94, 40), days=2), out=tmp_path / "out")
    choices = load_results(tmp_path / "out").choices
    assert choices[["step", "finished"]].to_numpy().tolist() == [[94, True]]
    assert choices["charge_kwh"].tolist() == pytest.approx([38])


def test_a_driver_still_on_the_way_to_its_station_has_chosen(pencil):
    far = {"nodes": [0, 3]}
    results = pencil.run(**drivers(1), stations=far, vehicle_class=choosing(1)[0], steps=33)
    assert results.choices[["detour_h", "charge_kwh", "cost"]].to_numpy().tolist() == [[0.5, 0, 5]]


def test_a_stop_that_ends_with_the_warm_up_is_left_out(pencil):
    # The first charges in steps 92 to 95 of the warm-up, and the second after it.
    results = pencil.run(**drivers(2), commute=(92, 40), warmup_days=1, steps=96 + 8)
    assert results.sessions["vehicle"].tolist() == results.choices["vehicle"].tolist() == [1]
    assert results.summary["choice_cost"] == pytest.approx(3.8, abs=1e-3)


def test_a_later_driver_is_posted_the_charging_that_is_left(pencil):
    loyal, boards = choosing(0)

    class OneEach(loyal):
        def choose_station(self, request, board):
            return self.index if board.open[1] else super().choose_station(request, board)

    outage = [{"station": "CS2", "start_step": 33, "end_step": 96}]
    far = {"nodes": [0, 2]}
    pencil.run(**drivers(2), stations=far, events=outage, vehicle_class=OneEach, steps=34)
    # CS2 is out when the second gets there. By then the first has 28 kWh still to charge at CS1.
    assert boards[0].wait_h[0] == pytest.approx(28 / 40)


def test_a_stop_that_is_cut_short_loses_time_and_no_energy(pencil):
    outage = [{"station": "CS1", "start_step": 33, "end_step": 96}]
    sessions = pencil.run(**drivers(1), line_a_kw=20, events=outage, steps=34).sessions
    # It got 5 of 10 kWh in its one step.
    stop = sessions[["energy_kwh", "wait_h", "unserved_kwh"]].iloc[0]
    assert stop.tolist() == pytest.approx([5, 0.125, 0], abs=1e-3)
