import csv
import errno
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridlane.grids import InputError
from gridlane.sim.results.guard import check_output
from gridlane.sim.results.results import Results, load_results
from gridlane.sim.results.storage import ResultWriter

both_formats = pytest.mark.parametrize("format", ["parquet", "csv"])
NAMES = [
    "=1+1",
    "+A",
    "-2",
    "@x",
    " =a",
    "'q",
    "007",
    "NA",
    "",
    "#N/A",
    'a,"b"\r\nc',
    "변전소",
    None,
]


@pytest.fixture(autouse=True)
def brief_report(monkeypatch):
    monkeypatch.setattr(Results, "_report_html", lambda results: "<p>report</p>")


def results(value=1.0, **tables):
    tables = tables or {"buses": pd.DataFrame({"step": range(50), "dlmp": value / 3})}
    return Results("run", {"value": value}, tables, seed=3, files={"scenario.toml": "seed = 3\n"})


def contents(folder):
    return {str(p.relative_to(folder)): p.is_file() and p.read_bytes() for p in folder.rglob("*")}


@both_formats
def test_values_and_types_come_back(tmp_path, rng, format):
    count = len(NAMES)
    clocks_go_back = pd.date_range("2022-11-06", periods=count, freq="15min", tz="America/Chicago")
    table = pd.DataFrame(
        {
            "name": NAMES,
            "=header": np.arange(count) + 2**60,
            "price": [np.nan, np.inf, -1e-300, *rng.normal(size=count - 3)],
            "small": rng.random(count, np.float32),
            "flag": np.arange(count) % 2 == 0,
            "count": pd.array([None, *range(count - 1)], "Int64"),
            "state": pd.Categorical(["W"] * count, list("DHWC")),
            "time": clocks_go_back,
            "offset_time": clocks_go_back.tz_convert("-05:00"),
            "clock": clocks_go_back.tz_localize(None),
            "stay": pd.to_timedelta(np.arange(count), "min"),
        }
    )
    results(full=table, empty=table.head(0), bare=pd.DataFrame()).save(tmp_path, format=format)
    loaded = load_results(tmp_path)
    pd.testing.assert_frame_equal(loaded.full, table, check_exact=True)
    assert loaded.empty.empty
    assert loaded.empty.dtypes.astype(str).equals(table.dtypes.astype(str))
    assert loaded.bare.empty
    assert loaded.summary == results().summary
    assert loaded.files == results().files


def test_columns_of_mixed_objects_are_the_same_in_both_formats(tmp_path):
    table = pd.DataFrame({"mixed": [1, "a", None], "flag": [True, None, False], "none": None})
    parquet, text = (
        load_results(results(runs=table).save(tmp_path / format, format=format)).runs
        for format in ("parquet", "csv")
    )
    pd.testing.assert_frame_equal(parquet, text)
    assert text["mixed"].tolist()[:2] == ["1", "a"]
    assert text["flag"].tolist() == [True, pd.NA, False]


@settings(max_examples=40)
@given(st.lists(st.text("=+-@'#\t\r\n ,;\"aN/A1é"), min_size=1, max_size=6))
def test_any_name_stays_text_in_csv(tmp_path_factory, names):
    out = results(t=pd.DataFrame({"name": names})).save(tmp_path_factory.mktemp("r"), format="csv")
    assert load_results(out).t["name"].tolist() == names
    with (out / "t.csv").open(encoding="utf-8", newline="") as file:
        cells = [cell for row in csv.reader(file) for cell in row]
    assert not any(cell.lstrip().startswith(tuple("=+-@")) for cell in cells)


def test_the_summary_is_strict_json(tmp_path):
    summary = {"a": np.nan, "b": [np.float32("inf"), np.int64(2)], "c": {"d": np.array([0.5])}}
    Results("run", summary, {}, seed=0).save(tmp_path)
    text = (tmp_path / "summary.json").read_text(encoding="utf-8")
    stored = json.loads(text, parse_constant=pytest.fail)
    assert [stored[key] for key in ("format", "a", "b", "c")] == [1, None, [None, 2], {"d": [0.5]}]


@both_formats
def test_appended_parts_are_read_by_step(tmp_path, format):
    whole = pd.DataFrame({"step": np.repeat(range(9), 2), "note": [None] * 6 + ["x"] * 12})
    whole["note"] = whole["note"].astype(object)
    made = Results("run", {}, {}, seed=0)
    with ResultWriter(tmp_path, format=format) as writer:
        for part in (whole[:0], whole[:6], whole[:0], whole[6:12], whole[12:]):
            writer.append("t", part)
        writer.finish(made)
    assert made.between("t", 2, 4)["step"].tolist() == [2, 2, 3, 3]
    assert made.between("t", 20, 30).empty
    assert made.t["step"].equals(whole["step"])
    assert made.t["note"].isna().equals(whole["note"].isna())


