"""Price files, from any publisher."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from .intervals import subdivided
from .source import Source, says, words
from .timeline import in_order, interval_starts, join_dates, stated_lengths, time_columns
from .units import find_unit
from .wide import unfold_hours

ROLES = ("time", "hour", "price", "node")
PRICE = (
    r"pric|preis|prix|pris|precio|\b(l?b?mp|rrp|spp|smp|mcp|hoep|rate|tarif+|spot)\b"
    r"|(/|per|pro|par) [km]wh|^value \w+ vat$"
)
PART_OF_PRICE = r"congest|loss|\b(mcc|mlc|mce|mec|ghg)\b|volume"
NOT_A_VALUE = r"\b(id|ptid|index|version|nbr|group|pos|code|column)\b|id$"
NODE = r"node|name|zone|location|region|area|hub|point|bus|gebiet|knoten|noeud|ptid"
CENTS = r"\b(c|ct|cts|(euro)?cents?|centimes?|p|pence|ore|rp|rappen)\b|¢"
WITH_VAT = r"\b(vat|mwst|ttc|brutto)\b"
PER = r"(/|\b(per|pro|par|por|je|le|eur|usd|gbp|chf|ct))( an?)? "
MIN_PER_MWH = 2  # prices that all lie below are more likely per kWh
UNITS = {"per-mwh": 1.0, "per-kwh": 1000.0, "cents-per-kwh": 10.0}


def read_prices(
    path: str | Path,
    node: str | None = None,
    timezone: str | None = None,
    columns: Mapping[str, str] | None = None,
    *,
    unit: str | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    mend_dates: bool = False,
) -> pd.Series:
    """Prices per MWh, by the start of their interval.

    Args:
        path: a table in any of the formats that are read.
        node: any unique part of a node's name, where the file has several.
        timezone: the zone of times that have none, and the one to give all times in.
        columns: the header for each of "time", "hour", "price" and "node" that is not found.
        unit: "per-mwh", "per-kwh" or "cents-per-kwh", in place of what the file says.
        day_first: whether 01/02 is 1 February, where the file leaves that open.
        decimal: "." or ",", where the file leaves that open.
        sheet: of a workbook. Unset: all the sheets that have the header of its fullest table.
        mend_dates: swap day and month back in the dates where they look swapped.

    Returns:
        The prices. `attrs` says how the file was read: `columns`, `unit`, `dropped`, `notes`, the
        `warnings` among them, and `origins`, which tells what was stated, given or assumed.

    Raises:
        InputError: the file cannot be read, or could mean two things.
    """
    source = Source(path, ROLES, columns, day_first, decimal, sheet, mend_dates)
    join_dates(source)
    unfold_hours(source, "price")
    when = time_columns(source)
    others = [name for name in source.table if name not in when]
    _keep_current_totals(source, others)
    candidates = price_columns(source, others)
    labels = [
        n for n in others if n not in candidates and (says(n, NODE) or not source.holds_numbers(n))
    ]
    node = None if node is None else str(node)
    if len(candidates) > 1 and "price" not in source.given:
        # A wide table has a column for each node.
        candidates, node = [match_node(source, node, candidates)], None
    price = source.pick("price", candidates)
    assert price is not None
    if named := source.pick("node", [], needed=False):
        labels = [named]
    _keep_node(source, node, labels, when)

    factor, unit = price_unit(source, price, unit)
    values = (source.numbers(price) * factor).to_frame("price")
    starts = interval_starts(source, timezone)
    prices = in_order(source, starts, values, "price")["price"]
    prices = subdivided(prices, stated_lengths(source, starts, prices.index))
    prices.attrs = source.report(unit=unit, path=str(path))
    return prices


def price_columns(source: Source, names: Sequence[str]) -> list[str]:
    """The columns that could hold the whole price."""
    numeric = [name for name in names if source.holds_numbers(name)]
    named = source.matching(PRICE, PART_OF_PRICE, numeric)
    named = source.matching("total", among=named) or source.matching("", "energy", named) or named
    if named:
        return named
    is_lmp_table = bool(source.matching("lmp|pric|preis|prix")) or says(source.title, PRICE)
    unwanted = rf"{NOT_A_VALUE}|{NODE}|{PART_OF_PRICE}" + ("" if is_lmp_table else r"|\b[km]?wh?\b")
    plain = source.matching("", unwanted, numeric)
    by_node = source.matching(r"(per|by) (area|zone|node) \w", among=numeric)
    return source.matching("^(mw|value|wert|valeur)$", among=plain) or plain or by_node


def price_unit(source: Source, name: str, unit: str | None) -> tuple[float, str]:
    """The factor to a price per MWh, and the unit's name."""
    if unit := find_unit(source, name, unit, UNITS, _units_in):
        return UNITS[unit], unit
    if says(name, WITH_VAT):
        source.refuse(f"{name!r} is a retail price with no unit. Give one with `unit`.")
    # The native table is per MWh by definition, and so is an LMP.
    is_native = set(map(words, source.table)) in ({"time", "price"}, {"hour", "price"})
    is_known = is_native or says(name, r"\bl?b?mp\b|rrp") or source.matching("lmp")
    if not is_known or 0 < source.numbers(name).abs().max() < MIN_PER_MWH:
        subject = Path(source.path).name if name in source.made_up else repr(name)
        source.notes.append(f"{subject} gives no unit, and was read as per MWh. See `unit`.")
    return UNITS["per-mwh"], "per-mwh"


