"""Layouts that are easy to misread in silence. The values are invented."""

import json

import numpy as np
import openpyxl
import pandas as pd
import pytest

from gridlane.grids import InputError
from gridlane.sim import inspect, read_base_load, read_prices, read_sessions, schedule
from gridlane.sim.inputs.align import on_steps
from gridlane.sim.inputs.weather import read_temperatures

HOURS = [str(hour) for hour in range(1, 25)]
ACROSS = [str(80 + hour) for hour in range(24)]
NYISO = "Time Stamp,Name,PTID,LBMP ($/MWHr)"
ERCOT = ["Delivery Date", "Hour Ending", "Settlement Point", "Settlement Point Price"]
STAMPS = [f"2024-03-13T0{hour}:00:00Z" for hour in range(5)]
ROWS = [{"start": STAMPS[k], "end": STAMPS[k + 1], "price": 30 + 10 * k} for k in range(4)]


@pytest.fixture
def write(tmp_path):
    def write(*lines, name="table.csv"):
        (tmp_path / name).write_text("\n".join(lines) + "\n", encoding="utf-8")
        return tmp_path / name

    return write


@pytest.fixture
def workbook(tmp_path):
    def workbook(**sheets):
        book = openpyxl.Workbook()
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return workbook


def cost_of_an_hour(prices, start):
    """Of 10 kW."""
    arrival = pd.Timestamp(start, tz=prices.index.tz)
    stay = {"arrival": [arrival], "departure": [arrival + pd.Timedelta("1h")]}
    log = pd.DataFrame(stay | {"energy_kwh": [10], "max_kw": [10]})
    return schedule(log, "asap", prices).summary["cost"]


def month(date, first):
    return [ERCOT, *([date, f"{h + 1:02}:00", "HB_TEST", first + h] for h in range(24))]


@pytest.mark.parametrize(
    ("lines", "options", "said", "origin"),
    [
        ([",".join(["Date", *HOURS]), ",".join(["2024/03/14", *ACROSS])], {}, "none;", "assumed"),
        (["Date,Hour Ending,Price", "2024-03-14,1,80"], {}, "none;", "assumed"),
        (["Volumes in MWh", "time,SMP", "2024-03-14 00:00,80"], {}, "none;", "assumed"),
        (["time,SMP", "2024-03-14 00:00,80"], {"price_unit": "per-kwh"}, "not read;", "given"),
        (["Won per kWh", "time,SMP", "2024-03-14 00:00,80"], {}, "per kWh", "stated"),
        (
            [",".join(["Date,Item", *HOURS]), ",".join(["2024/03/14,SMP (KRW/kWh)", *ACROSS])],
            *({}, "per kWh", "stated"),
        ),
    ],
)
def test_a_unit_passes_as_stated_only_if_it_is(write, lines, options, said, origin):
    facts = inspect(write(*lines), "prices", **options)
    assert facts["Unit in the file"].startswith(said)
    assert facts["origins"]["unit"] == origin
    assert ("gives no unit" in str(facts["notes"])) == (origin == "assumed")


@pytest.mark.parametrize(
    ("header", "options", "zone"),
    [
        (NYISO, {}, "America/New_York (assumed)"),
        (NYISO, {"timezone": "UTC"}, "UTC (given)"),
        ("Time (CET),Name,PTID,Price", {}, "Europe/Berlin (stated)"),
    ],
)
def test_a_zone_passes_as_stated_only_if_it_is(write, header, options, zone):
    facts = inspect(write(header, "03/13/2024 00:00,A,1,30"), **options)
    assert facts["Time zone"] == zone
    assert facts["Step"] == "60 minutes (assumed)"
    assert facts["Times mark"] == "the start of each interval (assumed)"


def titled(title):
    rows = [
        ["", *HOURS],
        ["Precio norte (EUR/MWh)", *ACROSS],
        ["Precio sur (EUR/MWh)", *ACROSS[::-1]],
    ]
    return [title, "", *(";".join(row) + ";" for row in rows)]


