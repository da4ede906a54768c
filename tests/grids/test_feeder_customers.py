"""Loads as customers, and where the stations then go."""

import pandapower as pp
import pandas as pd
import pytest

from gridlane.grids import InputError, read_feeder
from gridlane.grids.feeder.customers import load_kinds
from gridlane.grids.feeder.feeder import Feeder


@pytest.mark.parametrize(
    ("cells", "kind"),
    [
        ({"name": "LV network 7"}, None),
        ({"name": "Greenhouse"}, None),
        ({"name": "Bishop Road"}, None),
        ({"name": "Cabinet C12"}, None),
        ({"name": "Home office"}, None),
        ({"name": "Commercial warehouse"}, "commercial"),
        ({"name": "Non-residential 4"}, "commercial"),
        ({"name": "Warehouse"}, "work"),
        ({"name": "Workshop"}, "work"),
        ({"name": "mainOffice_2"}, "work"),
        ({"name": "Load I2"}, "work"),
        ({"name": "Load CI13"}, "commercial"),
        ({"name": "HH_w102"}, "residential"),
        ({"name": "Shop", "type": "Haushalt"}, "residential"),
        ({"name": "House", "profile": "G4-A"}, "commercial"),
        ({"profile": "H0-A", "kind": " Industrial"}, "work"),
    ],
)
def test_a_loads_kind_comes_from_whole_words(cells, kind):
    notes = []
    assert load_kinds(pd.DataFrame([cells]), notes) == [kind or "residential"]
    assert ("names no kind" in " ".join(notes)) == (kind is None)


def test_households_are_stated_or_else_assumed(village):
    for p_mw, cells in (
        (0.008, {}),
        (0.0004, {}),
        (0.05, {"scaling": 0.5}),
        (0.05, {"name": "Shop"}),
        (0.003, {"name": "Heat pump"}),
        (-0.003, {}),
        (0.003, {"households": 6}),
        (0.003, {"in_service": False}),
    ):
        pp.create_load(village, 2, p_mw, **cells)
    feeder = Feeder(village, chargers="customers", station_buses=[1])
    assert feeder.customers["households"].tolist() == [20, 1, 1, 13, 0, 0, 0, 6]
    assert feeder.point_buses.tolist() == [1, 3, *[2] * 7]
    assert "35 households are assumed, at 4 residential loads" in " ".join(feeder.notes)

    plain = Feeder(village, household_peak_kw=4, station_buses=[1])
    assert plain.customers["households"][0] == 10
    assert plain.point_buses.tolist() == [1]
    assert "households" not in " ".join(plain.notes)


@pytest.mark.parametrize("count", [-1, 2.5, "many"])
def test_a_count_of_households_is_whole(village, count):
    village.load["households"] = count
    with pytest.raises(InputError, match=f"load 0 has '{count}' households"):
        Feeder(village)


def test_stations_leave_a_feeder_with_no_medium_voltage(village):
    feeder = Feeder(village, chargers="customers", station_count=2)
    assert feeder.point_buses.tolist() == [-1, -1, 3]
    assert feeder.station_names == ["CS1", "CS2"]
    assert "off the feeder" in " ".join(feeder.notes)


def test_stations_take_the_medium_voltage_buses_that_feed_load(village):
    empty, fed = pp.create_buses(village, 2, 20)
    pp.create_lines(village, [0, empty], [empty, fed], 1, "NA2XS2Y 1x95 RM/25 12/20 kV")
    village.trafo["hv_bus"] = fed
    assert Feeder(village, chargers="customers", station_count=1).station_buses.tolist() == [fed]


def test_rbts4_keeps_its_stations():
    feeder = Feeder(read_feeder("rbts4"), chargers="customers")
    assert feeder.station_buses.tolist() == Feeder(read_feeder("rbts4")).station_buses.tolist()
    assert feeder.customers.groupby("kind")["households"].max().to_dict() == {
        "commercial": 0,
        "residential": 1065,  # 2.129 MW
        "work": 0,
    }
