"""The report of `run`, on made-up tables that hold the hard cases."""

import json
import shutil

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from gridlane.sim.report.page import page_of, report_html
from gridlane.sim.report.run.layout import lay_out, tree_positions
from gridlane.sim.results.results import Results, load_results

MARKUP = '</script><img src="x.png"><a href="x.html">A&B</a><!--'
BUS_VALUES = "vm_pu dlmp dlmp_energy dlmp_loss dlmp_congestion dlmp_voltage"
STATION_VALUES = "planned_kw coordinated_kw power_kw dlmp"
FIGURES = "ev_energy_mwh unserved_mwh ev_cost peak_mw ev_peak_mw losses_mwh min_voltage_pu"


def feeder_json(points, switches=()):
    geo = [point and json.dumps({"coordinates": point}) for point in points]
    tables = {
        "bus": pd.DataFrame({"geo": geo}),
        "ext_grid": pd.DataFrame({"bus": [0]}),
        "switch": pd.DataFrame(switches, columns=["bus", "element", "et", "closed"]),
        "line": pd.DataFrame({"from_bus": [0], "to_bus": [2]}),
    }
    return json.dumps(
        {"_object": {n: {"_object": t.to_json(orient="split")} for n, t in tables.items()}}
    )


def made_up_run(rng, *, date="2022-07-18", days=1, vehicles=6, sample=6, size=5):
    """A ring feeder and a ring road of `size` nodes. The last day's step 40 is the peak."""
    midnights = pd.date_range(date, periods=days + 1, tz="America/New_York")
    times = pd.date_range(midnights[0], midnights[-1], freq="15min", inclusive="left")
    ring, names = np.arange(size), [f"{MARKUP}{k}" for k in range(size)]

    def table(values, **labels):
        rows = pd.DataFrame({"step": range(len(times))}).merge(pd.DataFrame(labels), how="cross")
        return rows.assign(**{name: 30 + rng.random(len(rows)) for name in values.split()})

    system = table(
        "lmp load_mw ev_mw import_mw max_loading_percent", binding=[MARKUP], violations=""
    )
    system.loc[times.searchsorted(midnights[-2]) + 40, "import_mw"] = 99.0
    stations = table(STATION_VALUES, station=["CS1", MARKUP], bus=[1, 2], plugged=2)
    fleet = table("power_kw driven_km", vehicle=range(sample), kind="routine", soc=0.5)
    tables = {
        "system": system.assign(time=times, min_voltage_pu=0.97, max_voltage_pu=1.0),
        "buses": table(BUS_VALUES, bus=ring, name=names),
        "branches": table("loading_percent loss_mw", branch=names),
        "stations": stations.assign(queued=7 * (stations["step"] == 3)),
        "vehicles": fleet.assign(
            node=fleet["step"] % size, state=np.where(fleet["vehicle"] < 2, "D", "H")
        ),
        "feeder_branches": pd.DataFrame(
            {"branch": names, "from_bus": ring, "to_bus": np.roll(ring, 1)}
        ),
        "road_nodes": pd.DataFrame(
            {"network": "roads", "node": ring, "x": np.cos(ring), "y": np.sin(ring)}
        ).assign(station=["CS1", MARKUP, *[""] * (size - 2)]),
        "road_links": pd.DataFrame({"network": "roads", "tail": ring, "head": np.roll(ring, 1)}),
    }
    summary = dict.fromkeys(FIGURES.split(), 1.0) | {"max_loading_percent": np.nan}
    summary |= {"vehicles": vehicles, "days": days, "voltage_limits_pu": [0.95, 1.05]}
    files = {"feeder.json": feeder_json([None] * size)}
    return Results("run", summary | {"warnings": [MARKUP]}, tables, seed=0, files=files)


def with_hard_prices(results):
    """Step 5 has failed, and step 9 has a spike."""
    for table in (results.buses, results.stations):
        table.loc[table["step"] == 5, table.filter(like="dlmp").columns] = np.nan
        table.loc[table["step"] == 9, "dlmp"] = 9000.0
    return results


def charts(results):
    return {key: c for section in page_of(results).sections for key, c in section.charts.items()}


