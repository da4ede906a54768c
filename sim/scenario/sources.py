"""What a scenario draws on besides its own keys: files, and users' classes."""

import tomllib
from pathlib import Path

from ...grids.common.weights import POLICY_FILE
from ...grids.feeder.stored import feeder_files
from .file import input_paths
from .settings import LISTS, AgentSettings, Scenario

# The keys that may hold "module:Class". Those that may hold a path are `file.PATH_KEYS`.
CLASS_KEYS = (
    "charging.strategy",
    "aggregators.strategy",
    "routing.policy",
    *(f"agents.{name}" for name in AgentSettings.model_fields),
)


def files_at(path: Path) -> list[Path]:
    """The files that are read for a key's path: a policy's weights, or a file and all it names."""
    if path.is_dir():
        return [path / POLICY_FILE] if (path / POLICY_FILE).exists() else []
    if path.suffix.lower() == ".tntp":
        return sorted({path, *path.parent.glob("*.[tT][nN][tT][pP]")})
    return feeder_files(path)


def input_files(scenario: Scenario, source: object = None) -> list[Path]:
    """Every file that a run reads. `source` counts too, if it is the scenario's path."""
    files = [file for path in input_paths(scenario).values() for file in files_at(path)]
    return [*files, Path(source).absolute()] if isinstance(source, str | Path) else files


def stored_input_files(text: str) -> list[Path]:
    """The `input_files` of a scenario as results hold it. Nothing, if the text is no scenario."""
    try:
        return input_files(Scenario(**tomllib.loads(text)))
    except ValueError:
        return []


def own_classes(scenario: Scenario) -> list[str]:
    """Each "module:Class" that a scenario names."""
    values = set()
    for name in CLASS_KEYS:
        section, leaf = name.split(".")
        tables = getattr(scenario, section) if section in LISTS else [getattr(scenario, section)]
        values |= {getattr(table, leaf) or "" for table in tables}
    return sorted(value for value in values if ":" in value and not Path(value).is_absolute())
