"""A run that carries its input files with it, so that a worker needs none of the user's disk."""

import hashlib
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ....grids.common.errors import InputError
from ....grids.common.files import read_stored
from ....grids.feeder.stored import self_contained
from ...results.storage import plain
from ...scenario.file import input_paths, override, toml_value
from ...scenario.settings import Scenario
from ...scenario.sources import files_at, own_classes
from .own_code import Module, find_modules, importing

Files = Mapping[str, bytes]  # by their place in a worker's scratch folder
Outcome = dict[str, Any]  # figures that JSON can hold, or {"error": cause}
Measure = Callable[[Scenario], Outcome]  # a top-level function, which workers import by name

MAX_BYTES = 1_000_000_000


@dataclass(frozen=True)
class Job:
    """`places` says where the path of each scenario key lies among the files."""

    scenario: Scenario
    measure: Measure
    places: Mapping[str, str]
    modules: Mapping[str, Module]  # the user's own

    def fingerprint(self) -> str:
        """Changes with any setting or file content, but not when the files are moved."""
        values = self.scenario.model_dump(mode="json")
        if "fleet.travel" in self.places:  # the survey's distance holds unless the user gave one
            values["has_daily_km"] = "daily_km" in self.scenario.fleet.model_fields_set
        for name, place in self.places.items():
            section, *entry, leaf = re.findall(r"\w+", name)  # as in aggregators[0].strategy
            table = values[section][int(entry[0])] if entry else values[section]
            table[leaf] = place
        code = {name: module.source for name, module in self.modules.items()}
        return hashlib.sha256(repr((values, code, self.measure.__name__)).encode()).hexdigest()

    def own_files(self, files: Files) -> Files:
        """Those of all the jobs' files that this one reads."""
        folders = {place.partition("/")[0] for place in self.places.values()}
        return {name: data for name, data in files.items() if name.partition("/")[0] in folders}


class Packer:
    """Makes jobs, and gathers their files, reading each once.

    Attributes:
        paths: Those that it read.
        notes: Of reading scripts. A worker gets a clean copy, and so cannot tell of these.
    """

    def __init__(self) -> None:
        self.files: dict[str, bytes] = {}
        self.paths: list[Path] = []
        self.notes: list[str] = []
        self._places: dict[Path, str] = {}
        self._modules: dict[tuple[str, ...], dict[str, Module]] = {}

    def job(self, scenario: Scenario, measure: Measure) -> Job:
        places = {name: self._pack(path) for name, path in input_paths(scenario).items()}
        classes = tuple(own_classes(scenario))
        if classes not in self._modules:
            self._modules[classes] = find_modules(classes)
        return Job(scenario, measure, places, self._modules[classes])

    def _pack(self, path: Path) -> str:
        if path not in self._places:
            files = files_at(path)
            if whole := self_contained(path, self.notes):  # its files may lie anywhere
                contents = {Path(path.name): whole}
            else:
                contents = {f.relative_to(path.parent): read_stored(f, MAX_BYTES) for f in files}
            digest = hashlib.sha256(b"".join(contents.values())).hexdigest()[:16]
            self.files |= {f"{digest}/{name.as_posix()}": data for name, data in contents.items()}
            self.paths += files
            self._places[path] = f"{digest}/{path.name}"
        return self._places[path]


def run_job(job: Job, files: Files) -> Outcome:
    """Unpack and run one job. It never raises: a failure is an outcome too."""
    with TemporaryDirectory(prefix="gridlane-") as scratch:
        root = Path(scratch).resolve()
        for name, data in job.own_files(files).items():
            (root / name).parent.mkdir(parents=True, exist_ok=True)
            (root / name).write_bytes(data)
        moves = [f"{name}={toml_value(str(root / place))}" for name, place in job.places.items()]
        try:
            with importing(job.modules, root):
                # As the journal would give it back, so that a resumed run reads the same.
                outcome: Outcome = plain(job.measure(override(job.scenario, *moves)))
        except Exception as error:
            cause = str(error) if isinstance(error, InputError) else repr(error)
            for place in job.places.values():
                cause = cause.replace(str(root / place), Path(place).name)
            return {"error": cause}
        return outcome
