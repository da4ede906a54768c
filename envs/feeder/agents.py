"""The way in for PettingZoo, which nothing else imports."""

from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from ...grids.common.errors import InputError
from ...sim.scenario.settings import Scenario

if TYPE_CHECKING:
    from .parallel import FeederParallelEnv


def feeder_parallel_env(
    scenario: Scenario | str | Path | None = None,
    *,
    held_out: bool = False,
    render_mode: str | None = None,
) -> "FeederParallelEnv":
    """`Feeder-v0` as a PettingZoo `ParallelEnv`, with an agent for each aggregator.

    An agent sees the rows of its own stations, and sets their levels. It pays its own bill, which
    is `info["cost"]`: its vehicles' energy at the DLMPs, their wear, and the premium on what they
    are refused. Its reward is what it saves on that bill, against buying each vehicle's need in
    its cheapest day-ahead steps.

    Args:
        scenario: The settings, or their file. Its `aggregators` are the agents. The stations that
            none lists share one more, named "aggregator".
        held_out: Whether to draw the days that training never sees.
        render_mode: "ansi", "human" or "rgb_array".

    Returns:
        The environment.

    Raises:
        InputError: If a setting or a file cannot be used, or PettingZoo is not installed.
    """
    if not find_spec("pettingzoo"):
        raise InputError('This needs PettingZoo. Install it with: pip install "gridlane[rl]"')
    from .parallel import FeederParallelEnv

    return FeederParallelEnv(scenario, held_out, render_mode)
