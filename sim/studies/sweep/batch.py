"""Many scenarios put through one function, on workers, with a journal to resume from."""

from collections.abc import Iterable
from pathlib import Path

from ....grids.common.errors import InputError
from ....grids.common.progress import Progress, logged
from ...results.guard import paths_of
from ...results.results import Results
from ...results.storage import check_format
from ...scenario.settings import Scenario
from .jobs import Measure, Outcome, Packer
from .journal import Journal
from .workers import run_jobs


class Batch:
    """What studies of many runs share: make one, `run` it, and `finish` it with the results.

    Args:
        scenarios: one for each run.
        measure: a top-level function from a scenario to figures that JSON can hold.
        source: the path of the scenario's file, if it has one.
        out: the result folder. A journal of the same runs there is resumed.
        format: of the tables in that folder.
        force: start afresh, and replace the folder's results at the end.

    Raises:
        InputError: an input cannot be read, or the results may not go to `out`.
    """

    def __init__(
        self,
        scenarios: Iterable[Scenario],
        measure: Measure,
        *,
        source: object = None,
        out: str | Path | None = None,
        format: str = "parquet",
        force: bool = False,
    ) -> None:
        self._packer, self._format, self._source = Packer(), format, paths_of([source])
        self._jobs = [self._packer.job(scenario, measure) for scenario in scenarios]
        self._journal = None
        if out is not None:
            check_format(format)
            self._journal = Journal(Path(out), self._jobs, self._packer.paths, source, force)

    @property
    def notes(self) -> list[str]:
        """What reading the runs' scripts gave, and no run can tell."""
        return list(dict.fromkeys(self._packer.notes))

    def run(self, workers: int, scheduler: str | None, progress: Progress | None) -> list[Outcome]:
        """Each scenario's figures, or {"error": cause}. It is an InputError if all fail."""
        if workers < 1:
            raise InputError(f"workers must be 1 or more, not {workers}.")
        tell = logged(progress, __name__, "runs")
        outcomes = self._journal.finished() if self._journal else {}
        if to_run := {k: job for k, job in enumerate(self._jobs) if k not in outcomes}:
            for number, outcome in run_jobs(to_run, self._packer.files, workers, scheduler):
                outcomes[number] = outcome
                if self._journal:
                    self._journal.add(number, outcome)
                tell(len(outcomes), len(self._jobs))
        if all("error" in outcome for outcome in outcomes.values()):
            raise InputError(f"every run failed. The first: {outcomes[0]['error']}")
        return [outcomes[number] for number in range(len(self._jobs))]

    def finish(self, results: Results) -> Results:
        """Tell the results what they were made from, and write them if there is a folder."""
        results.inputs += [*self._packer.paths, *self._source]
        if self._journal:
            self._journal.finish(results, self._format)
        return results
