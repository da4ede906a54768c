"""What reports, summaries and logs say to people."""

import logging

import pandas as pd
import pytest

from gridlane.grids.common.figures import amount, shown, with_margin
from gridlane.sim import Results, run
from gridlane.sim.report.page import page_of
from gridlane.sim.report.wording import change


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (15520.4, "15,520"),
        (999.97, "1,000"),
        (-54.847, "-54.85"),
        (1.2e-5, "0.000012"),
        (-3e-12, "0"),
        (7, "7"),
        (pd.NA, "–"),
        (float("nan"), "–"),
        (True, "yes"),
    ],
)
def test_a_figure_has_sensible_digits_and_no_exponent(value, text):
    assert shown(value) == text


@pytest.mark.parametrize(
    ("mean", "margin", "text"),
    [
        (133.1, 13.02, "133 ± 13"),
        (17.3378, 0.003808, "17.3378 ± 0.0038"),
        (-0.0001, 0.0996, "0.00 ± 0.10"),
        (36389.4, 1300.2, "36,389 ± 1,300"),
        (2.5, 1e-12, "2.5"),
        (2.5, float("nan"), "2.5"),
    ],
)
def test_a_mean_has_no_more_digits_than_its_margin(mean, margin, text):
    assert with_margin(mean, margin).replace("\xa0", " ") == text


def test_a_small_amount_takes_the_smaller_unit():
    assert [amount(x, "MWh") for x in (0.07815, 0, 1.5)] == ["78.15 kWh", "0 MWh", "1.5 MWh"]


@pytest.mark.parametrize(
    ("before", "after", "verdict"),
    [
        (40, 30, "25% lower"),
        (40, 40.001, "No change"),
        (-90, -10, "80 higher"),
        (0, 0, "No change"),
    ],
)
def test_only_a_figure_above_zero_changes_by_a_percentage(before, after, verdict):
    assert change("Bill", before, after, "", "").verdict == verdict


def test_a_runs_title_names_its_strategy_tariff_and_preset(pencil):
    results = pencil.run(charging={"tariff": "kepco-summer"}, steps=1)
    assert page_of(results).title == (
        "1 vehicle over 1 day: strategy asap, the tariff kepco-summer, paper preset"
    )


def test_a_comparison_names_its_cases_and_headlines_no_chance_difference():
    rows = pd.DataFrame(
        {
            "case": "managed",
            "baseline": "asap",
            "metric": ["net_cost", "peak_mw"],
            "mean": [-54.847, -2.0],
        }
    )
    rows = rows.assign(low=rows["mean"] - [397, 0.5], high=rows["mean"] + [397, 0.5])
    tables = {"cases": rows, "differences": rows.rename(columns={"mean": "difference"})}
    results = Results("compare", {"cases": 2, "baseline": "asap"}, tables, seed=0)
    assert [(fact.value, fact.unit) for fact in page_of(results).headline] == [
        ("no clear change", "(−55 ± 397)"),
        ("−2.00", "± 0.50 MW"),
    ]
    assert [answer.verdict for answer in page_of(results).answers] == ["Lowers the peak"]
    assert results.figures()["differences_net_cost"].layout.annotations[0].text == "managed"


def test_a_run_logs_each_tenth_of_its_steps(pencil, caplog):
    with caplog.at_level(logging.INFO, "gridlane"):
        run(pencil.scenario())
    said = [each.getMessage() for each in caplog.records if each.name.startswith("gridlane")]
    assert (len(said), said[0], said[-1]) == (10, "10 of 96 steps done", "96 of 96 steps done")
