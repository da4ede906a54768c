import io
import subprocess
import sys
from importlib.metadata import version

import pytest
import typer

from gridlane.cli.main import app
from gridlane.cli.options import progress_bar

HEAVY = {"numpy", "pandas", "scipy", "numba", "pandapower", "mesa", "plotly", "casadi", "torch"}
COMMANDS = list(typer.main.get_command(app).commands)


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "gridlane.cli", "run", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & HEAVY


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_has_help(gridlane, command):
    assert f"Usage: gridlane {command}" in gridlane(f"{command} --help")


def test_version(gridlane):
    assert gridlane("--version") == f"gridlane {version('gridlane')}\n"


@pytest.mark.parametrize("is_terminal", [True, False])
def test_progress_is_drawn_only_on_a_terminal(monkeypatch, is_terminal):
    stream = io.StringIO()
    stream.isatty = lambda: is_terminal
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", stream)
    with progress_bar("[/x]") as progress:
        progress(1, 2)
    assert "[/x]" in stream.getvalue() if is_terminal else stream.getvalue() == ""
