"""Says what kind of file something is, and how it is read."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ...grids.common.errors import InputError, did_you_mean
from ...grids.common.files import read_bytes
from . import loads, prices, sessions, shapes, tariffs
from .align import covered_span
from .loads import LOAD
from .prices import PRICE
from .reading import Reading
from .run_sessions import is_of_a_run
from .sessions import DURATION, ENDS, ENERGY, NOT_ENERGY
from .source import Source, says
from .survey import is_survey, read_survey
from .timeline import AN_HOUR, interval_starts, usual_step
from .vehicle_models import is_of_models, read_models

Facts = dict[str, Any]  # by label; "notes" and "dropped" are those of the reader

BY_SUFFIX = {".m": "feeder", ".mat": "feeder", ".graphml": "roads", ".tntp": "roads"}
OPTIONS = ("timezone", "day_first", "decimal", "energy_unit", "price_unit", "node")
OF_TIMES = ("timezone", "day_first", "decimal")
# The options and the roles of columns that each kind has a use for.
TAKES = {
    "sessions": (*OF_TIMES, "energy_unit", "energy", *sessions.ROLES),
    "prices": (*OF_TIMES, "price_unit", "node", *prices.ROLES),
    "tariff": ("decimal", "price_unit", "node", *tariffs.ROLES),
    "load": (*OF_TIMES, *loads.ROLES),
    "shapes": OF_TIMES,
}


def inspect(path: Path, reading: Reading, kind: str | None = None) -> Facts:
    kind = kind or kind_of(path, reading)
    if kind not in KINDS:
        raise InputError(f"unknown kind {kind!r}. {did_you_mean(kind, KINDS)}")
    given = {name for name in OPTIONS if getattr(reading, name) is not None} | set(reading.columns)
    if unused := given - set(TAKES.get(kind, ())):
        name = min(unused)
        option = f"--column {name}" if name in reading.columns else f"--{name.replace('_', '-')}"
        raise InputError(f"{path} is of the kind {kind!r}, which takes no {option}. See --kind.")
    return {"Kind": kind, **KINDS[kind](path, reading)}


def kind_of(path: Path, reading: Reading) -> str:
    for suffix in path.suffixes[-2:]:
        if suffix.lower() in BY_SUFFIX:
            return BY_SUFFIX[suffix.lower()]
    if path.is_dir():
        return "sessions"
    if b"pandapowerNet" in read_bytes(path)[:2000].replace(b"\0", b""):
        return "feeder"
    source, columns = Source(path, (), day_first=True), reading.columns
    if is_survey(source.table.columns):
        return "travel"
    if is_of_a_run(source) or columns.keys() & sessions.ROLES or _is_log(source):
        return "sessions"
    if is_of_models(source):
        return "models"
    if tariffs.is_tariff(path, columns):
        return "tariff"
    if "power" in columns:
        return "load"
    about = " ".join([source.title, *source.table.iloc[0]])
    if "price" in columns or reading.node or source.matching(PRICE) or says(about, PRICE):
        return "prices"
    if source.matching(LOAD) or says(source.title, LOAD):
        return "load"
    source.refuse(f"its headers do not show what it holds. Give --kind: {', '.join(KINDS)}.")


def _is_log(source: Source) -> bool:
    """A price or load table may give the two ends of its intervals too, but at even steps."""
    (arrival, start), (departure, end) = ENDS.values()
    if source.matching(f"{arrival}|{departure}|session|ladevorgang"):
        return True
    has_ends = source.matching(DURATION) or (source.matching(start) and source.matching(end))
    has_energy = source.matching(ENERGY, f"{NOT_ENERGY}|lmp") or source.matching("meter st")
    if not (has_ends and has_energy):
        return False
    try:
        starts = interval_starts(source, None).dropna().drop_duplicates().sort_values()
    except InputError:
        return True
    step = usual_step(starts)
    return len(starts) < 3 or step > AN_HOUR or (starts.diff().iloc[1:] == step).mean() < 0.9


def _how_read(attrs: Mapping[str, Any]) -> Facts:
    if "columns" not in attrs:  # a named tariff
        return {"notes": ()}
    columns = ", ".join(f"{role} = {name}" for role, name in attrs["columns"].items())
    return {"Columns": columns, "dropped": attrs["dropped"], "notes": attrs["notes"]}


def _unit(attrs: Mapping[str, Any]) -> str:
    return str(attrs.get("unit", "per-mwh")).translate(str.maketrans("-wm", " WM"))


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
        longer = f"; {gaps:,} longer" if gaps else ""
        facts["Step"] = f"{step.total_seconds() / 60:g} minutes{longer}"
        facts |= _when(*covered_span(series))
    return facts | _how_read(series.attrs)


def _load(path: Path, reading: Reading) -> Facts:
    power_kw = loads.read_base_load(
        path,
        reading.timezone,
        reading.columns,
        day_first=reading.day_first,
        decimal=reading.decimal,
    )
    return _series(power_kw, "kW")


def _shapes(path: Path, reading: Reading) -> Facts:
    table = shapes.read_shapes(
        path, reading.timezone, day_first=reading.day_first, decimal=reading.decimal
    )
    facts = {"Shapes": ", ".join(f"{n} (up to {peak:g})" for n, peak in table.max().items())}
    if isinstance(table.index, pd.DatetimeIndex):
        facts |= _when(*covered_span(table))
    return facts | _how_read(table.attrs)


def _models(path: Path, _: Reading) -> Facts:
    models = read_models(path)
    each = zip(models.name, models.share, models.capacity_kwh, strict=True)
    listed = ", ".join(f"{name} ({share:.0%}, {kwh:g} kWh)" for name, share, kwh in each)
    return {"Models": listed, "notes": ()}


def _travel(path: Path, _: Reading) -> Facts:
    survey = read_survey(path)
    days = f"{(~survey.weekend).sum():,} weekdays and {survey.weekend.sum():,} weekend days"
    facts = {"Layout": survey.kind, "Rows": f"{survey.rows:,}", "Usable": days}
    return facts | {"dropped": survey.dropped, "notes": survey.notes}


def _feeder(path: Path, _: Reading) -> Facts:
    from ...grids.feeder.feeder import Feeder
    from ...grids.feeder.readers.reading import read_feeder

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
    "load": _load,
    "shapes": _shapes,
    "models": _models,
    "travel": _travel,
    "feeder": _feeder,
    "roads": _roads,
}
