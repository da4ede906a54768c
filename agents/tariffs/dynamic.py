"""NSGA-II on the dynamic pricing problem, and the choice of one tariff from its front."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.operators.selection.tournament import TournamentSelection
from pymoo.util.nds.non_dominated_sorting import NonDominatedSorting

from ...grids.common.arrays import Floats, Ints
from ...grids.common.progress import Progress
from .interrupt import stoppable
from .pricing import GENES, Pricing, PricingRules
from .starts import GROUPS, Charges, Days, Moves

_WORSE_THAN_ANY_OBJECTIVE = 1e30


@dataclass(frozen=True)
class DynamicDesign:
    """The equal-weight compromise, and the front that it was taken from."""

    pricing: Pricing
    tariff: Floats
    tier: Ints  # by hour
    start_step: Floats  # by charge
    front: Floats  # rows of bill, variance and the mean day's charging peak in kW
    chosen: int  # the row of the front
    generations: int  # fewer than asked for, if interrupted


def design_prices(
    charges: Charges,
    days: Days,
    tariff_before: Floats,
    rules: PricingRules,
    rng: np.random.Generator,
    *,
    generations: int = 500,
    population: int = 200,
    progress: Progress | None = None,
) -> DynamicDesign:
    """Search for three-tier prices and start times. Ctrl-C keeps the best so far."""
    takes_part = rng.random(len(charges.start_step)) < rules.participation
    pricing = Pricing(Moves(charges, days, takes_part, rng), tariff_before, rules)
    genes = rng.random((population, GENES))
    genes[:, -GROUPS:] *= np.linspace(0, 1, population)[:, np.newaxis]  # few moves break no limit
    algorithm = NSGA2(
        population, genes, TournamentSelection(_crowded_tournament), eliminate_duplicates=False
    )
    algorithm.setup(
        _Problem(pricing), termination=("n_gen", generations), seed=int(rng.integers(2**32))
    )
    done, survivors = 0, None
    with stoppable() as stopped:
        while done < generations and not stopped():
            algorithm.next()
            done, survivors = done + 1, algorithm.pop
            if progress:
                progress(done, generations)
    return _compromise(pricing, genes if survivors is None else survivors.get("X"), done)


class _Problem(Problem):  # type: ignore[misc]
    def __init__(self, pricing: Pricing) -> None:
        super().__init__(n_var=GENES, n_obj=2 + pricing.rules.minimise_peak, xl=0.0, xu=1.0)
        self.pricing = pricing

    def _evaluate(self, genes: Floats, out: dict[str, Floats], **_: Any) -> None:
        # Ranks candidates as pymoo's constraints would, which cost more than all the rest.
        objectives, excess = self.pricing.judge(genes)
        excess = excess[:, np.newaxis]
        out["F"] = np.where(excess > 0, _WORSE_THAN_ANY_OBJECTIVE * (1 + excess), objectives)


def _crowded_tournament(population: Any, pairs: Ints, **_: Any) -> Ints:
    """Deb's crowded comparison on arrays: pymoo's own takes pairs one by one, and is slow."""
    rank, crowding = population.get("rank", "crowding")
    place = np.argsort(np.lexsort((-crowding, rank)))
    one, other = pairs.T
    return np.asarray(np.where(place[one] < place[other], one, other)[:, np.newaxis])


def _compromise(pricing: Pricing, genes: Floats, generations: int) -> DynamicDesign:
    """Play the best candidates through every day, and take the one with the least mean regret."""
    days, moves = pricing.days, pricing.moves
    excess = pricing.judge(genes)[1]
    candidates = pricing.read(genes[excess == excess.min()])

    def starts(row: int) -> Floats:
        return _held_back(pricing, moves.starts(candidates.shift[row], candidates.share[row]))

    loads_kw = (days.load_kw(moves.charges, starts(row)) for row in range(len(candidates.tier)))
    day_kw = np.array([days.mean_day(load_kw) for load_kw in loads_kw])
    tariffs = pricing.settle(candidates.tariff, day_kw)
    objectives, rows = np.unique(pricing.objectives(tariffs, day_kw), axis=0, return_index=True)
    best = np.sort(NonDominatedSorting().do(objectives, only_non_dominated_front=True))
    objectives, rows = objectives[best], rows[best]
    regret = (objectives - objectives.min(axis=0)) / np.maximum(np.ptp(objectives, axis=0), 1e-12)
    chosen = int(regret.sum(axis=1).argmin())
    front = np.column_stack((objectives[:, :2], day_kw[rows].max(axis=1)))
    row = rows[chosen]
    return DynamicDesign(
        pricing, tariffs[row], candidates.tier[row], starts(row), front, chosen, generations
    )


def _held_back(pricing: Pricing, start_step: Floats) -> Floats:
    """Undo the moves that would make a new peak on a single day, which the mean day hides."""
    days, charges, before_kw = pricing.days, pricing.moves.charges, pricing.before_kw
    limit_kw = pricing.rules.limit_kw or before_kw.max()
    room_kw = np.minimum((days.base_kw + before_kw).max() - days.base_kw, limit_kw)
    room_kw = np.maximum(room_kw, before_kw) + 1e-9 * before_kw.max()
    while (over := days.load_kw(charges, start_step) > room_kw).any():
        steps_over = np.concatenate(([0], np.cumsum(np.tile(over, 3))))
        end_step = np.ceil(start_step + charges.length_steps).astype(np.int64)
        meets = steps_over[end_step] > steps_over[start_step.astype(np.int64)]
        guilty = np.flatnonzero(meets & (start_step != charges.start_step))
        undone = guilty[::4]  # a few at a time, so that no more are held back than need be
        start_step[undone] = charges.start_step[undone]
    return start_step
