"""The built-in day."""

from pathlib import Path

import pandas as pd


def default_day() -> pd.DataFrame:
    """By hour: the load shapes `residential`, `work` and `commercial`, and `lmp_da` and `lmp_rt`.

    The shapes are weekday means of NREL's Baltimore reference buildings (Apache-2.0), each scaled
    to a peak of 1. The prices are weekday means at PJM's Western Hub in March 2024, in USD/MWh.
    """
    return pd.read_csv(Path(__file__).parents[1] / "data" / "default_day.csv", index_col="hour")