@pytest.mark.parametrize(
    "title",
    [
        "Mercado;Emitido :13/03/2024 - 13:05;;14/03/2024;Precio diario (EUR/MWh);;;;",
        "Prices for 14 March 2024, published on 13 March 2024",
        "Stand: 13.03.2024 13:05;Liefertag 14.03.2024",
        "Publié le 2024-03-13;Prix du 2024-03-14",
        "Report of March 14, 2024",
    ],
)
def test_the_day_in_a_title_is_not_the_date_of_issue(write, title):
    prices = read_prices(write(*titled(title)), "norte")
    assert (str(prices.index[0]), prices.iloc[0]) == ("2024-03-14 00:00:00", 80)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (titled("Prices;13/03/2024;14/03/2024"), "13/03/2024 and 14/03/2024"),
        (titled("Prices, issued 13/03/2024"), "only when it was made"),
        (["Date A,Date B,Hour Ending,Zone,Price", "2024-03-13,2024-03-14,1,norte,5"], "Date B"),
        (["EUR/MWh or ct/kWh", "time,zone,price", "2024-03-13 00:00,norte,5"], "could be in"),
    ],
)
def test_an_ambiguity_is_refused(write, lines, message):
    with pytest.raises(InputError, match=message):
        read_prices(write(*lines), "norte")


def test_the_day_of_delivery_comes_before_that_of_trade(write):
    path = write("Trade Date,Delivery Date,Hour Ending,Price", "2024-03-13,2024-03-14,1,5")
    assert read_prices(path).index[0] == pd.Timestamp("2024-03-14")


@pytest.mark.parametrize("header", ["Interval Ending,Price ($/MWh)", "Date,Time Ending,Price"])
@pytest.mark.parametrize(
    ("extra", "missing", "dear_s"),
    [
        (["00:15:30"], None, 30),
        (["00:16:00", "00:17:00", "00:18:00"], None, 180),
        (["00:22:30"], 20, 450),
        (["00:59:00"], None, 240),
    ],
)
def test_an_interval_runs_from_the_end_before_it(write, header, extra, missing, dear_s):
    ends = {f"{m // 60:02}:{m % 60:02}:00": 30 for m in range(5, 65, 5) if m != missing}
    ends |= dict.fromkeys(extra, 900)
    mark = "," if header.startswith("Date") else " "
    prices = read_prices(write(header, *(f"2024-03-13{mark}{t},{ends[t]}" for t in sorted(ends))))
    mean = 30 + 870 * dear_s / 3600
    assert cost_of_an_hour(prices, "2024-03-13") == pytest.approx(mean / 100)


def test_a_missing_row_among_ends_is_still_a_gap(write):
    rows = [f"2024-03-13 00:{minute:02},30" for minute in range(5, 60, 5) if minute != 20]
    with pytest.raises(InputError, match="gap at 2024-03-13 00:15"):
        cost_of_an_hour(read_prices(write("Interval Ending,Price", *rows)), "2024-03-13")


@pytest.mark.parametrize("header", ["Start", "Interval ending"])
def test_energies_are_spread_over_their_own_intervals(write, header):
    edges = pd.Timestamp("2024-03-13") + pd.to_timedelta(
        np.cumsum([0, *[60] * 4, *[15] * 6]), "min"
    )
    times = edges[:-1] if header == "Start" else edges[1:]
    rows = [f"{time},{kwh}" for time, kwh in zip(times, [2] * 4 + [0.5] * 6, strict=True)]
    load_kw = read_base_load(write(f"{header},kWh", *rows))
    assert list(load_kw.items()) == [(start, 2) for start in edges[:-1]]


def test_a_column_of_ends_says_how_long_a_price_holds(write):
    edges = ["2024-03-13 00:00", "2024-03-13 04:00", "2024-03-14 00:00", "2024-03-14 07:00"]
    rows = [f"{edges[k]},{edges[k + 1]},{price}" for k, price in enumerate([9, 30, 12])]
    prices = read_prices(write("valid_from,valid_to,price", *rows))
    hours = pd.date_range(edges[0], periods=31, freq="h")
    by_hour = on_steps(prices, hours, pd.Timedelta("1h"), what="prices")
    assert list(by_hour) == [9] * 4 + [30] * 20 + [12] * 7


@pytest.mark.parametrize(
    ("header", "row", "first", "step", "is_end"),
    [
        (NYISO, "{:%m/%d/%Y %T},A,1,30", "00:05", "5min", True),
        (NYISO, "{:%m/%d/%Y %T},A,1,30", "10:20", "5min", True),
        (NYISO, "{:%m/%d/%Y %T},A,1,30", "01:00", "60min", False),
        ("Timestamp,Price", "{},30", "00:15", "15min", True),
        ("Date,Clock,Price", "{:%F,%R},30", "00:15", "15min", True),
        ("Timestamp,Price", "{},30", "21:15", "15min", True),
        ("Timestamp,Price", "{},30", "10:15", "15min", False),
        ("Start,Price", "{},30", "00:15", "15min", False),
        ("Date,Hour,HOEP", "{0:%F},{0.hour},30", "01:00", "60min", True),
    ],
)
def test_a_part_of_a_day_reads_as_a_whole_one(write, header, row, first, step, is_end):
    times = pd.date_range(f"2024-03-13 {first}", periods=12, freq=step)
    prices = read_prices(write(header, *map(row.format, times)))
    assert list(prices.index.tz_localize(None)) == list(times.shift(-1) if is_end else times)


