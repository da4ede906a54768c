"""Runs and sweeps side by side, with paired differences."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from scipy.special import stdtrit

from ...grids.common.errors import InputError
from ..results.results import Results, load_results

CONFIDENCE = 0.95
# Stored energy could explain a difference from these shares of the energy, or of that in cost.
TELLING_ENERGY, TELLING_COST = 0.01, 0.25

# The summary's key: its name in reports, and its unit.
METRICS = {
    "peak_mw": ("Peak import", "MW"),
    "losses_mwh": ("Losses", "MWh"),
    "min_voltage_pu": ("Lowest voltage", "pu"),
    "hours_over_limit": ("Time over a limit", "h"),
    "ev_cost": ("Paid by drivers", ""),
    "net_cost": ("Cost, with stored energy valued", ""),
    "settled_cost": ("Paid by aggregators", ""),
    "supply_cost": ("Cost of all import", ""),
    "imbalance_mwh": ("Imbalance", "MWh"),
    "congestion_rent": ("Congestion rent", ""),
    "ev_energy_mwh": ("Energy charged", "MWh"),
    "stored_change_mwh": ("Change in stored energy", "MWh"),
    "unserved_mwh": ("Energy withheld", "MWh"),
    "wait_h": ("Mean wait for a fast charger", "h"),
}


@dataclass(frozen=True)
class Case:
    """One set of settings. `runs` is indexed by seed."""

    name: str
    settings: str  # the values of a sweep's varied keys
    runs: pd.DataFrame


def compare(*folders: str | Path) -> Results:
    """Set the results of runs and sweeps beside the first, pairing runs that share a seed.

    Where the first folder is a sweep with the same varied values, its case is the baseline.

    Args:
        *folders: Result folders, with the baseline first.

    Returns:
        The tables `cases` and `differences`, with 95% intervals.

    Raises:
        InputError: If a folder holds no run or sweep, or there are fewer than two cases.
    """
    if not folders:
        raise InputError("compare needs the result folder of at least one run or sweep.")
    loaded = [load_results(folder) for folder in folders]
    names = _short_names([Path(folder).resolve() for folder in folders])
    groups = [list(cases_of(results, name)) for results, name in zip(loaded, names, strict=True)]
    cases = [case for group in groups for case in group]
    if len(cases) < 2:
        raise InputError("compare needs two runs, or a sweep with two settings.")
    twins = {case.settings: case for case in groups[0]}
    pairs = [(cases[0], case) for case in groups[0][1:]]
    pairs += [(twins.get(case.settings, cases[0]), case) for case in cases[len(groups[0]) :]]
    differences = pd.DataFrame([row for pair in pairs for row in paired_differences(*pair)])

    warnings = [
        f"{name}: {results.summary['failed']} runs failed, and are left out."
        for results, name in zip(loaded, names, strict=True)
        if results.summary.get("failed")
    ]
    if len({steps for case in cases for steps in case.runs["steps"]}) > 1:
        warnings.append("The runs differ in length, so their totals do not compare.")
    if unpaired := [b.name for a, b in pairs if a.runs.index.intersection(b.runs.index).empty]:
        warnings.append(
            f"No seed is shared with the baseline, so not paired: {', '.join(unpaired)}."
        )
    warnings += [warning for pair in pairs for warning in _stored_energy_warnings(*pair)]
    notes = []
    if differences.dropna(subset="difference")["low"].isna().any():
        notes.append("One seed gives no confidence interval. Compare sweeps with several seeds.")
    if any(case.runs["stored_change_mwh"].isna().any() for case in cases):
        notes.append("Some of these results do not say how much energy stayed in the batteries.")
    summary = {
        "cases": len(cases),
        "baseline": cases[0].name,
        "warnings": warnings,
        "notes": notes,
    }
    tables = {"cases": means(cases), "differences": differences}
    return Results("compare", summary, tables, seed=loaded[0].summary["seed"], inputs=folders)


def cases_of(results: Results, name: str) -> Iterator[Case]:
    """The one case of a run, or a sweep's case for each set of varied values."""
    summary = results.summary
    if summary["command"] == "run":
        yield Case(name, "", _figures(pd.DataFrame([summary])))
    elif summary["command"] != "sweep":
        raise InputError(f"{name} holds the results of `{summary['command']}`, not a run or sweep.")
    else:
        runs = results.runs[results.runs["status"] == "ok"]
        keys = summary["varied"]
        settings = [", ".join(f"{k}={run[k]}" for k in keys) for run in runs.to_dict("records")]
        for text, group in runs.groupby(pd.Series(settings, runs.index), sort=False):
            yield Case(f"{name}: {text}".strip(": "), text, _figures(group))


