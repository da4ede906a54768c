"""The readers of pandapower JSON and MATPOWER cases."""

import gzip
import json
import random
from contextlib import suppress

import numpy as np
import openpyxl
import pandapower as pp
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandapower.control import ContinuousTapControl, DiscreteTapControl
from scipy.io import savemat

from gridlane.grids import InputError, read_feeder
from gridlane.grids.feeder.engine import Engine
from gridlane.grids.feeder.feeder import Feeder
from gridlane.grids.feeder.readers import reading
from gridlane.grids.feeder.readers.matlab import mat_fields, script_fields
from gridlane.grids.feeder.readers.matpower import case_net
from gridlane.grids.feeder.readers.net_json import net_json
from gridlane.grids.feeder.shapes import Profiles

CASE = """function mpc = three
%{
mpc.baseMVA = 1;
%}
mpc.version = '2';
mpc.baseMVA = 10;
mpc.bus = [ % in kW; it's converted below
    1 3 0    0   0 0 1 1 0 20/2 1 1   1;
    2 1 800  200 0 0 1 1 0 10   1 1.1 0.9
    5, 1, 400, 100, 0, 0, 1, 1, 0, ...
        10, 1, 1.1, 0.9;
];
mpc.gen = [1 0 0 Inf -Inf 1 10 1 10 0];
mpc.branch = [
    1 2 0.5 0.4 0 0 0 0 0 0 1;
    2 5 0.3 0.2 0 4 0 0 0 0 1;
];
mpc.bus_name = {'Sub'; 'Ann''s 5%'; 'End'};
[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, ...
    VA, BASE_KV] = idx_bus;
ohm = (mpc.bus(1, BASE_KV) * 1e3)^2 / (mpc.baseMVA * 1e6);
mpc.branch(:, 3:4) = mpc.branch(:, [3 4]) ./ ohm;
mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;
"""


def saved(folder, name, text, encoding="utf-8"):
    (folder / name).write_bytes(text.encode(encoding))
    return folder / name


def step(net, bid_mw=0.0):
    feeder = Feeder(net)
    demand = Profiles(feeder).from_factors({}, 19)
    return Engine(feeder).solve(demand, np.full(8, bid_mw), 30.0)


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8", "\n"), ("utf-16", "\r\n")])
def test_units_are_converted(tmp_path, encoding, newline):
    net = read_feeder(saved(tmp_path, "three.m", CASE.replace("\n", newline), encoding))
    assert net.bus["name"].to_dict() == {1: "Sub", 2: "Ann's 5%", 5: "End"}
    assert net.load["p_mw"].tolist() == [0.8, 0.4]
    assert net.line["r_ohm_per_km"].tolist() == pytest.approx([0.5, 0.3])
    assert net.line["max_i_ka"][1] == pytest.approx(0.4 / 3**0.5)


@pytest.mark.parametrize(
    ("name", "loss_kw", "lowest_pu"), [("case33bw", 202.68, 0.91309), ("case141", 632.70, 0.92786)]
)
def test_published_cases_give_their_known_answers(shared_data, name, loss_kw, lowest_pu):
    feeder = Feeder(read_feeder(shared_data / "feeders" / f"{name}.m"))
    result = Engine(feeder).solve(Profiles(feeder).from_factors({"all": 1}), np.zeros(8), 30.0)
    assert 1000 * result.loss_mw.sum() == pytest.approx(loss_kw, abs=0.005)
    assert result.vm_pu.min() == pytest.approx(lowest_pu, abs=5e-6)


