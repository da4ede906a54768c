"""Transformers' hot spots, by pencil and against the package transformer-thermal-model."""

import numpy as np
import pandas as pd
import pytest

from gridlane.grids.feeder.ageing import ThermalModel


@pytest.fixture
def day(rng):
    return rng.uniform(10, 170, (96, 2)), rng.uniform(-5, 30, 96)


def test_rated_load_at_20_degrees_ages_at_the_normal_rate():
    heating = ThermalModel().heat(np.full((4, 1), 100.0))
    assert heating.hot_spot_c == pytest.approx(20 + 55 + 23)
    assert heating.ageing_rate == pytest.approx(1)
    assert ThermalModel().heat(np.full((4, 1), 100.0), 32.0).ageing_rate == pytest.approx(4)


def test_the_state_carries_on_and_a_settled_start_is_that_of_many_like_days(day):
    model, state = ThermalModel(k21=2), np.zeros((3, 2))
    for _ in range(4):
        morning = model.heat(day[0][:40], day[1][:40], state)
        evening = model.heat(day[0][40:], day[1][40:], morning.state)
        state = evening.state
    hot_spot_c = np.vstack([morning.hot_spot_c, evening.hot_spot_c])
    assert model.heat(*day).hot_spot_c == pytest.approx(hot_spot_c)


def test_a_step_with_no_power_flow_spoils_no_other(day):
    loading = day[0].copy()
    loading[7, 0] = np.nan
    hot_spot_c = ThermalModel().heat(loading).hot_spot_c[:, 0]
    assert np.isnan(hot_spot_c[7])
    rest = ThermalModel().heat(np.delete(loading, 7, axis=0)).hot_spot_c[:, 0]
    assert np.delete(hot_spot_c, 7) == pytest.approx(rest)


@pytest.mark.parametrize("k21", [1, 2])
def test_it_agrees_with_transformer_thermal_model(day, k21):
    pytest.importorskip("transformer_thermal_model")
    from transformer_thermal_model import aging, model, schemas, transformer

    loading, ambient_c = day
    specifications = schemas.UserTransformerSpecifications(
        load_loss=5000,
        no_load_loss=1000,
        nom_load_sec_side=100,
        amb_temp_surcharge=0,
        top_oil_temp_rise=55,
        winding_oil_gradient=23,
        hot_spot_fac=1,
        winding_const_k21=k21,
    )
    profile = schemas.InputProfile.create(
        datetime_index=pd.date_range("2024-01-01", periods=96, freq="15min"),
        load_profile=loading[:, 0],
        ambient_temperature_profile=ambient_c,
    )
    unit = transformer.DistributionTransformer(user_specs=specifications)
    theirs = model.Model(temperature_profile=profile, transformer=unit).run().hot_spot_temp_profile
    cold = np.array([[ambient_c[0]], [0], [0]])
    ours = ThermalModel(k21=k21).heat(loading[1:, :1], ambient_c[1:], cold)
    assert ours.hot_spot_c[:, 0] == pytest.approx(theirs.to_numpy()[1:], abs=1e-9)
    rate = aging.aging_rate_profile(theirs, transformer.PaperInsulationType.NORMAL)
    assert ours.ageing_rate[:, 0] == pytest.approx(rate.to_numpy()[1:])
