import gzip

import networkx as nx
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from gridlane.grids import InputError, read_roads
from gridlane.grids.roads import reading
from gridlane.grids.roads.network import Roads

NET = """<NUMBER OF NODES> 3
<FIRST THRU NODE> 1
<NUMBER OF LINKS> 4
<END OF METADATA>

~ init_node term_node capacity length free_flow_time b power speed toll link_type ;
1 2 900 3 4 0.15 4 0 0 1 ;
2 1 900 3 4 0.15 4 0 0 1 ;
2 3 700 5 6 0.5 2 0 0 1 ;
3 2 700 5 6 0.5 2 0 0 1 ;
"""
FLOW = "From To Volume Cost\n1 2 10 4\n2 1 20 4\n2 3 30 6\n3 2 40 6\n"
quick = settings(
    max_examples=80,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)


def write(folder, text, name="town_net.tntp", encoding="utf-8"):
    (folder / name).write_bytes(text.encode(encoding))
    return folder / name


def graphml(folder, edges, kind=nx.MultiDiGraph):
    graph = kind(crs="epsg:4326")
    graph.add_edges_from(edges)
    nx.write_graphml(graph, folder / "town.graphml")
    return folder / "town.graphml"


def test_tntp_with_its_node_and_flow_files(tmp_path):
    write(tmp_path, "node X Y ;\n1 0 0 ;\n2 -3 0 ;\n3 -3 5 ;\n", "Town_Nodes.tntp")
    write(tmp_path, FLOW, "town_flow.tntp")
    graph = read_roads(write(tmp_path, NET), length_unit="mi", time_unit="0.01h")
    expected = {"length_km": 8.04672, "time_h": 0.06, "capacity_per_h": 700, "flow_per_h": 30}
    assert graph[2][3] == pytest.approx(expected | {"bpr_b": 0.5, "bpr_power": 2})
    assert Roads(graph, ["mixed"]).xy.tolist() == [[0, 0], [-3, 0], [-3, 5]]


def test_tntp_units_come_from_the_header_or_are_reported(tmp_path):
    assert "lengths in km and times in min" in read_roads(write(tmp_path, NET)).graph["notes"][0]
    stated = NET.replace("length free_flow_time", "Length (ft) Free Flow Time (sec)")
    graph = read_roads(write(tmp_path, stated))
    assert (graph[1][2]["length_km"], graph[1][2]["time_h"]) == pytest.approx((9.144e-4, 1 / 900))
    assert graph.graph["notes"] == []


@pytest.mark.parametrize(
    "stated",
    [
        NET.replace("length free_flow_time", "length_miles free_flow_time_hours"),
        NET.replace("length free_flow_time", "Length (in miles) Time [hour]"),
        "~ Lengths are in miles, and times in hours.\n" + NET,
    ],
    ids=range(3),
)
def test_tntp_units_in_words(tmp_path, stated):
    link = read_roads(write(tmp_path, stated))[1][2]
    assert (link["length_km"], link["time_h"]) == pytest.approx((4.828032, 4))


@pytest.mark.parametrize(
    "row", ["0 1 inf 0.15 4 0 0 1", "nan 1 1 0.15 4 0 0 1", "9 -1 1 1 4 0 0 1", "9"]
)
@pytest.mark.parametrize("is_first", [True, False])
def test_one_bad_link_is_left_out(tmp_path, row, is_first):
    bad, text = f"3 4 {row} ;\n", NET.replace("LINKS> 4", "LINKS> 5")
    write(tmp_path, FLOW.replace("30", "nan") + "3 4 0 0\n", "town_flow.tntp")
    text = text.replace("1 2 900", f"{bad}1 2 900") if is_first else text + bad
    graph = read_roads(write(tmp_path, text))
    assert (list(graph), len(graph.edges)) == ([1, 2, 3], 4)
    assert f"1 row left out (line {7 if is_first else 11}: " in graph.graph["notes"][0]
    assert [flow for *_, flow in graph.edges(data="flow_per_h")] == [10, 20, None, 40]


def test_no_route_passes_through_a_zone(tmp_path):
    roads = Roads(read_roads(write(tmp_path, NET.replace("NODE> 1", "NODE> 2"))), ["mixed"])
    assert roads.labels == [2, 3]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        (FLOW, "neither GraphML nor a TNTP net"),
        (NET[:-26], "holds 3 links"),
        (NET[:-12], "line 10: 6 values, not 10"),
        (NET.replace("700", "nan"), "line 9: 'nan' is not a valid capacity"),
        (NET.replace(" 5 6", " -5 6"), "line 9: '-5' is not a valid length"),
        (NET.replace("2 3 7", "2 3.5 7"), "line 9: '3.5' is not a valid term node"),
        (NET.replace("900 3", "900 3000"), "Set `length_unit` and `time_unit`"),
        (NET.replace("capacity length", "length capacity"), "in this order"),
        ("<graphml><graph", "not whole, valid GraphML"),
    ],
    ids=range(10),
)
def test_bad_files_are_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_roads(write(tmp_path, text))