@both_formats
def test_a_later_part_is_never_rounded_to_fit_the_first(tmp_path, format):
    with ResultWriter(tmp_path, format=format) as writer:
        writer.append("t", pd.DataFrame({"kw": [0]}))
        writer.append("t", pd.DataFrame({"kw": [2.0]}))
        with pytest.raises(TypeError, match="kw began as int64"):
            writer.append("t", pd.DataFrame({"kw": [0.5]}))


def test_results_are_replaced_only_with_force_and_users_files_stay(tmp_path):
    results(1.0).save(tmp_path)
    (tmp_path / "plots").mkdir()
    for name in ("plots/a.png", "notes.txt", "buses.csv"):
        (tmp_path / name).write_bytes(b"mine")
    with pytest.raises(InputError, match="force=True"):
        results(2.0).save(tmp_path)
    results(2.0).save(tmp_path, format="csv", force=True)
    loaded = load_results(tmp_path)
    assert loaded.buses["dlmp"][0] == 2 / 3
    assert "buses.kept-1.csv" in loaded.summary["warnings"][0]
    assert not (tmp_path / "buses.parquet").exists()
    for name in ("plots/a.png", "notes.txt", "buses.kept-1.csv"):
        assert (tmp_path / name).read_bytes() == b"mine"


@pytest.mark.parametrize("name", ["thesis.tex", "summary.json"])
def test_force_never_takes_another_kind_of_folder(tmp_path, name):
    (tmp_path / name).write_bytes(b'{"format": 1}')
    with pytest.raises(InputError, match="other files"):
        results().save(tmp_path, force=True)
    assert contents(tmp_path) == {name: b'{"format": 1}'}


def test_a_place_that_cannot_be_written_is_refused_at_once(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="is a file"):
        check_output(tmp_path / "file", True)
    with pytest.raises(InputError, match="Cannot write"):
        check_output(tmp_path / "file" / "out", True)


def test_results_that_arrive_during_the_work_are_not_replaced(tmp_path):
    with ResultWriter(tmp_path / "out") as writer:
        results(1.0).save(tmp_path / "out")
        with pytest.raises(InputError, match="other results"):
            writer.finish(results(2.0))
    assert load_results(tmp_path / "out").summary["value"] == 1


@pytest.mark.parametrize("is_new", [True, False])
def test_a_full_disk_changes_nothing(tmp_path, monkeypatch, is_new):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "full")

    out = tmp_path / "a" / "b"
    if not is_new:
        results().save(out)
    before = contents(tmp_path)
    monkeypatch.setattr(Path, "write_text", full)
    with pytest.raises(InputError, match="No space left"):
        results(2.0).save(out, force=True)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("moves", range(1, 9))
def test_an_interrupt_at_any_move_leaves_the_old_results(tmp_path, monkeypatch, moves):
    results().save(tmp_path)
    before, rename, made = contents(tmp_path), Path.rename, []

    def interrupted(source, target):
        made.append(rename(source, target))
        if len(made) == moves:
            raise KeyboardInterrupt

    monkeypatch.setattr(Path, "rename", interrupted)
    with pytest.raises(KeyboardInterrupt):
        results(2.0).save(tmp_path, force=True)
    assert contents(tmp_path) == before


@both_formats
@pytest.mark.parametrize("kept", [0, 11, 500, -4])
def test_a_table_that_is_cut_short_is_refused(tmp_path, format, kept):
    path = results().save(tmp_path, format=format) / f"buses.{format}"
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(InputError, match=f"buses.{format} is missing or damaged"):
        load_results(tmp_path).tables["buses"]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("summary.json", '{"format": 2}', "format 2: upgrade"),
        ("summary.json", '{"format": 1, "comm', "damaged"),
        ("summary.json", "[]", "damaged"),
        ("summary.json", None, "no summary.json"),
        ("buses.parquet", None, "buses.parquet"),
        ("scenario.toml", None, "scenario.toml"),
    ],
)
def test_a_damaged_or_newer_folder_is_refused(tmp_path, name, text, message):
    path = results().save(tmp_path) / name
    path.unlink()
    if text:
        path.write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=message):
        load_results(tmp_path)


def test_open_results_never_take_a_later_runs_tables(tmp_path):
    first = load_results(results().save(tmp_path))
    results(buses=pd.DataFrame({"step": [0]})).save(tmp_path, force=True)
    with pytest.raises(InputError, match="has changed"):
        first.tables["buses"]


def test_loaded_results_can_be_saved_over_themselves(tmp_path):
    loaded = load_results(results().save(tmp_path))
    loaded.save(tmp_path, format="csv", force=True)
    assert len(loaded.between("buses", 0, 5)) == 5
    pd.testing.assert_frame_equal(load_results(tmp_path).buses, results().buses)
