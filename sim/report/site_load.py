"""Charts of a site's load and tariff, which several reports share."""

from collections.abc import Mapping

import pandas as pd

from .charts import HOUR_TITLE, lines
from .page import Chart

PEAK_WINDOW = pd.Timedelta(days=3)


def around_peak(load: pd.DataFrame, power_kw: pd.Series) -> pd.DataFrame:
    """The steps near the highest power. Those that the table leaves out carry no load."""
    peak = load["time"][power_kw.abs().idxmax()]
    near = load[(load["time"] - peak).abs() <= PEAK_WINDOW / 2].set_index("time")
    if len(near) > 1:
        near = near.asfreq(load["time"].diff().min())
    return near.fillna({name: 0.0 for name in near if name.endswith("_kw")}).reset_index()


def mean_day(load: pd.DataFrame) -> pd.DataFrame:
    """The mean power at each time of day, over all days of the span."""
    time = load["time"]
    every = load.set_index("time").filter(like="_kw")
    if len(every) > 1:
        every = every.asfreq(time.diff().min(), fill_value=0.0)
    return every.groupby(every.index.hour + every.index.minute / 60).mean()


def power_chart(
    x: pd.Series | pd.Index,
    series: Mapping[str, pd.Series],
    x_title: str,
    limit_kw: float | None = None,
) -> Chart:
    levels = None if limit_kw is None else {"Limit": limit_kw}
    return lines(x, series, x_title, "Power (kW)", stepped=True, levels=levels)


def before_and_after(table: pd.DataFrame) -> dict[str, pd.Series]:
    return {"Before": table["ev_before_kw"], "Designed": table["ev_kw"]}


def tariff_chart(hours: pd.DataFrame) -> Chart:
    # The last hour is given twice, so that its step is drawn to midnight.
    day = pd.concat([hours, hours.tail(1).assign(hour=24)])
    series = {"Before": day["price_before"], "Designed": day["price"]}
    return lines(day["hour"], series, HOUR_TITLE, "Price (per MWh)", stepped=True)
