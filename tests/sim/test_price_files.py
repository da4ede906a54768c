"""Prices, tariffs and base loads. In each layout, the n-th interval has the value n + 0.5."""

import numpy as np
import pandas as pd
import pytest

from gridlane.grids.common.errors import InputError
from gridlane.sim.inputs.align import on_steps
from gridlane.sim.inputs.loads import read_base_load
from gridlane.sim.inputs.prices import read_prices
from gridlane.sim.inputs.reading import Reading
from gridlane.sim.inputs.tariffs import read_tariff

DAY = range(24)
LONG_DAY = list(enumerate([1, 2, 2, *range(3, 25)]))  # hours ending, as the clocks go back
HALF_HOURS = [f"{k // 2 % 24:02}:{k % 2 * 30:02}" for k in range(1, 49)]
CHICAGO, BERLIN = "America/Chicago", "Europe/Berlin"


def steps(start, count=24, step="h", zone=None):
    return pd.date_range(start, periods=count, freq=step, tz=zone)


def stamped(starts, row, *, at_end=False):
    times = starts.shift(1) if at_end else starts
    return [row.format(t=time, n=n) for n, time in enumerate(times)]


def series(header, row, starts, *, at_end=False, **options):
    return [header, *stamped(starts, row, at_end=at_end)], options, starts


@pytest.fixture
def write(tmp_path):
    def write(lines, name="table.csv"):
        (tmp_path / name).write_text("\n".join(lines) + "\n", encoding="utf-8")
        return tmp_path / name

    return write


