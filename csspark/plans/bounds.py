"""How many longer itemsets can be frequent, given how many of k items are.

Every subset of a frequent set is frequent. Write the number of frequent k-sets as
C(n_k, k) + C(n_(k−1), k − 1) + ..., with each n as large as it can be. Then at most
C(n_k, k + p) + C(n_(k−1), k − 1 + p) + ... sets of k + p items are frequent, by the
Kruskal–Katona theorem.
"""

import math


def _largest_top(sets: int, k: int) -> int:
    """The greatest n with C(n, k) ≤ sets, for sets ≥ 1."""
    low, high = k, k + 1
    while math.comb(high, k) <= sets:
        low, high = high, 2 * high
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if math.comb(middle, k) <= sets else (low, middle)
    return low


def most_sets(sets: int, k: int, max_length: int) -> list[int]:
    """The bound for each length from k + 1 to `max_length`, if there are `sets` k-sets at most."""
    bounds = [0] * (max_length - k)
    for size in range(k, 0, -1):
        if not sets:
            break
        top = _largest_top(sets, size)
        term = math.comb(top, size)
        sets -= term
        for more in range(min(len(bounds), top - size)):
            term = term * (top - size - more) // (size + more + 1)
            bounds[more] += term
    return bounds
