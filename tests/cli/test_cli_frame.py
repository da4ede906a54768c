import io
import subprocess
import sys
from importlib.metadata import version

import pytest
import typer

from gridlane.cli.main import app, main
from gridlane.cli.options import progress_bar

HEAVY = {"numpy", "pandas", "scipy", "numba", "pandapower", "mesa", "plotly", "casadi", "torch"}
COMMANDS = list(typer.main.get_command(app).commands)


def call(capsys, *arguments):
    with pytest.raises(SystemExit) as stop:
        main([str(each) for each in arguments])
    return stop.value.code, *capsys.readouterr()


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "gridlane.cli", "run", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & HEAVY


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_has_help(capsys, command):
    code, out, _ = call(capsys, command, "--help")
    assert code == 0
    assert f"Usage: gridlane {command}" in out


def test_version(capsys):
    assert call(capsys, "--version") == (0, f"gridlane {version('gridlane')}\n", "")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["rnu"], "No such command"),
        (["run"], "--out"),
        (["run", "--out", "o", "--format", "xml"], "xml"),
        (["run", "--out", "o", "[/red]a[bold].toml"], "[/red]a[bold].toml"),
        (["reproduce", "jnag", "--out", "o"], "Did you mean 'jang'?"),
        (["reproduce", "jang", "--out", "o", "--seed", "-1"], "--seed"),
        (["reproduce", "jang", "--out", "o", "--node", "A"], "reproduce seo"),
    ],
)
def test_bad_input_exits_with_2_and_a_short_message(
    capsys, tmp_path, monkeypatch, arguments, message
):
    monkeypatch.chdir(tmp_path)
    code, out, err = call(capsys, *arguments)
    assert (code, out) == (2, "")
    assert message in err.replace("\\", "/")
    assert len(err.splitlines()) <= 4
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("is_terminal", [True, False])
def test_progress_is_drawn_only_on_a_terminal(monkeypatch, is_terminal):
    stream = io.StringIO()
    stream.isatty = lambda: is_terminal
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", stream)
    with progress_bar("[/x]") as progress:
        progress(1, 2)
    assert "[/x]" in stream.getvalue() if is_terminal else stream.getvalue() == ""