def test_the_figures_are_valid_and_their_axes_have_units(rng):
    figures = with_hard_prices(made_up_run(rng)).figures()
    assert {"roads", "feeder", "load", "dlmp", "dlmp_parts", "voltage", "plan"} < figures.keys()
    for key, figure in figures.items():
        assert figure.layout.sliders if figure.frames else "(" in figure.layout.yaxis.title.text, (
            key
        )


def test_the_charts_show_the_tables(rng):
    results = made_up_run(rng)
    drawn, system = charts(results), results.system
    with_vehicles, without = (trace["y"] for trace in drawn["load"]["data"])
    np.testing.assert_allclose(np.subtract(with_vehicles, without), system["ev_mw"], atol=1e-4)
    actual_mw = results.stations.groupby("step")["power_kw"].sum() / 1000
    np.testing.assert_allclose(drawn["plan"]["data"][0]["y"], actual_mw, atol=1e-4)
    parked, driving, stations = drawn["roads"]["frames"][3]["data"]
    assert parked["marker"]["size"] == [0, 0, 0, 4, 0]
    assert driving["marker"]["size"] == [0, 0, 0, 2, 0]
    assert stations["text"][0] == "CS1 (7)"
    colours = drawn["feeder"]["frames"][3]["data"][-1]["marker"]["color"]
    np.testing.assert_allclose(colours, results.between("buses", 3, 4)["dlmp"], atol=0.01)


def test_a_branch_is_marked_at_the_steps_that_fill_it(rng):
    results = made_up_run(rng)
    results.branches.loc[7 * 5 + 2, "loading_percent"] = 100.0
    feeder = charts(results)["feeder"]
    assert [k for k, frame in enumerate(feeder["frames"]) if len(frame["data"][2]["x"]) > 1] == [7]
    bus_x = feeder["data"][6]["x"]
    assert feeder["frames"][7]["data"][2]["x"] == [None, bus_x[2], bus_x[1], None]


@pytest.mark.parametrize(("date", "steps"), [("2022-03-13", 92), ("2022-11-06", 100)])
def test_a_day_on_which_the_clocks_change(rng, date, steps):
    drawn = charts(made_up_run(rng, date=date))
    assert len({frame["name"] for frame in drawn["feeder"]["frames"]}) == steps
    assert len(set(drawn["dlmp_parts"]["data"][0]["x"])) == steps
    assert "UTC" in drawn["load"]["layout"]["xaxis"]["title"]["text"]


def test_no_vehicles_and_no_prices(rng):
    results = made_up_run(rng, vehicles=0, sample=0)
    results.buses["dlmp"] = results.stations["dlmp"] = np.nan
    assert "vehicle" not in charts(results)
    assert "0 vehicles over 1 day" in report_html(results)


def test_a_sample_is_scaled_to_the_fleet_and_large_networks_are_thinned(rng):
    drawn = charts(made_up_run(rng, vehicles=120_000, size=1500))
    parked, driving, _ = drawn["roads"]["frames"][0]["data"]
    assert (sum(parked["marker"]["size"]), sum(driving["marker"]["size"])) == (80_000, 40_000)
    assert len(json.dumps([drawn["roads"], drawn["feeder"]])) < 3e6


@pytest.mark.parametrize("format", ["parquet", "csv"])
def test_a_long_run_shows_its_peak_day_and_loads_no_large_table(rng, tmp_path, format):
    made = made_up_run(rng, days=3)
    loaded = load_results(made.save(tmp_path, format=format))
    drawn = charts(loaded)
    assert drawn == charts(made)
    assert drawn["feeder"]["frames"][drawn["feeder"]["layout"]["meta"]["frame"]]["name"] == (
        "10:00 (step 232)"
    )
    assert len(drawn["load"]["data"][0]["x"]) == 3 * 96
    assert not {"buses", "branches", "stations", "vehicles"} & loaded.tables._loaded.keys()


def test_only_spikes_bring_the_buttons_that_hide_them(rng):
    assert "updatemenus" not in charts(made_up_run(rng))["dlmp"]["layout"]
    (menu,) = charts(with_hard_prices(made_up_run(rng)))["dlmp"]["layout"]["updatemenus"]
    low, high = menu["buttons"][1]["args"][0]["yaxis.range"]
    assert low <= 30 < 31 < high < 100


