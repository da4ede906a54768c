"""Logs of charging sessions, from any operator."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from .plausible import warn_of_implausible
from .run_sessions import is_of_a_run, make_native, table_of_run
from .source import BLANKS, Source, says, words
from .stays import ENDS, read_stays
from .units import by_name, find_unit

NOT_ENERGY = (
    r"request|demand|capacit|kapazit|initial|\bmin\b|saving|cost|pric|preis|prix|kosten|fee"
    r"|(/|per) k?wh|meter|za?e?hler|compteur|\bindex\b|\bsoc\b|batter|target|discharg"
)
ENERGY = r"\b[km]?wh\b|energ|verbrauch|consum|consomm|(lade|strom)menge|geladen"
OPTIONAL = {
    "max_kw": r"^max k?w$|(max|rated|nominal|nenn|charger|station)\w* ?.*(power|leistung|\bk?w\b)"
    r"|puissance (max|nomin)|^(power|leistung|ladeleistung|puissance) k?w$",
    "capacity_kwh": r"(capacit|kapazit|batter).*\bk?wh\b",
    "initial_kwh": r"^initial (energy )?k?wh$",
    "min_kwh": r"^min(imum)? (energy )?k?wh$",
    "discharge_kw": r"^(max )?discharg\w* (power )?k?w$",
    "priority": r"^priorit\w*$",
}
STATION = (
    r"^station$",
    r"station name",
    r"station id",
    r"(garage|evse|charger|charge ?point|cp) ?(id|name)?$|ladepunkt|ladestation|borne|\bpdc\b",
)
LABELS = {"station": STATION, "bus": (r"^bus$", r"^(grid |feeder )?bus (id|name|number|no|nr)$")}
ROLES = (*ENDS, "arrival_time", "departure_time", "duration", "energy_kwh", *OPTIONAL, *LABELS)
PRIORITY_WORDS = {"high": "4", "mid": "2", "medium": "2", "normal": "2", "low": "0"}
ENERGY_UNITS = {"wh": 1e-3, "kwh": 1.0, "mwh": 1e3}
MAX_USUAL_KWH = 200
MAX_USUAL_KW = 1500
LONGEST_STAY = pd.Timedelta(days=366)


def read_sessions(
    path: str | Path,
    timezone: str | None = None,
    columns: Mapping[str, str] | None = None,
    *,
    unit: str | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    mend_dates: bool = False,
) -> pd.DataFrame:
    """A log's usable rows in the file's order, with the native columns that it has.

    Args:
        path: a log, or the folder or the `sessions` table of a run.
        timezone: the zone of times that have none, and the one to give all times in.
        columns: the header for each native name that is not found.
        unit: "kwh", "wh" or "mwh", in place of what the header says.
        day_first: whether 01/02 is 1 February, where the file leaves that open.
        decimal: "." or ",", where the file leaves that open.
        sheet: of a workbook. Unset: all the sheets that have the header of its fullest table.
        mend_dates: swap day and month back in the dates where they look swapped.

    Returns:
        The sessions, with `attrs` as from `read_prices`. `max_kw` is NaN where the log gives none.
        `station` and `bus` are text, as written.

    Raises:
        InputError: the file cannot be read, or could mean two things.
    """
    columns = {{"energy": "energy_kwh"}.get(k, k): v for k, v in (columns or {}).items()}
    path = table_of_run(Path(path)) if Path(path).is_dir() else path
    source = Source(path, ROLES, columns, day_first, decimal, sheet, mend_dates)
    if is_simulated := is_of_a_run(source):
        make_native(source)
    arrival, departure = read_stays(source, timezone)
    energy_kwh, unit = _energy_kwh(source, unit)
    table = pd.DataFrame({"arrival": arrival, "departure": departure, "energy_kwh": energy_kwh})
    table["max_kw"] = float("nan")
    for role, pattern in OPTIONAL.items():
        unwanted = "discharg|mean|av(era)?g" if role == "max_kw" else "$^"
        found = [n for n in source.matching(pattern, unwanted) if n not in source.used.values()]
        found = [n for n in found if says(n, f"^{role.replace('_', ' ')}$")] or found
        if name := source.pick(role, [n for n in found if len(source.sample(n))], needed=False):
            if role == "priority":
                source.table[name] = source.table[name].str.lower().replace(PRIORITY_WORDS)
            table[role] = source.numbers(name) * (1e-3 if says(name, r"\bwh?\b") else 1.0)
            if (
                role == "max_kw"
                and not says(name, "w$")
                and _mostly_above(table[role], MAX_USUAL_KW)
            ):
                source.refuse(f"{name!r} gives no unit. Put kW or W in the header.")
            source.drop(table[role].isna() & ~source.table[name].isin(BLANKS), f"no valid {role}")
    for role, patterns in LABELS.items():
        labels = next((found[:1] for each in patterns if (found := source.matching(each))), [])
        if name := source.pick(role, labels, needed=False):
            table[role] = source.table[name]
    # In a native table, an unknown column may be a misspelt one.
    unread = [name for name in source.table if name not in source.used.values()]
    if unread and {"arrival", "departure", "energy kwh"} <= set(map(words, source.table)):
        source.notes.append(f"These columns were not read: {', '.join(unread)}. See `columns`.")

    for reason, is_unusable in faults(table).items():
        source.drop(is_unusable, reason)
    table = table.loc[source.table.index]
    if not is_simulated:  # a run has many like stays, and no slips of a unit
        warn_of_implausible(source, table)
    table = table.reset_index(drop=True)
    if empty := int((table["energy_kwh"] == 0).sum()):
        source.notes.append(f"{empty:,} sessions took 0 kWh. They are kept, and draw nothing.")
    table.attrs = source.report(unit=unit, path=str(path))
    return table


def faults(table: pd.DataFrame) -> dict[str, pd.Series]:
    """By reason: which rows of a native table cannot be scheduled."""
    stay = table["departure"] - table["arrival"]
    full = table.reindex(columns=["energy_kwh", *OPTIONAL])
    return {
        "no valid arrival": table["arrival"].isna(),
        "no valid departure": table["departure"].isna(),
        "departure before arrival": stay < pd.Timedelta(0),
        "departure at the time of arrival": stay == pd.Timedelta(0),
        "a stay of more than a year": stay > LONGEST_STAY,
        "no valid energy": full["energy_kwh"].isna(),
        "negative energy": (full["energy_kwh"] < 0) & ~(full["discharge_kw"] > 0),
        "a negative rating or battery level": (
            full.drop(columns=["energy_kwh", "priority"]) < 0
        ).any(axis=1),
        "initial_kwh or min_kwh above capacity_kwh": full[["initial_kwh", "min_kwh"]].max(axis=1)
        > full["capacity_kwh"],
    }


def _mostly_above(values: pd.Series, limit: float) -> bool:
    return bool(2 * (values > limit).sum() > values.count())


def _energy_kwh(source: Source, unit: str | None) -> tuple[pd.Series, str]:
    found = source.matching(ENERGY, NOT_ENERGY)
    found = (
        source.matching("^energy k?wh$", among=found)
        or [n for n in found if source.holds_numbers(n)]
        or found
    )
    name = source.pick("energy_kwh", found)
    assert name is not None
    values = source.numbers(name)
    unit = find_unit(source, name, unit, ENERGY_UNITS, by_name(ENERGY_UNITS))
    if unit is None:
        if _mostly_above(values, MAX_USUAL_KWH):
            source.refuse(f'{name!r} gives no unit. Say which with `unit="kwh"` or `unit="wh"`.')
        source.notes.append(f"{name!r} gives no unit, and was read as kWh. See `unit`.")
    unit = unit or "kwh"
    spelt = source.table[name].str.extract(r"(?i)([a-z][a-z -]*)$")[0]
    in_cells = spelt.map({text: words(text) for text in spelt.dropna().unique()})
    return values * in_cells.map(ENERGY_UNITS).astype(float).fillna(ENERGY_UNITS[unit]), unit
