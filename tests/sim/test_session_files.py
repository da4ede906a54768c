"""Charging logs. Each layout holds one stay, from 22:05 to 06:10, that takes 12.5 kWh."""

import datetime

import openpyxl
import pandas as pd
import pytest

from gridlane.grids.common.errors import InputError
from gridlane.sim.inputs.kinds import kind_of
from gridlane.sim.inputs.sessions import read_sessions

NATIVE = "arrival,departure,energy_kwh"
STAY = "2024-03-13 22:05,2024-03-14 06:10"
LAYOUTS = {
    "ChargePoint": (
        "Station Name,Start Date,Start Time Zone,End Date,End Time Zone,Transaction Date (Pacific "
        "Time),Total Duration (hh:mm:ss),Energy (kWh),GHG Savings (kg),Plug In Event Id,Ended By",
        "HALL #1,3/13/2024 22:05,PDT,3/14/2024 6:10,PDT,3/14/2024 6:11,8:05:00,12.5,2.6,3,Plug Out",
        "America/Los_Angeles",
    ),
    "Dundee": (
        "_id,CP ID,Connector,Start Date,Start Time,End Date,End Time,Total kWh,Site",
        '1,50911,1,13/03/2024,22:05,14/03/2024,06:10,12.5,"Queen St, Dundee"',
        None,
    ),
    "ElaadNL": (
        "ChargePoint,UTCTransactionStart,UTCTransactionStop,ConnectedTime,TotalEnergy,MaxPower",
        f"e62c,{STAY},8.08,12.5,9.818",
        "UTC",
    ),
    "Belib": (
        "ID PDC;Date de début;Date de fin;Durée (min);Énergie délivrée (Wh)",
        "FR*V75*E1;13/03/2024 22:05;14/03/2024 06:10;485;12 500",
        None,
    ),
    "German, one date": (
        "Datum;Beginn;Ende;Zählerstand Start (kWh);Geladene Energie (kWh);Kosten (€)",
        "13.03.2024;22:05;06:10;1.000,5;12,5;3,60",
        None,
    ),
    "German, units in cells": (
        "Ladebeginn;Ladeende;Lademenge",
        "13.03.24 22:05;14.03.24 06:10;12,5 kWh",
        None,
    ),
    "French, one date": (
        "Borne;Date;Heure de début;Heure de fin;Consommation (kWh)",
        "B;13/03/2024;22h05;6h10;12,5",
        None,
    ),
    "spelt duration": ("Date,Time,Duration,Energy (Wh)", "2024-03-13,22:05,8h 5min,12500", None),
    "clock duration": ("Start,Duration,kWh", "2024-03-13 22:05,0 days 08:05:00,12.5", None),
    "minutes": ("Start,Duration (min),kWh", "2024-03-13 22:05,485,12.5", None),
    "Unix times": ("start,stop,energy_wh", "1710367500,1710396600,12500", "UTC"),
}


@pytest.fixture
def write(tmp_path):
    def write(*lines):
        (tmp_path / "log.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")
        return tmp_path / "log.csv"

    return write


def assert_is_the_stay(sessions, zone=None):
    ends = [pd.Timestamp(time, tz=zone) for time in STAY.split(",")]
    assert sessions[NATIVE.split(",")].to_numpy().tolist() == [[*ends, 12.5]]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts_of_operators(write, layout):
    *lines, zone = LAYOUTS[layout]
    assert_is_the_stay(read_sessions(write(*lines)), zone)
    assert kind_of(write(*lines), {}) == "sessions"


