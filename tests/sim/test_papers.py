"""Each paper's case study, against the paper's own figures or an independent trial's."""

import numpy as np
import pytest

from gridlane.agents.charging.sessions import Sessions
from gridlane.agents.tariffs.station import Operator
from gridlane.sim import load_results, reproduce
from gridlane.sim.papers import park, park_appendix
from gridlane.sim.results.results import Results


class Figures(dict):
    """Ours by quantity, with the paper's and the notes beside them."""

    def __init__(self, rows):
        super().__init__((row["quantity"], row["ours"]) for row in rows)
        self.paper = {row["quantity"]: row["paper"] for row in rows}
        self.note = {row["quantity"]: row["note"] for row in rows}
        assert len(self) == len(rows)
        assert not [name for name, ours in self.items() if ours is None and not self.note[name]]

    def shows(self, *figures):
        return not set(figures) - set(self.paper.values())


@pytest.fixture
def ours(tmp_path):
    def figures(paper, **options):
        results = reproduce(paper, **options)
        results.save(tmp_path)  # which draws the report
        assert results.figures()
        return Figures(results.summary["rows"])

    return figures


def test_cha(ours):
    rows = ours("cha")
    assert 18 < rows["Losses, coordinated"] < rows["Losses, uncoordinated"] < 19
    assert rows["DLMP spread at dawn (04:00)"] == pytest.approx(0.37, abs=0.1)
    assert rows["DLMP spread at the peak (19:00)"] == pytest.approx(1.71, abs=0.2)
    markup = "DLMP above the LMP at the chosen buses, by "
    assert rows[markup + "DLMP"] < rows[markup + "LMP"]
    assert rows.shows(0.05, 90, 4, 14, 1, 1.5, 0.45, 1.7, 0.16, 1.2997, 2.8138, 3.0614, 3.0807)
    saved_mwh = rows["Losses, uncoordinated"] - rows["Losses, coordinated"]
    assert rows["Losses saved by coordination"] == pytest.approx(saved_mwh)
    # Coordination keeps a station's energy in each hour.
    hour_mw = (
        rows["Highest plan of a station"] + 3 * rows["Its plan in the rest of that hour"]
    ) / 4
    assert rows["Its plan in that hour, coordinated"] == pytest.approx(hour_mw, rel=1e-4)
    assert 0 < rows["Largest fall of CS5's DLMP by coordination"] < 0.45
    assert 3 <= rows["Length of a long-distance charge"] <= 4


def test_jang(ours):
    rows = ours("jang")
    assert rows["PAPR, peak at 4,550 kW"] == pytest.approx(1.11, abs=0.01)
    assert rows["Highest load, peak at 4,550 kW"] <= 4550 + 1e-6
    assert rows["Unserved, peak at 4,550 kW"] == rows["Unserved, payment at 5,000 kW"] == 0
    assert rows["Payment as a share of asap's"] <= 55
    assert rows["Payment a day, payment"] == pytest.approx(2018, rel=0.05)
    assert rows.shows(0.30, 0.12, 2290, 692, 195, 165, 150, 3.61, 14, 23, 2.5, 80)
    assert rows["Time over 5,000 kW, asap"] == pytest.approx(5, abs=0.5)
    assert rows["Relative charging duration, asap"] == 1
    assert rows["Least contract with no shortfall, peak"] == 4550
    worst = rows["Worst SOC shortfall, peak at 4,500 kW"]
    assert rows["Most range lost, peak at 4,500 kW"] == pytest.approx(1.69 * worst)
    assert worst > rows["SOC shortfall, peak at 4,500 kW"] > 0
    assert rows["Vehicles under 1% short, peak at 4,500 kW"] > 80


def test_seo(ours):
    rows = ours("seo", sizes=[60], large_sizes=[])
    assert rows["Case 1: discharge that stage A asks in hours 1–4"] == pytest.approx(85)
    assert rows["Case 1: discharge once icui has settled"] == pytest.approx(75)
    assert [rows[f"Case 2: targets that {name} meets"] for name in ("icui", "cbs")] == [3, 2]
    assert rows["Cost of optimal over bam"] <= 0.1
    assert rows["Cost of icui over bam"] <= 5
    # Between an even discharge and the fastest: 85 kWh in three, of which 65 can be had.
    assert 21.25 - 1e-6 <= rows["Case 1: its highest power"] <= 30 + 1e-6
    assert 10 - 1e-6 <= rows["Case 1: furthest that stage B falls behind it"] <= 20 + 1e-6
    assert rows["Not dispatched after one round, 60 vehicles"] > 0.1
    assert rows["Not dispatched once icui has settled, 60 vehicles"] == pytest.approx(0, abs=1e-6)
    assert rows.shows(19, 15, 13, 5, 95)
    assert "`day_ahead`" in rows.note["Real-time against day-ahead cost: PPO"]


