"""The script reader, against OpenDSS's own reading of the same harmless scripts."""

import json
import re
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridlane.grids import InputError
from gridlane.grids.feeder.opendss.library import new_context
from gridlane.grids.feeder.opendss.script import files, reader
from gridlane.grids.feeder.opendss.script.reader import read_script, script_files
from gridlane.grids.feeder.opendss.script.tokens import pairs
from gridlane.grids.feeder.opendss.script.vocabulary import vocabulary

HEAD = "New Circuit.c basekv=12.47\n"
ELEMENTS = {
    "load": {"phases": "1", "bus1": "a.2", "kv": "7.2", "kw": "15", "pf": "0.9", "model": "2"}
    | {"kvar": "4", "vminpu": "0.8", "numcust": "3", "status": "fixed"},
    "line": {"bus1": "a", "bus2": "b", "length": "2", "phases": "3", "r1": "0.2", "x1": "0.3"}
    | {"r0": "0.4", "units": "km", "normamps": "120", "enabled": "no"},
    "transformer": {"phases": "3", "windings": "2", "wdg": "2", "bus": "b", "conn": "delta"}
    | {"kv": "0.4", "kva": "250", "tap": "1.02", "%r": "0.7", "xhl": "4", "kvs": "11 0.42"},
}


def texts(path):
    return [each.text for each in read_script(path).statements]


def read(tmp_path, text):
    (tmp_path / "a.dss").write_text(HEAD + text, encoding="utf-8")
    return read_script(tmp_path / "a.dss")


def state(context, kind):
    context.SetActiveClass(kind)
    text = context.ActiveClass.ToJSON(1)  # with every property
    if kind == "capacitor":
        # OpenDSS leaves this matrix unset, and prints whatever the memory holds, even "Nan".
        text = re.sub(r'"CMatrix":[^"]*', "", text)
    return [{k: v for k, v in each.items() if not k.endswith("File")} for each in json.loads(text)]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("scripts")


@pytest.fixture(scope="module")
def agree(folder, opendss):
    """Checks that OpenDSS makes the same elements of a script and of what we pass on."""
    theirs, ours = opendss(), opendss()

    def check(text, kind):
        (folder / "a.dss").write_bytes((HEAD + text).encode())
        theirs.Text.Command = ours.Text.Command = "clear"
        theirs.Text.Command = f'redirect "{folder / "a.dss"}"'
        for line in texts(folder / "a.dss"):
            ours.Text.Command = line
        assert state(ours, kind) == state(theirs, kind)
        assert state(ours, kind)

    return check


@st.composite
def definitions(draw):
    """An element, written in any of the ways that OpenDSS allows."""
    kind = draw(st.sampled_from(sorted(ELEMENTS)))
    words = vocabulary().classes[kind].properties

    def pick(*options):
        return draw(st.sampled_from(options))

    text, last = pick("New ", "new object=", "N ", "NEW obj=") + f"{kind}.e1", -1
    for name, value in ELEMENTS[kind].items():
        if draw(st.integers(0, 5)) == 0:
            continue
        at, is_first = words.position(name), False
        if draw(st.integers(0, 3)) == 0:
            text += pick("", " ! kw=99", "// kv=1", "\n/* kw=5\nkw=6 */", "\n! note", "\n")
            start = pick("~ ", "more ", "M ", f"edit {kind}.E1 ", f"{kind}.e1.")
            text, last, is_first = text + pick("\n", "\r\n") + start, -1, True
        short = pick(*(name[:k] for k in range(1, len(name) + 1) if words.full(name[:k]) == name))
        marks = pick('""', "''", "[]", "()", "{}", *([] if " " in value else ["", "", ""]))
        if marks and value.replace(".", "").isdigit() and name in ("kw", "kv", "r1", "xhl"):
            value = f"{float(value) * 2} 2 /"
        lead = pick(short, short.upper()) + pick("=", " = ", "= ")
        if at == last + 1 and not is_first and draw(st.booleans()):
            lead = ""
        text += ("" if is_first else pick(" ", "\t", ", ", "  ")) + lead + marks[:1] + value
        text, last = text + marks[1:], at
    return text + "\n", kind


@settings(max_examples=60)
@given(definitions())
def test_abbreviations_positions_continuations_and_comments_mean_what_opendss_says(agree, written):
    agree(*written)


