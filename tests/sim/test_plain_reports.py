"""What reports, summaries and logs say to people."""

import logging

import pandas as pd
import pytest

from gridlane.grids.common.figures import shown
from gridlane.sim import Results, run
from gridlane.sim.report.page import page_of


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
    ],
)
def test_a_figure_has_sensible_digits_and_no_exponent(value, text):
    assert shown(value) == text


def test_a_runs_title_names_its_strategy_tariff_and_preset(pencil):
    results = pencil.run(charging={"tariff": "kepco-summer"}, steps=1)
    assert page_of(results).title == (
        "1 vehicle over 1 day: strategy asap, the tariff kepco-summer, paper preset"
    )


def test_a_comparison_names_its_cases_and_headlines_no_chance_difference():
    rows = pd.DataFrame(
        {"case": "managed", "metric": ["ev_cost", "peak_mw"], "mean": [-54.847, -2.0]}
    )
    rows = rows.assign(low=rows["mean"] - [397, 0.5], high=rows["mean"] + [397, 0.5])
    tables = {"cases": rows, "differences": rows.rename(columns={"mean": "difference"})}
    results = Results("compare", {"cases": 2, "baseline": "asap"}, tables, seed=0)
    assert [(fact.value, fact.unit) for fact in page_of(results).headline] == [
        ("no clear change", "(−54.85 ± 397)"),
        ("−2", "± 0.5 MW"),
    ]
    assert results.figures()["differences_ev_cost"].layout.annotations[0].text == "managed"


def test_a_run_logs_each_tenth_of_its_steps(pencil, caplog):
    with caplog.at_level(logging.INFO, "gridlane"):
        run(pencil.scenario())
    said = [each.getMessage() for each in caplog.records if each.name.startswith("gridlane")]
    assert (len(said), said[0], said[-1]) == (10, "10 of 96 steps done", "96 of 96 steps done")
