"""Searches for the best value of a score that is costly, a little noisy, and has no gradient."""

from collections.abc import Callable, Iterable, Sequence
from functools import cache

import numpy as np

from optrace.arrays import Floats, Ints


def best_whole_number(score: Callable[[int], float], grid: Sequence[int]) -> int:
    """The best of an ascending grid, refined between its neighbors. Ties go to the smaller."""
    score = cache(score)
    index = max(range(len(grid)), key=lambda at: score(grid[at]))
    low, best, high = grid[max(index - 1, 0)], grid[index], grid[min(index + 1, len(grid) - 1)]
    while best - low > 1 or high - best > 1:
        probe = (low + best) // 2 if best - low > high - best else (best + high) // 2
        if score(probe) > score(best):
            low, best, high = (low, probe, best) if probe < best else (best, probe, high)
        else:
            low, high = (probe, high) if probe < best else (low, probe)
    return best


def climb(score: Callable[[int], float], start: int, most_steps: int) -> int:
    """The nearest whole number from 1 up that scores better than both of its neighbors."""
    score, stride = cache(score), max(start // 16, 1)
    for _ in range(most_steps):
        best = max((start, max(start - stride, 1), start + stride), key=score)
        if best == start and stride == 1:
            break
        start, stride = best, stride if best != start else stride // 2
    return start


def best_between(score: Callable[[float], float], low: float, high: float, steps: int) -> float:
    """The peak of a score with one peak, by golden-section search."""
    score, golden = cache(score), (5**0.5 - 1) / 2
    left, right = high - golden * (high - low), low + golden * (high - low)
    for _ in range(steps):
        if score(left) >= score(right):
            high, right, left = right, left, right - golden * (right - low)
        else:
            low, left, right = left, right, left + golden * (high - left)
    return max(left, right, key=score)


def best_path(gains: Floats, switch_cost: float) -> Ints:
    """For each row, the column on the path of greatest gain less its switches (Viterbi)."""
    total, origins, columns = gains[0].copy(), [], np.arange(gains.shape[1])
    for row in gains[1:]:
        leader = int(total.argmax())
        switched = total[leader] - switch_cost
        origins.append(np.where(total >= switched, columns, leader))
        total = np.maximum(total, switched) + row
    path = [int(total.argmax())]
    for origin in reversed(origins):
        path.append(int(origin[path[-1]]))
    return np.array(path[::-1])


def geometric_grid(most: int, also: Iterable[int] = ()) -> list[int]:
    """1 to 6, then steps of a third, up to `most`."""
    grid = {*range(1, 7), most, *also, *(round(6 * (4 / 3) ** step) for step in range(40))}
    return sorted(value for value in grid if 1 <= value <= most)