@settings(max_examples=400)
@given(line=st.text("ab1 \t,=!/()[]\"'", max_size=14))
def test_any_line_splits_as_in_opendss(parser, line):
    parser.CmdString, theirs = line, []
    while (pair := (parser.NextParam, parser.StrValue))[1]:
        theirs.append(pair)
    ours = [*pairs(line), ("", "")]
    ours = ours[: [value for _, value in ours].index("")]
    assert ours == theirs


@pytest.fixture(scope="module")
def parser(opendss):
    return opendss().Parser


@pytest.mark.parametrize("kind", ["load", "linecode", "wiredata"])
def test_every_abbreviation_of_a_number_s_name_is_opendss_s(agree, kind):
    known = vocabulary().classes[kind]
    shorts = {word[:k] for word in known.properties.words for k in range(1, len(word) + 1)}
    shorts = sorted(s for s in shorts if known.types[known.properties.full(s)] == "Double")
    agree("".join(f"new {kind}.e{k} {short}=0.77\n" for k, short in enumerate(shorts)), kind)


@settings(max_examples=40)
@given(
    cases=st.lists(st.sampled_from([str.upper, str.lower, str.title]), min_size=3, max_size=3),
    slash=st.sampled_from(["\\", "/", "\\\\"]),
    start=st.sampled_from(["", ".\\", "C:\\Users\\A B\\", "\\\\host\\share\\", "..\\paths\\"]),
    marks=st.sampled_from(['""', "()", "[]"]),
    suffix=st.sampled_from(["", ".dss", ".DSS"]),
)
def test_windows_paths_are_found(folder, cases, slash, start, marks, suffix):
    inner = folder / "paths" / "My Data" / "subDir"
    inner.mkdir(parents=True, exist_ok=True)
    (inner / "loadS.dss").write_text("new loadshape.s npts=2 mult=(file=..\\P.CSV)")
    (inner.parent / "p.csv").write_text("0.5\r\n0.25\r\n")
    parts = [case(p) for case, p in zip(cases, ["My Data", "subDir", "loadS"], strict=True)]
    name = marks[0] + start + slash.join(parts) + suffix + marks[1]
    script = read(folder / "paths", f"Redirect {name}")
    assert script.statements[-1].text == "new loadshape.s npts=2 mult=[0.5 0.25]"
    assert script_files(script.path)[1:] == [inner / "loadS.dss", inner.parent / "p.csv"]


