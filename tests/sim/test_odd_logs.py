"""Logs in other spellings, and logs that cannot be true. The values are invented."""

import numpy as np
import pandas as pd
import pytest

from gridlane.sim import inspect, read_prices, read_sessions, schedule

ARRIVALS = pd.DatetimeIndex(["2024-03-13 08:00", "2024-03-14 09:00"])
DEPARTURES = pd.DatetimeIndex(["2024-03-13 12:00", "2024-03-14 10:30"])


@pytest.fixture
def write(tmp_path):
    def write(header, *columns):
        rows = [";".join(map(str, row)) for row in zip(*columns, strict=True)]
        (tmp_path / "log.csv").write_text("\n".join([header, *rows]) + "\n", encoding="utf-8")
        return tmp_path / "log.csv"

    return write


def assert_is_the_log(path):
    sessions = read_sessions(path, "Europe/Paris")
    assert list(sessions["arrival"].dt.tz_localize(None)) == list(ARRIVALS)
    assert list(sessions["departure"].dt.tz_localize(None)) == list(DEPARTURES)
    assert sessions["energy_kwh"].sum() == 17.5
    assert inspect(path)["Kind"] == "sessions"


def swapped(times):
    return [
        time.replace(month=time.day, day=time.month) if time.day < 13 else time for time in times
    ]


@pytest.mark.parametrize(
    "spelling",
    [
        "%a %b %d %Y %T GMT+0100 (CET)",
        "%a %b %d %Y %T GMT+0100 (heure normale d’Europe centrale)",
        *("%a %b %d %T CET %Y", "%a %b %d %T +0100 %Y", "%a %b %d %T %Y", "%F %T +0100 CET"),
        *("%FT%R+01:00[Europe/Paris]", "%R %d/%m/%Y", "%d/%m/%Y - %R", "%Y-%b-%d %R"),
        *("%Y年%m月%d日 %R", "le %d mars %Y à %H h %M", "%F_%H-%M-%S", "%d%b%Y:%T"),
    ],
)
def test_spellings_of_dates(write, spelling):
    ends = ([time.strftime(spelling) for time in times] for times in (ARRIVALS, DEPARTURES))
    assert_is_the_log(write("Date de début;Date de fin;L'énergie (Wh)", *ends, [12000, 5500]))


@pytest.mark.parametrize(
    "header",
    [
        "Date demarrage;Date fin;Consommation totale (Wh)",
        "Démarrage;Arrêt;Énergie en wattheures",
        "Date de départ;Date de fin;Énergie (Wh)",
        "Branché le;Débranché le;Wh",
        "Entrée;Sortie;Wh",
        "Eingesteckt;Ausgesteckt;Strommenge (Wh)",
        "Gestartet;Beendet;Verbrauch in Wattstunden",
        "Inicio;Final;Energía (Wh)",
    ],
)
def test_headers_in_other_languages(write, header):
    assert_is_the_log(write(header, ARRIVALS, DEPARTURES, [12000, 5500]))


def test_a_bus_is_kept_as_written(write):
    path = write("arrival;departure;energy_kwh;Bus", ARRIVALS, DEPARTURES, [1, 2], ["007", "LV 2"])
    sessions = read_sessions(path)
    assert (list(sessions["bus"]), sessions.attrs["notes"]) == (["007", "LV 2"], [])


def test_dates_beside_clock_times_that_are_swapped_in_part(write):
    days = pd.date_range("2024-03-06", "2024-03-18")
    dates = [day.isoformat() for day in swapped(days)]
    columns = dates[:-1], ["21:00"] * 12, dates[1:], ["07:00"] * 12, [10] * 12
    path = write("Start Date;Start Time;End Date;End Time;Total kWh", *columns)
    assert "day and month look swapped" in inspect(path)["warnings"][0]
    facts = inspect(path, mend_dates=True)
    assert facts["Span"] == "2024-03-06 21:00 to 2024-03-18 07:00"
    assert (facts["Sessions"][:3], facts["warnings"]) == ("12,", [])


@pytest.mark.parametrize("stay_h", [3, 14])
@pytest.mark.parametrize("days", [31, 300])
@pytest.mark.parametrize("where", ["both ends", "arrival", "departure", "first half", "nowhere"])
def test_swapped_dates_are_found_and_mended(write, stay_h, days, where):
    arrivals = pd.date_range("2024-02-25 18:00", periods=days)
    departures = arrivals + pd.Timedelta(hours=stay_h)
    count = {"first half": days // 3, "nowhere": 0}.get(where, days)
    ends = [
        times if where == other else [*swapped(times[:count]), *times[count:]]
        for times, other in ((arrivals, "departure"), (departures, "arrival"))
    ]
    path = write("Start;End;kWh", *ends, [10] * days)
    assert ("look swapped" in str(read_sessions(path).attrs["warnings"])) == (count > 0)
    mended = read_sessions(path, mend_dates=True)
    assert (list(mended["arrival"]), list(mended["departure"])) == (
        list(arrivals),
        list(departures),
    )


@pytest.mark.parametrize("count", [5, 12, 40, 400])
def test_true_dates_get_no_warning(write, rng, count):
    for order in (np.sort, np.asarray) * 4:
        hours = order(rng.integers(0, 24 * rng.choice([30, 365]), count))
        arrivals = pd.Timestamp("2024-01-01") + pd.to_timedelta(hours, "h")
        departures = arrivals + pd.to_timedelta(rng.integers(1, 40, count), "h")
        path = write("Start;End;kWh", arrivals, departures, [10] * count)
        assert read_sessions(path).attrs["warnings"] == []


def test_prices_may_be_swapped_too(write):
    times = pd.date_range("2024-03-01", periods=20 * 24, freq="h")
    path = write("time;price", swapped(times), range(len(times)))
    assert "look swapped" in read_prices(path).attrs["warnings"][0]
    assert list(read_prices(path, mend_dates=True).index) == list(times)


@pytest.mark.parametrize(
    ("stay", "kwh", "copies", "doubt"),
    [
        ("9D", 10, 1, "over a week"),
        ("4h", 12_000, 1, "more energy than a vehicle"),
        ("4h", 100, 1, "twice the energy"),
        ("4h", 0.012, 1, "only 0.012 kWh"),
        ("4h", 10, 2, "copy an earlier one"),
    ],
)
def test_an_implausible_log_warns_the_study(write, stay, kwh, copies, doubt):
    arrivals = ARRIVALS.repeat(copies)
    same = ([cell] * len(arrivals) for cell in (kwh, 7, "A"))
    path = write("Start;End;kWh;max_kw;Station", arrivals, arrivals + pd.Timedelta(stay), *same)
    summary = schedule(path, "asap", "flat").summary
    assert doubt in str(summary["warnings"])
    assert doubt not in str(summary["notes"])
