import ast
import importlib
import subprocess
import sys
import tomllib
from importlib.util import resolve_name
from pathlib import Path

import networkx as nx
import pytest

ROOT = Path(__file__).parents[1]
LAYERS = ["grids", "agents", "sim", "envs", "cli"]
INSIDE = {  # a part may import those before it
    "grids": "common roads feeder",
    "agents": "travel charging routing tariffs market",
    "sim": "inputs scenario stages results model runner studies papers report",
    "envs": "common route station_choice charging feeder training",
}


def imports(path):
    """Each name that a file imports, in full, and whether it is written relatively."""
    package = ".".join(["gridlane", *path.relative_to(ROOT).parent.parts])
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from ((alias.name, False) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from ((f"{module}.{alias.name}", node.level > 0) for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_are_relative_and_run_one_way(layer):
    allowed = LAYERS[: LAYERS.index(layer) + 1]
    own = [
        (path, name, is_relative)
        for pattern in ("*.py", "*.pyi")
        for path in (ROOT / layer).rglob(pattern)
        for name, is_relative in imports(path)
        if name.startswith("gridlane.")
    ]
    assert own
    assert not [each for each in own if each[1].split(".")[1] not in allowed or not each[2]]


@pytest.mark.parametrize("folder", INSIDE)
def test_imports_run_one_way_inside_a_layer(folder):
    rank = {part: k for k, part in enumerate(INSIDE[folder].split())}
    package = f"gridlane.{folder.replace('/', '.')}."
    upward = set()
    for path in (ROOT / folder).rglob("*.py"):
        part = path.relative_to(ROOT / folder).parts[0].removesuffix(".py")
        for name, _ in imports(path):
            target = name.removeprefix(package).partition(".")[0]
            # What is not listed, such as the Mesa agents, stands above all that is.
            if name.startswith(package) and rank.get(target, 99) > rank.get(part, 99):
                upward.add((path.relative_to(ROOT).as_posix(), target))
    assert upward == ({("sim/results/results.py", "report")} if folder == "sim" else set())


def test_results_import_the_report_only_when_they_draw_it():
    code = "import sys, gridlane.sim.runner; print(any('sim.report' in m for m in sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


def test_only_reproductions_import_the_papers():
    users = {
        path.relative_to(ROOT).as_posix()
        for layer in LAYERS
        for path in (ROOT / layer).rglob("*.py")
        if any(name.startswith("gridlane.sim.papers") for name, _ in imports(path))
    }
    outside = {path for path in users if not path.startswith(("sim/papers/", "sim/report/papers/"))}
    assert outside == {"sim/report/reproduce.py", "cli/reproduce.py"}


def test_no_modules_import_each_other_in_a_circle():
    paths = [path for layer in LAYERS for path in (ROOT / layer).rglob("*.py")]
    modules = {".".join(["gridlane", *p.relative_to(ROOT).with_suffix("").parts]): p for p in paths}
    graph = nx.DiGraph(
        (module, target)
        for module, path in modules.items()
        for name, _ in imports(path)
        for target in (name, name.rpartition(".")[0])
        if target in modules
    )
    graph.remove_edge("gridlane.sim.results.results", "gridlane.sim.report.page")
    assert not list(nx.simple_cycles(graph))


def test_the_wheel_lists_every_package():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]
    found = [path.parent for layer in LAYERS for path in (ROOT / layer).rglob("__init__.py")]
    assert set(listed["packages"]) == {
        ".".join(["gridlane", *folder.relative_to(ROOT).parts]) for folder in found
    }


@pytest.mark.parametrize("layer", LAYERS[:-1])
def test_each_public_name_imports(layer):
    package = importlib.import_module(f"gridlane.{layer}")
    stub = ast.parse((ROOT / layer / "__init__.pyi").read_text(encoding="utf-8"))
    (listed,) = (ast.literal_eval(node.value) for node in stub.body if isinstance(node, ast.Assign))
    assert sorted(listed) == sorted(package.__all__)
    assert not [name for name in listed if not hasattr(package, name)]
