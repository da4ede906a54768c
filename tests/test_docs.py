"""The `python`, `sh` and `toml` blocks of each page run, in order, in an empty folder.

`console` blocks hold what installs, takes minutes or needs a user's own file.
"""

import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import typer

from gridlane.cli.main import app
from gridlane.sim import Scenario
from gridlane.sim.scenario.section import dotted_keys

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.M | re.S)
# Pages whose blocks need a package of an extra.
NEEDS = {"feeder_env.md": "pettingzoo", "opendss.md": "dss"}
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def commands(block):
    return block.replace("\\\n", " ").splitlines()


@each_page
def test_its_blocks_run(page, gridlane, monkeypatch):
    if page.name in NEEDS:
        pytest.importorskip(NEEDS[page.name])
    shutil.copytree(ROOT / "examples", "examples")
    monkeypatch.syspath_prepend(Path.cwd())
    names = {"__name__": "__main__"}
    for language, block in BLOCK.findall(page.read_text(encoding="utf-8")):
        assert language in ("python", "sh", "toml", "console", "text")
        if language == "python":
            exec(compile(block, page.name, "exec"), names)
        elif language == "toml":
            Scenario(**tomllib.loads(block))
        elif language == "sh" and all(line.startswith("gridlane ") for line in commands(block)):
            for line in commands(block):  # in this process, which spares the imports
                gridlane(shlex.join(shlex.split(line, comments=True)[1:]))
        elif language == "sh":
            monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
            subprocess.run(["sh", "-ec", block], check=True)


@each_page
def test_the_commands_that_do_not_run_here_use_real_options(page):
    blocks = [b for language, b in BLOCK.findall(page.read_text("utf-8")) if language == "console"]
    for line in (line for b in blocks for line in commands(b) if line.startswith("gridlane ")):
        command, words = typer.main.get_command(app), shlex.split(line, comments=True)[1:]
        while hasattr(command, "commands"):
            command = command.commands[words.pop(0)]
        known = {option for parameter in command.params for option in parameter.opts}
        assert {word for word in words if word.startswith("--")} <= known
        assert set(re.findall(r"--(?:set|vary) ([\w.]+)=", line)) <= set(dotted_keys(Scenario))


@each_page
def test_its_links_lead_somewhere(page):
    for path, _, anchor in re.findall(
        r"\]\((?!http)([^)#]*)(#([^)]+))?\)", page.read_text("utf-8")
    ):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]


def test_the_scenario_page_is_that_of_the_schema():
    written = runpy.run_path(str(ROOT / "docs" / "scenario_page.py"))["page"]()
    assert (ROOT / "docs" / "scenario.md").read_text(encoding="utf-8") == written


@pytest.mark.parametrize("page", ["CONTRIBUTING.md", "docs/architecture.md"])
def test_the_guides_to_the_code_name_real_files(page):
    text = (ROOT / page).read_text(encoding="utf-8")
    paths = re.findall(r"`((?:grids|agents|sim|envs|cli|docs|tests)/[\w./]*)`", text)
    assert len(paths) > 10
    assert not [path for path in paths if not (ROOT / path).exists()]


def test_the_readme_leads_to_every_page():
    linked = re.findall(r"\(docs/(\w+\.md)", (ROOT / "README.md").read_text(encoding="utf-8"))
    assert set(linked) == {page.name for page in (ROOT / "docs").glob("*.md")}


def test_the_citation_is_of_this_version():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert f"\nversion: {project['version']}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
