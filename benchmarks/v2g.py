"""`optimal` against `bam`, on the fleets of Seo et al. over 96 steps, with every schedule."""

import sys

import numpy as np
from harness import report, run_process, seconds

from gridlane.agents import check_schedule, make_strategy
from gridlane.agents.charging.metrics import objective
from gridlane.sim.papers.seo_fleet import Assumptions


def measure(name: str, vehicles: int, repeats: int = 1) -> tuple[float, float]:
    """The seconds, and the proven gap in percent."""
    assumed, plans = Assumptions(), []
    sessions, site = assumed.fleet(vehicles, np.random.default_rng(0)), assumed.site(vehicles)
    time_s = seconds(lambda: plans.append(make_strategy(name).plan(sessions, site)), repeats)
    check_schedule(plans[0], site)
    return time_s, 100 * (1 - plans[0].lower_bound / objective(plans[0], site))


def main():
    (optimal_s, _), (bam_s, _) = measure("optimal", 3000, 3), measure("bam", 3000)
    report("V2G, 3,000 vehicles: seconds of bam", bam_s)
    report("V2G, 3,000 vehicles: optimal against bam", bam_s / optimal_s, at_least=10)
    large_s, gap_percent = measure("optimal", 100_000)
    report("V2G, 100,000 vehicles: time over that of bam for 3,000", large_s / bam_s, at_most=2)
    report("V2G, 100,000 vehicles: proven gap, %", gap_percent, at_most=0.1)
    report("V2G, 100,000 vehicles: peak memory, MB", run_process([__file__, "-"])[1], at_most=2000)
    huge_s, gap_percent = measure("optimal", 1_000_000)
    report("V2G, 1,000,000 vehicles: time over that of bam for 3,000", huge_s / bam_s, at_most=10)
    report("V2G, 1,000,000 vehicles: proven gap, %", gap_percent, at_most=0.1)


if __name__ == "__main__":
    measure("optimal", 100_000) if sys.argv[1:] else main()
