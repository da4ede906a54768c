import ast
import importlib
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = ["grids", "agents", "sim", "envs", "cli"]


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


@pytest.mark.parametrize("layer", LAYERS[:-1])
def test_each_public_name_imports(layer):
    package = importlib.import_module(f"gridlane.{layer}")
    stub = ast.parse((ROOT / layer / "__init__.pyi").read_text(encoding="utf-8"))
    (listed,) = (ast.literal_eval(node.value) for node in stub.body if isinstance(node, ast.Assign))
    assert sorted(listed) == sorted(package.__all__)
    assert not [name for name in listed if not hasattr(package, name)]
