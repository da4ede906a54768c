"""The appendix problem of Park et al., on which it compares three searches (Table 2, Figure 4)."""

import time
from itertools import islice

import numpy as np
import pandas as pd

from ...agents.tariffs.search import SEARCHES
from ...grids.common.arrays import Ints
from ...grids.common.progress import Progress
from .rows import TIMED, Row, row

OPTIMUM = 106
POPULATION = 100
# The mean, least and greatest result, its deviation, the percentage of trials that reach the
# optimum (which follows from those), and the slowest trial's iterations.
TABLE_2 = {
    "modified-pso": (106, 106, 106, 0, 100, 1253),
    "pso": (112.04, 107, 117, 2.13, 0, None),
    "ga": (106.02, 106, 107, 0.14, 98, None),
}


def search_appendix(
    hours_at: Ints, seed: int, trials: int, iterations: int, progress: Progress | None
) -> pd.DataFrame:
    """Each trial of each search, which ends at the optimum or after `iterations`."""
    found = []
    for name, search in SEARCHES.items():
        for trial in range(trials):
            rng, started = np.random.default_rng([seed, trial]), time.process_time()
            scores = search(lambda tiers: tiers @ np.arange(24.0), hours_at, POPULATION, rng)
            for iteration, best in enumerate(islice(scores, iterations), 1):
                if best == OPTIMUM or iteration == iterations:
                    found.append((name, trial, best, iteration, time.process_time() - started))
                    break
            if progress:
                progress(len(found), trials * len(SEARCHES))
    return pd.DataFrame(found, columns=["search", "trial", "best", "iterations", "seconds"])


def appendix_rows(searches: pd.DataFrame) -> list[Row]:
    rows = []
    for name, (*spread, reached, slowest) in TABLE_2.items():
        own = searches[searches["search"] == name]
        best, solved = own["best"], own["best"] == OPTIMUM
        ours = best.mean(), best.min(), best.max(), best.std(ddof=0)
        labels = ("mean", "least", "greatest", "standard deviation")
        rows += [
            row(f"Appendix, {name}: {label}", theirs, value, "")
            for label, theirs, value in zip(labels, spread, ours, strict=True)
        ]
        share = f"Of {len(own)} trials; the paper made 1,000"
        most = own["iterations"].max() if solved.all() else None
        notes = [] if slowest else ["The paper says over 2,000."]
        if most is None:
            notes.append("Some of our trials never reach 106.")
        rows += [
            row(f"Appendix, {name}: reach 106", reached, 100 * solved.mean(), "%", share),
            row(f"Appendix, {name}: slowest", slowest, most, "iterations", " ".join(notes)),
        ]
    mean = searches.groupby("search").mean()
    gain = 100 * (1 - mean["best"]["modified-pso"] / mean["best"]["pso"])
    rows.append(row("Appendix: mean of modified-pso below that of pso", 5.4, gain, "%"))
    for name, paper in (("modified-pso", 6.3), ("pso", 3.1)):
        seconds = mean["seconds"][name]  # a coarse clock may not tick in a few trials
        ratio = mean["seconds"]["ga"] / seconds if seconds else None
        rows.append(row(f"Appendix: time of ga over that of {name}", paper, ratio, "ratio", TIMED))
    return rows