LAYOUTS = {
    "ERCOT day ahead": (
        ["DeliveryDate,HourEnding,SettlementPoint,SettlementPointPrice,DSTFlag"]
        + [f"11/05/2023,{h:02}:00,HB_NORTH,{n}.5,{'NY'[n == 2]}" for n, h in LONG_DAY]
        + [f"11/05/2023,{h:02}:00,HB_WEST,99,{'NY'[n == 2]}" for n, h in LONG_DAY],
        {"node": "north"},
        steps("2023-11-05", 25, zone=CHICAGO),
    ),
    "ERCOT real time": (
        ["Delivery Date,Delivery Hour,Delivery Interval,Settlement Point Price"]
        + [f"11/05/2023,{h},{q + 1},{4 * n + q}.5" for n, h in LONG_DAY for q in range(4)],
        {},
        steps("2023-11-05", 100, "15min", CHICAGO),
    ),
    "MISO": (
        [
            *("Day Ahead Market ExPost LMPs", "07/05/2024", ""),
            ",,,All Hours-Ending are Eastern Standard Time (EST)",
            "Node,Type,Value," + ",".join(f"HE {h + 1}" for h in DAY),
            "MINN.HUB,Hub,LMP," + ",".join(f"{h}.5" for h in DAY),
            "MINN.HUB,Hub,MCC" + ",1" * 24,
            "ILLINOIS.HUB,Hub,LMP" + ",2" * 24,
        ],
        {"node": "minn"},
        steps("2024-07-05", zone="Etc/GMT+5"),
    ),
    "ISO-NE": (
        [
            "C,Day-Ahead Energy Market Hourly LMP Report",
            "H,Date,Hour Ending,Location Type,Locational Marginal Price,Energy Component",
            "H,Date,HE,String,Number,Number",
            *(f"D,11/05/2023,{h:02}{'X' * (n == 2)},HUB,{n}.5,20.1" for n, h in LONG_DAY),
            "T,25 lines",
        ],
        {},
        steps("2023-11-05", 25, zone="America/New_York"),
    ),
    "SPP": (
        ["Interval,GMTIntervalEnd,Settlement Location,Pnode,LMP,MLC,MCC,MEC"]
        + [f"03/05/2024 {h + 1}:00,03/05/2024 {h + 7}:00,HUB,H,{h}.5,1,2,3" for h in range(9)],
        {},
        steps("2024-03-05", 9, zone=CHICAGO),
    ),
    "AEMO": series(
        "REGION,SETTLEMENTDATE,TOTALDEMAND,RRP",
        "NSW1,{t:%Y/%m/%d %H:%M:%S},7000.1,{n}.5",
        steps("2024-03-01", step="5min", zone="Australia/Brisbane"),
        at_end=True,
    ),
    "NYISO real time": series(
        "Time Stamp,Name,PTID,LBMP ($/MWHr)",
        "{t:%m/%d/%Y %H:%M},CAPITL,61757,{n}.5",
        steps("2024-03-05", 288, "5min", "America/New_York"),
        at_end=True,
    ),
    "IESO": (
        ["Date,Hour,HOEP,Hour 1 Predispatch", *(f"2023-07-01,{h + 1},{h}.5,33" for h in DAY)],
        {},
        steps("2023-07-01", zone="Etc/GMT+5"),
    ),
    "Nord Pool": series(
        "Delivery Start (CET);NO1 Price (EUR);SE3 Price (EUR)",
        "{t:%d.%m.%Y %H:%M:%S};{n},5;99,1",
        steps("2024-03-31", 23, zone=BERLIN),
        node="no1",
    ),
    "SMARD": series(
        "Datum von;Deutschland/Luxemburg [€/MWh] Originalauflösungen;Belgien [€/MWh]",
        "{t:%d.%m.%Y %H:%M};{n},50;1.024,10",
        steps("2023-10-29", 25, zone=BERLIN),
        node="deutsch",
    ),
    "French": series(
        "Date;Heures;Prix spot (€/MWh);Volume (MWh)",
        "{t:%d/%m/%Y;%Hh%M};{n},5;12 000,5",
        steps("2024-03-13"),
    ),
    "EPEX": (
        [
            "Delivery day,Hour 1,Hour 2,Hour 3A,Hour 3B,"
            + ",".join(f"Hour {h + 1}" for h in DAY[3:]),
            "29/10/2023," + ",".join(f"{n}.5" for n in range(25)),
        ],
        {"timezone": BERLIN},
        steps("2023-10-29", 25, zone=BERLIN),
    ),
    "ENTSO-E": (
        [
            "MTU (CET/CEST),Area,Day-ahead Price (EUR/MWh),Intraday Price (EUR/MWh)",
            "29/10/2023 01:00:00 - 29/10/2023 02:00:00 (CEST),BZN|FR,0.5,",
            "29/10/2023 02:00:00 (CEST) - 29/10/2023 02:00:00 (CET),BZN|FR,1.5,",
            "29/10/2023 02:00:00 (CET) - 29/10/2023 03:00:00,BZN|FR,2.5,",
        ],
        {},
        steps("2023-10-29 01:00", 3, zone=BERLIN),
    ),
    "ends, in spring": series(
        "Interval Ending,Price",
        "{t:%Y-%m-%d %H:%M},{n}.5",
        steps("2023-03-12", 8, zone=CHICAGO),
        at_end=True,
        timezone=CHICAGO,
    ),
    "ends, in autumn": series(
        "Interval Ending,Price",
        "{t:%Y-%m-%d %H:%M},{n}.5",
        steps("2023-11-05", 48, "5min", CHICAGO),
        at_end=True,
        timezone=CHICAGO,
    ),
    "hours 1 to 25": (
        ["date,hour,price", *(f"2023-10-29,{n + 1},{n}.5" for n in range(25))],
        {"timezone": BERLIN},
        steps("2023-10-29", 25, zone=BERLIN),
    ),
    "a column for each half hour": (
        ["Date," + ",".join(HALF_HOURS), "2024-03-01," + ",".join(f"{n}.5" for n in range(48))],
        {},
        steps("2024-03-01", 48, "30min"),
    ),
    "year, month and day": series(
        "Year,Month,Day,Hour,Price", "{t:%Y,%m,%d,%H},{n}.5", steps("2024-03-01")
    ),
    "offsets": series("time,price", "{t},{n}.5", steps("2023-10-29", 25, zone=BERLIN)),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts_of_publishers(write, layout):
    lines, options, starts = LAYOUTS[layout]
    prices = Reading(**options).prices(write(lines))
    assert [time.isoformat() for time in prices.index] == [time.isoformat() for time in starts]
    assert list(prices) == [n + 0.5 for n in range(len(starts))]


@pytest.mark.parametrize(
    ("header", "options", "per_mwh"),
    [
        ("Agile Import price (p/kWh)", {}, 125),
        ("Preis in ct/kWh", {}, 125),
        ("price_per_kwh", {}, 12_500),
        ("value_inc_vat", {"unit": "cents-per-kwh"}, 125),
    ],
)
def test_units(write, header, options, per_mwh):
    path = write([f"valid_from,{header}", "2024-03-01T00:00:00Z,12.5"])
    assert list(read_prices(path, **options)) == [per_mwh]


@pytest.mark.parametrize(
    ("lines", "options", "message"),
    [
        (LAYOUTS["ERCOT day ahead"][0], {}, "HB_NORTH, HB_WEST. Choose one with `node`"),
        (LAYOUTS["ERCOT day ahead"][0], {"node": "hb"}, "matches several"),
        (LAYOUTS["ERCOT day ahead"][0], {"node": "south"}, "matches none"),
        (LAYOUTS["ends, in autumn"][0], {}, "a second price.*`timezone`"),
        (LAYOUTS["French"][0], {"timezone": "Europe/Pariss"}, "Did you mean 'Europe/Paris'"),
        (LAYOUTS["French"][0], {"columns": {"price": "Preis"}}, "no column 'Preis'"),
        (["valid_from,value_inc_vat", "2024-03-01T00:00Z,12.5"], {}, "`unit`"),
        (["date,hour,price", "2024-03-01,1,5", "2024-03-01,2,6"], {}, "beginning or the hour end"),
    ],
)
def test_refusals(write, lines, options, message):
    with pytest.raises(InputError, match=message):
        read_prices(write(lines), **options)


def test_dropped_rows_are_counted_and_leave_a_gap(write):
    rows = stamped(steps("2024-03-01", 6), "{t},{n}.5")
    rows[2] = rows[2].replace("2.5", "NaN")
    prices = read_prices(write(["time,price", *rows, rows[0], "soon,4", "Total,20"]))
    reasons = ("no price", "a copy of an earlier row", "no valid time", "a total")
    assert prices.attrs["dropped"] == dict.fromkeys(reasons, 1)
    with pytest.raises(InputError, match="gap at 2024-03-01 02:00"):
        on_steps(prices, steps("2024-03-01", 6), pd.Timedelta("1h"), what="prices")


def test_five_minute_prices_are_averaged_over_a_step(write):
    rows = stamped(steps("2024-03-01", 6, "5min"), "{t},{n}.5")
    prices, quarters = read_prices(write(["time,price", *rows])), steps("2024-03-01", 2, "15min")
    means = on_steps(prices, quarters, pd.Timedelta("15min"), what="prices")
    assert means == pytest.approx([1.5, 4.5])


@pytest.mark.parametrize(
    ("header", "hours"),
    [
        ("hour", DAY),
        ("Stunde", range(1, 25)),
        ("Hour ending", [f"{(h + 1) % 24:02}:00" for h in DAY]),
        ("Time", [f"{h:02}:00 - {h + 1:02}:00" for h in DAY]),
    ],
)
def test_hours_of_a_tariff(write, header, hours):
    path = write([f"{header},price", *(f"{hour},{n}.5" for n, hour in enumerate(hours))])
    assert read_tariff(path).to_dict() == {n: n + 0.5 for n in DAY}


@pytest.mark.parametrize("read", [Reading.prices, Reading.tariff])
@pytest.mark.parametrize("choice", [{"columns": {"price": "winter"}}, {"node": "win"}])
def test_a_tariff_takes_the_choice_of_a_column(write, read, choice):
    path = write(["hour,summer,winter", *(f"{h},7,{h}.5" for h in DAY)])
    assert list(read(Reading(**choice), path)) == [h + 0.5 for h in DAY]
    with pytest.raises(InputError, match="is a named tariff"):
        read(Reading(**choice), "flat")


def test_a_tariff_that_looks_per_kwh_gets_a_note(write):
    tariff = read_tariff(write(["hour,price", *(f"{h},0.25" for h in DAY)]))
    assert "`unit`" in tariff.attrs["notes"][0]


@pytest.mark.parametrize(
    ("header", "row", "to_kw"),
    [
        ("time,power_kw", "{t},{n}.5", 1),
        ("Horodate;Puissance (W)", "{t};{n},5", 1e-3),
        ("Datum;Uhrzeit;Verbrauch (kWh)", "{t:%d.%m.%Y;%H:%M};{n},5", 4),
        ("DATE,START TIME,USAGE,UNITS,COST", "{t:%Y-%m-%d,%H:%M},{n}.5,kWh,$0.10", 4),
    ],
)
def test_base_loads(write, header, row, to_kw):
    starts = steps("2024-03-13", 8, "15min")
    load_kw = read_base_load(write([header, *stamped(starts, row)]))
    assert list(load_kw.index) == list(starts)
    assert list(load_kw) == pytest.approx((np.arange(8) + 0.5) * to_kw)


def test_no_column_is_passed_over_in_silence(write):
    rows = stamped(steps("2024-03-13", 3), "{t},{n}.5")
    prices, load = write(["at,price", *rows]), write(["time,power_kw", *rows], "load.csv")
    assert (
        '`columns={"time": ...}`'
        in Reading(columns={"time": "at"}).base_load(load).attrs["notes"][0]
    )
    with pytest.raises(InputError, match="no column 'nowhere'"):
        Reading(columns={"time": "nowhere"}).prices(prices, beside=load)
    with pytest.raises(InputError, match="is for a base load"):
        Reading(columns={"power": "power_kw"}).prices(prices)


def assert_unbroken(prices, step, zone):
    assert str(prices.index.tz) == zone
    assert set(prices.index.to_series().diff().dropna()) == {pd.Timedelta(step)}


def test_pjm(shared_data):
    ahead, real = (
        read_prices(shared_data / f"prices/pjm_{market}_hrl_lmps_2022.csv")
        for market in ("da", "rt")
    )
    for prices in (ahead, real):
        assert_unbroken(prices, "1h", "America/New_York")
        assert f"{prices.index[-1]:%F %R}" == "2022-12-31 00:00"
    assert ahead.iloc[0] == 20.572708
    assert real.attrs["dropped"] == {"superseded": 336}
    assert (real.min(), real.max()) == pytest.approx((-20.30, 3794.43), abs=0.005)


def test_caiso(shared_data):
    path = shared_data / "prices/caiso_2019-11.csv"
    prices = read_prices(path, "np15")
    assert_unbroken(prices, "1h", "America/Los_Angeles")
    assert len(prices["2019-11-03"]) == 25
    raw = pd.read_csv(path).query("NODE == 'NP15SLAK_5_N001' and LMP_TYPE == 'LMP'")
    assert list(prices) == pytest.approx(list(raw.sort_values("INTERVALSTARTTIME_GMT")["MW"]))


def test_nyiso(shared_data):
    path = shared_data / "prices/nyiso_2017-11-05.csv"
    prices = read_prices(path, "capitl")
    assert_unbroken(prices, "1h", "America/New_York")
    assert list(prices) == list(pd.read_csv(path).query("Name == 'CAPITL'")["LBMP ($/MWHr)"])


def test_entsoe(shared_data):
    prices = read_prices(shared_data / "prices/entsoe_2023_15min.csv")
    assert_unbroken(prices, "15min", BERLIN)
    assert (prices < 0).sum() == 2149
