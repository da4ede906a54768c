"""Says what kind of file something is, and how it is read."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...grids.common.advice import renamed
from ...grids.common.errors import InputError, did_you_mean
from ...grids.common.figures import shown
from . import loads, prices, sessions, shapes, tariffs, weather
from .align import covered_span
from .intervals import A_MINUTE, lengths_after, usual_step
from .kinds import kind_of
from .reading import Reading
from .respelling import read_spelled
from .source import naming
from .survey import read_survey
from .vehicle_models import read_models

Facts = dict[str, Any]
Options = Mapping[str, Any]  # those that the user gave

OF_TIMES = ("timezone", "day_first", "decimal", "sheet", "mend_dates")
# The options and the roles of columns that each kind has a use for.
TAKES = {
    "sessions": (*OF_TIMES, "energy_unit", "energy", *sessions.ROLES),
    "prices": (*OF_TIMES, "price_unit", "node", *prices.ROLES),
    "tariff": ("decimal", "sheet", "price_unit", "node", *tariffs.ROLES),
    "load": (*OF_TIMES, "load_unit", *loads.ROLES),
    "shapes": (*OF_TIMES, "load_unit"),
    "weather": (*OF_TIMES, *weather.ROLES),
    "models": ("sheet",),
    "travel": ("year", "sheet"),
    "roads": ("length_unit", "time_unit", "speed_kmh"),
}
UNIT_NAMES = {"c": "°C", "f": "°F", "k": "K"}


def inspect(
    path: str | Path,
    kind: str | None = None,
    *,
    node: str | None = None,
    timezone: str | None = None,
    columns: Mapping[str, str] | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    mend_dates: bool = False,
    energy_unit: str | None = None,
    price_unit: str | None = None,
    load_unit: str | None = None,
    length_unit: str | None = None,
    time_unit: str | None = None,
    speed_kmh: float | None = None,
    year: int | None = None,
) -> Facts:
    """Say how a file is read, and tell what it states from what is assumed.

    Args:
        path: a table, a feeder or a road network.
        kind: "sessions", "prices", "tariff", "load", "shapes", "weather", "models", "travel",
            "feeder" or "roads". Unset: found from the file.
        node: any unique part of a price node's name, where the file has several.
        timezone: the zone of times that have none, and the one to give all times in.
        columns: the header for each role whose column is not found.
        day_first: whether 01/02 is 1 February, where the file leaves that open.
        decimal: "." or ",", where the file leaves that open.
        sheet: of a workbook.
        mend_dates: swap day and month back in the dates where they look swapped.
        energy_unit: the `unit` of `read_sessions`.
        price_unit: the `unit` of `read_prices`.
        load_unit: the `unit` of `read_base_load`.
        length_unit: as in `read_roads`.
        time_unit: as in `read_roads`.
        speed_kmh: as in `read_roads`.
        year: of a travel survey's purpose codes, as in `fit_travel`.

    Returns:
        The lines that `gridlane inspect` prints, as texts under labels such as "Kind" and "Span".
        Under lower-case keys: the lists `notes` and `warnings`, the count of `dropped` rows by
        reason, and `origins`, where each open question is "stated", "given" or "assumed".

    Raises:
        InputError: the file cannot be read or could mean two things, or an argument is of no use.
    """
    options = {
        **{"node": node, "timezone": timezone, "columns": columns or None, "day_first": day_first},
        **{"decimal": decimal, "sheet": sheet, "mend_dates": mend_dates or None, "year": year},
        **{"energy_unit": energy_unit, "price_unit": price_unit, "load_unit": load_unit},
        **{"length_unit": length_unit, "time_unit": time_unit, "speed_kmh": speed_kmh},
    }
    given = {name: value for name, value in options.items() if value is not None}
    path = Path(path)
    kind = kind or kind_of(path, given)
    if kind is None:
        raise InputError(
            f"{path}: its headers do not show what it holds. Give `kind`: {', '.join(KINDS)}."
        )
    if kind not in KINDS:
        raise InputError(f"unknown kind {kind!r}. {did_you_mean(kind, KINDS)}")
    marks = {name: f"`{name}`" for name in given if name != "columns"}
    marks |= {role: naming(role) for role in columns or ()}
    if unused := marks.keys() - set(TAKES.get(kind, ())):
        raise InputError(
            f"{path} is of the kind {kind!r}, which takes no {marks[min(unused)]}. See `kind`."
        )
    empty: Facts = {"notes": [], "warnings": [], "dropped": {}, "origins": {}}
    facts = {"Kind": kind, **empty, **KINDS[kind](path, given)}
    facts["notes"] = [note for note in facts["notes"] if note not in facts["warnings"]]
    return facts


def _reading(options: Options) -> Reading:
    rest = {name: value for name, value in options.items() if name != "sheet"}
    sheets = {kind: options["sheet"] for kind in TAKES if "sheet" in options}
    return Reading(**rest, sheets=sheets)


def _dropped(dropped: Mapping[str, int]) -> Facts:
    reasons = "; ".join(f"{reason}: {rows:,}" for reason, rows in dropped.items())
    rows = f"{sum(dropped.values()):,} ({reasons})" if dropped else "0"
    return {"Rows dropped": rows, "dropped": dropped}


def _how_read(attrs: Mapping[str, Any]) -> Facts:
    if "columns" not in attrs:  # a named tariff
        return {}
    origins, facts = attrs["origins"], {}
    if "date_order" in origins:
        facts["Dates"] = f"{attrs['date_order']} ({origins['date_order']})"
    if "interval" in origins:
        facts["Times mark"] = f"the {attrs['interval']} of each interval ({origins['interval']})"
    facts["Columns"] = ", ".join(f"{role} = {name}" for role, name in attrs["columns"].items())
    kept = {key: attrs[key] for key in ("notes", "warnings", "origins")}
    return facts | _dropped(attrs["dropped"]) | kept


def _unit_as_read(unit: str, origin: str) -> str:
    said = {"stated": "{}", "given": "not read; {} is given", "assumed": "none; {} is assumed"}
    return said[origin].format(unit)


def _unit(attrs: Mapping[str, Any]) -> Facts:
    if "unit" not in attrs:
        return {}
    unit = UNIT_NAMES.get(attrs["unit"]) or attrs["unit"].translate(str.maketrans("-wm", " WM"))
    return {"Unit in the file": _unit_as_read(unit, attrs["origins"]["unit"])}


def _when(first: pd.Timestamp, last: pd.Timestamp, attrs: Mapping[str, Any]) -> Facts:
    zone = f"{first.tz} ({attrs['origins']['timezone']})"
    return {
        "Span": f"{first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M}",
        "Time zone": zone if first.tz else "none given: local clock times",
    }


def _sessions(path: Path, options: Options) -> Facts:
    table = _reading(options).sessions(path)
    rated = int(table["max_kw"].notna().sum())
    return {
        "Sessions": f"{len(table):,}, of which {rated:,} give their charger's rating",
        "Energy": f"{table['energy_kwh'].sum():,.1f} kWh",
        **_unit(table.attrs),
        **_when(table["arrival"].min(), table["departure"].max(), table.attrs),
        **_how_read(table.attrs),
    }


def _series(series: pd.Series, unit: str) -> Facts:
    is_dated = isinstance(series.index, pd.DatetimeIndex)
    minutes = lengths_after(series.index) / A_MINUTE if is_dated else None
    mean = np.average(series, weights=minutes)
    facts = {
        "Values": f"{len(series):,}, from {series.min():,.2f} to {series.max():,.2f} {unit}, "
        f"with a mean of {mean:,.2f}; {(series < 0).sum():,} are negative",
        **_unit(series.attrs),
    }
    if minutes is not None:
        step = usual_step(series.index) / A_MINUTE
        gaps = np.diff(series.index) / A_MINUTE > minutes[:-1]
        odd = {"of another length": (minutes != step).sum(), "before a gap": gaps.sum()}
        facts["Step"] = "; ".join(
            [f"{step:g} minutes" + (" (assumed)" if len(series) == 1 else "")]
            + [f"{count:,} {what}" for what, count in odd.items() if count]
        )
        facts |= _when(*covered_span(series), series.attrs)
    return facts | _how_read(series.attrs)


def _shapes(path: Path, options: Options) -> Facts:
    arguments = {name.removeprefix("load_"): value for name, value in options.items()}
    spelling = renamed(**{"grid.load_shapes_unit": "load_unit"})
    table = read_spelled(spelling, shapes.read_shapes, path, **arguments)
    facts = {"Shapes": ", ".join(f"{n} (up to {peak:g})" for n, peak in table.max().items())}
    if isinstance(table.index, pd.DatetimeIndex):
        facts |= _when(*covered_span(table), table.attrs)
    return facts | _how_read(table.attrs)


def _models(path: Path, options: Options) -> Facts:
    models = read_models(path, **options)
    each = zip(models.name, models.share, models.capacity_kwh, strict=True)
    listed = ", ".join(f"{name} ({share:.0%}, {kwh:g} kWh)" for name, share, kwh in each)
    return {"Models": listed}


def _travel(path: Path, options: Options) -> Facts:
    survey = read_survey(path, **options)
    days = f"{(~survey.weekend).sum():,} weekdays and {survey.weekend.sum():,} weekend days"
    facts = {"Layout": survey.kind, "Rows": f"{survey.rows:,}", "Usable": days}
    return facts | _dropped(survey.dropped) | {"notes": survey.notes}


def _feeder(path: Path, _: Options) -> Facts:
    from ...grids.feeder.opening import open_feeder

    feeder = open_feeder(path)
    net, origin = feeder.net, "stated" if feeder.states_limits else "assumed"
    transformers = int(feeder.branches["is_transformer"].sum())
    return {
        "Size": f"{len(net.bus):,} buses and {len(feeder.branch_names):,} branches",
        "Load": f"{shown(net.load['p_mw'].sum())} MW and {shown(net.load['q_mvar'].sum())} Mvar",
        "Customers": f"{len(feeder.customers):,}, with {transformers:,} transformers",
        **({"Phases": f"{len(feeder.phases.bus):,} nodes"} if feeder.phases else {}),
        "Voltage limits": "{:g} to {:g} pu".format(*feeder.voltage_limits_pu) + f" ({origin})",
        "origins": {"voltage_limits": origin},
        "notes": feeder.notes,
    }


def _roads(path: Path, options: Options) -> Facts:
    from ...grids.roads.reading import read_roads

    graph = read_roads(path, **options)
    links, origins = graph.number_of_edges(), graph.graph["origins"]
    mean_km, mean_h = (graph.size(name) / max(links, 1) for name in ("length_km", "time_h"))
    unit = {name: _unit_as_read(graph.graph[name], origin) for name, origin in origins.items()}
    return {
        "Size": f"{len(graph):,} nodes and {links:,} one-way links",
        "Length": f"{graph.size('length_km'):,.1f} km",
        "Mean link": f"{shown(mean_km)} km, driven in {mean_h:.3g} h",
        "Unit of length": unit["length_unit"],
        "Unit of time": unit["time_unit"],
        "notes": graph.graph["notes"],
        "origins": origins,
    }


KINDS: Mapping[str, Callable[[Path, Options], Facts]] = {
    "sessions": _sessions,
    "prices": lambda path, options: _series(_reading(options).prices(path), "per MWh"),
    "tariff": lambda path, options: _series(_reading(options).tariff(path), "per MWh"),
    "load": lambda path, options: _series(_reading(options).base_load(path, shared=()), "kW"),
    "shapes": _shapes,
    "weather": lambda path, options: _series(weather.read_temperatures(path, **options), "°C"),
    "models": _models,
    "travel": _travel,
    "feeder": _feeder,
    "roads": _roads,
}
