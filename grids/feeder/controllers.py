"""Turns a net's controllers into plain tables. No controller is ever run."""

from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandapower as pp
import pandas as pd

from ..common.errors import InputError
from .elements import POWER_TABLES, column, in_service, label, listed, texts
from .timetable import LEAST_EPOCH_MS, wall_times

TAP_COLUMNS = {
    "trafo": "int64",
    "bus": "int64",
    "vm_lower_pu": "float64",
    "vm_upper_pu": "float64",
    "continuous": "bool",
}
TAP_MARGIN_PU = 0.001  # as in pandapower's DiscreteTapControl.from_tap_step_percent
SERIES_TABLE = "controllers"  # among the net's profiles
STEPS_OF_A_DAY = (24, 48, 96, 144, 288, 1440)
ANY_DAY = "2024-01-01"  # a Monday

TapRow = tuple[int, int, float, float, bool]
Series = dict[tuple[str, int], dict[str, pd.Series]]  # by element, and then by variable


class Saved(NamedTuple):
    """An object of a file, left unbuilt."""

    name: str  # as "module.class"
    attributes: Mapping[str, Any]


def absorb_controllers(net: pp.pandapowerNet, controllers: Any, notes: list[str]) -> None:
    """Add tap controllers to `net["tap_control"]`, and time series to `net["profiles"]`.

    `controllers` is pandapower's table of them. Its objects may be live or `Saved`.
    """
    taps: list[TapRow] = []
    series: Series = {}
    left_out: Counter[str] = Counter()
    for each in in_service({"controller": controllers}, "controller").get("object", ()):
        name, attributes = _described(each)
        kind = name.rpartition(".")[2]
        own_kind = kind if name.startswith("pandapower.") else None
        try:
            if own_kind in ("DiscreteTapControl", "ContinuousTapControl"):
                taps += _tap_rows(net, attributes, own_kind == "ContinuousTapControl")
                if not attributes.get("check_tap_bounds", True):
                    notes.append("Taps stay within tap_min and tap_max, despite check_tap_bounds.")
            elif own_kind == "ConstControl":
                _add_series(net, attributes, series)
            else:
                left_out[kind] += 1
        except InputError as error:
            left_out[f"{kind} ({error})"] += 1
        except (AttributeError, KeyError, IndexError, TypeError, ValueError):
            left_out[f"{kind} (its settings do not fit the net)"] += 1
    if left_out:
        kinds = listed([f"{count:,} {kind}" for kind, count in left_out.items()], 5)
        notes.append(f"These controllers are not run: {kinds}.")
    if taps:
        net["tap_control"] = _tap_table([*_stated_taps(net), *taps])
    if series:
        _add_profiles(net, series, notes)


def settle_taps(net: pp.pandapowerNet, notes: list[str]) -> None:
    """Leave in `net["tap_control"]` one row for each transformer that can hold a voltage."""
    table = _tap_table([*_stated_taps(net), *_auto_taps(net)]).drop_duplicates("trafo")
    if table.empty:
        net["tap_control"] = table
        return
    is_known = table["trafo"].isin(net.trafo.index) & table["bus"].isin(net.bus.index)
    if not is_known.all():
        trafo, bus = table[~is_known][["trafo", "bus"]].iloc[0]
        raise InputError(f"tap_control names trafo {trafo} and bus {bus}: one is not in the net.")
    table = table[table["trafo"].isin(in_service(net, "trafo").index)]
    trafos = net.trafo.loc[table["trafo"]]
    changer = texts(trafos, "tap_changer_type")
    can_move = (
        (column(trafos, "tap_min", np.nan) < column(trafos, "tap_max", np.nan))
        & column(trafos, "tap_neutral", np.nan).notna()
        & (column(trafos, "tap_step_percent", 0) != 0)
        & texts(trafos, "tap_side").isin(["hv", "lv"])
        & (changer != "Ideal")
    ).to_numpy()
    has_band = ((table["vm_lower_pu"] > 0) & (table["vm_lower_pu"] <= table["vm_upper_pu"])).values
    is_held = table["bus"].isin(
        [*in_service(net, "ext_grid")["bus"], *in_service(net, "gen")["bus"]]
    )
    for is_idle, cause in (
        (~can_move, "it has no tap changer that moves the voltage"),
        (~has_band, "its band of voltage is missing or empty"),
        (is_held.to_numpy(), "a supply or a generator holds that voltage"),
    ):
        if names := [label(net, "trafo", index) for index in trafos.index[is_idle]]:
            notes.append(f"The tap control of {listed(names)} is not run: {cause}.")
    works = can_move & has_band & ~is_held.to_numpy()
    net["tap_control"] = table[works].reset_index(drop=True)
    if not works.any():
        return
    moving = trafos.index[works]
    # pandapower ignores a tap with no type, and SimBench gives none.
    net.trafo["tap_changer_type"] = net.trafo.get("tap_changer_type", pd.Series()).astype(object)
    net.trafo.loc[trafos.index[works & (changer == "")], "tap_changer_type"] = "Ratio"
    net.trafo["tap_pos"] = column(net.trafo, "tap_pos", np.nan)
    is_unset = net.trafo.index.isin(moving) & net.trafo["tap_pos"].isna()
    net.trafo.loc[is_unset, "tap_pos"] = column(net.trafo, "tap_neutral", 0)[is_unset]
    bands = [
        f"{label(net, 'trafo', trafo)} at {low:g}"
        + ("" if low == high else f" to {high:g}")
        + " pu"
        for trafo, _, low, high, _ in table[works].itertuples(index=False)
    ]
    notes.append(f"Tap changers hold the voltage: {listed(bands)}.")


