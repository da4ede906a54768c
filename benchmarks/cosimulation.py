"""The whole run against `runopp`, and how it grows with the fleet and the days."""

from tempfile import TemporaryDirectory

from harness import gridlane, report, runopp_seconds, seconds

from gridlane.sim import Scenario, run


def whole_run(*changes: str, repeats: int = 1) -> tuple[float, float]:
    """The median seconds and peak MB of `gridlane run`, imports and report included."""
    sets = [word for change in changes for word in ("--set", change)]
    with TemporaryDirectory() as out:
        runs = sorted(gridlane("run", *sets, "--out", out, "--force") for _ in range(repeats))
    return runs[len(runs) // 2]


def main():
    tenfold = {"routine": 27_060, "long_distance": 1350}
    run(Scenario(fleet=tenfold, day_ahead={"scenarios": 1}))  # fills numba's cache
    runopp = runopp_seconds()
    report("One runopp call, seconds", runopp)
    day_s, day_mb = whole_run(repeats=3)
    report("Run: the whole process, in runopp calls", day_s / runopp, at_most=30)
    report("Run: its peak memory, MB", day_mb, at_most=600)
    warm_s = seconds(run)
    report("Run: a second day in one process, in runopp calls", warm_s / runopp, at_most=6)

    large_s, large_mb = whole_run(*(f"fleet.{name}={count}" for name, count in tenfold.items()))
    report(
        "Ten times the fleet: time of the process, over that of one", large_s / day_s, at_most=10
    )
    report("Ten times the fleet: memory, over that of one", large_mb / day_mb, at_most=10)
    ratio = seconds(lambda: run(Scenario(fleet=tenfold)), 1) / warm_s
    report("Ten times the fleet: time of a warm day, over that of one", ratio, at_most=10)

    fleet = "fleet.routine=95248", "fleet.long_distance=4752"
    huge_s, huge_mb = whole_run(*fleet, "day_ahead.scenarios=10")
    report("100,000 vehicles, 10 scenarios: in runopp calls", huge_s / runopp, at_most=200)
    report("100,000 vehicles: peak memory, MB", huge_mb, at_most=2000)

    month_s, month_mb = whole_run("days=30")
    report("30 days: time of the process, over that of one day", month_s / day_s, at_most=30)
    report("30 days: memory, over that of one day", month_mb / day_mb, at_most=1.5)
    with TemporaryDirectory() as out:
        one_s = seconds(lambda: run(out=out, force=True))
        ratio = seconds(lambda: run(Scenario(days=30), out=out, force=True), 1) / one_s
    report("30 days: time over that of a warm day, both saved", ratio, at_most=30)


if __name__ == "__main__":
    main()
