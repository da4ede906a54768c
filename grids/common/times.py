"""Counts of seconds or hours as lengths of time, where some may be missing."""

import pandas as pd

UNIX_EPOCH = pd.Timestamp(0)


def timedeltas(counts: pd.Series, unit: str) -> pd.Series:
    """As `pandas.to_timedelta`. Add `UNIX_EPOCH` for what `pandas.to_datetime` gives.

    Given a NaN, pandas 2 rounds uninitialised memory, which overflows at random (its bug 58419).
    """
    counts = counts.astype(float)
    return pd.to_timedelta(counts.fillna(0), unit=unit).where(counts.notna())