def _described(thing: Any) -> Saved:
    if isinstance(thing, Saved):
        return thing
    return Saved(f"{type(thing).__module__}.{type(thing).__name__}", getattr(thing, "__dict__", {}))


def _tap_table(rows: list[TapRow]) -> pd.DataFrame:
    try:
        return pd.DataFrame(rows, columns=list(TAP_COLUMNS)).astype(TAP_COLUMNS)
    except (TypeError, ValueError):
        raise InputError("the feeder's tap_control has a cell that is no number.") from None


def _stated_taps(net: pp.pandapowerNet) -> list[TapRow]:
    table = net.get("tap_control")
    if table is None:
        return []
    if not isinstance(table, pd.DataFrame) or not set(TAP_COLUMNS) <= set(table):
        raise InputError(f"the feeder's tap_control needs the columns {', '.join(TAP_COLUMNS)}.")
    return list(table[list(TAP_COLUMNS)].itertuples(index=False, name=None))


def _auto_taps(net: pp.pandapowerNet) -> list[TapRow]:
    """SimBench gives a set point and no band, so take the narrowest that a step cannot jump."""
    trafos = net.trafo[column(net.trafo, "autoTap", 0) > 0]
    bus = trafos["hv_bus"].where(texts(trafos, "autoTapSide").str.lower() == "hv", trafos["lv_bus"])
    middle_pu = column(trafos, "autoTapSetp", np.nan)
    half_pu = column(trafos, "tap_step_percent", 0).abs() / 200 + TAP_MARGIN_PU
    return [
        (k, bus[k], middle_pu[k] - half_pu[k], middle_pu[k] + half_pu[k], False) for k in bus.index
    ]


def _tap_rows(net: pp.pandapowerNet, settings: Mapping[str, Any], continuous: bool) -> list[TapRow]:
    # pandapower 2 had other names.
    if settings.get("element", settings.get("trafotable", "trafo")) != "trafo":
        raise InputError("of a three-winding transformer")
    trafos = np.ravel(settings.get("element_index", settings.get("tid")))
    buses = net.trafo.loc[trafos, f"{settings['side']}_bus"]
    names = ("vm_set_pu", "vm_set_pu") if continuous else ("vm_lower_pu", "vm_upper_pu")
    low, high = (np.broadcast_to(np.asarray(settings[name], float), len(trafos)) for name in names)
    return [(*row, continuous) for row in zip(trafos, buses, low, high, strict=True)]


def _add_series(net: pp.pandapowerNet, settings: Mapping[str, Any], series: Series) -> None:
    if settings.get("data_source") is None:  # it then changes nothing
        return
    table, variable = settings["element"], settings["variable"]
    if table not in POWER_TABLES or variable not in ("p_mw", "q_mvar", "scaling"):
        raise InputError(f"of {table}.{variable}")
    frame = _described(settings["data_source"]).attributes["df"]
    elements = net[table].loc[np.ravel(settings["element_index"])].index
    names = np.broadcast_to(np.ravel(np.asarray(settings["profile_name"], object)), len(elements))
    values = frame[list(names)].to_numpy(float) * settings.get("scale_factor", 1.0)
    times = _times(net, frame.index)
    earlier = next((each for found in series.values() for each in found.values()), None)
    if earlier is not None and not earlier.index.equals(times):
        raise InputError("its steps are not those of the first")
    if not np.isfinite(values).all():
        raise InputError("its series has a gap")
    for element, each in zip(elements, values.T, strict=True):
        series.setdefault((table, element), {})[variable] = pd.Series(each, times)


def _times(net: pp.pandapowerNet, index: pd.Index) -> pd.DatetimeIndex:
    if isinstance(index, pd.DatetimeIndex):
        return index.tz_localize(None)
    if not pd.api.types.is_numeric_dtype(index):
        return pd.DatetimeIndex(pd.to_datetime(index, format="ISO8601")).tz_localize(None)
    if index.min() > LEAST_EPOCH_MS:
        return wall_times(index.to_series())
    for table in net.get("profiles", {}).values():
        if len(table) == len(index) and "time" in table:
            return wall_times(table["time"])
    if len(index) not in STEPS_OF_A_DAY:
        raise InputError(f"its {len(index):,} steps have no times, and are not those of a day")
    return pd.date_range(ANY_DAY, periods=len(index), freq=pd.Timedelta(days=1) / len(index))


def _add_profiles(net: pp.pandapowerNet, series: Series, notes: list[str]) -> None:
    """Each element is given its peak as its power, and a profile of its own."""
    factors = {}
    for table in {table for table, _ in series}:
        net[table]["profile"] = net[table].get("profile", pd.Series()).astype(object)
    for (table, index), found in series.items():
        rows, name = net[table], f"{table} {index}"
        times = next(iter(found.values())).index
        for variable, suffix in (("p_mw", "_pload"), ("q_mvar", "_qload")):
            if variable in rows:
                values = np.ones(len(times)) * np.asarray(
                    found.get(variable, rows.at[index, variable])
                )
                values *= np.asarray(found.get("scaling", 1.0))
                rows.at[index, variable] = peak = values[np.abs(values).argmax()]
                factors[name + suffix] = values / (peak or 1.0)
        rows.at[index, "profile"] = name
        if "scaling" in found:
            rows.at[index, "scaling"] = 1.0
    profile = pd.DataFrame({"time": times.strftime("%Y-%m-%d %H:%M:%S"), **factors})
    net["profiles"] = {**net.get("profiles", {}), SERIES_TABLE: profile}
    notes.append(
        f"The time series of ConstControl were read as {len(times):,} steps from "
        f"{times[0]:%Y-%m-%d %H:%M} to {times[-1]:%Y-%m-%d %H:%M}, in local time."
    )
