"""The papers whose case studies can be run again."""

import importlib
from typing import TYPE_CHECKING, Any

from ...grids.common.errors import InputError, did_you_mean
from ...grids.common.progress import logged

if TYPE_CHECKING:
    from ..results.results import Results

PAPERS = {
    "cha": "Cha et al.: aggregators on a feeder and its roads",
    "jang": "Jang et al.: coordinated charging in an apartment complex",
    "seo": "Seo et al.: V2G for large fleets",
    "park": "Park et al.: time-of-use hours that shrink a station",
    "liu": "Liu et al.: dynamic three-tier prices",
}


def reproduce(paper: str, *, seed: int = 0, **options: Any) -> "Results":
    """Run a paper's case study, as `gridlane reproduce` does.

    Args:
        paper: "cha", "jang", "seo", "park" or "liu".
        seed: for every random draw.
        **options: `progress`, and for "seo" the price files `day_ahead` and `real_time`, their
            `node`, and the `learner_steps` for which DQN and PPO are then trained.

    Returns:
        Results whose `summary["rows"]` sets the paper's figures beside ours. Where ours is None,
        the row's note says why.

    Raises:
        InputError: if the paper is unknown, or a price file is missing or cannot be read.
    """
    if paper not in PAPERS:
        hint = did_you_mean(paper.lower(), PAPERS)
        raise InputError(f"unknown paper {paper!r}. {hint} There are {', '.join(PAPERS)}.")
    from ..results.guard import paths_of

    options["progress"] = logged(options.get("progress"), __name__, f"parts of {paper}")
    module = importlib.import_module(f".{paper}", __package__)
    results: Results = module.reproduce(seed=seed, **options)
    results.inputs += paths_of([options.get("day_ahead"), options.get("real_time")])
    return results