def _units_in(text: str, is_own: bool) -> set[str]:
    """A title's bare "MWh" may be that of a volume."""
    leads = (PER, r"\b") if is_own else (PER,)
    for lead in leads:
        found = {"per-mwh"} if says(text, f"{lead}mwh") else set()
        if says(text, rf"{lead}kwh\b"):
            found.add("cents-per-kwh" if says(text, CENTS) else "per-kwh")
        if found:
            return found
    return set()


def _keep_current_totals(source: Source, names: Sequence[str]) -> None:
    """Leave out superseded rows, and rows that hold only a part of the price."""
    for name in source.matching(r"is current|^current$", among=names):
        is_old = source.table[name].str.lower().isin(["false", "0", "no", "n", "falsch", "faux"])
        source.drop(is_old, "superseded")
    for name in names:
        cells = source.table[name]
        if len(kinds := cells.unique()) <= 8 and len(kinds) > 1:
            whole = [kind for kind in kinds if re.fullmatch(r"lb?mp( prc)?|total lmp", words(kind))]
            if whole:
                source.table = source.table[cells.isin(whole)]
                source.notes.append(f"Only the rows whose {name!r} is {whole[0]} were read.")


def _keep_node(
    source: Source, node: str | None, labels: Sequence[str], when: Sequence[str]
) -> None:
    table = source.table
    ranked = sorted(labels, key=lambda name: (not says(name, NODE), source.holds_numbers(name)))
    column_of = {cell: name for name in reversed(ranked) for cell in table[name].unique() if cell}
    if node is not None:
        about = f"{source.title} {' '.join(table)}".casefold()
        if (
            any(node.casefold() in cell.casefold() for cell in column_of)
            or node.casefold() not in about
        ):
            chosen = match_node(
                source, node, [c for n in ranked for c in column_of if column_of[c] == n]
            )
            source.used["node"] = column_of[chosen]
            source.notes.append(f"The prices are those of {chosen}.")
            source.table = table[table[column_of[chosen]] == chosen]
        return
    repeated = table[table.duplicated(list(dict.fromkeys(when)), keep=False)] if when else table[:0]
    for name in ranked:
        nodes = [cell for cell in table[name].unique() if cell]
        if len(nodes) > 1 and (len(repeated) > len(table) / 2 or says(name, NODE)):
            match_node(source, None, nodes)


def match_node(source: Source, node: str | None, names: Sequence[str]) -> str:
    """The one name that `node` is, or is a part of."""
    wanted = (node or "").casefold().strip()
    found = [name for name in names if name.casefold() == wanted] or [
        name for name in names if wanted in name.casefold()
    ]
    if len(found) == 1:
        return found[0]
    listed = ", ".join((found or names)[:20]) + (", …" if len(found or names) > 20 else "")
    if node is None:
        source.refuse(f"it has several prices: {listed}. Choose one with `node`.")
    if not names:
        source.refuse(f"it names no node, so not {node!r} either. Leave out `node`.")
    source.refuse(f"the node {node!r} matches {'several' if found else 'none'} of: {listed}.")