def _figures(runs: pd.DataFrame) -> pd.DataFrame:
    """Summaries by seed. A figure that an earlier release did not give is NaN."""
    names = ["steps", "off_feeder_cost", "stored_change_value", *METRICS]
    figures = runs.set_index("seed").reindex(columns=names).astype(float)
    paid = figures["ev_cost"] + figures["off_feeder_cost"]
    return figures.assign(net_cost=paid - figures["stored_change_value"])


def _stored_energy_warnings(baseline: Case, case: Case) -> Iterator[str]:
    change = case.runs.mean() - baseline.runs.mean()
    stored_mwh, value = change["stored_change_mwh"], change["stored_change_value"]
    tells_on_energy = abs(stored_mwh) > TELLING_ENERGY * abs(baseline.runs["ev_energy_mwh"].mean())
    tells_on_cost = abs(value) > TELLING_COST * abs(change["ev_cost"])
    if abs(stored_mwh) > 1e-6 and (tells_on_energy or tells_on_cost):
        yield (
            f"{case.name} leaves {1000 * abs(stored_mwh):,.1f} kWh "
            f"{'more' if stored_mwh > 0 else 'less'} stored in the batteries than {baseline.name}, "
            f"worth {abs(value):,.2f}. That could explain part of the difference in cost, losses "
            "and peak. Use a settled start, a warm-up day and a longer run."
        )


def means(cases: Sequence[Case]) -> pd.DataFrame:
    """Each case's mean of each metric over its seeds, with its confidence interval."""
    rows = [
        {"case": case.name, "metric": metric, "runs": len(case.runs)}
        | _estimate("mean", case.runs[metric].mean(), case.runs[metric].sem(), len(case.runs) - 1)
        for case in cases
        for metric in METRICS
    ]
    return pd.DataFrame(rows)


def paired_differences(baseline: Case, case: Case) -> Iterator[dict[str, Any]]:
    """A row for each metric. Cases that share no seed are compared unpaired."""
    for metric in METRICS:
        ours, theirs = case.runs[metric], baseline.runs[metric]
        paired = (ours - theirs).dropna()
        if len(paired):
            estimate = _estimate("difference", paired.mean(), paired.sem(), len(paired) - 1)
        else:
            # The smaller sample's degrees of freedom err on the wide side.
            error, freedom = math.hypot(ours.sem(), theirs.sem()), min(len(ours), len(theirs)) - 1
            estimate = _estimate("difference", ours.mean() - theirs.mean(), error, freedom)
        names = {"case": case.name, "baseline": baseline.name, "metric": metric}
        yield names | {"pairs": len(paired)} | estimate


def margin(standard_error: float, freedom: int) -> float:
    """Half the width of the confidence interval, by Student's t. NaN for a single value."""
    return float(standard_error * stdtrit(freedom, (1 + CONFIDENCE) / 2))


def _estimate(name: str, value: float, error: float, freedom: int) -> dict[str, float]:
    reach = margin(error, freedom)
    return {name: value, "low": value - reach, "high": value + reach}


def _short_names(paths: Sequence[Path]) -> list[str]:
    """As much of the end of each path as tells them apart."""
    for depth in range(1, max(len(path.parts) for path in paths) + 1):
        names = ["/".join(path.parts[-depth:]) for path in paths]
        if len(set(names)) == len(paths):
            return names
    return [f"{path.name} ({number})" for number, path in enumerate(paths, 1)]
