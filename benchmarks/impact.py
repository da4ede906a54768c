"""`gridlane impact` and an uncontrolled year, as whole processes, in calls of `runopp`.

Name some of `small`, `large`, `year` and `run_year` to run only those.
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from harness import gridlane, report, runopp_seconds

FEEDERS = Path(__file__).resolve().parents[2] / "shared" / "data" / "feeders"
SMALL, LARGE = (str(FEEDERS / f"simbench_{name}_rural.json.gz") for name in ("lv", "mvlv"))
YEAR = "date=2016-01-01", "days=366"
UNCONTROLLED = "fleet.adoption=1", "charging.strategy=asap", "grid.enforce_limits=false"


def command(*words: str, changes: tuple[str, ...] = ()) -> tuple[float, float]:
    """The wall seconds, and the peak MB of the largest of its processes."""
    sets = [word for change in changes for word in ("--set", change)]
    with TemporaryDirectory() as out:
        return gridlane(*words, *sets, "--out", out)


def small(runopp_s):
    seconds, _ = command("impact", SMALL)
    report("97 buses, the defaults: in runopp calls", seconds / runopp_s, at_most=200)


def large(runopp_s):
    cases = "--control", "uncontrolled,tou", "--adoption", "0.25,0.5,0.75,1", "--placements", "10"
    seconds, peak_mb = command("impact", LARGE, *cases)
    report("5,479 buses, 80 cases with no curtailing: calls", seconds / runopp_s, at_most=300)
    report("5,479 buses: peak memory of a worker, MB", peak_mb, at_most=2000)


def year(runopp_s):
    case = "--control", "uncontrolled", "--adoption", "1", "--placements", "1", "--workers", "1"
    report_year("impact", runopp_s, *command("impact", SMALL, *case, changes=YEAR))


def run_year(runopp_s):
    settings = "preset=planning", f"grid.feeder={SMALL}", *UNCONTROLLED, *YEAR
    report_year("run", runopp_s, *command("run", changes=settings))


def report_year(name, runopp_s, seconds, peak_mb):
    report(f"97 buses, an uncontrolled year by `{name}`: calls", seconds / runopp_s, at_most=300)
    report("That year's peak memory, MB", peak_mb, at_most=1000)


def main():
    if not FEEDERS.is_dir():
        print(f"Skipped: the SimBench nets in {FEEDERS} are absent.")
        return
    case = "--adoption", "2", "--placements", "1", "--workers", "1"
    command("impact", SMALL, *case, changes=("days=1",))  # fills numba's cache
    runopp_s = runopp_seconds()
    report("One runopp call, seconds", runopp_s)
    parts = {part.__name__: part for part in (small, large, year, run_year)}
    for name in sys.argv[1:] or parts:
        parts[name](runopp_s)


if __name__ == "__main__":
    main()
