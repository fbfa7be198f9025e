"""Maximum-weight bipartite matching in cubic time, over Python's unbounded integers.

The tie rule needs weights of hundreds of bits, which rules out the floating-point solvers of the usual libraries.
"""

import math
from collections.abc import Mapping, Sequence


def heaviest_matching(weights: Sequence[Mapping[int, int]], columns: int) -> list[tuple[int, int]]:
    """Give the (row, column) pairs of a heaviest matching, given each row's weight for the columns open to it.

    This is the Hungarian method: each row in turn takes the cheapest augmenting path at the current prices.
    """
    # Each row has a column of its own, worth nothing, which stands for staying unmatched.
    options = [{**row, columns + index: 0} for index, row in enumerate(weights)]
    price = [0] * (columns + len(weights))
    owner: dict[int, int] = {}
    held: dict[int, int] = {}
    for newcomer in range(len(weights)):
        frontier: dict[int, int] = {}
        reached: dict[int, int] = {}
        came_from: dict[int, int] = {}
        row, offset = newcomer, 0
        while True:
            for column, weight in options[row].items():
                distance = offset + price[column] - weight
                if column not in reached and distance < frontier.get(column, math.inf):
                    frontier[column], came_from[column] = distance, row
            column = min(frontier, key=frontier.__getitem__)
            reached[column] = frontier.pop(column)
            if column not in owner:
                break
            row = owner[column]
            offset = reached[column] + options[row][column] - price[column]
        for passed, distance in reached.items():
            price[passed] += reached[column] - distance
        while column >= 0:
            row = owner[column] = came_from[column]
            held[row], column = column, held.get(row, -1)
    return sorted((row, column) for row, column in held.items() if column < columns)