def test_park(ours, tmp_path):
    rows = ours("park", trials=2, iterations=60)
    assert rows["Workplace: peak, KEPCO hours"] == pytest.approx(10_000, rel=0.01)
    assert rows["Workplace: peak, designed hours"] <= 3300
    assert rows["Workplace: profit, KEPCO hours"] == pytest.approx(1_404_840, rel=0.15)
    home = "Residential, cut at midnight"
    assert rows.paper["Workplace: profit, designed hours"] == 8_824
    assert rows.paper[f"{home}: profit, designed hours"] == 2_237_390
    assert rows.shows(5_236, 5.4, 6.3, 3.1, 171.8)
    assert rows["Workplace: discomfort, designed hours"] == 0
    for case in ("Workplace", home):
        assert rows[f"{case}: peak, designed hours"] <= rows[f"{case}: lowest peak at no loss"]

    saved = load_results(tmp_path)
    for floor in saved.floors.itertuples():
        tried = saved.tried[saved.tried["case"] == floor.case]
        lowest_kw = tried["peak_kw"][tried["profit"] >= floor.min_profit].min()
        assert floor.peak_even_kw == pytest.approx(lowest_kw, nan_ok=True)
        shown_kw = rows[f"{floor.case.capitalize()}: lowest peak at {floor.floor}"]
        assert (shown_kw or np.nan) == pytest.approx(lowest_kw, nan_ok=True)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "2,237,390" in page.partition("What a low peak costs the aggregator")[2]
    released = {name: table for name, table in saved.tables.items() if name != "floors"}
    assert Results("reproduce", saved.summary, released, seed=0).figures()


def test_parks_appendix():
    searches = park_appendix.search_appendix(np.array([10, 8, 6]), 0, 2, 250, None)
    rows = Figures(park_appendix.appendix_rows(searches))
    assert rows["Appendix, modified-pso: mean"] == 106
    assert rows.paper["Appendix, pso: reach 106"] == 0


def test_park_names_the_best_profit_where_a_floor_is_out_of_reach(rng):
    """A vehicle that only buys 10 kWh pays at least 10 × 51.4 KRW."""
    operator = Operator(Sessions.of([0], [96], [10], 50), np.arange(96) // 4, 0.25)
    case = park.CASES["workplace"]
    design, _ = park._design(operator, case, rng, 2, None)
    rows = Figures(park._floor_rows(case, park._floors_table(operator, design, case), design))
    assert rows == {"lowest peak at no loss": None, "lowest peak at the paper's profit": None}
    assert rows.note["lowest peak at no loss"].endswith("The most is -514 KRW")


def test_park_charges_discomfort_for_a_stay_that_is_too_short():
    """Half an hour at 50 kW and 90% stores 22.5 of 40 kWh: 25 points of 70 kWh are missing."""
    sessions = Sessions.of([0, 0], [2, 8], 40, 50, capacity_kwh=70, initial_kwh=30)
    operator = Operator(sessions, np.arange(96) // 4, 0.25, efficiency=0.9, discomfort=200)
    schedule = operator.schedule(park.KEPCO)
    rows = Figures(park._schedule_rows(park.CASES["workplace"], operator, schedule, schedule))
    assert rows["discomfort, KEPCO hours"] == pytest.approx(25 * 200)
    assert rows["leave short of full, KEPCO hours"] == 1


def test_liu(ours):
    rows = ours("liu", vehicles=4000, generations=60, population=60)
    assert rows["Change in the EV peak"] <= -9.8
    assert rows["Change in the bill"] <= -11.85
    assert rows["Change in the system peak"] <= 1e-9
    assert rows["Change in the energy charged"] == pytest.approx(0, abs=1e-9)
    assert rows["Mean rate of the day"] >= 0.78
    assert rows.shows(654.3, 590.3, 18_770, 18_500, 16_734, 16_649, 11_280, 11_380, 39.98, 38.49)
    assert rows.shows(-0.51, 0.89, -3.73, 646_955, 482_146, 70, 98, 14.5)
    change = 100 * (rows["EV peak, after"] / rows["EV peak, before"] - 1)
    assert change == pytest.approx(rows["Change in the EV peak"])
    assert 0 < rows["System peak, before"] - 18_050 <= rows["EV peak, before"] + 1e-6
    assert 0 < rows["Mid-peak load, before"] - 16_188 < rows["EV peak, before"]
    assert rows["Off-peak load, before"] == pytest.approx(11_280, rel=0.04)
    assert rows["Hour with the most starts, 05:00 to noon"] == 8  # Table 1 has N(8.2, 0.6)
