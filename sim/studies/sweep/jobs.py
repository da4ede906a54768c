"""A run that carries its input files with it, so that a worker needs none of the user's disk."""

import hashlib
import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ....agents.routing.network import POLICY_FILE
from ....grids.common.errors import InputError
from ....grids.common.files import read_stored
from ...scenario.file import input_paths, override, toml_value
from ...scenario.settings import Scenario

Files = Mapping[str, bytes]  # by their place in a worker's scratch folder
Outcome = dict[str, Any]  # a run's summary, or {"error": cause}

MAX_BYTES = 1_000_000_000


@dataclass(frozen=True)
class Job:
    """`places` says where the path of each scenario key lies among the files."""

    scenario: Scenario
    places: Mapping[str, str]
    modules: tuple[str, ...]  # the places of the user's own strategies

    def fingerprint(self) -> str:
        """Changes with any setting or file content, but not when the files are moved."""
        values = self.scenario.model_dump(mode="json")
        for name, place in self.places.items():
            section, leaf = name.split(".")
            values[section][leaf] = place
        return hashlib.sha256(repr((values, self.modules)).encode()).hexdigest()


class Packer:
    """Makes jobs, and gathers their files, reading each once."""

    def __init__(self) -> None:
        self.files: dict[str, bytes] = {}
        self._places: dict[Path, str] = {}

    def job(self, scenario: Scenario) -> Job:
        places = {name: self._pack(path) for name, path in input_paths(scenario).items()}
        return Job(scenario, places, tuple(map(self._pack, _own_modules(scenario))))

    def _pack(self, path: Path) -> str:
        if path not in self._places:
            contents = {
                each.relative_to(path.parent): read_stored(each, MAX_BYTES)
                for each in _companions(path)
            }
            digest = hashlib.sha256(b"".join(contents.values())).hexdigest()[:16]
            self.files |= {f"{digest}/{name.as_posix()}": data for name, data in contents.items()}
            self._places[path] = f"{digest}/{path.name}"
        return self._places[path]


def run_job(job: Job, files: Files) -> Outcome:
    """Unpack and run one job. It never raises: a failure is an outcome too."""
    from ...runner import summarize

    with TemporaryDirectory(prefix="gridlane-") as scratch:
        root = Path(scratch).resolve()
        wanted = {place.partition("/")[0] for place in (*job.places.values(), *job.modules)}
        for name, data in files.items():
            if name.partition("/")[0] in wanted:
                (root / name).parent.mkdir(parents=True, exist_ok=True)
                (root / name).write_bytes(data)
        moves = [f"{name}={toml_value(str(root / place))}" for name, place in job.places.items()]
        search_path = list(sys.path)
        sys.path[:0] = [str((root / place).parent) for place in job.modules]
        try:
            return summarize(override(job.scenario, *moves)).summary
        except Exception as error:
            cause = str(error) if isinstance(error, InputError) else repr(error)
            for place in job.places.values():
                cause = cause.replace(str(root / place), Path(place).name)
            return {"error": cause}
        finally:
            sys.path[:] = search_path
            # A worker outlives the sweep, and the next may bring a new version of the module.
            for name, module in list(sys.modules.items()):
                if job.modules and str(vars(module).get("__file__")).startswith(str(root)):
                    del sys.modules[name]


def _own_modules(scenario: Scenario) -> Iterator[Path]:
    """The files or packages in the working folder that hold the scenario's strategies."""
    names = {scenario.charging.strategy, *(each.strategy or "" for each in scenario.aggregators)}
    for name in sorted(name for name in names if ":" in name):
        top = Path.cwd() / name.partition(":")[0].partition(".")[0]
        yield from (path for path in (top.with_suffix(".py"), top) if path.exists())


def _companions(path: Path) -> list[Path]:
    """A path's files: a policy's weights or a package's code, or a TNTP file and its siblings."""
    if path.is_dir():
        weights = path / POLICY_FILE
        return [weights] if weights.exists() else sorted(path.rglob("*.py"))
    if path.suffix.lower() == ".tntp":
        return sorted({path, *path.parent.glob("*.[tT][nN][tT][pP]")})
    return [path]
