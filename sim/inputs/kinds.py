"""What kind of file something is."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...grids.common.errors import InputError
from ...grids.common.files import read_bytes
from . import sessions, tariffs
from .formats.workbook import is_workbook, sheet_names
from .intervals import AN_HOUR, usual_step
from .loads import LOAD
from .prices import PRICE
from .run_sessions import is_of_a_run
from .sessions import ENERGY, NOT_ENERGY
from .source import Source, says
from .stamps import read_stamps
from .stays import DURATION, ENDS
from .survey import is_survey
from .timeline import date_columns, interval_starts
from .vehicle_models import is_of_models
from .weather import TEMPERATURE

BY_SUFFIX = {
    ".m": "feeder",
    ".mat": "feeder",
    ".dss": "feeder",
    ".graphml": "roads",
    ".tntp": "roads",
}


def kind_of(path: Path, options: Mapping[str, Any]) -> str | None:
    """None if nothing shows it. `options` are the arguments that `inspect` was given."""
    for suffix in path.suffixes[-2:]:
        if suffix.lower() in BY_SUFFIX:
            return BY_SUFFIX[suffix.lower()]
    if path.is_dir():
        return "sessions"
    data = read_bytes(path)
    if b"pandapowerNet" in data[:2000].replace(b"\0", b""):
        return "feeder"
    sheets = set(sheet_names(path, data) if is_workbook(data) else ())
    if "bus" in sheets and sheets & {"ext_grid", "parameters"}:
        return "feeder"
    columns, sheet = options.get("columns", {}), options.get("sheet")
    source = Source(path, (), day_first=True, sheet=sheet)
    if is_survey(source.table.columns):
        return "travel"
    if is_of_a_run(source) or columns.keys() & sessions.ROLES or _is_log(source):
        return "sessions"
    if is_of_models(source):
        return "models"
    is_of_something_else = source.matching(f"{PRICE}|{LOAD}")
    if "temperature" in columns or (source.matching(TEMPERATURE) and not is_of_something_else):
        return "weather"
    if tariffs.is_tariff(path, columns, sheet):
        return "tariff"
    if "power" in columns or "load_unit" in options:
        return "load"
    about = " ".join([source.title, *source.table.iloc[0]])
    is_asked = "price" in columns or options.keys() & {"node", "price_unit"}
    if is_asked or source.matching(PRICE) or says(about, PRICE):
        return "prices"
    return "load" if source.matching(LOAD) or says(source.title, LOAD) else None


def _is_log(source: Source) -> bool:
    """A price or load table may give the two ends of its intervals too, but at even steps."""
    (arrival, start), (departure, end) = ENDS.values()
    if source.matching(f"{arrival}|{departure}|session|ladevorgang"):
        return True
    has_ends = source.matching(DURATION) or (source.matching(start) and source.matching(end))
    has_energy = source.matching(ENERGY, f"{NOT_ENERGY}|lmp") or source.matching("meter st")
    if not (has_energy and (has_ends or _has_two_dates(source))):
        return False
    try:
        starts = interval_starts(source, None).dropna().drop_duplicates().sort_values()
    except InputError:
        return True
    step = usual_step(starts)
    return len(starts) < 3 or step > AN_HOUR or (starts.diff().iloc[1:] == step).mean() < 0.9


def _has_two_dates(source: Source) -> bool:
    """Unlike the same time in two zones, the ends of stays are not always as far apart."""
    names = date_columns(source)
    if len(names) != 2:
        return False
    try:
        first, last = read_stamps(source, *names)
    except InputError:
        return False
    apart = (last.wall - first.wall).dropna()
    is_clock_shift = (apart == apart.dt.floor("h")).all() and apart.nunique() <= 2
    has_times = all((each.wall != each.wall.dt.normalize()).any() for each in (first, last))
    return bool(has_times and apart.nunique() > 1 and not is_clock_shift)
