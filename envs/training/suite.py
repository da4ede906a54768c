"""The named scenarios. A file never changes once released: a change makes its next version."""

from pathlib import Path

from ...sim.scenario.file import read_scenario
from ...sim.scenario.settings import Scenario

FOLDER = Path(__file__).parent / "data" / "suite"


def suite_scenarios() -> dict[str, Scenario]:
    """The scenarios of `evaluate --suite`, which need no outside data.

    Returns:
        A new `Scenario` for each name, such as "town-queues-v1".
    """
    return {path.stem: read_scenario(path) for path in sorted(FOLDER.glob("*.toml"))}
