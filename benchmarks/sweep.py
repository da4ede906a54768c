"""A sweep of 32 reference days with one worker and with two."""

from tempfile import TemporaryDirectory

from harness import gridlane, report


def sweep_seconds(workers: int, seeds: int) -> float:
    vary = "--vary", "charging.strategy=priority,asap,cheapest,llf"
    with TemporaryDirectory() as out:
        options = "--seeds", str(seeds), "--workers", str(workers), "--out", out
        return gridlane("sweep", *vary, *options)[0]


if __name__ == "__main__":
    sweep_seconds(1, 1)  # fills numba's cache
    one, two = sweep_seconds(1, 8), sweep_seconds(2, 8)
    report("Sweep of 32 runs: seconds with one worker", one)
    report("Sweep of 32 runs: two workers against one", one / two, at_least=1.6)
