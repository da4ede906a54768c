"""The folder that training writes: the model, its plain weights, and how the training went."""

import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from ...grids.common.errors import InputError
from ...grids.common.files import write_whole
from ...grids.common.weights import POLICY_FILE, Network
from ...sim.results.contents import DAMAGE, EVALUATION, REPORT, SCENARIO_FILE, SUMMARY
from ...sim.results.results import Results, load_results
from ...sim.results.staging import recover
from ...sim.results.storage import ResultWriter
from ...sim.scenario.file import scenario_toml
from ...sim.scenario.settings import Scenario

CURVE_POINTS = 100


class Curve:
    """The mean cost of the episodes that ended in each hundredth of the training."""

    def __init__(self, target_steps: int, before: Results | None) -> None:
        self._width = max(target_steps // CURVE_POINTS, 1)
        rows = [] if before is None else before.tables["curve"].itertuples(index=False)
        self._rows = [[steps, count, mean * count] for steps, count, mean in rows]

    def add(self, steps: int, costs: Sequence[float]) -> None:
        if not costs:
            return
        if not self._rows or self._rows[-1][0] // self._width != steps // self._width:
            self._rows.append([0, 0, 0.0])
        _, count, total = self._rows[-1]
        self._rows[-1] = [steps, count + len(costs), total + sum(costs)]

    def table(self) -> pd.DataFrame:
        rows = [(steps, count, total / count) for steps, count, total in self._rows]
        types = {"steps": "int64", "episodes": "int64", "mean_cost": "float64"}
        return pd.DataFrame(rows, columns=list(types)).astype(types)


def write_policy(
    out: Path,
    summary: dict[str, Any],
    network: Network,
    scenario: Scenario,
    curve: Curve,
    save_model: Callable[[Path], None],
    force: bool,
) -> Results:
    """Write the folder, whole or not at all."""
    table = curve.table()
    summary = {**summary, "episodes": int(table["episodes"].sum())}
    files = {POLICY_FILE: network.to_json(), SCENARIO_FILE: scenario_toml(scenario)}
    results = Results("train", summary, {"curve": table}, seed=summary.pop("seed"), files=files)
    with ResultWriter(out, force=force) as writer:
        save_model(writer.staging)
        writer.finish(results)
    return results


def add_evaluation(folder: Path, found: dict[str, Any]) -> None:
    """Write `evaluation.json`, and draw the training's report again with it at the top."""
    text = json.dumps(found, indent=2) + "\n"
    write_whole(folder / EVALUATION, text)
    try:
        results = read_training(folder)
    except InputError:
        return  # weights alone are a policy too, and have no report
    results.files[EVALUATION] = text
    write_whole(folder / REPORT, results._report_html())


def read_training(folder: Path) -> Results:
    """What `write_policy` wrote, to resume from."""
    recover(folder, folder)
    if not (folder / POLICY_FILE).is_file():
        raise InputError(f"There is nothing to resume: {folder} has no {POLICY_FILE}.")
    results = load_results(folder)
    if results.summary["command"] != "train":
        raise InputError(f"There is nothing to resume: `gridlane train` did not write {folder}.")
    return results


def trained_dates(folder: Path) -> set[str] | None:
    """The dates of the prices that a policy trained on. None if its folder does not say."""
    try:
        return set(json.loads((folder / SUMMARY).read_bytes())["dates"])
    except DAMAGE:
        return None