@pytest.mark.parametrize(
    ("kind", "text"),
    [
        ("loadshape", "new loadshape.s npts=3 mult=(file=two.csv, col=2) qmult=(file=one.csv)"),
        ("loadshape", "new loadshape.s npts=2 mult=[file=head.csv column=2 header=yes]"),
        ("loadshape", "new loadshape.s npts=3 minterval=30 csvfile=one.csv action=normalize"),
        ("loadshape", "new loadshape.s npts=3 interval=0 csvfile=two.csv"),
        ("loadshape", "new loadshape.s npts=3 interval=1 pqcsvfile=two.csv"),
        ("loadshape", "new loadshape.s npts=4 sngfile=a.sng\n~ qmult=(dblfile=a.dbl)"),
        ("loadshape", "new loadshape.s npts=2 interval=0 dblfile=a.dbl"),
        ("loadshape", "new loadshape.s 9 1 (file=one.csv)\nnew loadshape.t like=s"),
        ("loadshape", "new loadshape.s npts=3 mult=(file=gap.csv)"),
        ("xycurve", "new xycurve.s npts=3 csvfile=two.csv"),
        ("tshape", "new tshape.s npts=3 temp=(file=one.csv)"),
        ("spectrum", "new spectrum.s numharm=2 csvfile=three.csv"),
        ("load", "var @kw=12 @b=far\nnew load.a bus1=@b.1.2 phases=2 kw=@kw kv=(@kw sqr 2 /)"),
        ("load", "new load.a1\nnew load.b1\nbatchedit load.^a.* kw=3\ndisable load.b1\nkw=4"),
        ("load", "new load.a kw=2,, kvar=50"),
        ("load", 'new "load.a b" bus1="x y.1" phases=1\nnew load.c kw=(2 3 ^ pi *)'),
        (
            "line",
            "new line.a(r:1-2) bus1=a bus2=b rmatrix=[1|.1,1|.1 .1 (2 2 /)]\nopen line.a(r:1-2) 2",
        ),
        ("capacitor", "new capacitor.c bus1=a numsteps=2 kvar=[100, 200] states=[1 0]"),
        (
            "linegeometry",
            "new wiredata.w gmrac=.02 diam=.7 rac=.3 runits=mi radunits=in gmrunits=ft\n"
            "new linespacing.s nconds=2 nphases=1 x=[0 1] h=[28 24] units=ft\n"
            "new linegeometry.g nconds=2 nphases=1 spacing=s wires=[w, w] reduce=y\n"
            "new linegeometry.h nconds=1 nphases=1\n~ cond=1 wire=w x=-4 h=28 units=ft",
        ),
        ("pvsystem", "new pvsystem.p bus1=a pmpp=5 %cutin=1 irrad=.8 kva=6"),
    ],
)
def test_files_variables_and_edits_mean_what_opendss_says(agree, folder, kind, text):
    (folder / "one.csv").write_text("0.5\n 2 \n1e-1\n")
    (folder / "gap.csv").write_text("0.5\n\n2\n")
    (folder / "two.csv").write_text("1, 0.5\n2,0.7\n4\t0.9\n")
    (folder / "three.csv").write_text("1, 100, 0\n3, 20, 180\n")
    (folder / "head.csv").write_text("hour,kw\n1,3\n2,4\n")
    np.array([1, 2.5, 3, 4], "<f4").tofile(folder / "a.sng")
    np.array([1, 2.5, 3, 4], "<f8").tofile(folder / "a.dbl")
    agree(text, kind)
    assert not [each for each in texts(folder / "a.dss") if "file" in each]


@pytest.mark.parametrize(
    "points",
    [
        "npts=2 points=[0,1.2, 100,.6]",
        "points=(0 1.2 100 .6)",
        "npts=9 points=(0 1.2 100 .6)",
        "npts=2 points=(file=p.csv)",
    ],
)
def test_a_curve_s_points_become_two_arrays(tmp_path, points):
    (tmp_path / "p.csv").write_text("0\n1.2\n100\n.6\n200\n0")
    text = read(tmp_path, f"new xycurve.t {points}").statements[-1].text
    assert text.endswith("npts=2 xarray=[0 100] yarray=[1.2 .6]")


def test_properties_that_opendss_has_renamed_keep_their_meaning(tmp_path, opendss):
    lines = "new pvsystem.p bus1=a kvarLimit=3\nnew invcontrol.i VV_RefReactivePower=VARMAX_VARS"
    script = read(tmp_path, lines)
    text = opendss(*(each.text for each in script.statements)).Text
    meant = {"pvsystem.p.kvarmax": "3", "pvsystem.p.kvarmaxabs": "3"}
    for name, value in (meant | {"invcontrol.i.refreactivepower": "VARMAX"}).items():
        text.Command = f"? {name}"
        assert text.Result == value
    assert "kvarlimit is read as kvarMax (a.dss, line 2)" in script.notes[0]


WRITERS = [
    "show voltages",
    "sh v",
    "export voltages out.csv",
    "ex v",
    "save circuit dir=saved",
    "dump",
    "set demandinterval=true diverbose=true\nsolve mode=daily",
    "set datapath=made",
    "set recorder=yes log=yes tracecontrol=yes querylog=yes\nsolve",
    "solve trace=yes",
    "var @c=export\n@c voltages",
    "edit loadshape.res action=dblsave",
    "loadshape.res.a=s",
    "edit loadshape.res useactual=no\n~ dblfile=a.dbl dblsave",
    "batchedit loadshape..* act=sng",
    "regcontrol.reg.debug=yes\nsolve",
    "new generator.g bus1=end debugtrace=true\nsolve",
    "new monitor.m line.a 1\n~ action=save\nsolve",
    "new energymeter.m line.a 1 zonedump",
    "new energymeter.m line.a 1\nsolve\nedit energymeter.m action=save",
    "alignfile street.dss",
    "cvrtloadshapes",
]