def test_a_workbook_with_cells_of_dates_and_times(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Date", "Start", "End", "kWh"])
    book.active.append(
        [datetime.date(2024, 3, 13), datetime.time(22, 5), datetime.time(6, 10), 12.5]
    )
    book.save(tmp_path / "log.xlsx")
    assert_is_the_stay(read_sessions(tmp_path / "log.xlsx"))


def test_parquet_keeps_its_zone(write, tmp_path):
    sessions = read_sessions(write(NATIVE, f"{STAY},12.5"), "Europe/Oslo")
    sessions.to_parquet(tmp_path / "log.parquet")
    again = read_sessions(tmp_path / "log.parquet")
    assert_is_the_stay(again, "Europe/Oslo")
    assert str(again["arrival"].dt.tz) == "Europe/Oslo"


def test_battery_columns(write):
    values = {"max_kw": 7.2, "capacity_kwh": 64, "initial_kwh": 20.5, "min_kwh": 10}
    values |= {"discharge_kw": 3.7, "priority": 4, "station": "Süd"}
    row = ",".join(map(str, values.values())).replace(",4,", ",High,")
    sessions = read_sessions(write(f"{NATIVE},{','.join(values)}", f"{STAY},12.5,{row}"))
    assert sessions.iloc[0, 3:].to_dict() == values
    assert not sessions.attrs["notes"]


def test_a_misspelt_native_column_is_noted(write):
    sessions = read_sessions(write(f"{NATIVE},inital_kwh", f"{STAY},12.5,20"))
    assert "not read: inital_kwh" in sessions.attrs["notes"][0]


def test_each_cell_keeps_its_own_unit(write):
    path = write("Start,End,Energy", f"{STAY},12.5 kWh", f"{STAY},850 Wh")
    assert list(read_sessions(path)["energy_kwh"]) == [12.5, 0.85]


def test_named_columns_win(write):
    path = write("a,End,b (min),c,kWh", "2024-03-13 22:05,2024-03-13 23:00,485,12500,1")
    columns = {"arrival": "a", "duration": "B min", "energy": "c"}
    assert_is_the_stay(read_sessions(path, columns=columns, unit="wh"))
    with pytest.raises(InputError, match=r"Leave out `columns.*duration"):
        read_sessions(path, columns=columns | {"departure": "End"}, unit="wh")


@pytest.mark.parametrize(
    ("stay", "minutes"),
    [
        ("2024-03-31 01:00,2024-03-31 04:00", 120),
        ("2024-10-27 01:00,2024-10-27 04:00", 240),
        ("2024-10-27 02:40,2024-10-27 02:20", 40),
    ],
)
def test_stays_across_clock_changes(write, stay, minutes):
    sessions = read_sessions(write(NATIVE, f"{stay},1"), "Europe/Berlin")
    assert list(sessions["departure"] - sessions["arrival"]) == [pd.Timedelta(minutes=minutes)]


@pytest.mark.parametrize("arrival", ["1900-01-01 00:00", "9999-12-31 00:00", "2024-03-13 22:05+99"])
def test_placeholders_and_impossible_offsets_are_no_times(write, arrival):
    assert_is_the_stay(
        read_sessions(write(NATIVE, f"{STAY},12.5", f"{arrival},2024-03-14 06:10,1"))
    )


def test_unusable_rows_are_counted_by_reason(write):
    unusable = {
        "no valid arrival": "2024-02-30 10:00,2024-03-14 06:10,1",
        "no valid departure": "2024-03-13 22:05,,1",
        "departure before arrival": "2024-03-13 22:05,2024-03-13 06:10,1",
        "no valid energy": f"{STAY},NaN",
        "negative energy": f"{STAY},-1",
    }
    sessions = read_sessions(write(NATIVE, f"{STAY},12.5", *unusable.values()))
    assert_is_the_stay(sessions)
    assert sessions.attrs["dropped"] == dict.fromkeys(unusable, 1)
    assert "no valid arrival (row 3)" in sessions.attrs["notes"][0]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["Start,End,Energy", f"{STAY},12500"], '`unit="kwh"`'),
        (["Start,End,kWh,MaxPower", f"{STAY},5,7400"], "Put kW or W in the header"),
        (["Start,End,meterStart,meterStop", f"{STAY},1,2"], '`columns={"energy_kwh"'),
        (["Start,Duration,kWh", "2024-03-13 22:05,8,5"], "Put h, min or s in the header"),
        (["time,price", "2024-03-13 22:05,8"], '`columns={"departure"'),
        ([NATIVE, f"{STAY},"], "row 2: no valid energy, and no usable row is left"),
    ],
)
def test_refusals(write, lines, message):
    with pytest.raises(InputError, match=message):
        read_sessions(write(*lines))


@pytest.mark.parametrize(
    ("name", "rows", "first", "kwh"),
    [
        ("boulder.csv", 17_945, "2018-01-12T08:54:00-07:00", 6.706),
        ("norway_apartments.csv", 6878, "2018-12-21T10:20:00", 0.3),
        ("workplace.csv", 3395, "2014-11-18T15:40:26", 7.78),
    ],
)
def test_public_logs(shared_data, name, rows, first, kwh):
    sessions = read_sessions(shared_data / "sessions" / name)
    dropped = sessions.attrs["dropped"]
    assert len(sessions) + sum(dropped.values()) == rows
    assert (sessions["arrival"][0].isoformat(), sessions["energy_kwh"][0]) == (first, kwh)
    if name == "norway_apartments.csv":
        assert dropped["no valid departure"] == 34


def test_acn(shared_data):
    sessions = read_sessions(shared_data / "sessions/acn_office1.json")
    assert len(sessions) == 1481
    assert str(sessions["arrival"].dt.tz) == "America/Los_Angeles"
    assert sessions.attrs["columns"]["departure"] == "disconnectTime"
    assert sessions.attrs["columns"]["energy_kwh"] == "kWhDelivered"
