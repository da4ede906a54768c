"""Each paper's case study, against the paper's own figures or an independent trial's."""

import pytest

from gridlane.sim import reproduce


@pytest.fixture
def ours(tmp_path):
    def figures(paper, **options):
        results = reproduce(paper, **options)
        results.save(tmp_path)  # which draws the report
        assert results.figures()
        return {row["quantity"]: row["ours"] for row in results.summary["rows"]}

    return figures


def test_cha(ours):
    rows = ours("cha")
    assert 18 < rows["Losses, coordinated"] < rows["Losses, uncoordinated"] < 19
    assert rows["DLMP spread at dawn (04:00)"] == pytest.approx(0.37, abs=0.1)
    assert rows["DLMP spread at the peak (19:00)"] == pytest.approx(1.71, abs=0.2)
    markup = "DLMP above the LMP at the chosen buses, by "
    assert rows[markup + "DLMP"] < rows[markup + "LMP"]


def test_jang(ours):
    rows = ours("jang")
    assert rows["PAPR, peak at 4,550 kW"] == pytest.approx(1.11, abs=0.01)
    assert rows["Highest load, peak at 4,550 kW"] <= 4550 + 1e-6
    assert rows["Unserved, peak at 4,550 kW"] == rows["Unserved, payment at 5,000 kW"] == 0
    assert rows["Payment as a share of asap's"] <= 55
    assert rows["Payment a day, payment"] == pytest.approx(2018, rel=0.05)


def test_seo(ours):
    rows = ours("seo", sizes=[60], large_sizes=[])
    assert rows["Case 1: discharge that stage A asks in hours 1–4"] == pytest.approx(85)
    assert rows["Case 1: discharge once icui has settled"] == pytest.approx(75)
    assert [rows[f"Case 2: targets that {name} meets"] for name in ("icui", "cbs")] == [3, 2]
    assert rows["Cost of optimal over bam"] <= 0.1
    assert rows["Cost of icui over bam"] <= 5


def test_park(ours):
    rows = ours("park", trials=2, iterations=250)
    assert rows["Appendix, modified-pso: mean"] == 106
    assert rows["Workplace: peak, KEPCO hours"] == pytest.approx(10_000, rel=0.01)
    assert rows["Workplace: peak, designed hours"] <= 3300
    assert rows["Workplace: profit, KEPCO hours"] == pytest.approx(1_404_840, rel=0.15)


def test_liu(ours):
    rows = ours("liu", vehicles=4000, generations=60, population=60)
    assert rows["Change in the EV peak"] <= -9.8
    assert rows["Change in the bill"] <= -11.85
    assert rows["Change in the system peak"] <= 1e-9
    assert rows["Change in the energy charged"] == pytest.approx(0, abs=1e-9)
    assert rows["Mean rate of the day"] >= 0.78
