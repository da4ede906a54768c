"""All that a net says is used, has no effect, or gets a note."""

import inspect
import re
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

from gridlane.grids import InputError
from gridlane.grids.feeder import unused
from gridlane.grids.feeder.engine import Engine
from gridlane.grids.feeder.feeder import Feeder
from gridlane.grids.feeder.shapes import Profiles

CREATORS = {"line": "line_from_parameters", "trafo": "transformer_from_parameters"}
NOT_COLUMNS = {"net", "index", "kwargs", "geodata", "coords", "check"}


def told(net):
    feeder = Feeder(net, station_buses=[2])
    return " ".join([*feeder.notes, *Profiles(feeder).notes()])


def at_hour(net, hour):
    return Profiles(Feeder(net)).from_factors({}, hour)


@pytest.fixture
def full(village):
    """With one element of each table."""
    pp.create_sgen(village, 2, 0.01)
    pp.create_gen(village, 3, 0.01, 0.995)
    pp.create_storage(village, 2, 0.01, 1)
    pp.create_shunt(village, 2, 0.01)
    pp.create_impedance(village, 1, 3, 0.1, 0.1, 0.1)
    pp.create_switch(village, 1, 0, "l")
    pp.create_poly_cost(village, 0, "ext_grid", 1)
    return village


def test_each_of_pandapowers_tables_is_classed(village):
    tables = {name for name, part in village.items() if isinstance(part, pd.DataFrame)}
    tables = {name for name in tables if not name.startswith(("res_", "_"))}
    assert not tables - {*unused.USED_NUMBERS, *unused.REFUSED, *unused.OTHER_TABLES}


@pytest.mark.parametrize("table", unused.USED_NUMBERS)
def test_each_of_pandapowers_columns_is_classed(village, table):
    creator = getattr(pp, f"create_{CREATORS.get(table, table)}")
    columns = {*village[table], *inspect.signature(creator).parameters} - NOT_COLUMNS
    # Its schemas need a further package to import, so they are read as text.
    schema = Path(pp.__file__).parent / "network_schema" / f"{table}.py"
    if schema.exists():
        inputs = re.split(r"(?m)^_?res_\w+ = ", schema.read_text("utf-8"))[0]
        columns |= set(re.findall(r"[\"'](\w+)[\"']: pa\.Column", inputs))
    assert not columns - unused.known_columns(table)


def test_columns_without_effect_change_nothing_in_pandapower(full):
    pp.runpp(full, numba=False)
    before = full.res_bus.copy(), full.res_line.copy(), full.res_trafo.copy()
    for table, names in unused.NO_EFFECT.items():
        full[table][names.split()] = 3
    pp.runpp(full, numba=False)
    for old, new in zip(before, (full.res_bus, full.res_line, full.res_trafo), strict=True):
        np.testing.assert_allclose(new, old, atol=1e-9)


def test_each_noted_column_is_named_only_where_it_says_something(full):
    assert told(full).count("Not used") == 1  # the supply's cost
    pp.create_poly_cost(full, pp.create_sgen(full, 2, 0, controllable=True, max_p_mw=1), "sgen", 1)
    for noted in unused.NOTED:
        for name in noted.columns.split():
            old = full[noted.table]
            full[noted.table] = old.assign(**{name: 0.5})
            assert f"{noted.table}.{name}" in " ".join(unused.unused_notes(full))
            full[noted.table] = old


def test_what_else_is_not_used_is_named(village):
    village.ext_grid[["max_q_mvar", "controllable"]] = 0.01, True
    village.load["cos_phi"] = 0.9
    village["loadcases"] = pd.DataFrame({"pload": [1.0]})
    village.trafo[["tap_pos", "tap_changer_type"]] = 1, None
    pp.set_user_pf_options(village, trafo_model="pi", algorithm="nr")
    notes = told(village)
    for words in (
        "ext_grid.max_q_mvar and ext_grid.controllable",
        "load.cos_phi and the table loadcases",
        "tap_pos of trafo 0",
        "the saved option trafo_model (",
    ):
        assert words in notes


def test_text_in_place_of_a_rating_is_refused(village):
    village.line["max_i_ka"] = ["0,27", 0.27]
    with pytest.raises(InputError, match="line 0 has no valid max_i_ka"):
        Feeder(village)


@pytest.mark.parametrize(
    "cells",
    [{"name": "Roof_PV", "type": "lv_RES"}, {"name": "roofPV2"}, {"type": "pv"}, {"name": "Solar"}],
)
def test_pv_gives_nothing_at_night(village, cells):
    pp.create_sgen(village, 3, 0.03, **cells)
    pp.create_gen(village, 2, 0.03, 0.99, **cells)
    night, noon = at_hour(village, 0), at_hour(village, 12)
    assert (night.sgen_mva[0], night.gen_mw[0]) == (0, 0)
    assert [noon.sgen_mva[0], noon.gen_mw[0]] == pytest.approx([0.03, 0.03], rel=0.01)


def test_a_generator_that_is_held_all_day_is_named(village):
    pp.create_sgen(village, 3, 0.03, name="Upvalley mill")
    assert at_hour(village, 0).sgen_mva[0] == 0.03
    assert "Held at set power all day: sgen 0 (Upvalley mill)." in told(village)


@pytest.mark.parametrize(
    ("p_mw", "soc_percent", "mwh"), [(-0.03, 0, 0), (-0.03, 100, -0.01), (0.03, 20, 0.008)]
)
def test_a_store_gives_no_more_than_it_holds(village, p_mw, soc_percent, mwh):
    pp.create_storage(village, 3, p_mw, 0.01, soc_percent=soc_percent)
    steps, none = np.arange(96), np.zeros((96, 0))
    day = Profiles(Feeder(village)).demands(steps // 4, steps / 4, none, none)
    assert sum(each.storage_mva[0].real for each in day) / 4 == pytest.approx(mwh)
    assert "only until empty or full: storage 0" in told(village)


def test_a_store_of_unknown_charge_is_named(village):
    pp.create_storage(village, 3, -0.03, 0.01)
    assert "not tracked, and so sets no limit, for storage 0" in told(village)


def test_a_slack_generator_keeps_its_limits(village):
    village.ext_grid["in_service"] = False
    pp.create_gen(village, 0, 0, slack=True, min_p_mw=0, max_p_mw=0.05, max_q_mvar=1)
    feeder = Feeder(village, station_buses=[2])
    result = Engine(feeder).solve(Profiles(feeder).from_factors({"all": 1}), np.array([0.1]), 30.0)
    assert result.import_mw == pytest.approx(0.05, abs=1e-5)
    assert "ext_grid.max_q_mvar" in " ".join(feeder.notes)
