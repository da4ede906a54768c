"""What the benchmarks share. Targets are ratios in one run, so that they hold on any machine."""

import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import suppress

import psutil


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The median wall time of some work."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def runopp_seconds() -> float:
    """One plain `runopp` call on RBTS Bus 4, at 0.8 of its load and 1 MW a station."""
    import pandapower as pp

    from gridlane.grids import read_feeder

    net = read_feeder("rbts4")
    net.load["scaling"] = 0.8
    pp.create_loads(net, net.bus.index[net.bus["station_kind"].notna()], 1.0)
    net.bus["min_vm_pu"], net.bus["max_vm_pu"] = 0.95, 1.05
    net.line["max_loading_percent"] = 100.0
    pp.create_poly_cost(net, 0, "ext_grid", 30.0)
    pp.runopp(net)
    return seconds(lambda: pp.runopp(net), 9)


def run_process(arguments: Sequence[str]) -> tuple[float, float]:
    """The wall seconds and the peak MB of `python ARGUMENTS`, or of its largest worker."""
    start, peak_bytes = time.perf_counter(), 0
    process = psutil.Popen(
        [sys.executable, *arguments], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    while process.poll() is None:
        with suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            peak_bytes = max(peak_bytes, *(each.memory_info().rss for each in family))
        time.sleep(0.05)
    if process.returncode:
        raise RuntimeError(f"{arguments} ended with {process.returncode}")
    return time.perf_counter() - start, peak_bytes / 1e6


def gridlane(*arguments: str) -> tuple[float, float]:
    """The same for a `gridlane` command."""
    return run_process(["-m", "gridlane.cli", *arguments])


def report(
    name: str, measured: float, *, at_most: float | None = None, at_least: float | None = None
) -> None:
    """Print a figure beside its target, if it has one."""
    targets = {}
    if at_least is not None:
        targets[f"at least {at_least:,g}"] = measured >= at_least
    if at_most is not None:
        targets[f"at most {at_most:,g}"] = measured <= at_most
    outcome = "met" if all(targets.values()) else "MISSED"
    verdict = f"{' and '.join(targets)}: {outcome}" if targets else ""
    figure = f"{measured:,.0f}" if measured >= 1000 else f"{measured:.3g}"
    print(f"{name:<72} {figure:>9}  {verdict}", flush=True)
