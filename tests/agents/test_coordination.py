import numpy as np
import pytest
from scipy.optimize import minimize

from gridlane.agents.coordination import coordinate


def objective(power_kw, load_kw, weight):
    return (power_kw**2).sum() + weight * ((load_kw + power_kw.sum(axis=0)) ** 2).sum()


def test_a_spike_is_spread_over_its_hour_when_the_load_is_flat():
    planned_kw = np.array([[4.0, 0, 0, 0, 0, 0, 8, 0]])
    smooth_kw = coordinate(planned_kw, np.full(8, 50.0), 1.0)
    assert smooth_kw.tolist() == [[1, 1, 1, 1, 2, 2, 2, 2]]


def test_charging_leans_against_the_general_load():
    # The optimum makes x + (load + x) equal in all steps: x = 2 - (load - 11) / 2.
    smooth_kw = coordinate(np.array([[8.0, 0, 0, 0]]), np.array([10.0, 10, 12, 12]), 1.0)
    np.testing.assert_allclose(smooth_kw, [[2.5, 2.5, 1.5, 1.5]], atol=1e-5)


@pytest.mark.parametrize("seed", range(8))
def test_it_matches_a_general_solver(seed):
    rng = np.random.default_rng(seed)
    planned_kw = rng.random((3, 4)) ** 3
    load_kw, weight = rng.random(4) * (seed % 3), rng.choice([0.0, 1.0, 5.0])
    reference = minimize(
        lambda x: objective(x.reshape(3, 4), load_kw, weight),
        planned_kw.ravel(),
        bounds=[(0, top) for top in planned_kw.max(axis=1).repeat(4)],
        constraints={"type": "eq", "fun": lambda x: (x.reshape(3, 4) - planned_kw).sum(axis=1)},
        tol=1e-12,
    )
    assert reference.success
    # SLSQP stalls on a station with no plan, so only ours gets one.
    *smooth_kw, idle_kw = coordinate(np.vstack([planned_kw, np.zeros(4)]), load_kw, weight)
    smooth_kw = np.array(smooth_kw)
    assert not idle_kw.any()
    np.testing.assert_allclose(smooth_kw.sum(axis=1), planned_kw.sum(axis=1), atol=1e-7)
    np.testing.assert_allclose(smooth_kw.ravel(), reference.x, atol=1e-4)
