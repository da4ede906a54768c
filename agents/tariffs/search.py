"""Searches over which hour gets which tier, with the number of hours at each tier fixed.

The swarm follows Algorithms 3 and 4 of Park et al. (2024). A search yields its best score after
each iteration and never ends, so the caller decides when to stop.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import partial

import numpy as np

from ...grids.common.arrays import Floats, Ints, jit

# Scores rows of tiers; lower is better.
Score = Callable[[Ints], Floats]
# Takes the score, the number of hours at each tier, the population's size and a generator.
Search = Callable[[Score, Ints, int, np.random.Generator], Iterator[float]]

_ACCELERATION = 3.0
_PATIENCE = 100  # iterations without a new best, after which half the swarm starts again


@jit
def recount(tiers: Ints, hours_at: Ints, chance: Floats) -> None:
    """Change random hours of each row, in place, until tier t has `hours_at[t]` of them.

    From the dearest tier down, a surplus goes to the cheapest tier, and a lack is made up from
    cheaper tiers only, so that a count once right stays right. `chance` is uniform in [0, 1), with
    the shape of `tiers`.
    """
    hours = tiers.shape[1]
    pool = np.empty(hours, np.int64)
    for row in range(len(tiers)):
        drawn = 0
        for tier in range(len(hours_at) - 1, 0, -1):
            surplus = -hours_at[tier]
            for hour in range(hours):
                surplus += tiers[row, hour] == tier
            size = 0
            for hour in range(hours):
                if tiers[row, hour] == tier if surplus > 0 else tiers[row, hour] < tier:
                    pool[size] = hour
                    size += 1
            for _ in range(abs(surplus)):
                pick = int(chance[row, drawn % hours] * size)
                tiers[row, pool[pick]] = 0 if surplus > 0 else tier
                drawn, size = drawn + 1, size - 1
                pool[pick] = pool[size]


def _recounted(tiers: Ints, hours_at: Ints, rng: np.random.Generator) -> Ints:
    recount(tiers, hours_at, rng.random(tiers.shape))
    return tiers


def _random_tiers(count: int, hours_at: Ints, rng: np.random.Generator) -> Ints:
    return _recounted(rng.integers(len(hours_at), size=(count, hours_at.sum())), hours_at, rng)


def swarm(
    score: Score, hours_at: Ints, size: int, rng: np.random.Generator, *, modified: bool = True
) -> Iterator[float]:
    """Particle swarm optimisation.

    If `modified`, a particle that has reached the best score starts again elsewhere, and so does
    half the swarm when the best has stood for long.
    """
    position = _random_tiers(size, hours_at, rng)
    velocity = np.zeros(position.shape)
    own_best, own_score = position.copy(), np.full(size, np.inf)
    best, best_score, stalled = position[0].copy(), np.inf, 0
    while True:
        scores = score(position)
        better = scores < own_score
        own_best[better], own_score[better] = position[better], scores[better]
        stalled += 1
        if scores.min() < best_score:
            best, best_score, stalled = position[scores.argmin()].copy(), scores.min(), 0
        yield float(best_score)

        own_pull, pull = _ACCELERATION * rng.random((2, *position.shape))
        velocity += own_pull * (own_best - position) + pull * (best - position)
        moved = np.clip(position + velocity, 0, len(hours_at) - 1).astype(np.int64)
        position = _recounted(moved, hours_at, rng)
        if modified:
            again = own_score <= best_score
            if stalled == _PATIENCE:
                again[rng.permutation(size)[: size // 2]], stalled = True, 0
            if again.any():
                position[again] = _random_tiers(int(again.sum()), hours_at, rng)
                velocity[again], own_score[again] = 0.0, np.inf


def genetic(score: Score, hours_at: Ints, size: int, rng: np.random.Generator) -> Iterator[float]:
    """A genetic algorithm: binary tournaments, uniform crossover, and the best always survives."""
    population = _random_tiers(size, hours_at, rng)
    while True:
        scores = score(population)
        yield float(scores.min())
        one, other = rng.integers(size, size=(2, 2, size))
        mother, father = population[np.where(scores[one] <= scores[other], one, other)]
        children = np.where(rng.random(mother.shape) < 0.5, mother, father)
        mutated = rng.random(children.shape) < 1 / children.shape[1]
        children[mutated] = rng.integers(len(hours_at), size=mutated.sum())
        children[0] = population[scores.argmin()]
        population = _recounted(children, hours_at, rng)


def staircases(hours_at: Ints) -> Ints:
    """The tiers in rising order, from each hour of the day. The price then falls only once."""
    rising = np.repeat(np.arange(len(hours_at)), hours_at)
    return np.array([np.roll(rising, hour) for hour in range(len(rising))])


def swaps(tiers: Ints) -> Ints:
    """A row for each exchange of two hours of different tiers."""
    one, other = np.nonzero(tiers[:, np.newaxis] < tiers)
    swapped, rows = np.tile(tiers, (len(one), 1)), np.arange(len(one))
    swapped[rows, one], swapped[rows, other] = tiers[other], tiers[one]
    return swapped


def descend(
    score: Score, tiers: Ints, neighbours: Callable[[Ints], Ints], stopped: Callable[[], bool]
) -> Ints:
    """Move to the best neighbour until none is better."""
    while not stopped():
        near = np.vstack([tiers, neighbours(tiers)])
        if not (best := score(near).argmin()):
            break
        tiers = near[best]
    return tiers


SEARCHES: Mapping[str, Search] = {
    "modified-pso": swarm,
    "pso": partial(swarm, modified=False),
    "ga": genetic,
}
