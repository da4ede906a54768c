"""The `sessions` table of a run, as a log."""

from pathlib import Path

import pandas as pd

from ...grids.common.errors import InputError
from .align import A_MONDAY, STEP
from .source import BLANKS, Source
from .table import read_table

COLUMNS = ("arrive_step", "depart_step", "energy_kwh")


def table_of_run(folder: Path) -> Path:
    for path in (folder / "sessions.parquet", folder / "sessions.csv"):
        if path.is_file():
            return path
    raise InputError(f"{folder} is a folder, and holds no sessions table of a run.")


def is_of_a_run(source: Source) -> bool:
    return all(name in source.table for name in COLUMNS)


def is_off_feeder(stays: pd.DataFrame) -> pd.Series:
    """Which stays load no bus, in a table of values or of text. Older runs have none such."""
    if "bus" not in stays:
        return pd.Series(False, stays.index)
    return stays["bus"].isna() | stays["bus"].astype(str).isin(BLANKS)


def make_native(source: Source) -> None:
    """Turn steps into clock times, and ask for what each stay on the feeder got or was refused."""
    midnight = _first_midnight(source)
    source.drop(is_off_feeder(source.table), "charged off the feeder")
    numbers = {
        name: source.numbers(name) for name in (*COLUMNS, "unserved_kwh") if name in source.table
    }
    wanted_kwh = numbers["energy_kwh"].clip(lower=0) + numbers.get("unserved_kwh", 0.0)
    native = {
        "arrival": midnight + numbers["arrive_step"].clip(-1e6, 1e6) * STEP,
        "departure": midnight + numbers["depart_step"].clip(-1e6, 1e6) * STEP,
        "energy_kwh": wanted_kwh.map("{:.9f}".format),
    }
    kept = source.table.filter(["max_kw", "station", "bus"])
    source.table = kept.assign(**{name: values.astype(str) for name, values in native.items()})
    source.notes.append(f"These are the stays of a run, whose step 0 is {midnight:%Y-%m-%d %H:%M}.")


def _first_midnight(source: Source) -> pd.Timestamp:
    system = Path(source.path).with_stem("system")
    if not system.is_file():
        return pd.Timestamp(A_MONDAY)
    table = read_table(system)
    for name in source.matching("^time", among=table):
        start = pd.to_datetime(table[name].iloc[0], errors="coerce")
        # A Parquet column's zone is in its header. CSV has only the offset.
        zone = name.removeprefix("time").strip(" ()")
        if start is not pd.NaT:
            return start.tz_convert(zone) if zone else start
    raise InputError(f"{system} does not give the time of the run's first step.")
