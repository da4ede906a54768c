"""Cells as text, which is how every format hands them on."""

import datetime
from typing import Any

import pandas as pd

MAX_ROWS = 20_000_000
SAMPLE_ROWS = 200

Rows = list[list[str]]


def as_text(value: Any) -> str:
    if value is None or value is pd.NaT or value is pd.NA or value != value:
        return ""
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, datetime.timedelta):
        seconds = round(value.total_seconds())
        return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    return str(value).strip()
