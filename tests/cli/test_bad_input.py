"""Bad input gets one message that names its cause, exit code 2, and leaves nothing behind."""

import gzip
from pathlib import Path

import pandapower as pp
import pytest

from gridlane.grids import read_feeder

HEAD = "arrival,departure,energy_kwh,max_kw\n"
LOG = HEAD + "2024-05-01 20:00,2024-05-02 06:00,10,7\n"
FILES = {
    "empty.csv": b"",
    "cut.csv.gz": gzip.compress(LOG.encode())[:-12],
    "picture.csv": b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\0\x01",
    "cut.json": b'{"_module": "pandapower.auxiliary", "_cla',
    "log.csv": LOG.encode(),
    "nan.csv": (HEAD + "2024-05-01 20:00,2024-05-02 06:00,NaN,7\n").encode(),
    "backwards.csv": (HEAD + "2024-05-02 06:00,2024-05-01 20:00,10,7\n").encode(),
    "prices.csv": b"time,price\n2020-01-01 00:00,1\n2020-01-01 01:00,2\n",
}
SCHEDULE = "schedule log.csv --strategy asap --prices flat --out o"
TAKES_A_FILE = [
    "run {} --out o",
    *(
        f"run --set {key}={{}} --out o"
        for key in (
            *("prices.day_ahead", "grid.feeder", "grid.load_shapes", "roads.network"),
            *("fleet.travel", "fleet.models", "charging.tariff", "routing.policy"),
        )
    ),
    "inspect {}",
    "fit-travel {} --out o",
    "schedule {} --strategy asap --prices flat --out o",
    "schedule log.csv --strategy asap --prices {} --out o",
    SCHEDULE + " --base-load {}",
    "tariff capacity {} --tariff pge-tou --out o",
    "tariff dynamic log.csv --tariff {} --out o",
    "train route --algo q-learning --scenario {} --out o",
    "evaluate {}",
    "sweep {} --out o",
    "hosting {} --out o",
    "compare {} --out o",
    "reproduce seo --day-ahead {} --real-time prices.csv --out o",
]


@pytest.fixture
def refused(gridlane):
    for name, content in FILES.items():
        Path(name).write_bytes(content)

    def message(line):
        before = sorted(Path().iterdir())
        said = gridlane(line, code=2)
        assert sorted(Path().iterdir()) == before
        assert len(said.splitlines()) <= 4
        return said

    return message


@pytest.mark.parametrize(
    "name", ["missing.csv", "empty.csv", "cut.csv.gz", "picture.csv", "cut.json"]
)
@pytest.mark.parametrize("line", TAKES_A_FILE)
def test_a_file_that_cannot_be_used_is_named(refused, line, name):
    assert name in refused(line.format(name))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("rnu", "No such command"),
        ("run", "--out"),
        ("run --out o --format xml", "xml"),
        ("run --out o [/red]a[bold].toml", "[/red]a[bold].toml"),
        ("run --out o --set fleet.routine=-1", "fleet.routine = -1"),
        ("run --out o --set fleet.routine=3000000", "2000000"),
        ("run --out o --set days=9999", "3660"),
        ("run --out o --set grid.load_scale=nan", "grid.load_scale"),
        ("run --out o --set fleet.rutine=5", "Did you mean 'fleet.routine'?"),
        ("run --out o --set fleet.capacity_kwh=2", "longest road link"),
        ("run --out o --set charging.strategy=prority", "Did you mean 'priority'?"),
        ("run --out o --set prices.day_ahead=log.csv", "log.csv"),
        ("run --out o --set 'events=[{line=\"x\", start_step=0, end_step=1}]'", "no line 'x'"),
        ('run --out o --set \'aggregators=[{name="a", stations=["CS9"]}]\'', "no station 'CS9'"),
        ("run --out log.csv/o", "Cannot write"),
        ("run --out .", "holds other files"),
        (SCHEDULE.replace("log", "nan"), "row 2: no valid energy"),
        (SCHEDULE.replace("log", "backwards"), "row 2: departure before arrival"),
        (SCHEDULE.replace("log", "prices"), "prices.csv"),
        (SCHEDULE.replace("flat", "prices.csv"), "It covers 2020-01-01 00:00"),
        (SCHEDULE.replace("flat", "flta"), "Did you mean 'flat'?"),
        (SCHEDULE + " --limit-kw nan", "--limit-kw must"),
        (SCHEDULE + " --efficiency 90", "efficiency"),
        (SCHEDULE + " --step 7", "--step"),
        (SCHEDULE + " --capacity", "--limit-kw"),
        ("tariff capacity log.csv --tariff flat --out o", "one price"),
        ("tariff capacity workplace --tariff pge-tou --vehicles 0 --out o", "vehicles"),
        ("tariff dynamic log.csv --tariff flat --participation 80 --out o", "participation"),
        ("sweep --vary fleet.routine=1,-1 --out o", "fleet.routine = -1"),
        ("sweep --set prices.day_ahead=missing.csv --out o", "missing.csv"),
        ("sweep --vary routing.policy=a,b --workers 1 --out o", "every run failed"),
        (f"inspect {'a' * 300}", "aaa"),
        ("reproduce jnag --out o", "Did you mean 'jang'?"),
        ("reproduce jang --out o --seed -1", "--seed"),
        ("reproduce jang --out o --node A", "reproduce seo"),
    ],
)
def test_a_bad_value_is_named(refused, line, message):
    assert message in refused(line).replace("\\", "/")


def test_results_never_replace_their_own_input(gridlane, refused):
    gridlane("tariff capacity log.csv --tariff pge-tou --iterations 1 --out o")
    assert "their input" in refused(SCHEDULE.replace("flat", "o/tariff.csv") + " --force")
    assert Path("o/tariff.csv").exists()


def test_an_islanded_bus_is_named(refused):
    net = read_feeder("rbts4")
    pp.create_bus(net, 22.9, name="lonely")
    pp.to_json(net, "island.json")
    assert "(lonely) is islanded" in refused("run --set grid.feeder=island.json --out o")
