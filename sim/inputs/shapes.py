"""The shapes of a feeder's loads."""

from pathlib import Path

import pandas as pd

from .loads import ROLES
from .source import Source, says
from .tariffs import by_hour
from .timeline import date_columns, in_order, interval_starts, join_dates, time_columns


def read_shapes(
    path: str | Path,
    timezone: str | None = None,
    *,
    day_first: bool | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """Columns of factors, by the start of their interval or, with no dates, by hour 0 to 23."""
    source = Source(path, ROLES, day_first=day_first, decimal=decimal)
    join_dates(source)
    when = time_columns(source)
    names = [name for name in source.table if name not in when]
    names = [name for name in names if len(source.sample(name)) and not says(name, "^column")]
    if not names:
        source.refuse("it has no column of factors beside its times.")
    values = pd.DataFrame({name: source.numbers(name) for name in names})
    if len(bad := values.columns[(values < 0).any()]):
        name = bad[0]
        source.refuse(f"{name!r} has a factor below 0.", values[name].idxmin())
    if date_columns(source):
        shapes = in_order(source, interval_starts(source, timezone), values, "factor")
    else:
        shapes = by_hour(source, values)
    shapes.attrs = source.report(path=str(path))
    return shapes
