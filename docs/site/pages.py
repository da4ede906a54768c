"""MkDocs hooks for what lies outside docs/: the README, the examples and the public names."""

import ast
import os
import re
import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

from mkdocs.plugins import event_priority
from mkdocs.structure.files import File

ROOT = Path(__file__).resolve().parents[2]
DOCS = ROOT / "docs"
PACKAGES = ("sim", "agents", "envs", "grids")
FROM_ROOT = {"index.md": ROOT / "README.md", "contributing.md": ROOT / "CONTRIBUTING.md"}
LINK = re.compile(r"(?<=\]\()(?!https?:)[^)#\s]+")
SOURCES = TemporaryDirectory()


@event_priority(100)
def on_config(config):
    """mkdocstrings finds a package by its folder's name, so it reads a copy under gridlane/."""
    package, cached = Path(SOURCES.name) / "gridlane", shutil.ignore_patterns("__pycache__", "data")
    for name in PACKAGES:
        shutil.copytree(ROOT / name, package / name, ignore=cached, dirs_exist_ok=True)
        shutil.move(package / name / "__init__.pyi", package / name / "__init__.py")
    (package / "__init__.py").touch()
    config.plugins["mkdocstrings"].config.handlers["python"]["paths"] = [SOURCES.name]


def on_files(files, config):
    pages = {name: path.read_text("utf-8") for name, path in FROM_ROOT.items()}
    for name, text in {**pages, "examples.md": examples()}.items():
        files.append(File.generated(config, name, content=text))


def on_page_markdown(markdown, page, **_):
    name = page.file.src_uri
    if name == "api.md":
        markdown += "".join(map(reference, PACKAGES))
    folder = FROM_ROOT.get(name, DOCS / name).parent
    return LINK.sub(lambda link: address((folder / link[0]).resolve()), markdown)


def address(path):
    """Where a file of the repository is in the site, whose pages all lie in one folder."""
    if path in FROM_ROOT.values():
        return next(name for name, source in FROM_ROOT.items() if source == path)
    if path == ROOT / "notebooks":
        path = min(path.glob("*.ipynb"))
    if path.suffix == ".ipynb":
        return f"{path.stem}.md"
    if path.is_relative_to(ROOT / "examples"):
        return "examples.md" if path.is_dir() else f"examples.md#{path.stem}"
    return Path(os.path.relpath(path, DOCS)).as_posix()


def examples():
    parts = [
        f"## {path.stem}\n\n```toml\n{path.read_text('utf-8')}```"
        for path in sorted((ROOT / "examples").glob("*.toml"))
    ]
    head = "# Example scenarios\n\nIn a clone: `gridlane run examples/NAME.toml --out DIR`."
    return "\n\n".join([head, *parts])


def reference(package):
    stub = ast.parse((ROOT / package / "__init__.pyi").read_text("utf-8"))
    (names,) = (ast.literal_eval(node.value) for node in stub.body if isinstance(node, ast.Assign))
    entries = [f"::: gridlane.{package}.{name}" for name in sorted(names, key=str.lower)]
    return "\n\n".join(["", f"## `gridlane.{package}`", *entries])
