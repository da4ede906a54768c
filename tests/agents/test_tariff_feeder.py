"""Drivers who herd, and tariffs that are judged by a feeder's peak."""

from dataclasses import replace

import numpy as np
import pytest

from gridlane.agents import TARIFFS, Sessions
from gridlane.agents.tariffs.capacity import design_hours
from gridlane.agents.tariffs.feeder import FeederModel, design_tiers
from gridlane.agents.tariffs.herd import Herd
from gridlane.agents.tariffs.search import swarm
from gridlane.agents.tariffs.station import Operator

HOUR = np.arange(192) // 4 % 24
PGE = TARIFFS["pge-tou"]


def evening_feeder(vehicles):
    """Each vehicle stays from 17:00 to 07:00, and needs an hour at 10 kW."""
    base_kw = np.select([(HOUR >= 17) & (HOUR < 22), HOUR >= 7], [1000.0, 800.0], 500.0)
    ones = np.ones(vehicles, np.int64)
    herd = Herd(68 * ones, 124 * ones, 4.0 * ones, 10.0 * ones, HOUR)
    operator = Operator(Sessions.of(68 * ones, 124 * ones, 10.0 * ones, 10), HOUR, 0.25)
    return FeederModel(base_kw, herd), operator


def test_the_herd_draws_and_pays_what_the_best_response_does(rng):
    arrival = rng.integers(0, 96, 400)
    departure = arrival + rng.integers(1, 60, 400)
    energy_kwh, power_kw = rng.uniform(0, 30, 400).round(), rng.choice([3.7, 11.0], 400)
    sessions = Sessions.of(arrival, departure, energy_kwh, power_kw)
    operator = Operator(sessions, HOUR, 0.25, efficiency=0.9, wear_per_kwh=0.01)
    herd = Herd(arrival, departure, energy_kwh / 0.9 / power_kw * 4, power_kw, HOUR)
    tariffs = np.array([PGE, np.ones(24), rng.permutation(PGE), rng.uniform(-9, 99, 24)])
    for tariff, load_kw in zip(tariffs, herd.load_kw(tariffs), strict=True):
        expected_kw = operator.schedule(tariff, "earliest").net_kw(len(HOUR))
        np.testing.assert_allclose(load_kw, expected_kw, atol=1e-6)
    for each in (operator, replace(operator, discomfort=0.01)):
        np.testing.assert_allclose(each.profits(tariffs), each.outcomes(tariffs)[:, 1], atol=1e-9)


def test_a_run_that_repeats_loads_its_first_night_with_its_last():
    feeder, _ = evening_feeder(3)
    day = replace(feeder, base_kw=feeder.base_kw[:96])
    cheap_at_two = np.where(np.arange(24) == 2, 1.0, 2.0)
    assert not day.ev_kw(cheap_at_two).any()
    (load_kw,) = replace(day, repeats=True).ev_kw(cheap_at_two)
    assert load_kw.tolist() == [0] * 8 + [30] * 4 + [0] * 84


@pytest.mark.parametrize(("vehicles", "least_kw"), [(1, 1000), (40, 1000), (70, 1200)])
def test_both_designs_send_the_herd_to_the_night(rng, vehicles, least_kw):
    feeder, operator = evening_feeder(vehicles)
    before = np.roll(PGE, 18)  # cheapest from 17:00
    hours = design_hours(operator, before, swarm, rng, iterations=2, feeder=feeder).tariff
    tiers = design_tiers(feeder, lambda: False)
    peaks_kw, _ = feeder.judge(np.array([before, hours, tiers]))
    assert peaks_kw.tolist() == [1000 + 10 * vehicles, least_kw, least_kw]
    assert sorted(hours) == sorted(PGE)
    assert np.bincount(tiers, minlength=3).min() >= 4
    for tariff in (hours, tiers):
        assert tariff[17:22].min() > tariff.min()


def test_steps_that_are_held_out_do_not_count():
    feeder, _ = evening_feeder(70)
    assert replace(feeder, seen_steps=68).judge(PGE[np.newaxis])[0] == 800


def test_the_price_may_not_fall_beside_the_peak():
    feeder, _ = evening_feeder(1)
    feeder = replace(feeder, base_kw=feeder.base_kw - 50 * np.abs(HOUR - 18))
    falling = np.where(np.arange(24) == 19, 226.0, PGE)
    peaks_kw, scores = feeder.judge(np.array([PGE, falling]))
    assert peaks_kw[0] == peaks_kw[1]
    assert scores[0] < scores[1]
