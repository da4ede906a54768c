"""`clear`, and a day under `market`, on RBTS Bus 4."""

from harness import report, runopp_seconds, seconds

from gridlane.sim import Scenario, clear, run


def day(vehicles: int, load_scale: float = 1.0) -> Scenario:
    """A tenth of the fleet is given a tenth of the feeder, so that limits bind in both."""
    grid = {"chargers": "stations", "load_scale": load_scale}
    return Scenario(
        preset="planning",
        fleet={"routine": vehicles},
        grid=grid | {"max_loading_percent": 100 * load_scale},
        charging={"strategy": "market"},
    )


def main():
    runopp = runopp_seconds()
    clear(run(day(100)))  # loads the kernels
    logs = [
        run(Scenario(fleet={"routine": vehicles}, day_ahead={"scenarios": 1}, grid=grid))
        for vehicles, grid in (
            (2_500, {"load_scale": 0.1, "max_loading_percent": 10}),
            (25_000, {}),
        )
    ]
    found = []
    small_s, large_s = (seconds(lambda log=log: found.append(clear(log)), 1) for log in logs)
    report("Market: clear for 25,000 vehicles, in runopp calls", large_s / runopp, at_most=15)
    report("Market: its proven gap, %", 100 * found[-1].summary["gap"], at_most=0.1)
    report("Market: its time over that for 2,500", large_s / small_s, at_most=12)
    small_s, large_s = (seconds(lambda d=d: run(d), 1) for d in (day(2_700, 0.1), day(27_000)))
    report("Market: a day of 27,000 vehicles, in runopp calls", large_s / runopp, at_most=200)
    report("Market: its time over that of 2,700", large_s / small_s, at_most=12)


if __name__ == "__main__":
    main()
