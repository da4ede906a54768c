"""Tries tariffs back in a run's own scenario, and says what they did to its feeder."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Protocol, TypeVar

import numpy as np
import pandas as pd

from ....agents.tariffs.feeder import FeederModel
from ....agents.tariffs.interrupt import stoppable
from ....grids.common.arrays import Floats
from ....grids.common.errors import InputError
from ....grids.common.progress import Progress
from ...inputs.tariffs import tariff_csv
from ...results.results import Results
from ...runner import summarize
from ...scenario.settings import Scenario
from ...scenario.sources import input_files
from . import verdict
from .stored_run import StoredRun, strategies_of

MAX_ROUNDS = 3
SURPRISE = 0.02  # of the charging peak: a trial that tops the model by more asks for a new round


class Design(Protocol):
    @property
    def tariff(self) -> Floats: ...


AnyDesign = TypeVar("AnyDesign", bound=Design)


class Trials:
    """Runs the scenario of `run` once for each tariff. Only `seen_steps` choose between them."""

    def __init__(
        self,
        run: StoredRun,
        before: Floats,
        progress: Progress | None,
        seen_steps: int | None = None,
    ) -> None:
        self.run, self.before = run, before
        self.model = replace(run.model(), seen_steps=seen_steps)
        self.inputs = [run.folder, *input_files(run.scenario)]
        self._progress = progress
        self._tried: dict[bytes, Results] = {}
        self._hindrance: str | None = None  # why no more can be tried

    def best_of(self, design_on: Callable[[FeederModel], tuple[AnyDesign, bool]]) -> AnyDesign:
        """The design with the lowest real peak. `design_on` also says whether it was cut short.

        Where a trial peaks above the model, as aggregators and limits may make it, the model takes
        on the difference, and the design is made again.
        """
        model, designs = self.model, list[AnyDesign]()
        for _ in range(MAX_ROUNDS):
            design, was_stopped = design_on(model)
            is_new = design.tariff.tobytes() not in self._tried
            designs.append(design)
            self._try(self.before)
            trial = self._try(design.tariff)
            if trial is None or was_stopped or not is_new:
                break
            ev_kw = model.ev_kw(design.tariff)[0]
            expected_kw = (model.base_kw + ev_kw)[: model.seen_steps].max()
            if self.peak_kw(design.tariff) <= expected_kw + SURPRISE * ev_kw.max():
                break
            base_kw, real_kw = model.base_kw.copy(), trial.system["import_mw"].to_numpy() * 1000
            both = slice(min(len(base_kw), len(real_kw)))
            base_kw[both] = np.fmax(base_kw[both], real_kw[both] - ev_kw[both])
            model = replace(model, base_kw=base_kw)
        return min(designs, key=lambda each: self.peak_kw(each.tariff))

    def peak_kw(self, tariff: Floats) -> float:
        """The feeder's peak in a tariff's trial. Infinite, if it has had none."""
        trial = self._tried.get(tariff.tobytes())
        if trial is None:
            return np.inf
        return float(trial.system["import_mw"][: self.model.seen_steps].max() * 1000)

    def report(
        self, tariff: Floats, summary: dict[str, Any], tables: dict[str, pd.DataFrame]
    ) -> None:
        """Add what `tariff` did to the feeder to a design's summary and tables."""
        run, after = self.run, self._tried.get(tariff.tobytes())
        summary["notes"] += run.notes
        if after is None:
            summary["warnings"].append(
                "The tariff was not tried back in the run's scenario, so it may raise the feeder's "
                f"peak: {self._hindrance}"
            )
            return
        cases = {
            "run": run.results,
            "before": self._tried[self.before.tobytes()],
            "designed": after,
        }
        strategy = strategies_of(self._scenario)
        table = verdict.feeder_table(cases)
        table.insert(1, "strategy", [strategies_of(run.scenario), strategy, strategy])
        tables |= {"feeder": table, "feeder_load": verdict.load_table(cases, run.general_kw)}
        summary |= {"feeder_strategy": strategy, "feeder_trials": len(self._tried)}
        summary |= verdict.figures(table)
        summary["notes"] += verdict.notes(table)
        summary["warnings"] += verdict.warnings(table, cases)
        if self._hindrance:
            summary["warnings"].append(f"A further tariff was not tried: {self._hindrance}")

    @cached_property
    def _scenario(self) -> Scenario:
        return self.run.following_prices()

    def _try(self, tariff: Floats) -> Results | None:
        key = tariff.tobytes()
        if key not in self._tried and not self._hindrance:
            try:
                self._simulate(tariff)
            except InputError as error:
                self._hindrance = str(error)
            if key not in self._tried:
                self._hindrance = self._hindrance or "it was stopped."
        return self._tried.get(key)

    def _simulate(self, tariff: Floats) -> None:
        with TemporaryDirectory() as folder, stoppable() as stopped:

            def progress(done: int, steps: int) -> None:
                if stopped():
                    raise KeyboardInterrupt  # here, outside compiled code, it ends the block
                if self._progress:
                    self._progress(done, steps)

            path, scenario = Path(folder) / "tariff.csv", self._scenario.model_copy(deep=True)
            path.write_text(tariff_csv(tariff), encoding="utf-8")
            scenario.charging.tariff = str(path)
            self._tried[tariff.tobytes()] = summarize(scenario, progress)
