"""What a message advises can be followed by whoever reads it."""

import ast
import re
from pathlib import Path

import openpyxl
import pytest
import typer

from gridlane.cli.advice import flags_of
from gridlane.cli.main import app
from gridlane.grids import InputError
from gridlane.grids.common.advice import MARK, as_keys, respell
from gridlane.sim import Scenario, inspect, load_results, read_prices, schedule
from gridlane.sim.scenario.section import dotted_keys
from gridlane.sim.scenario.series import read_lmps

ROOT = Path(__file__).parents[2]
FLAG = re.compile(r"(?<![\w-])--[a-z][a-z-]+")
LOG = "arrival,departure,energy_kwh\n2024-03-13 00:00,2024-03-13 01:00,10\n"
PRICES = "time,A price,B price\n2024-03-13 00:00,30,40\n"
SCHEDULE = "schedule log.csv --strategy asap --out o --prices"


def commands(group, prefix=""):
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from commands(command, f"{name} ")
        else:
            yield prefix + name, command


def texts(*folders):
    """Each text in the source but the docstrings, with its file."""
    for path in (path for folder in folders for path in (ROOT / folder).rglob("*.py")):
        nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
        docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
        for node in nodes:
            is_text = isinstance(node, ast.Constant) and isinstance(node.value, str)
            if is_text and node not in docstrings:
                yield path.relative_to(ROOT).as_posix(), node.value


PROGRAM = typer.main.get_command(app)
COMMANDS = dict(commands(PROGRAM))
TEXTS = list(texts("grids", "agents", "sim", "envs"))
MARKED = [(path, text) for path, text in TEXTS if MARK.search(text) and "settings.py" not in path]


def test_only_the_command_line_names_flags():
    # A lone flag is a word of a command line that is recorded, and the report's are CSS variables.
    prose = [(path, text) for path, text in TEXTS if " " in text and "var(--" not in text]
    assert not [each for each in prose if FLAG.search(each[1])]


def test_what_the_readers_advise_exists():
    options = {each.name for command in COMMANDS.values() for each in command.params}
    known = {*options, *dotted_keys(Scenario), "unit"}
    of_readers = [(p, text) for p, text in MARKED if re.search("sim/inputs|tntp|roads/reading", p)]
    marks = {(path, name) for path, text in of_readers for name, _ in MARK.findall(text)}
    assert len(marks) > 20
    assert not [each for each in marks if each[1] not in known]


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_advises_only_its_own_flags(name):
    command = COMMANDS[name]
    own = {flag for each in command.params for flag in (*each.opts, *each.secondary_opts)}
    said = " ".join(respell(text, flags_of(command, PROGRAM)) for _, text in MARKED)
    assert set(FLAG.findall(said)) <= own
    options = {each.name for other in COMMANDS.values() for each in other.params}
    arguments = {"sessions", "prices", "env", "policy", "file", "path", "trips", "paper"}
    assert not {name for name, _ in MARK.findall(said)} & (options - arguments)


def test_advice_that_cannot_be_followed_is_left_out():
    message = "'a. B' is open. Name one of 'x. Y' with `node`. Give `day_first=False`. See `buses`."
    assert respell(message, flags_of(COMMANDS["tariff capacity"], PROGRAM)) == (
        "'a. B' is open. Give --month-first. See `buses`."
    )
    assert respell(message, as_keys({"day_first": "prices.day_first"})) == (
        "'a. B' is open. Give `prices.day_first=false`."
    )


def test_each_caller_spells_the_same_advice(gridlane):
    Path("log.csv").write_text(LOG)
    Path("p.csv").write_text(PRICES)
    for line, advice in {
        "inspect p.csv": "--node",
        f"{SCHEDULE} p.csv": "--node",
        "run --out o --set prices.day_ahead=p.csv": "prices.node",
        "reproduce seo --out o --day-ahead p.csv --real-time p.csv": "--node",
    }.items():
        assert f"Choose one with {advice}." in gridlane(line, code=2)
    with pytest.raises(InputError, match="Choose one with `node`"):
        read_prices("p.csv")
    with pytest.raises(InputError, match=r"Choose one with read_prices\(\.\.\., node="):
        schedule("log.csv", "asap", "p.csv")
    assert "See `unit`." in read_prices("p.csv", "A p").attrs["notes"][0]
    assert "See `price_unit`." in inspect("p.csv", node="A p")["notes"][0]
    assert "See --price-unit." in gridlane(f"{SCHEDULE} p.csv --node 'A p'")
    assert "Set it with --max-kw." in str(load_results("o").summary["notes"])


def test_each_file_of_a_command_has_its_own_sheet(gridlane):
    book = openpyxl.Workbook()
    load = "time,usage\n2024-03-13 00:00,3000\n"
    for name, text in {"Log": LOG, "Spot": PRICES, "Meter": load}.items():
        sheet = book.create_sheet(name)
        for line in text.splitlines():
            sheet.append(line.split(","))
    book.save("site.xlsx")
    line = "schedule site.xlsx --strategy asap --out o --prices site.xlsx --node 'B p' "
    assert "There are" in gridlane(f"{line} --sheet Lgo", code=2)
    sheets = "--sheet log --sheet prices=Spot --sheet load=Meter"
    gridlane(f"{line} {sheets} --base-load site.xlsx --load-unit w")
    summary = load_results("o").summary
    assert (summary["cost"], summary["peak_kw"]) == pytest.approx((0.4, 13))
    scenario = Scenario(prices={"day_ahead": "site.xlsx", "sheet": "Spot", "node": "B p"})
    assert list(read_lmps(scenario.prices, [])[0]) == [40]
