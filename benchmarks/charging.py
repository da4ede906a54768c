"""The `payment` strategy against the size of the fleet, and a long log's memory."""

import tracemalloc

import numpy as np
from harness import report, seconds

from gridlane.agents import TARIFFS, Sessions, Site, make_strategy, schedule_sessions
from gridlane.sim.papers.jang_complex import Complex


def day_seconds(vehicles: int, repeats: int) -> float:
    """A day's arrivals until the last has left, under a contract that binds."""
    scale, rng = vehicles / 1000, np.random.default_rng(0)
    place = Complex(base_peak_kw=4400 * scale, base_mean_kw=3560 * scale)
    sessions, site = place.sessions(vehicles, 1, rng), place.site(1, 5000 * scale)
    return seconds(
        lambda: schedule_sessions(make_strategy("payment"), sessions, site, rng), repeats
    )


def bytes_per_plugged_in_step(days: int) -> float:
    """Twenty stays of twelve hours a day."""
    rng, steps = np.random.default_rng(0), 96 * days
    arrival = rng.uniform(0, steps - 48, 20 * days)
    site = Site.of(np.resize(TARIFFS["pge-tou"].repeat(4), steps), limit_kw=60)
    tracemalloc.start()
    sessions = Sessions.of(arrival, arrival + 48, 12.0, 7.2)
    schedule = schedule_sessions(make_strategy("payment"), sessions, site, rng)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak_bytes / len(schedule.charge_kw)


if __name__ == "__main__":
    small_s, large_s = day_seconds(1000, 21), day_seconds(100_000, 3)
    report("payment: a day of 1,000 vehicles, ms", 1000 * small_s, at_most=50)
    report("payment: time of 100,000 vehicles, over that of 1,000", large_s / small_s, at_most=150)
    month, year = bytes_per_plugged_in_step(30), bytes_per_plugged_in_step(365)
    report("A year's log: bytes for each plugged-in step", year)
    report("A year's log: those bytes, over a month's", year / month, at_most=1.5)
