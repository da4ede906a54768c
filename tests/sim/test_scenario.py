import datetime
from pathlib import Path

import pytest

from gridlane.grids import InputError
from gridlane.sim import Scenario, read_scenario
from gridlane.sim.scenario.file import scenario_toml


def write(folder, text, encoding="utf-8"):
    path = folder / "scenario.toml"
    path.write_bytes(text.encode(encoding))
    return path


def test_a_written_scenario_reads_back_the_same(tmp_path):
    scenario = Scenario(
        date="2022-07-18",
        fleet={"routine": 5, "taper_soc": 0.8},
        stations={"buses": ['a "quoted"\nname', 7]},
        roads={"land_use": {"work": [1, "x"]}},
        aggregators=[{"name": "north", "stations": ["CS1"]}],
        events=[{"road": [1, 2], "start_step": 3, "end_step": 9}],
    )
    assert read_scenario(write(tmp_path, scenario_toml(scenario))) == scenario
    assert read_scenario(write(tmp_path, scenario_toml(Scenario()))) == Scenario()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_files_from_windows_editors(tmp_path, encoding):
    assert read_scenario(write(tmp_path, "# café\r\ndays = 3\r\n", encoding)).days == 3


def test_overrides_need_no_quotes():
    scenario = read_scenario(
        None,
        [
            "date=2022-07-18",
            "grid.engine=pandapower",
            "prices.node=51288",
            "day_ahead.coordinate=false",
            "stations.buses=[CS1, 4]",
            "prices.columns.price=SMP",
        ],
    )
    assert scenario.date == datetime.date(2022, 7, 18)
    assert scenario.grid.engine == "pandapower"
    assert scenario.prices.node == "51288"
    assert scenario.day_ahead.coordinate is False
    assert scenario.stations.buses == ["CS1", 4]
    assert scenario.prices.columns == {"price": "SMP"}


def test_paths_follow_the_file_and_overrides_the_working_folder(tmp_path, monkeypatch):
    (study := tmp_path / "study").mkdir()
    (study / "nearest").mkdir()
    monkeypatch.chdir(tmp_path)
    text = '[prices]\nday_ahead = "da.csv"\n[routing]\npolicy = "nearest"\n'
    scenario = read_scenario(
        write(study, text), ["prices.real_time=rt.csv", "grid.feeder=case33bw"]
    )
    assert Path(scenario.prices.day_ahead) == study.resolve() / "da.csv"
    assert Path(scenario.prices.real_time) == tmp_path.resolve() / "rt.csv"
    assert (scenario.grid.feeder, scenario.routing.policy) == ("case33bw", "nearest")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[fleet]\nroutin = 3", "unknown key 'fleet.routin'. Did you mean 'fleet.routine'"),
        ("[grid]\nstrategy = 'asap'", "Did you mean 'charging.strategy'"),
        ("[fleet]\nroutine = -1", "fleet.routine = -1"),
        ("[fleet]\nroutine = 99999999", "2000000"),
        ("[fleet]\nroutine = true", "routine is not a switch"),
        ("[fleet]\ntarget_soc = 0.95", "target_soc .* max_soc"),
        ("[grid]\nload_scale = nan", "grid.load_scale"),
        ("fleet = 3", "fleet = 3: must be a table"),
        ("[[events]]\nstart_step = 1\nend_step = 2", r"events\[0\]: give exactly one"),
        ("[[events]]\nstation = 'CS1'\nend_step = 2", r"events\[0\].start_step is missing"),
        ("format = 2", "newer"),
        ("days = ", "not valid TOML"),
        ("", "is empty"),
    ],
)
def test_a_bad_file_names_its_fault(tmp_path, text, message):
    with pytest.raises(InputError, match=message) as error:
        read_scenario(write(tmp_path, text))
    assert "scenario.toml" in str(error.value)


@pytest.mark.parametrize(
    ("text", "message"),
    [("days", "KEY=VALUE"), ("dayz=2", "Did you mean 'days'"), ("days=two", "days = 'two'")],
)
def test_a_bad_override_names_its_fault(text, message):
    with pytest.raises(InputError, match=message):
        read_scenario(None, [text])