@pytest.mark.parametrize(
    "statement",
    [
        "disp('done')",
        "mpc = scale_load(2, mpc);",
        "if 1, mpc.baseMVA = 5; end",
        "mpc.bus(:, PD) = mpc.bus(:, PD)';",
        "mpc.bus(:, PD) = mpc.bus(:, PD) * mpc.bus(:, QD);",
        "mpc.bus(2, :) = [];",
        "mpc.bus(0, PD) = 1;",
        "x = 2^3^2;",
        "x = 1 / 0;",
        "mpc.areas = [1 - 2];",
        "mpc.areas = [1 2",
    ],
)
def test_other_statements_are_refused_by_line(tmp_path, statement):
    with pytest.raises(InputError, match=r"three\.m: line 24: "):
        read_feeder(saved(tmp_path, "three.m", CASE + statement))


@settings(max_examples=300)
@given(
    st.integers(0, len(CASE)), st.integers(0, 30), st.text("0159.-e;,[]()'%:=^ \nmpc", max_size=4)
)
def test_a_damaged_script_is_read_or_refused(at, cut, text):
    with suppress(InputError):
        assert isinstance(script_fields(CASE[:at] + text + CASE[at + cut :]), dict)


@given(
    st.lists(st.tuples(*[st.floats(allow_nan=False)] * 3), min_size=1, max_size=5),
    st.sampled_from([" ", "\t", ", ", " ...\n"]),
    st.sampled_from([";", "\n", "; % a ] note\r\n"]),
)
def test_any_layout_of_a_matrix_reads_back(rows, gap, row_end):
    body = row_end.join(gap.join(map(repr, row)) for row in rows)
    assert script_fields(f"mpc.bus = [{body}];")["bus"].tolist() == [list(row) for row in rows]


