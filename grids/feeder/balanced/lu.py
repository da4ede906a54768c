"""LU factors of a sparse matrix of 2 by 2 blocks whose pattern never changes.

A general sparse solver spends most of its time on the pattern. Here that is worked out once.
"""

import heapq
from typing import NamedTuple

import numpy as np

from ...common.arrays import Floats, Ints, jit


class Pattern(NamedTuple):
    """Where each block lies, fill-in included. Block i is the diagonal of node i."""

    order: Ints  # in which the nodes are eliminated
    start: Ints  # order[k] is joined to the later nodes later[start[k]:start[k + 1]]
    later: Ints
    upper: Ints  # the block (node, later node)
    lower: Ints  # the block (later node, node)
    update: Ints  # for each node, the blocks of all pairs of its later nodes
    entry: Ints  # the block of each entry that was given
    blocks: int


def analyse(nodes: int, row: Ints, column: Ints) -> Pattern:
    """Eliminate the node with the fewest neighbours first: a radial feeder then has no fill-in."""
    entries = list(zip(row.tolist(), column.tolist(), strict=True))
    neighbours: list[set[int]] = [set() for _ in range(nodes)]
    for i, j in entries:
        if i != j:
            neighbours[i].add(j)
            neighbours[j].add(i)
    block = {(i, i): i for i in range(nodes)}

    def at(i: int, j: int) -> int:
        return block.setdefault((i, j), len(block))

    heap = sorted((len(each), i) for i, each in enumerate(neighbours))
    order: dict[int, None] = {}
    start, later, upper, lower, update = [0], [], [], [], []
    while heap:
        degree, node = heapq.heappop(heap)
        if node in order or degree != len(neighbours[node]):
            continue
        order[node] = None
        rest = sorted(neighbours[node])
        later += rest
        start.append(len(later))
        upper += [at(node, i) for i in rest]
        lower += [at(i, node) for i in rest]
        update += [at(i, j) for i in rest for j in rest]
        for i in rest:
            neighbours[i] = (neighbours[i] | neighbours[node]) - {i, node}
            heapq.heappush(heap, (len(neighbours[i]), i))
    lists = list(order), start, later, upper, lower, update, [at(i, j) for i, j in entries]
    a, b, c, d, e, f, g = (np.array(each, np.int64) for each in lists)
    return Pattern(a, b, c, d, e, f, g, len(block))


@jit
def factor(pattern: Pattern, blocks: Floats) -> bool:
    """Overwrite `blocks`, each a row of four, with its factors. False if it is singular."""
    update = 0
    for k, node in enumerate(pattern.order):
        a, b, c, d = blocks[node, 0], blocks[node, 1], blocks[node, 2], blocks[node, 3]
        det = a * d - b * c
        if not abs(det) > 0:
            return False
        a, b, c, d = d / det, -b / det, -c / det, a / det
        blocks[node, 0], blocks[node, 1], blocks[node, 2], blocks[node, 3] = a, b, c, d
        for i in range(pattern.start[k], pattern.start[k + 1]):
            low = blocks[pattern.lower[i]]
            low[0], low[1] = low[0] * a + low[1] * c, low[0] * b + low[1] * d
            low[2], low[3] = low[2] * a + low[3] * c, low[2] * b + low[3] * d
            for j in range(pattern.start[k], pattern.start[k + 1]):
                up, target = blocks[pattern.upper[j]], blocks[pattern.update[update]]
                target[0] -= low[0] * up[0] + low[1] * up[2]
                target[1] -= low[0] * up[1] + low[1] * up[3]
                target[2] -= low[2] * up[0] + low[3] * up[2]
                target[3] -= low[2] * up[1] + low[3] * up[3]
                update += 1
    return True


@jit
def solve(pattern: Pattern, blocks: Floats, x: Floats) -> None:
    """Overwrite the right-hand side `x`, two values for each node, with the solution."""
    for k, node in enumerate(pattern.order):
        first, second = x[node, 0], x[node, 1]
        for i in range(pattern.start[k], pattern.start[k + 1]):
            low, other = pattern.lower[i], pattern.later[i]
            x[other, 0] -= blocks[low, 0] * first + blocks[low, 1] * second
            x[other, 1] -= blocks[low, 2] * first + blocks[low, 3] * second
    for k in range(len(pattern.order) - 1, -1, -1):
        node = pattern.order[k]
        first, second = x[node, 0], x[node, 1]
        for i in range(pattern.start[k], pattern.start[k + 1]):
            up, other = pattern.upper[i], pattern.later[i]
            first -= blocks[up, 0] * x[other, 0] + blocks[up, 1] * x[other, 1]
            second -= blocks[up, 2] * x[other, 0] + blocks[up, 3] * x[other, 1]
        x[node, 0] = blocks[node, 0] * first + blocks[node, 1] * second
        x[node, 1] = blocks[node, 2] * first + blocks[node, 3] * second


@jit
def solve_transposed(pattern: Pattern, blocks: Floats, x: Floats) -> None:
    """The same with the matrix transposed, for many right-hand sides along the last axis."""
    lanes = x.shape[2]
    for k, node in enumerate(pattern.order):
        a, b, c, d = blocks[node, 0], blocks[node, 1], blocks[node, 2], blocks[node, 3]
        for lane in range(lanes):
            first, second = x[node, 0, lane], x[node, 1, lane]
            x[node, 0, lane], x[node, 1, lane] = a * first + c * second, b * first + d * second
        for i in range(pattern.start[k], pattern.start[k + 1]):
            up, other = pattern.upper[i], pattern.later[i]
            a, b, c, d = blocks[up, 0], blocks[up, 1], blocks[up, 2], blocks[up, 3]
            for lane in range(lanes):
                first, second = x[node, 0, lane], x[node, 1, lane]
                x[other, 0, lane] -= a * first + c * second
                x[other, 1, lane] -= b * first + d * second
    for k in range(len(pattern.order) - 1, -1, -1):
        node = pattern.order[k]
        for i in range(pattern.start[k], pattern.start[k + 1]):
            low, other = pattern.lower[i], pattern.later[i]
            a, b, c, d = blocks[low, 0], blocks[low, 1], blocks[low, 2], blocks[low, 3]
            for lane in range(lanes):
                first, second = x[other, 0, lane], x[other, 1, lane]
                x[node, 0, lane] -= a * first + c * second
                x[node, 1, lane] -= b * first + d * second