def test_sheets_with_one_header_are_one_table(workbook):
    february = [
        [cell.upper() for cell in ERCOT[::-1]],
        *(r[::-1] for r in month("02/01/2025", 51)[1:]),
    ]
    path = workbook(Notes=[["About"]], Jan=[*month("01/31/2025", 21), ["Total"]], Feb=february)
    prices = read_prices(path, timezone="America/Chicago")
    assert cost_of_an_hour(prices, "2025-02-01") == pytest.approx(0.51)
    assert (len(prices), prices.attrs["dropped"]) == (48, {"a total": 1})
    assert "not 'Notes'" in prices.attrs["notes"][0]
    assert list(read_prices(path, sheet="feb")) == list(range(51, 75))
    with pytest.raises(InputError, match=r"no sheet 'Mar', only .*'Jan', 'Feb'"):
        read_prices(path, sheet="Mar")


def test_sheets_for_the_same_times_need_a_choice(workbook):
    path = workbook(North=month("01/31/2025", 21), South=month("01/31/2025", 51))
    with pytest.raises(InputError, match=r"row 2 of 'South': a second price.*`sheet`"):
        read_prices(path)


def test_each_sheet_keeps_the_date_and_the_unit_of_its_title(workbook):
    def day(title):
        return [[title], ["Zone", *HOURS], ["A", *ACROSS]]

    path = workbook(a=day("13.03.2024 €/MWh"), b=day("14.03.2024 €/MWh"), c=day("15.03.2024 €/kWh"))
    prices = read_prices(path)
    assert list(prices.index) == list(pd.date_range("2024-03-13", periods=48, freq="h"))
    assert "not 'c'" in prices.attrs["notes"][0]


@pytest.mark.parametrize("form", ["all", "padded", "twice", "some", "semicolons", "workbook"])
def test_lines_that_a_spreadsheet_took_for_one_cell(write, workbook, form):
    def quoted(line):
        return '"' + line.replace('"', '""') + '"'

    lines = ['MTU (CET/CEST),"Day-ahead Price [EUR/MWh]","Currency","BZN|XX"']
    lines += [f'13.03.2024 0{k}:00 - 13.03.2024 0{k + 1}:00,"5{k}.25","EUR"' for k in range(4)]
    plain = [line.replace('"', "") for line in lines]
    forms = {
        "all": map(quoted, lines),
        "padded": (quoted(line) + ";;" for line in lines),
        "twice": map(quoted, map(quoted, lines)),
        "some": [quoted(lines[0]), *plain[1:]],
        "semicolons": (quoted(line.replace(",", ";").replace(".25", ",25")) for line in plain),
    }
    path = write(*forms[form]) if form in forms else workbook(a=[[line] for line in lines])
    assert list(read_prices(path)) == [50.25, 51.25, 52.25, 53.25]


def test_one_row_that_is_too_long_is_dropped(write):
    rows = [f"2024-03-13 {hour:02}:00,{hour}.5" for hour in range(24)]
    prices = read_prices(write("time,price", *rows[:7], "2024-03-13 07:00,7,5", *rows[8:]))
    assert (len(prices), prices.attrs["dropped"]) == (23, {"too many cells": 1})


NESTINGS = {
    "a day": [
        {"area": "X", "unit": "EUR/MWh", "averagePrice": 45.0, "prices": ROWS, "day": "2024-03-13"}
    ],
    "days": [{"mean_price": 1, "start": STAMPS[0], "rows": ROWS[k : k + 2]} for k in (0, 2)],
    "areas": [{"area": "X", "rows": ROWS}, {"area": "Y", "rows": ROWS[:1]}, {"rows": []}],
    "today and tomorrow": {
        "data": {"homes": [{"info": {"today": ROWS[:3], "tomorrow": ROWS[3:]}}]}
    },
    "a key for each area": {"X": ROWS, "Y": [row | {"price": 1} for row in ROWS]},
    "a key for each time": {"prices": {row["start"]: row["price"] for row in ROWS}},
    "pairs": {"series": [[1710288000000 + 3600000 * k, 30 + 10 * k] for k in range(4)]},
    "columns": [{"avg_price": 45, "time": STAMPS[:4], "price": [30, 40, 50, 60]}],
    "hours": [
        {"date": "2024-03-13", "rows": [{"hour": k, "price": 30 + 10 * k} for k in range(4)]}
    ],
    "a price for each area": {
        "entries": [{"start": r["start"], "entryPerArea": {"X": r["price"], "Y": 1}} for r in ROWS]
    },
}