@pytest.mark.parametrize("seed", range(5))
def test_no_two_buses_share_a_place(seed):
    edges = np.array(nx.gnm_random_graph(40, 45, seed).edges)  # meshed, and in several parts
    xy = tree_positions(40, [*edges[:38]], [*edges[38:]], np.array([0, 7]))
    assert np.isfinite(xy).all()
    assert len(np.unique(xy, axis=0)) == 40


def test_the_layout_follows_coordinates_or_else_live_branches_and_switches():
    points, ends = [[0, 0], [3, 1], [5, 2], [4, 4]], np.array([[0, 1], [1, 2], [0, 2]])
    given = pd.RangeIndex(4), ends, np.array([True, True, False])
    assert lay_out({"feeder.json": feeder_json(points)}, *given).xy.tolist() == points
    switches = [(2, 3, "b", True), (2, 0, "l", False)]
    files = {"feeder.json": feeder_json([None, *points[1:]], switches)}
    tree = lay_out(files, *given[:2], np.ones(3, bool))
    assert tree.is_live.tolist() == [True, True, False]
    assert tree.xy[:, 1].tolist() == [0, -1, -2, -3]


def test_the_answers_give_the_rise_of_the_peak_the_limits_and_the_dearest_bus(rng):
    results = made_up_run(rng)
    system, buses = results.system, results.buses
    system[["lmp", "load_mw", "ev_mw", "binding"]] = 30.0, 10.0, 0.0, ""
    system.loc[8, "ev_mw"] = 0.5
    buses.loc[5 * 9 + 2, ["dlmp", "dlmp_voltage"]] = 530.0, 500.0
    load, limits, prices = page_of(results).answers
    assert (load.verdict, limits.verdict) == ("5% higher", "Vehicles break no limit")
    assert "500 kW, at 02:00" in load.text
    assert prices.verdict == "Up to 500 per MWh above wholesale"
    assert all(part in prices.text for part in ("At 02:15", f"{MARKUP}2", "limit on voltage"))
    system.loc[:2, "violations"] = "line 1"
    assert page_of(results).answers[1].verdict == "Past a limit for 0.75 h"


def test_with_stations_off_the_feeder_the_prices_are_those_of_its_buses(rng):
    results = made_up_run(rng)
    results.stations["bus"] = pd.NA
    results.buses.loc[results.buses["bus"] == 4, ["dlmp", "dlmp_loss"]] = 50.0, 20.0
    drawn = charts(results)
    assert drawn["dlmp"]["data"][0]["y"] == [50.0] * 96
    assert drawn["dlmp_parts"]["data"][1]["y"] == [20.0] * 96


def test_in_a_browser_at_the_width_of_a_phone(rng, tmp_path):
    browsing = pytest.importorskip("playwright.sync_api")
    found = map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))
    if not (chromium := next(filter(None, found), None)):
        pytest.skip("there is no Chromium on PATH")
    address = (with_hard_prices(made_up_run(rng)).save(tmp_path) / "report.html").as_uri()
    errors, requests = [], []
    with browsing.sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        page = browser.new_page(viewport={"width": 390, "height": 800}, offline=True)
        page.on("console", lambda line: line.type in ("error", "warning") and errors.append(line))
        page.on("pageerror", lambda error: errors.append(error))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(address, timeout=120_000)
        networks, slider = page.locator("#networks"), page.locator("input[type=range]")

        def fills():
            points = networks.locator(".chart").last.locator(".point")
            return points.evaluate_all("points => points.map(point => point.style.fill)")

        assert page.locator(".js-plotly-plot").count() == page.locator(".chart").count() == 11
        assert page.inner_text("output") == "10:00 (step 40)"
        assert "CS1 (7)" not in networks.inner_text()
        before = fills()
        slider.fill("3")
        assert page.inner_text("output") == "00:45 (step 3)"
        assert f"{MARKUP} (7)" in networks.inner_text()
        assert fills() != before
        slider.fill("5")
        assert "rgb(255, 255, 255)" in fills()
        assert page.inner_text(".warnings li") == MARKUP
        assert page.locator("main img, main a").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
        assert page.locator("#stations .cards").evaluate("box => box.scrollWidth") <= 390
    assert not errors
    assert requests == [address]