def test_a_cut_off_flow_file_is_refused(tmp_path):
    write(tmp_path, FLOW[:-9], "town_flow.tntp")
    with pytest.raises(InputError, match="no volume for the link from 3 to 2"):
        read_roads(write(tmp_path, NET))


def test_gzip_is_read_up_to_the_limit(tmp_path, monkeypatch):
    path = tmp_path / "town_net.tntp.gz"
    path.write_bytes(gzip.compress((NET + "\n" * 1000).encode()))
    assert len(read_roads(path).edges) == 4
    monkeypatch.setattr(reading, "MAX_BYTES", 1000)
    with pytest.raises(InputError, match="unpacks to more"):
        read_roads(path)


@quick
@given(
    links=st.dictionaries(
        st.tuples(st.integers(1, 9), st.integers(10, 10**6)),
        st.tuples(*[st.floats(0, 1e6)] * 5),
        min_size=1,
    ),
    gap=st.sampled_from([" ", "\t", " \t "]),
    end=st.sampled_from(["\n", ";\n", "\t;\r\n", " ; ~ café\n\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_any_tntp_net_reads_back(tmp_path, links, gap, end, encoding):
    rows = [gap + gap.join(map(repr, ends + values)) + end for ends, values in links.items()]
    text = f"<NUMBER OF LINKS>{gap}{len(links)}\n<END OF METADATA>\n" + "".join(rows)
    graph = read_roads(write(tmp_path, text, encoding=encoding), length_unit="km", time_unit="h")
    names = ("capacity_per_h", "length_km", "time_h", "bpr_b", "bpr_power")
    assert {(a, b): tuple(v[n] for n in names) for a, b, v in graph.edges(data=True)} == links


@quick
@given(
    at=st.integers(0, len(NET)), cut=st.integers(0, 40), junk=st.text("019.-e ;~<\n\0é", max_size=6)
)
def test_a_damaged_tntp_net_is_refused_or_whole(tmp_path, at, cut, junk):
    text = NET[:at] + junk + NET[at + cut :]
    try:
        graph = read_roads(write(tmp_path, text))
    except InputError:
        return
    assert all(value >= 0 for *_, link in graph.edges(data=True) for value in link.values())
    if "\n<NUMBER OF LINKS> 4\n" in text:
        assert len(graph.edges) == 4 or "left out" in str(graph.graph["notes"])


@pytest.mark.parametrize(
    ("tags", "kmh"),
    [
        ({"maxspeed": "50"}, 50),
        ({"maxspeed": "25 mph"}, 40.2336),
        ({"maxspeed": "['30', '50']"}, 40),
        ({"maxspeed": "50", "speed_kph": "45.0"}, 45),
        ({"speed_kph": "45", "travel_time": "60"}, 60),
        ({"maxspeed": "none", "highway": "motorway_link"}, 100),
        ({}, 30),
    ],
)
def test_graphml_speeds(tmp_path, tags, kmh):
    graph = read_roads(graphml(tmp_path, [(1, 2, {"length": "1000"} | tags)]))
    assert graph[1][2]["time_h"] == pytest.approx(1 / kmh)


def test_graphml_reports_what_it_assumes_and_leaves_out(tmp_path):
    edges = [(1, 2, 900), (1, 2, 500), (2, 1, 500), (2, 2, 50), (2, 3, 70)]
    graph = read_roads(
        graphml(tmp_path, [(a, b, {"length": m}) for a, b, m in edges]), speed_kmh=50
    )
    assert graph[1][2]["time_h"] == pytest.approx(0.01)
    notes = " ".join(Roads(graph, ["mixed"]).notes)
    for part in ("5 of 5 edges give no speed", "One-way links: 1", "1 of 3 road nodes cannot"):
        assert part in notes


def test_undirected_graphml_keeps_one_way_streets(tmp_path):
    one_way = {"length": 9, "oneway": "True", "from": 3, "to": 2}
    path = graphml(tmp_path, [(1, 2, {"length": 9}), (2, 3, one_way)], nx.MultiGraph)
    assert set(read_roads(path).edges) == {(1, 2), (2, 1), (3, 2)}


def test_graphml_needs_lengths(tmp_path):
    with pytest.raises(InputError, match="edge from 1 to 2 needs a length"):
        read_roads(graphml(tmp_path, [(1, 2)]))
    graph = read_roads(graphml(tmp_path, [(1, 2, {"length": 9}), (2, 1, {"length": 9}), (2, 3)]))
    assert len(graph.edges) == 2
    assert "1 edge left out (the edge from 2 to 3" in graph.graph["notes"][0]


def test_piedmont(shared_data):
    graph = read_roads(shared_data / "roads/piedmont.graphml")
    assert (len(graph), len(Roads(graph, ["mixed"]))) == (353, 350)