@pytest.mark.parametrize("lines", WRITERS)
def test_what_would_write_is_skipped_with_a_note(street, tmp_path, monkeypatch, lines):
    monkeypatch.chdir(tmp_path)
    np.ones(4).tofile(tmp_path / "a.dbl")
    script, before = read_script(street(lines)), set(tmp_path.rglob("*"))
    context = new_context()
    context.DataPath = str(tmp_path)
    for each in script.statements:
        context.Text.Command = each.text
    assert set(tmp_path.rglob("*")) == before
    assert "street.dss, line 2" in script.notes[0]
    assert script.notes[0].startswith("Skipped")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("doscmd echo", "would run a program"),
        ("DOS echo", "would run a program"),
        ("new generator.g usermodel=absent.dll", "would load a library"),
        ("new generator.g d=1 absent.dll", "would load a library"),
        ("new storage.s dynad=absent.dll", "would load a library"),
        ("batchedit capcontrol..* userm=absent.dll", "would load a library"),
        ("rephase startline=a", "does not run the command 'rephase'"),
        ("frobnicate", "'frobnicate' is no command"),
        ("new lode.a", "Did you mean 'load'"),
        ("new load.a killowatts=3", "is no property of a Load"),
        ("new load.a kw=much", "kw: 'much' is not a number"),
        ("new load.a kw=(1 0 /)", "is not a number"),
        ("new load.a kw=1e999", "is not a number"),
        ("new load.a kw=@lastfile", "has no value"),
        ("new load.a bus1=a.x", "not a bus with its nodes"),
        ("new load.a phases=100000", "from 1 to 24"),
        ("new loadshape.a npts=1e9", "from 0 to 5,000,000"),
        ("new loadshape.a npts=2 mult=(1 file=a.dss)", "no kind of file"),
        ("new loadshape.a npts=2 mult=(file=a.dss)", "line 1 of"),
        ("new loadshape.a mult=(file=none.csv)", "there is no file 'none.csv'"),
        ("redirect none.dss", "there is no file 'none.dss'"),
        ("redirect .", "is a folder"),
        ("redirect A.DSS", "circular: a.dss -> a.dss"),
        ("batchedit load.(a+)+b kw=1", "simple pattern"),
        ("new xycurve.a points=[1 2 3]", "pairs of x and y"),
        ("new sensor.a element=line.a kws=[1 2 3]", "only on a later line"),
        ("open line.none", "no line.none to open"),
        ("set cktmodel=positive", "does not take cktmodel=positive"),
        ("new circuit.again", "a second circuit"),
    ],
)
def test_all_else_is_refused_by_file_and_line(tmp_path, line, cause):
    with pytest.raises(InputError, match=r"a\.dss, line 2: ") as refusal:
        read(tmp_path, line)
    assert cause in str(refusal.value)


def test_compile_stays_in_its_folder_and_redirect_comes_back(tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / "empty.dss").touch()
    (tmp_path / "in" / "xy.csv").write_text("bus,x,y\nA, 1, 2")
    (tmp_path / "xy.csv").write_text("A 3 4")
    assert read(tmp_path, "redirect in/empty\nbuscoords xy.csv").coordinates == {"a": (3, 4)}
    assert read(tmp_path, "compile in/empty\nlatlong xy.csv").coordinates == {"a": (2, 1)}


def test_depth_and_size_are_limited(tmp_path, monkeypatch):
    for k in range(25):
        (tmp_path / f"{k}.dss").write_text(f"redirect {k + 1}.dss\n" * 2)
    with pytest.raises(InputError, match="deeper than the limit of 20"):
        read(tmp_path, "redirect 0.dss")
    (tmp_path / "12.dss").write_text("")
    monkeypatch.setattr(files, "MAX_READS", 100)
    with pytest.raises(InputError, match="limit of 100 files"):
        read(tmp_path, "redirect 0.dss")
    monkeypatch.setattr(reader, "MAX_LINES", 50)
    with pytest.raises(InputError, match="limit of 50 lines"):
        read(tmp_path, "redirect 0.dss")
    monkeypatch.undo()
    with pytest.raises(InputError, match="solves more often"):
        read(tmp_path, "solve\n" * 201)


def test_without_the_extra_the_message_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "dss", None)
    with pytest.raises(InputError, match=r'pip install "gridlane\[opendss\]"'):
        new_context()
