import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def prices(tmp_path, rng):
    """Twenty days, dear by day and cheap by night, with noise in real time."""
    times = pd.date_range("2024-05-01", periods=24 * 20, freq="h")
    day_ahead = 50 - 30 * np.cos((times.hour - 3) * np.pi / 12) + times.day
    files = {"day_ahead": day_ahead, "real_time": day_ahead + rng.normal(0, 8, len(times))}
    for name, price in files.items():
        pd.DataFrame({"time": times, "price": price}).to_csv(tmp_path / f"{name}.csv", index=False)
    return {name: tmp_path / f"{name}.csv" for name in files}


@pytest.fixture
def scenario(small, prices):
    return small("charging.efficiency=0.9", *(f"prices.{k}={v}" for k, v in prices.items()))
