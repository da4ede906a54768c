"""A feeder's loads as customers: the kind of each, and its households."""

import re
from collections import Counter
from functools import lru_cache

import numpy as np
import pandapower as pp
import pandas as pd

from ..common.arrays import Bools
from ..common.errors import InputError, counted
from .elements import LOW_VOLTAGE_KV, column, label, texts

KINDS = ("residential", "work", "commercial")
HOUSEHOLD_PEAK_KW = 2.0
HOUSE_MAX_KW = 10.0

# The first set to name exactly one kind decides. Each pattern matches from the start of a word.
KIND_WORDS = (
    {"commercial": r"non ?(resid|domest)"},
    {
        "residential": r"r[eé]siden|resid\b|domest|household|haushalt",
        "work": r"indust",
        "commercial": r"comm?erc|gewerb",
    },
    {
        "residential": r"(town|farm)?houses?\b|housing|homes?\b|hh\b|dwelling|apartment|wohn"
        r"|flats\b",
        "work": r"work(s|places?|shops?)?\b|office|büro|buero|factor(y|ies)|fabrik|warehouse"
        r"|school|schule|farms?\b|agricul|landwirt",
        "commercial": r"retail|shop|stores?\b|(super)?mark(e)?t\b|mall\b|hotel|restaurant",
    },
)
# BDEW's standard load profiles, as SimBench names them. G1 is a business on weekdays, G3 one that
# never stops, and L a farm. Then come SimBench's whole nets, heat pumps and chargers.
PROFILE_CODES = {
    "residential": r"H0|[lm]v_|Air_|Soil_|HLS_",
    "work": r"G[13]|L[0-2]|APLS_",
    "commercial": r"G[02456]",
}
CIGRE_NAME = re.compile(r"(?:Load )?(R|I|C)I?\d+", re.IGNORECASE)
CIGRE_KINDS = {"R": "residential", "I": "work", "C": "commercial"}
# These are metered apart from the home that they belong to, or belong to none.
APPLIANCE = (
    r"(?i)^(?:Air|Soil|HLS)_|heat.?pump|w(?:ä|ae)rmepumpe|^(?:HP|WP)(?![a-z])|wallbox|street.?l"
)


def load_kinds(loads: pd.DataFrame, notes: list[str]) -> list[str]:
    """Each load's kind, from its `kind`, `profile`, `type` or `name`, in that order."""
    stated = [_kind_in(text) for text in texts(loads, "kind")]
    profiles = texts(loads, "profile")
    by_code = {name: _kind_of_code(name) or _kind_in(name) for name in set(profiles)}
    kinds = [
        given or by_code[profile] or _kind_in(sort) or _kind_in(name)
        for given, profile, sort, name in zip(
            stated, profiles, texts(loads, "type"), texts(loads, "name"), strict=True
        )
    ]
    found = Counter(kind for kind, given in zip(kinds, stated, strict=True) if not given)
    told = []
    if guessed := [f"{found[kind]:,} {kind}" for kind in KINDS if found[kind]]:
        told.append(f"By their profile, type or name, the loads are {', '.join(guessed)}.")
    if found[None]:
        verb = "names no kind, and counts" if found[None] == 1 else "name no kind, and count"
        told.append(f"{counted(found[None], 'load')} {verb} as residential.")
    if told:
        advice = (
            "To change that, give the load table a column kind: residential, work or commercial."
        )
        notes.append(" ".join([*told, advice]))
    return [kind or "residential" for kind in kinds]


def customer_table(
    net: pp.pandapowerNet,
    kinds: list[str],
    is_live: Bools,
    household_peak_kw: float,
    house_max_kw: float,
) -> tuple[pd.DataFrame, list[str]]:
    """The live loads, and a note if the households of any are assumed."""
    loads = net.load[is_live]
    kind = np.array(kinds, object)[is_live]
    peak_kw = (1000 * column(loads, "p_mw", 0) * column(loads, "scaling", 1)).to_numpy().round(9)
    is_low = net.bus["vn_kv"][loads["bus"]].to_numpy() <= LOW_VOLTAGE_KV
    is_appliance = np.logical_or.reduce(
        [texts(loads, name).str.contains(APPLIANCE) for name in ("profile", "type", "name")]
    )
    # A house whose power comes from meter data may be given none in the net.
    is_home = (kind == "residential") & ~is_appliance & ((peak_kw > 0) | (is_low & (peak_kw == 0)))
    in_group = np.maximum(np.floor(peak_kw / household_peak_kw + 0.5), 1)
    assumed = np.where(peak_kw <= house_max_kw, 1, in_group) * is_home

    stated = _stated_households(net, loads)
    customers = pd.DataFrame(
        {
            "customer": loads.index.to_numpy(np.int64),
            "bus": loads["bus"].to_numpy(np.int64),
            "kind": kind,
            "households": stated.fillna(pd.Series(assumed, loads.index)).to_numpy(np.int64),
            "peak_mw": peak_kw / 1000,
        }
    )
    is_assumed = stated.isna().to_numpy() & is_home
    if not is_assumed.any():
        return customers, []
    return customers, [
        f"{counted(int(assumed[is_assumed].sum()), 'household')} are assumed, at "
        f"{counted(int(is_assumed.sum()), 'residential load')}: a load of up to {house_max_kw:g} "
        f"kW is one, and a larger load has one for each {household_peak_kw:g} kW of its peak. "
        "Give the load table a column households, or see `grid.household_peak_kw`."
    ]


def _stated_households(net: pp.pandapowerNet, loads: pd.DataFrame) -> pd.Series:
    stated, cells = column(loads, "households", np.nan), texts(loads, "households")
    is_count = stated.between(0, 1e9) & (stated % 1 == 0)
    if len(bad := cells[(cells != "") & ~is_count]):
        raise InputError(
            f"the feeder's {label(net, 'load', bad.index[0])} has {bad.iloc[0]!r} households. "
            "Give a whole number, 0 or more."
        )
    return stated


def _kind_of_code(profile: str) -> str | None:
    return next((kind for kind, code in PROFILE_CODES.items() if re.match(code, profile)), None)


@lru_cache(maxsize=256)
def _kind_in(text: str) -> str | None:
    if cigre := CIGRE_NAME.fullmatch(text):
        return CIGRE_KINDS[cigre[1].upper()]
    words = " ".join(re.findall(r"[^\W\d_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", text))).lower()
    for patterns in KIND_WORDS:
        found = [kind for kind, start in patterns.items() if re.search(rf"\b(?:{start})", words)]
        if len(found) == 1:
            return found[0]
    return None
