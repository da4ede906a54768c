import re

import pytest

from gridlane.cli.main import main

HOURS = [f"2024-03-13 {hour:02}:00" for hour in range(6)]
FILES = {
    "sessions": ["arrival,departure,energy_kwh", f"{HOURS[0]},{HOURS[5]},12.5", f"{HOURS[1]},,3"],
    "prices": ["time,price", *(f"{time},20" for time in HOURS)],
    "load": ["Start,End,Usage (kWh)", *(f"{time},{time[:-2]}59,2" for time in HOURS)],
    "tariff": ["hour,price", *(f"{hour},20" for hour in range(24))],
    "models": ["name,share,capacity_kwh", "Leaf,1,40"],
    "travel": ["HOUSEID,PERSONID,STRTTIME,ENDTIME,WHYTO,TRAVDAY", "1,1,0730,0800,3,2"],
}


@pytest.fixture
def inspect(capsys, tmp_path):
    def inspect(file, *options):
        if isinstance(file, list):
            (tmp_path / "table.csv").write_text("\n".join(file) + "\n", encoding="utf-8")
            file = tmp_path / "table.csv"
        with pytest.raises(SystemExit) as stop:
            main(["inspect", str(file), *options])
        out, err = capsys.readouterr()
        assert bool(stop.value.code) == bool(err)
        return re.sub(r"\s+", " ", out + err)

    return inspect


@pytest.mark.parametrize("kind", FILES)
def test_the_kind_is_found(inspect, kind):
    assert inspect(FILES[kind]).startswith(f"Kind {kind} ")


def test_what_is_said_of_a_log(inspect):
    said = inspect(FILES["sessions"], "--timezone", "Europe/Oslo")
    assert "Energy 12.5 kWh" in said
    assert "Span 2024-03-13 00:00 to 2024-03-13 05:00 Time zone Europe/Oslo" in said
    assert "Rows dropped 1 (no valid departure: 1)" in said


def test_an_unknown_table_needs_its_kind(inspect):
    lines = ["time,homes", *(f"{time},0.5" for time in HOURS)]
    assert "Give --kind" in inspect(lines)
    assert "homes (up to 0.5)" in inspect(lines, "--kind", "shapes")
    assert "Did you mean 'shapes'?" in inspect(lines, "--kind", "shape")


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("sessions", ["--node", "A"]),
        ("prices", ["--energy-unit", "wh"]),
        ("tariff", ["--timezone", "UTC"]),
        ("tariff", ["--column", "time=hour"]),
        ("travel", ["--decimal", ","]),
    ],
)
def test_an_option_of_no_use_is_refused(inspect, kind, options):
    assert f"takes no {options[0]}" in inspect(FILES[kind], *options)


def test_the_advice_on_road_units_can_be_followed(inspect):
    net = ["<NUMBER OF LINKS> 2", "1 2 900 15 0.25 0.15 4 ;", "2 1 900 15 0.25 0.15 4 ;"]
    assert "Set --length-unit and --time-unit." in inspect(net, "--kind", "roads")
    said = inspect(net, "--kind", "roads", "--length-unit", "mi", "--time-unit", "h")
    assert "24.14 km, driven in 0.25 h" in said


def test_the_advice_on_the_unit_of_a_load_can_be_followed(inspect):
    lines = ["time,usage", *(f"{time},500" for time in HOURS)]
    assert "give --load-unit" in inspect(lines)
    assert "from 0.50 to 0.50 kW" in inspect(lines, "--load-unit", "wh")


def test_a_column_that_a_load_lacks_is_refused(inspect):
    assert "no column 'When'" in inspect(FILES["load"], "--column", "time=When")


@pytest.mark.parametrize(
    ("name", "node"), [("caiso_2019-11.csv", "NP15SLAK_5_N001"), ("nyiso_2017-11-05.csv", "CAPITL")]
)
def test_several_nodes_are_listed(inspect, shared_data, name, node):
    path = shared_data / "prices" / name
    assert re.search(f"several prices: .*{node}.*--node", inspect(path))
    assert f"The prices are those of {node}." in inspect(path, "--node", node[:5].lower())


@pytest.mark.parametrize(
    ("name", "fact"),
    [
        ("travel/nhts2009_trips.csv", "Kind travel Layout NHTS trips Rows 1,000"),
        ("sessions/workplace.csv", "Kind sessions Sessions 3,395"),
        ("roads/SiouxFalls_net.tntp", "24 nodes and 76 one-way links"),
    ],
)
def test_public_files(inspect, shared_data, name, fact):
    assert fact in inspect(shared_data / name)