@pytest.mark.parametrize("seed", range(3))
def test_random_cases_satisfy_matpowers_equations(seed):
    rng, size = np.random.default_rng(seed), 8
    numbers = rng.permutation(40)[:size] + 1
    bus = np.tile([0, 1, 0, 0, 0, 0, 1, 1, 0, 0, 1, 1.5, 0.5], (size, 1))
    bus[:, 0], bus[0, 1], bus[:, 9] = numbers, 3, rng.choice([11, 11, 11, 33], size)
    bus[:, 2:6] = rng.uniform(-0.1, 0.4, (size, 4))
    ends = [rng.permutation([k, rng.integers(k)]) for k in range(1, size)] + [(1, size - 1)]
    admittance, branch = np.diag(bus[:, 4] + 1j * bus[:, 5]) / 10, []
    for i, j in ends:
        r, x, b = rng.uniform(0.01, 0.05, 3)
        tap, shift = rng.choice([0, 0, 0.97, 1.04]), rng.choice([0, 0, 0, 2])
        branch.append([*numbers[[i, j]], r, x, b, rng.choice([0, 50]), 0, 0, tap, shift, 1])
        ratio, y = (tap or 1) * np.exp(1j * np.radians(shift)), 1 / (r + 1j * x)
        admittance[np.ix_([i, j], [i, j])] += [
            [(y + 0.5j * b) / abs(ratio) ** 2, -y / np.conj(ratio)],
            [-y / ratio, y + 0.5j * b],
        ]
    gen = [[numbers[0], 0, 0, 99, -99, 1.02, 10, 1, 99, -99]]
    feeder = Feeder(case_net({"baseMVA": 10, "bus": bus, "gen": gen, "branch": branch}, []))
    engine = Engine(feeder, enforce_limits=False)
    result = engine.solve(Profiles(feeder).from_factors({"all": 1}), np.zeros(8), 30.0)
    voltage = result.voltage[feeder.circuit.bus_node]
    drawn_mva = -10 * voltage * np.conj(admittance @ voltage)
    assert drawn_mva[1:] == pytest.approx(bus[1:, 2] + 1j * bus[1:, 3], abs=1e-8)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2 5 0.3", "2 6 0.3", "row 2 of branch: one of its buses is not in the case"),
        ("800 ", "NaN ", "row 2 of bus: a value is not a finite number"),
        ("2 1 800", "1 1 800", "row 2 of bus: its bus number is used twice"),
        ("800  200", "800", "line 9: this row has 12 values"),
        ("mpc.gen =", "mpc.other =", "it has no gen"),
    ],
)
def test_a_wrong_row_is_named(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read_feeder(saved(tmp_path, "three.m", CASE.replace(old, new)))


def test_a_generator_keeps_its_cost():
    fields = script_fields(CASE)
    fields["gen"] = np.vstack([fields["gen"], [5, 0, 0, 0, 0, 1, 10, 1, 1, 0]])
    fields["gencost"] = [[1, 0, 0, 1, 0, 0, 0], [2, 0, 0, 3, 20, 10, 7]]
    result = step(case_net(fields, []))
    made_mw = step(case_net(script_fields(CASE), [])).p_mw[2] - result.p_mw[2]
    assert result.dlmp[2] == pytest.approx(10 + 2 * 20 * made_mw)


@pytest.mark.parametrize("is_struct", [True, False])
def test_mat_files_read_as_scripts_do(tmp_path, is_struct):
    fields, path = script_fields(CASE), tmp_path / "three.mat"
    savemat(path, {"case": fields} if is_struct else fields, do_compression=True)
    assert pp.to_json(read_feeder(path)) == pp.to_json(case_net(fields, []))
    with pytest.raises(InputError, match="unpacks to more"):
        mat_fields(path.read_bytes(), 100)


@pytest.mark.parametrize(("name", "bid_mw"), [("rbts4", 9.0), ("cigre_mv_der", 0.01)])
def test_the_saved_feeder_gives_the_same_run(tmp_path, name, bid_mw):
    net = read_feeder(name)
    path = tmp_path / "feeder.json.gz"
    path.write_bytes(gzip.compress(net_json(Feeder(net).net).encode()))
    assert step(read_feeder(path), bid_mw).dlmp.tolist() == step(net, bid_mw).dlmp.tolist()


def through(form, net, folder):
    """The net as it is read back from a file of this form."""
    if form == "live":
        return net
    path = folder / f"net.{form}"
    (pp.to_json if form == "json" else pp.to_excel)(net, str(path))
    return read_feeder(path)


@pytest.mark.parametrize("name", ["mv_oberrhein", "power_system_test_case_jsons/case9"])
def test_json_is_read_as_pandapower_reads_it(name):
    path = f"{pp.pp_dir}/networks/{name}.json"
    net = read_feeder(path)
    for table, rows in pp.from_json(path).items():
        if isinstance(rows, pd.DataFrame) and len(rows):
            pd.testing.assert_frame_equal(net[table], rows, check_exact=True)


@pytest.mark.parametrize("form", ["live", "json", "xlsx"])
@pytest.mark.parametrize(
    ("control", "row"),
    [
        (lambda net: DiscreteTapControl(net, 0, 0.98, 1.02), [0, 1, 0.98, 1.02, False]),
        (lambda net: ContinuousTapControl(net, [0], 1.01), [0, 1, 1.01, 1.01, True]),
        (
            lambda net: DiscreteTapControl.from_tap_step_percent(net, 0, 1.0),
            [0, 1, 0.9865, 1.0135, False],
        ),
        (
            lambda net: net.update(trafo=net.trafo.assign(autoTap=1, autoTapSetp=1.0)),
            [0, 1, 0.9865, 1.0135, False],
        ),
    ],
)
def test_tap_control_becomes_a_table_that_is_stored(tmp_path, village, form, control, row):
    village.trafo["tap_changer_type"] = None
    control(village)
    net = Feeder(through(form, village, tmp_path)).net
    assert net["tap_control"].values.tolist() == [pytest.approx(row)]
    assert net.trafo["tap_changer_type"][0] == "Ratio"
    again = Feeder(read_feeder(saved(tmp_path, "stored.json", net_json(net)))).net
    pd.testing.assert_frame_equal(again["tap_control"], net["tap_control"])


def test_other_controllers_are_named_and_never_imported(tmp_path, village):
    DiscreteTapControl(village, 0, 0.98, 1.02, in_service=False)
    DiscreteTapControl(village, 0, 0.98, 1.02, side="hv")
    ContinuousTapControl(village, 0, 1.0)
    text = pp.to_json(village).replace("pandapower.control.controller.trafo.Continuous", "mine.")
    feeder = Feeder(read_feeder(saved(tmp_path, "net.json", text)))
    assert feeder.notes[:2] == [
        "These controllers are not run: 1 ContinuousTapControl.",
        "The tap control of trafo 0 is not run: a supply or a generator holds that voltage.",
    ]
    assert feeder.net["tap_control"].empty


def test_a_workbook_gives_the_same_step(tmp_path, village):
    village.bus["name"] = ["NA", "007", None, "End"]
    village.bus.loc[0, "geo"] = '{"coordinates": [1.0, 2.0], "type": "Point"}'
    net = through("xlsx", village, tmp_path)
    assert net.bus["name"].tolist() == ["NA", "007", None, "End"]
    assert json.loads(net.bus["geo"][0])["coordinates"] == [1, 2]
    assert step(net, 0.01).dlmp == pytest.approx(step(village, 0.01).dlmp, rel=1e-9)


@pytest.mark.parametrize(
    ("sheet", "heading", "cell", "message"),
    [
        ("bus", "geo", '{"_module": "fractions", "_class": "Fraction"}', "the class fractions"),
        ("load", "in_service", "off?", "in_service of load 0 is neither true nor false"),
        ("load", None, "first", "the sheet load needs its header in the first row"),
        ("load", "p_mw", "0,04", "load 0 has no valid p_mw"),
        ("line", "in_service", "FALSE", "bus 2 is islanded"),
    ],
)
def test_a_workbooks_cells_are_checked(tmp_path, village, sheet, heading, cell, message):
    pp.to_excel(village, str(path := tmp_path / "net.xlsx"))
    book = openpyxl.load_workbook(path)
    book[sheet].cell(2, 1 + [each.value for each in book[sheet][1]].index(heading), cell)
    book.save(path)
    with pytest.raises(InputError, match=message):
        Feeder(read_feeder(path))


@pytest.mark.parametrize("is_nested", [True, False])
def test_a_foreign_class_is_refused(tmp_path, is_nested):
    entry = {"_module": "fractions", "_class": "Fraction", "_object": "1/2"}
    if is_nested:
        content = json.dumps({"columns": ["a"], "index": [0], "data": [[entry]]})
        entry = {"_module": "pandas", "_class": "DataFrame", "_object": content, "orient": "split"}
    with pytest.raises(InputError, match=r"names the class fractions\.Fraction"):
        read_feeder(saved(tmp_path, "net.json", json.dumps({"bus": entry})))


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("net.json", '{"bus": {"_mod', "cut short"),
        ("net.json", "[1]", "not a pandapower net"),
        ("net.m", "", "is empty"),
        ("net.mat", "words", "not a MAT file"),
        ("net.csv", "a,b", "neither"),
    ],
)
def test_a_file_of_another_kind_is_refused(tmp_path, name, text, message):
    with pytest.raises(InputError, match=rf"{name}.*{message}"):
        read_feeder(saved(tmp_path, name, text))


def test_a_named_net_is_always_the_same(monkeypatch):
    def drawn():
        return random.random()

    drawn.__module__ = "pandapower.networks.kerber_networks"
    monkeypatch.setattr("pandapower.networks.create_kerber_dorfnetz", drawn)
    # The cache would answer the second read, and keep this stand-in for later tests.
    monkeypatch.setattr(reading, "_named_net", reading._named_net.__wrapped__)
    state = random.getstate()
    first = read_feeder("create_kerber_dorfnetz")
    assert random.getstate() == state
    random.random()
    assert read_feeder("create_kerber_dorfnetz") == first


def test_an_unknown_name_gets_a_hint():
    with pytest.raises(InputError, match="Did you mean 'case33bw'"):
        read_feeder("case33")
