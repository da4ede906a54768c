"""Says what kind of file something is, and how it is read."""

import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ...grids.errors import InputError, did_you_mean
from ...grids.files import read_bytes
from .align import covered_span
from .loads import LOAD
from .prices import PRICE
from .reading import Reading
from .run_sessions import is_of_a_run
from .sessions import DURATION, ENDS, NOT_ENERGY
from .source import Source, says
from .survey import is_survey, read_survey
from .tariffs import is_tariff
from .timeline import usual_step

Facts = dict[str, Any]  # by label; "notes" and "dropped" are those of the reader

BY_SUFFIX = {".m": "feeder", ".mat": "feeder", ".graphml": "roads", ".tntp": "roads"}


def inspect(path: Path, reading: Reading, kind: str | None = None) -> Facts:
    kind = kind or kind_of(path, reading.columns)
    if kind not in KINDS:
        raise InputError(f"unknown kind {kind!r}. {did_you_mean(kind, KINDS)}")
    return {"Kind": kind, **KINDS[kind](path, reading)}


def kind_of(path: Path, columns: Mapping[str, str]) -> str:
    for suffix in path.suffixes[-2:]:
        if suffix.lower() in BY_SUFFIX:
            return BY_SUFFIX[suffix.lower()]
    if path.is_dir():
        return "sessions"
    if b"pandapowerNet" in read_bytes(path)[:2000].replace(b"\0", b""):
        return "feeder"
    source = Source(path, ())
    if is_survey(source.table.columns):
        return "travel"
    if is_of_a_run(source) or "arrival" in columns or _is_log(source):
        return "sessions"
    if is_tariff(path):
        return "tariff"
    has_price = "price" in columns or source.matching(PRICE) or says(source.title, PRICE)
    return "load" if "power" in columns or (not has_price and source.matching(LOAD)) else "prices"


def _is_log(source: Source) -> bool:
    """A price or load table may give the two ends of its intervals too, but a log's overlap."""
    (arrival, start), (departure, end) = ENDS.values()
    if source.matching(f"{arrival}|{departure}|session|ladevorgang"):
        return True
    has_ends = source.matching(start) and source.matching(f"{end}|{DURATION}")
    has_energy = source.matching(r"\bk?wh\b|energ|verbrauch|consom", f"{NOT_ENERGY}|lmp")
    if not (has_ends and has_energy):
        return False
    starts = source.table[source.matching(start)[0]].map(lambda text: re.sub(r"\D", "", text))
    ends = source.table[source.matching(f"{end}|{DURATION}")[0]]
    follows = starts.iloc[1:].to_numpy() == ends.str.replace(r"\D", "", regex=True).iloc[:-1]
    return len(starts) < 3 or bool(follows.mean() < 0.9)


def _how_read(attrs: Mapping[str, Any]) -> Facts:
    columns = ", ".join(f"{role} = {name}" for role, name in attrs["columns"].items())
    return {"Columns": columns, "dropped": attrs["dropped"], "notes": attrs["notes"]}


def _unit(attrs: Mapping[str, Any]) -> str:
    return str(attrs["unit"]).translate(str.maketrans("-wm", " WM"))


def _when(first: pd.Timestamp, last: pd.Timestamp) -> Facts:
    return {
        "Span": f"{first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M}",
        "Time zone": str(first.tz or "none given: local clock times"),
    }


def _sessions(path: Path, reading: Reading) -> Facts:
    table = reading.sessions(path)
    rated = int(table["max_kw"].notna().sum())
    return {
        "Sessions": f"{len(table):,}, of which {rated:,} give their charger's rating",
        "Energy": f"{table['energy_kwh'].sum():,.1f} kWh",
        "Unit in the file": _unit(table.attrs),
        **_when(table["arrival"].min(), table["departure"].max()),
        **_how_read(table.attrs),
    }


def _series(series: pd.Series, unit: str) -> Facts:
    facts = {
        "Values": f"{len(series):,}, from {series.min():,.2f} to {series.max():,.2f} {unit}, "
        f"with a mean of {series.mean():,.2f}; {(series < 0).sum():,} are negative",
        "Unit in the file": _unit(series.attrs),
    }
    if isinstance(series.index, pd.DatetimeIndex):
        step = usual_step(series.index)
        gaps = int((series.index.to_series().diff() > step).sum())
        facts["Step"] = f"{step.total_seconds() / 60:g} minutes" + f"; {gaps:,} longer" * bool(gaps)
        facts |= _when(*covered_span(series))
    return facts | _how_read(series.attrs)


def _travel(path: Path, _: Reading) -> Facts:
    survey = read_survey(path)
    days = f"{(~survey.weekend).sum():,} weekdays and {survey.weekend.sum():,} weekend days"
    facts = {"Layout": survey.kind, "Rows": f"{survey.rows:,}", "Usable": days}
    return facts | {"dropped": survey.dropped, "notes": survey.notes}


def _feeder(path: Path, _: Reading) -> Facts:
    from ...grids.feeder.feeder import Feeder
    from ...grids.feeder.reading import read_feeder

    feeder = Feeder(read_feeder(path))
    net = feeder.net
    return {
        "Size": f"{len(net.bus):,} buses and {len(feeder.branch_names):,} branches",
        "Load": f"{net.load['p_mw'].sum():,.4g} MW and {net.load['q_mvar'].sum():,.4g} Mvar",
        "Voltage limits": "{:g} to {:g} pu".format(*feeder.voltage_limits_pu),
        "notes": feeder.notes,
    }


def _roads(path: Path, _: Reading) -> Facts:
    from ...grids.roads.reading import read_roads

    graph = read_roads(path)
    return {
        "Size": f"{len(graph):,} nodes and {graph.number_of_edges():,} one-way links",
        "Length": f"{graph.size('length_km'):,.1f} km",
        "notes": graph.graph.get("notes", ()),
    }


KINDS: Mapping[str, Callable[[Path, Reading], Facts]] = {
    "sessions": _sessions,
    "prices": lambda path, reading: _series(reading.prices(path), "per MWh"),
    "tariff": lambda path, reading: _series(reading.tariff(path), "per MWh"),
    "load": lambda path, reading: _series(reading.base_load(path), "kW"),
    "travel": _travel,
    "feeder": _feeder,
    "roads": _roads,
}