@pytest.mark.parametrize("nesting", NESTINGS)
def test_rows_nested_in_json(write, nesting):
    node = "X" if "area" in nesting else None
    prices = read_prices(write(json.dumps(NESTINGS[nesting])), node)
    assert list(prices) == [30, 40, 50, 60]
    assert list(prices.index.strftime("%FT%TZ")) == STAMPS[:4]


def test_nested_rows_take_the_unit_around_them(write):
    assert read_prices(write(json.dumps({"unit": "ct/kWh", "data": ROWS}))).iloc[0] == 300


def test_a_bare_list_of_prices_must_fill_its_day(write):
    day = {"date": "2024-03-13", "averagePrice": 1, "prices": list(range(24))}
    prices = read_prices(write(json.dumps([day])))
    assert list(prices) == list(prices.index.hour) == list(range(24))
    with pytest.raises(InputError, match="a second price"):
        read_prices(write(json.dumps([day | {"prices": [30, 40]}])))


def test_the_details_of_a_session_are_no_sessions(write):
    readings = [{"time": time, "kwh": 1} for time in STAMPS]
    stay = {"start": STAMPS[1], "end": STAMPS[4], "total_energy": 12.5, "periods": readings}
    sites = [{"station": name, "total_kwh": 25, "sessions": [stay, stay]} for name in "AB"]
    sessions = read_sessions(write(json.dumps(sites)))
    assert list(sessions["energy_kwh"]) == [12.5] * 4
    assert list(sessions["station"]) == list("AABB")
    sessions = read_sessions(write(json.dumps([stay, stay, stay | {"total_energy": None}])))
    assert (len(sessions), sessions.attrs["dropped"]) == (2, {"no valid energy": 1})


def test_the_readings_of_a_day_come_before_its_total(write):
    ends = {"from": "2024-03-12T23:00:00Z", "to": "2024-03-13T23:00:00Z", "total_kwh": 10}
    day = ends | {"readings": [{"time": time, "kwh": 2} for time in STAMPS]}
    assert list(read_base_load(write(json.dumps([day])))) == [2] * 5


@pytest.mark.parametrize(
    ("header", "cell", "options"),
    [
        ("Usage (kilowatt-hours)", "0.50", {}),
        ("Verbrauch in Kilowattstunden", "0.50", {}),
        ("Consommation (wattheures)", "500", {}),
        ("Puissance en mégawatts", "0.002", {}),
        ("Demand in Watts", "2000", {}),
        ("Usage (kW·h)", "0.5", {}),
        ("Usage", "0.5 kilowatt hours", {}),
        ("Usage,Unit", "2,Kilowatt", {}),
        ("Usage", "0.5", {"unit": "kWh"}),
    ],
)
def test_units_of_a_load(write, header, cell, options):
    rows = [f"2024-03-13 00:{minute:02}:00,{cell}" for minute in range(0, 60, 15)]
    assert list(read_base_load(write(f"Time period,{header}", *rows), **options)) == [2] * 4


def test_units_of_prices_in_words(write):
    assert read_prices(write("time,Cent pro Kilowattstunde", "2024-03-13 00:00,9")).iloc[0] == 90


@pytest.mark.parametrize(
    ("header", "cell"),
    [("temperature_c", 10), ("Temp (°F)", 50), ("Lufttemperatur [K]", 283.15), ("Temp", "50°F")],
)
def test_temperatures(write, header, cell):
    rows = [f"2024-03-13 0{hour}:00,{cell},3" for hour in range(3)]
    path = write(f"time,{header},Dew point temp", *rows, "2024-03-13 03:00,-999,3")
    assert list(read_temperatures(path)) == pytest.approx([10] * 3)
    assert inspect(path)["Kind"] == "weather"


def test_fahrenheit_with_no_unit_is_refused(write):
    with pytest.raises(InputError, match="75 °C is no air temperature"):
        read_temperatures(write("hour,temperature", *(f"{h},{75 - h}" for h in range(24))))
