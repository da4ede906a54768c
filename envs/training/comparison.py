"""The figures of an evaluation, from the metrics of each policy's episodes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...grids.common.arrays import Floats
from ...sim.studies.compare import margin
from .tasks import Task

TRAINED = "trained"  # the policy that is judged, whatever it is

Played = Mapping[str, Sequence[Mapping[str, float]]]  # by policy, each episode's metrics


def interval(values: Floats) -> list[float]:
    """The 95% confidence interval of the mean, by Student's t."""
    half = margin(values.std(ddof=1) / np.sqrt(len(values)), len(values) - 1)
    return [float(values.mean() - half), float(values.mean() + half)]


def figures(played: Played, task: Task) -> dict[str, Any]:
    """Differences are paired by episode, so that what the days have in common cancels."""
    cost = _at_equal_energy(played, task.rules[0])
    mean = {name: float(values.mean()) for name, values in cost.items()}
    best = min(task.rules, key=mean.__getitem__)
    found: dict[str, Any] = {"over_best_rule": _over(cost, TRAINED, best)}
    if task.yardstick:
        found["over_optimum"] = _over(cost, TRAINED, task.yardstick)
    found |= {
        "each_over_best_rule": {name: _over(cost, name, best) for name in cost},
        "mean_cost": mean,
        "cost_interval": {name: interval(values) for name, values in cost.items()},
        "saving_interval": {n: interval(cost[n] - cost[TRAINED]) for n in cost if n != TRAINED},
        "metrics": {
            name: {key: float(np.mean([each[key] for each in runs])) for key in runs[0]}
            for name, runs in played.items()
        },
    }
    if task.yardstick and "random" in mean and (gap := mean["random"] - mean[task.yardstick]) > 0:
        found["gap_closed"] = (mean["random"] - mean[TRAINED]) / gap
    return found


def _at_equal_energy(played: Played, reference: str) -> dict[str, Floats]:
    """What each paid, and would pay for the energy that the reference bought and it did not."""

    def column(name: str, key: str) -> Floats:
        return np.array([each.get(key, 0.0) for each in played[name]])

    bought = column(reference, "energy_value")
    return {
        name: column(name, "cost")
        + (bought - column(name, "energy_value"))
        + column(name, "unserved_cost")
        for name in played
    }


def _over(cost: Mapping[str, Floats], name: str, baseline: str) -> dict[str, Any]:
    """How much more one costs than a baseline. There is no percentage of nothing."""
    extra, size = cost[name] - cost[baseline], abs(float(cost[baseline].mean()))
    return {
        "baseline": baseline,
        "extra_cost": float(extra.mean()),
        "percent": 100 * float(extra.mean()) / size if size else None,
        "percent_interval": interval(100 * extra / size) if size else None,
    }
