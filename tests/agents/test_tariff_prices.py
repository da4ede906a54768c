import numpy as np
import pytest

from gridlane.agents.tariffs.city import city_base_kw, draw_city
from gridlane.agents.tariffs.dynamic import design_prices
from gridlane.agents.tariffs.pricing import GENES, Pricing, PricingRules, demand_change
from gridlane.agents.tariffs.starts import Charges, Days, Moves

FLAT = np.full(24, 1000.0)


def city(rng, vehicles=2000):
    return draw_city(vehicles, rng)[0], Days(np.arange(96), city_base_kw(vehicles), 0.25, 1)


def load_kw(charges, start_step, steps=96):
    """By overlap of every charge with every step."""
    step = np.arange(3 * steps)[:, np.newaxis]
    overlap = np.minimum(start_step + charges.length_steps, step + 1) - np.maximum(start_step, step)
    return (overlap.clip(0) @ charges.power_kw).reshape(3, steps).sum(axis=0)


def test_elasticities_at_the_papers_rates():
    off_peak, mid_peak, peak = demand_change(np.array([0.29, 0.81, 1.25]), np.ones(3))
    assert peak == pytest.approx(-0.6233 * 0.25 - 0.3241 * 0.19 - 0.2305 * 0.71)
    assert mid_peak == pytest.approx(0.3553 * 0.25 + 0.6166 * 0.19 - 0.2216 * 0.71)
    assert off_peak == pytest.approx(0.3215 * 0.25 - 0.3038 * 0.19 + 0.6065 * 0.71)


def test_the_city_follows_table_1(rng):
    charges, kind = draw_city(20_000, rng)
    per_vehicle = np.bincount(kind) / (20_000 * np.array([0.03, 0.07, 0.1, 0.8]))
    assert per_vehicle == pytest.approx([2, 2, 0.5, 2], rel=0.1)
    assert (charges.earliest_step <= charges.start_step).all()
    assert (charges.start_step <= charges.latest_step).all()
    private_kwh = (charges.length_steps * charges.power_kw / 4)[kind == 3]
    assert np.median(private_kwh) == pytest.approx(50 / 300 * 45 / 0.9, rel=0.03)


def test_any_genes_stand_for_exact_starts_within_every_bound(rng):
    charges, days = city(rng, 500)
    takes_part = rng.random(len(charges.start_step)) < 0.6
    before = rng.uniform(500, 1500, 24)
    pricing = Pricing(
        Moves(charges, days, takes_part, rng), before, PricingRules(participation=0.6)
    )
    genes = np.vstack((rng.random((8, GENES)), np.ones(GENES), np.zeros(GENES)))
    candidates, (objectives, _) = pricing.read(genes), pricing.judge(genes)
    energy_kwh = charges.length_steps * charges.power_kw / 4
    for row, tariff in enumerate(candidates.tariff):
        start = pricing.moves.starts(candidates.shift[row], candidates.share[row])
        after_kw, moved = load_kw(charges, start), start != charges.start_step
        bill, variance = after_kw @ tariff.repeat(4) / 4000, (after_kw + days.base_kw).var()
        assert objectives[row] == pytest.approx([bill, variance, after_kw.max()])
        assert after_kw.sum() / 4 == pytest.approx(energy_kwh.sum())
        assert (charges.earliest_step - 1e-9 <= start).all()
        assert (start <= charges.latest_step + 1e-9).all()
        assert not (moved & ~takes_part).any()
        rates, tier = np.unique(tariff, return_inverse=True)
        assert len(rates) == 3
        assert 3 <= rates[2] / rates[0] <= 5
        assert tariff.mean() >= 0.78 * before.mean()
        own_tier = tier[(charges.start_step // 4 % 24).astype(int)]
        change = demand_change(rates, np.bincount(tier, before) / np.bincount(tier))
        bound_kwh = 0.6 * np.abs(change) * np.bincount(own_tier, energy_kwh, 3)
        assert (np.bincount(own_tier, energy_kwh * moved, 3) <= bound_kwh + 1e-6).all()


def test_the_compromise_lowers_peak_and_bill(rng):
    charges, days = city(rng)
    design = design_prices(charges, days, FLAT, PricingRules(), rng, generations=60, population=60)
    before_kw, after_kw = load_kw(charges, charges.start_step), load_kw(charges, design.start_step)
    assert after_kw.max() <= (1 - 0.098) * before_kw.max()
    assert after_kw @ design.tariff.repeat(4) <= (1 - 0.1185) * before_kw.sum() * 1000
    assert (after_kw + days.base_kw).max() <= (before_kw + days.base_kw).max()
    assert not any((design.front < row).all(axis=1).any() for row in design.front)


def test_a_revenue_neutral_tariff_earns_what_the_old_one_did(rng):
    charges, days = city(rng)
    rules = PricingRules(revenue_neutral=True)
    design = design_prices(charges, days, FLAT, rules, rng, generations=15, population=30)
    before_kw, after_kw = load_kw(charges, charges.start_step), load_kw(charges, design.start_step)
    assert after_kw @ design.tariff.repeat(4) == pytest.approx(before_kw.sum() * 1000)
    assert (after_kw + days.base_kw).var() < (before_kw + days.base_kw).var()


def test_no_single_day_gets_a_new_peak(rng):
    """On the mean day the evening should move into the night, but one night is already full."""
    start = np.append(np.arange(20).repeat(5) * 96 + 72.0, np.full(6, 76.0))
    length, latest = np.full(106, 4.0), start + 40
    length[100:], latest[100:] = 40, 76
    charges = Charges(start, length, start, latest, np.full(106, 7.0))
    days = Days(np.arange(21 * 96) % 96, np.zeros(21 * 96), 0.25, 20)
    design = design_prices(charges, days, FLAT, PricingRules(), rng, generations=20, population=30)
    assert (design.start_step != start).any()
    assert load_kw(charges, design.start_step, 21 * 96).max() <= 42 + 1e-6
