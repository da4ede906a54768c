"""A net's own profiles and meter data, on a run's clock."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.timeseries import DFData

from gridlane.grids import InputError
from gridlane.sim import read_scenario, run
from gridlane.sim.inputs.shapes import read_shapes
from gridlane.sim.scenario.grid import Grid, feeder_of
from gridlane.sim.scenario.series import read_series

YEAR = pd.date_range("2016", "2017", freq="h", tz="Europe/Berlin", inclusive="left")


def grid_of(*keys):
    scenario = read_scenario(None, keys)
    feeder = feeder_of(scenario)
    series = read_series(scenario, feeder)
    grid = Grid(scenario, feeder, series.clock, series.load_shapes)
    return grid, " ".join([*series.notes, *grid.notes])


def load_kw(grid, day=0):
    return 1000 * np.array([each.load_mva for each in grid.demands(day)])


def with_profile(net, times, factors, **more):
    net.load["profile"] = "H0"
    table = pd.DataFrame({"time": times, "H0_pload": factors, **more})
    net["profiles"] = {"load": table}
    return net


@pytest.fixture
def key(tmp_path):
    """Saves a net or a text, and gives the key that names the file."""

    def save(thing, name="grid.feeder"):
        path = tmp_path / name
        path.write_text(thing if isinstance(thing, str) else pp.to_json(thing), "utf-8")
        return f"{name}={path}"

    return save


@pytest.fixture
def yearly(village, key):
    """In kW, the load is the hour of the year over 1,000, but 40 at noon on 1 June."""
    factors = np.where(pd.Timestamp("2016-06-01 12:00+02:00") == YEAR, 1, np.arange(8784) / 4e4)
    return key(with_profile(village, YEAR.strftime("%d.%m.%Y %H:%M"), factors, H0_qload=-0.5))


@pytest.mark.parametrize(
    ("name", "load_mwh", "made_mwh", "peak_mw", "households", "taps"),
    [("lv", 0.91695, 0.12933, 0.0828, 92, 0), ("mvlv", 99.75792, 60.85266, 7.38976, 4623, 2)],
)
def test_simbench_gives_its_known_energies(
    shared_data, name, load_mwh, made_mwh, peak_mw, households, taps
):
    path = shared_data / "feeders" / f"simbench_{name}_rural.json.gz"
    grid, _ = grid_of(f"grid.feeder={path}", "date=2016-01-20")
    day, feeder = grid.demands(0), grid.feeder
    assert sum(each.load_mw for each in day) / 4 == pytest.approx(load_mwh, abs=5e-6)
    assert sum(each.sgen_mva.real.sum() for each in day) / 4 == pytest.approx(made_mwh, abs=5e-6)
    assert feeder.customers["households"].sum() == households
    assert len(feeder.net["tap_control"]) == taps
    undated = read_scenario()
    peak_day = Grid(undated, feeder, read_series(undated, feeder).clock, None).demands(0)
    assert max(each.load_mw for each in peak_day) == pytest.approx(peak_mw, abs=5e-5)


def test_with_no_date_the_day_is_that_of_the_peak(yearly):
    grid, notes = grid_of(yearly, "grid.load_scale=2")
    assert load_kw(grid)[48, 0] == pytest.approx(80 - 10j)
    assert "start on 2016-06-01, the day of the feeder's peak load" in notes
    assert str(grid_of(yearly, "days=366")[0].clock.times[0].date()) == "2016-01-01"


@pytest.mark.parametrize("date", ["2016-03-27", "2016-10-30"])
def test_the_clocks_change_as_in_the_profiles(yearly, key, date):
    hours = np.flatnonzero(YEAR.strftime("%F") == date)
    grid, _ = grid_of(yearly, f"date={date}")
    assert load_kw(grid).real.ravel() == pytest.approx(np.repeat(hours, 4) / 1000)

    prices = "time,price\n" + "".join(f"{date} {hour:02}:00,30\n" for hour in range(24))
    grid, notes = grid_of(yearly, key(prices, "prices.day_ahead"))
    assert load_kw(grid)[[0, 95], 0].real == pytest.approx(hours[[0, -1]] / 1000)
    assert "The clocks change in the feeder's profiles, but not in the run" in notes


def test_another_year_takes_the_same_weekday(yearly):
    grid, notes = grid_of(yearly, "date=2022-01-20", "warmup_days=1", "days=2")
    assert "2022-01-20 takes 2016-01-21" in notes
    assert [load_kw(grid, day)[0, 0].real for day in range(3)] == pytest.approx(
        [0.456, 0.48, 0.504]
    )


def test_with_prices_of_another_year_the_peak_is_sought_among_their_days(yearly, key):
    times = pd.date_range("2022-05-25", "2022-06-10", freq="h", tz="America/New_York")
    prices = "time,price\n" + "".join(f"{time.isoformat()},30\n" for time in times)
    keys = key(prices, "prices.day_ahead"), "prices.timezone=America/New_York"
    grid, notes = grid_of(yearly, *keys)
    assert "start on 2022-06-01" in notes
    assert load_kw(grid)[48, 0].real == pytest.approx(40)


def test_short_profiles_serve_a_warm_up_but_no_other_season(village, key):
    times = pd.date_range("2020-05-04", periods=288, freq="10min")
    feeder = key(with_profile(village, times, np.arange(288) / 40))
    grid, _ = grid_of(feeder, "date=2020-05-04", "warmup_days=1")
    assert load_kw(grid)[:2, 0].real == pytest.approx([1 / 3, 5 / 3])
    assert (load_kw(grid) == load_kw(grid, 1)).all()
    with pytest.raises(InputError, match="cover 2020-05-04 to 2020-05-05, and so neither 2020-08"):
        grid_of(feeder, "date=2020-08-01")


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda table: table.rename(columns={"H0_pload": "H1"}), "load 0 has the profile 'H0'"),
        (lambda table: table.replace(3.0, np.nan), "H0_pload has no number at 2016-01-01 03:00"),
        (lambda table: table.drop(columns="time"), "no column time"),
        (lambda table: table.assign(time="noon"), "'noon' is no time"),
        (lambda table: table.iloc[[0, *range(24)]], "2016-01-01 00:00 twice"),
        (lambda table: table.iloc[:23], "no whole day"),
    ],
)
def test_a_bad_profile_is_named(village, key, spoil, message):
    net = with_profile(village, YEAR[:24].strftime("%F %T"), np.arange(24.0))
    net["profiles"]["load"] = spoil(net["profiles"]["load"])
    with pytest.raises(InputError, match=message):
        grid_of(key(net))


def test_generators_and_stores_follow_their_profiles(village, key):
    pp.create_sgen(village, 2, 0.01, type="PV", profile="wind")
    pp.create_gen(village, 3, 0.02, 0.99, profile="wind")
    pp.create_storage(village, 2, -0.03, 0.1, profile="wind")
    time = YEAR[:24].strftime("%F %T")
    village["profiles"] = {
        "renewables": pd.DataFrame({"time": time, "wind": 0.5}),
        "storage": pd.DataFrame({"time": time, "wind": -1.0}),
    }
    night = grid_of(key(village))[0].demands(0)[0]
    assert [*night.sgen_mva, *night.gen_mw, *night.storage_mva] == [0.005, 0.01, 0.03]


@pytest.mark.parametrize("index", [range(24), pd.date_range("2020-05-04", periods=24, freq="h")])
def test_pandapowers_time_series_are_profiles(village, key, index):
    source = DFData(pd.DataFrame({0: np.arange(24.0)}, index))
    loads = village.load.index
    pp.control.ConstControl(village, "load", "p_mw", loads, loads, source, scale_factor=0.001)
    pp.control.ConstControl(village, "ext_grid", "vm_pu", 0, 0, source)
    grid, notes = grid_of(key(village))
    assert load_kw(grid)[::4, 0] == pytest.approx(np.arange(24) + 10j)
    assert "not run: 1 ConstControl (of ext_grid.vm_pu)" in notes


def test_the_stored_feeder_holds_only_its_days_and_gives_the_same_run(yearly, key, small):
    keys = (
        "days=2",
        "warmup_days=1",
        "stations.buses=[2]",
        "fleet.routine=5",
        "fleet.long_distance=0",
    )
    first = run(small(yearly, *keys))
    stored = first.files["feeder.json"]
    assert len(pp.from_json_string(stored)["profiles"]["load"]) == 72
    pd.testing.assert_frame_equal(
        run(small(key(stored), *keys)).system, first.system, check_exact=True
    )


def meters(header, row, title=""):
    times = pd.date_range("2024-03-04", periods=48, freq="30min")
    return f"{title}time,{header}\n" + "".join(f"{time},{row}\n" for time in times)


def by_row(header, *rows):
    """A row for each meter and half hour."""
    return meters(header, rows[0]) + "".join(meters("", row).split("\n", 1)[1] for row in rows[1:])


@pytest.fixture
def street(village, key):
    pp.create_loads(village, [2, 2], [0.01, 0.0], name=["H1", "Wallbox 11 kW"], index=[5, 7])
    return key(village)


@pytest.mark.parametrize(
    ("text", "keys", "kw"),
    [
        (meters("0,5,7", "0.5,2,3"), (), [20 + 5j, 20, 0]),
        (meters("0,5,7", "4,-2,3"), ("grid.load_shapes_unit=kW",), [4 + 1j, -2, 3]),
        (meters("0,5,7", "4,2,3", "Readings in kWh\n"), (), [8 + 2j, 4, 6]),
        (meters("0,5,7", "4 kW,2 kW,3 kW"), (), [4 + 1j, 2, 3]),
        (meters("load 0 (W),h1_kwh,H1 [kvar],7 in MW", "4000,1,3,0.5"), (), [4 + 1j, 2 + 3j, 500]),
        (meters("all (kW),Wallbox 11 kW", "5,1"), (), [4 + 1j, 1, 0]),
        (meters("all (%),H1", "50,0.1"), (), [20 + 5j, 1, 0]),
        (meters("Site,all (kW)", "North,5"), (), [4 + 1j, 1, 0]),
        (by_row("meter,kWh", "0,2", "5,1", "7,3"), (), [4 + 1j, 2, 6]),
        (by_row("Name,Load (kW),flag", "load 0,4,1", "H1,2,1", "7,3,0"), (), [4 + 1j, 2, 3]),
        (by_row("Customer,kWh,kVArh", "0,2,3", "5,1,1", "7,0,0"), (), [4 + 6j, 2 + 2j, 0]),
        (by_row("id,value,unit", "all,5,kW", "H1,500,Wh", "H1,3,kvar"), (), [4 + 1j, 1 + 3j, 0]),
        (by_row("load,factor", "0,0.5", "5,2", "7,3"), (), [20 + 5j, 20, 0]),
        (by_row("meter id,kW", "all,5"), (), [4 + 1j, 1, 0]),
        (by_row("meter,kW", "0,4", "5,2", "7,3") + "2024-03-04 01:00:00,5,2\n", (), [4 + 1j, 2, 3]),
    ],
    ids=range(15),
)
def test_meter_data_give_each_load(street, key, text, keys, kw):
    grid, _ = grid_of(street, key(text, "grid.load_shapes"), *keys)
    assert load_kw(grid) == pytest.approx(np.tile(kw, (96, 1)))


def test_meter_data_with_no_unit_or_too_few_loads_get_notes(street, key):
    _, notes = grid_of(street, key(meters("H1,Remarks", "2,read"), "grid.load_shapes"))
    assert "'h1' give no unit" in notes
    assert "the columns 'Remarks'" in notes
    assert "With no shape of their own, load 0 follow" in notes


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            meters("load 0,H1 kW", "1,2").replace("03:00:00,1,2", "03:00:00,1,"),
            "'H1 .kW.' at .* 03:00",
        ),
        (meters("H1 kW,h1 (W)", "1,2"), "the same shape as an earlier column"),
        (meters("H2 kW", "1"), "Did you mean 'h1'"),
        (meters("H1", "none"), "no column of factors"),
        (by_row("meter,kW", "0,1", "5,1") + "2024-03-04 01:00:00,5,2\n", "row 98: a second value"),
        (by_row("meter,in kW,out kW", "0,1,0", "5,1,0"), "'in kW' and 'out kW' could each"),
        (by_row("meter,account,kW", "0,5,1", "5,0,1"), "'meter' and 'account' could each"),
        (by_row("meter,value,unit", "0,1,kW", "5,230,V"), "row 50: 'V' is no unit"),
        (by_row("meter,kW", "0,1", "5,2").replace("03:00:00,5,2", "03:00:00,5,"), "at .* 03:00"),
    ],
    ids=range(9),
)
def test_bad_meter_data_are_named(street, key, text, message):
    with pytest.raises(InputError, match=message):
        grid_of(street, key(text, "grid.load_shapes"))


@pytest.mark.parametrize("order", ["utc", "meter"])
def test_meters_by_row_equal_meters_by_column_as_the_clocks_go_back(tmp_path, rng, order):
    times = pd.date_range("2023-10-28", periods=49, freq="h", tz="Europe/Berlin")
    wide = pd.DataFrame(rng.integers(1, 4, (49, 3)) / 4, times.rename("utc"), ["a", "b", "c"])
    rows = wide.reset_index().melt("utc", var_name="meter", value_name="kWh")
    rows = rows.sort_values(order, kind="stable")
    rows.assign(time=rows.pop("utc").dt.strftime("%d.%m.%Y %H:%M")).to_csv(
        tmp_path / "rows.csv", sep=";", decimal=",", index=False
    )
    shapes = read_shapes(tmp_path / "rows.csv", "Europe/Berlin")
    assert list(shapes) == ["a [kW]", "b [kW]", "c [kW]"]
    assert list(shapes.index) == list(times)
    assert shapes.to_numpy() == pytest.approx(wide.to_numpy())


def test_a_meters_register_is_refused(street, key):
    text = "hour,H1 kWh\n" + "".join(f"{hour},{500 + hour}\n" for hour in range(24))
    with pytest.raises(InputError, match="never falls"):
        grid_of(street, key(text, "grid.load_shapes"))


def test_numbers_are_all_names_or_all_indices(village, key):
    pp.create_load(village, 2, 0.01)
    village.load["name"] = ["1", "2"]  # as in a MATPOWER case
    for header in ("1 kW,2 kW", "0 kW,1 kW"):
        grid, _ = grid_of(key(village), key(meters(header, "3,4"), "grid.load_shapes"))
        assert load_kw(grid)[0].real == pytest.approx([3, 4])
