"""`gridlane impact` and an uncontrolled year, as whole processes, in calls of `runopp`."""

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


def main():
    if not FEEDERS.is_dir():
        print(f"Skipped: the SimBench nets in {FEEDERS} are absent.")
        return
    command("impact", SMALL, "--adoption", "4", "--placements", "1", "--workers", "1")  # compiles
    runopp = runopp_seconds()
    report("One runopp call, seconds", runopp)
    small_s, _ = command("impact", SMALL)
    report("97 buses, the defaults: in runopp calls", small_s / runopp, at_most=200)

    cases = "--control", "uncontrolled,tou", "--adoption", "0.25,0.5,0.75,1", "--placements", "10"
    large_s, large_mb = command("impact", LARGE, *cases)
    report("5,479 buses, 2 controls, 4 levels, 10 placements: calls", large_s / runopp, at_most=300)
    report("5,479 buses: peak memory of a worker, MB", large_mb, at_most=2000)

    one_case = "--control", "uncontrolled", "--adoption", "1", "--placements", "1", "--workers", "1"
    settings = "preset=planning", f"grid.feeder={SMALL}", *UNCONTROLLED
    for name, (year_s, year_mb) in {
        "impact": command("impact", SMALL, *one_case, changes=YEAR),
        "run": command("run", changes=(*settings, *YEAR)),
    }.items():
        report(f"97 buses, an uncontrolled year by `{name}`: calls", year_s / runopp, at_most=300)
        report("That year's peak memory, MB", year_mb, at_most=1000)


if __name__ == "__main__":
    main()
