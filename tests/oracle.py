"""The sampling rule and itemset counts in plain Python, slowly. It imports nothing of csspark."""

import hashlib
import math
import statistics
from collections import Counter
from decimal import Decimal, localcontext
from fractions import Fraction
from functools import cache
from itertools import combinations, pairwise

import xxhash

from tests.size_oracle import Sizes

PRIME = 2**61 - 1


def key(item):
    return int.from_bytes(xxhash.xxh64(str(item).encode(), seed=42).digest(), "big", signed=True)


@cache
def h(item, k, seed):
    x = key(item)
    terms = (hashlib.sha256(f"csspark:{seed}:{i}".encode()).hexdigest() for i in range(2 * k))
    return sum(int(term, 16) * x**i for i, term in enumerate(terms)) % PRIME


def halves_agree(hashes, q):
    middle = len(hashes) // 2
    return (sum(hashes[:middle]) - sum(hashes[middle:])) % q == 0


def sampled_places(hashes, k, q):
    subsets = combinations(range(len(hashes)), k)
    return [places for places in subsets if halves_agree([hashes[i] for i in places], q)]


def supports(baskets, k):
    """How many baskets hold each k-itemset, as a tuple of texts in key order."""
    counts = Counter()
    for basket in baskets:
        texts = {str(item) for item in basket or () if item is not None}
        counts.update(combinations(sorted(texts, key=key), k))
    return counts


def sample(baskets, k, q, seed=0, min_count=1):
    return {
        itemset: count
        for itemset, count in supports(baskets, k).items()
        if count >= min_count and halves_agree([h(item, k, seed) for item in itemset], q)
    }


def frequent(baskets, k, min_count):
    return sum(count >= min_count for count in supports(baskets, k).values())


def frequent_by_length(baskets, min_count, max_length=None):
    """How many itemsets of 1, 2, 3... items are frequent, by intersecting sets of baskets."""
    holders, lengths = {}, Counter()
    for number, basket in enumerate(baskets):
        for item in basket:
            holders.setdefault(str(item), set()).add(number)

    def extend(length, candidates):
        kept = [held for held in candidates if len(held) >= min_count]
        for place, held in enumerate(kept):
            lengths[length] += 1
            if length != max_length:
                extend(length + 1, [held & other for other in kept[:place]])

    extend(1, holders.values())
    return [lengths[length] for length in range(1, len(lengths) + 1)]


def sampled_places_by_halves(hashes, k, q):
    """The same as `sampled_places`, for baskets too long to enumerate."""
    lefts = {}
    for left in combinations(range(len(hashes)), k // 2):
        lefts.setdefault(sum(hashes[i] for i in left) % q, []).append(left)
    return sorted(
        left + right
        for right in combinations(range(len(hashes)), k - k // 2)
        for left in lefts.get(sum(hashes[i] for i in right) % q, ())
        if left[-1] < right[0]
    )


def arcs(edges, directed=False):
    found = {(str(a), str(b)) for a, b in edges if None not in (a, b) and str(a) != str(b)}
    return found if directed else found | {(b, a) for a, b in found}


def cliques(edges, k):
    """Each k-clique, as a tuple of texts in key order."""
    linked = arcs(edges)
    vertices = sorted({a for a, _ in linked}, key=key)
    return [
        group for group in combinations(vertices, k) if linked.issuperset(combinations(group, 2))
    ]


def bicliques(edges, i, j, directed=False):
    """Each pair of i and j vertices with every arc from the first to the second."""
    linked = arcs(edges, directed)
    vertices = sorted({vertex for arc in linked for vertex in arc})
    return [
        (left, right)
        for right in combinations(vertices, j)
        for left in combinations([v for v in vertices if all((v, w) in linked for w in right)], i)
    ]


def four_cycles(edges):
    linked = arcs(edges)
    return sum(
        linked.issuperset([(a, x), (x, y), (y, z), (z, a)])
        for a, b, c, d in combinations(sorted({a for a, _ in linked}), 4)
        for x, y, z in [(b, c, d), (b, d, c), (c, b, d)]
    )


def difference(hashes, q):
    return (sum(hashes[: len(hashes) // 2]) - sum(hashes[len(hashes) // 2 :])) % q


def frequency_table(baskets, k, width, depth, signed=False, seed=0):
    table = [[0] * width for _ in range(depth)]
    for itemset, count in supports(baskets, k).items():
        for row in range(depth):
            bucket = difference([h(item, k, 1000 * seed + 700 + row) for item in itemset], width)
            is_odd = sum(h(item, k, 1000 * seed + 800 + row) for item in itemset) % 2
            table[row][bucket] += -count if signed and is_odd else count
    return table


def _crossing(holds, low, high):
    """The point between two numbers at which a condition stops holding."""
    for _ in range(200):
        middle = (low + high) / 2
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low


def seed_failure_rate(seeds, delta):
    """The chance ρ for one seed at which most of the seeds fail with probability δ."""

    def most_fail(rho):
        outcomes = [1.0]  # by the number of seeds that fail
        for _ in range(seeds):
            outcomes = [a * rho + b * (1 - rho) for a, b in pairwise([0, *outcomes, 0])]
        return sum(outcomes[seeds // 2 + 1 :])

    return _crossing(lambda rho: most_fail(rho) <= delta, 0, 1)


def product_interval(counts, rates, delta, levels=1):
    """The totals that the product test of docs/method.md rejects on neither side."""
    s = 0.9 * math.sqrt(levels * (2 / delta) ** (1 / len(counts)) - 1)

    def rejects(total, side):
        scores = [
            (n - total / q) / math.sqrt(total / q * (1 - 1 / q))
            for n, q in zip(counts, rates, strict=True)
        ]
        factors = [max(1 + side * s * z, 0) ** 2 / (1 + s * s) / levels for z in scores]
        return math.prod(factors) >= 2 / delta

    far = 1000 * (max(counts) + 1) * max(rates)
    middle = statistics.median(n * q for n, q in zip(counts, rates, strict=True))
    low = _crossing(lambda total: rejects(total, 1), 0, far)
    return min(low, middle), max(_crossing(lambda total: not rejects(total, -1), 0, far), middle)


def median_interval(counts, rates, rho):
    """The medians over the seeds of the least and greatest totals that Chebyshev allows."""

    def ends(count, q):
        def is_plausible(total):
            return (count - total / q) ** 2 * rho <= total / q * (1 - 1 / q)

        low = _crossing(lambda total: not is_plausible(total), 0, count * q)
        return low, _crossing(is_plausible, count * q, (count + 1 / rho) * q * 10)

    return tuple(map(statistics.median, zip(*map(ends, counts, rates), strict=True)))


def itemsets(baskets, min_count, max_length=None, containing=()):
    """{frozenset of texts: count} for the frequent itemsets of every length."""
    sets, found = [frozenset(map(str, basket)) for basket in baskets], Counter()
    for basket in sets:
        for k in range(1, min(len(basket), max_length or len(basket)) + 1):
            found.update(map(frozenset, combinations(basket, k)))
    wanted = set(map(str, containing))
    return {items: n for items, n in found.items() if n >= min_count and wanted <= items}


def rules(baskets, found, min_confidence=0, min_lift=0, **options):
    """{(antecedent, consequent): (count, confidence, lift)}, compared with the limits exactly."""
    supports, made = itemsets(baskets, min(found.values(), default=len(baskets) + 1)), {}
    allowed, needed = (set(map(str, options.get(n, ()))) for n in ("consequent", "antecedent"))

    def confidence_of(given, then):
        return Fraction(supports[given | then], supports[given])

    distinct = len({str(item) for basket in baskets for item in basket})
    sizes = options.get("significant") and found and Sizes(baskets)
    for items, count in found.items():
        for then in parts_of(items):
            given = items - then
            confidence = confidence_of(given, then)
            lift = confidence * len(baskets) / supports[then]
            is_wanted = needed <= given and (not allowed or then <= allowed)
            is_wanted &= len(then) <= options.get("max_consequent", 1)
            if is_wanted and options.get("non_redundant"):
                is_wanted = all(confidence_of(part, then) < confidence for part in parts_of(given))
            if is_wanted and options.get("significant"):
                has_several = options.get("max_consequent", 1) > 1
                least = level(options.get("delta", 0.05), distinct, len(items), has_several)
                is_wanted = p_value(supports, len(baskets), given, then) <= least
                is_wanted = is_wanted and sizes.p_value(items) <= least
            if is_wanted and confidence >= min_confidence and lift >= min_lift:
                made[given, then] = count, float(confidence), float(lift)
    return made


def rules_with(baskets, item, min_count):
    """The rules with one consequent that have an item, by intersecting lists of baskets."""
    holders, made = {}, {}
    for number, basket in enumerate(baskets):
        for each in basket:
            holders.setdefault(each, set()).add(number)

    def extend(items, common, later):
        for then in items * (len(items) > 1):
            given = frozenset(items) - {then}
            confidence = len(common) / len(set.intersection(*map(holders.get, given)))
            lift = confidence * len(baskets) / len(holders[then])
            made[given, frozenset([then])] = len(common), confidence, lift
        for place, each in enumerate(later):
            if len(both := common & holders[each]) >= min_count:
                extend([*items, each], both, later[place + 1 :])

    extend([item], holders[item], sorted(set(holders) - {item}))
    return made


@cache
def fisher(both, first, second, total):
    """The exact chance that independent events meet in so many baskets, or in more."""
    ways = (
        math.comb(first, n) * math.comb(total - first, second - n)
        for n in range(both, min(first, second) + 1)
    )
    return Fraction(sum(ways), math.comb(total, second))


def p_value(supports, baskets, given, then):
    """From the supports of all the parts of a rule."""
    return max(
        fisher(
            supports[given | then],
            supports[given],
            supports[given - {item} | then],
            supports[given - {item}] if len(given) > 1 else baskets,
        )
        for item in given
    )


def level(delta, items, length, has_several):
    splits = 2**length - 2 if has_several else length
    return Fraction(str(delta)) / (2 ** (length - 1) * splits * math.comb(items, length))


def parts_of(items):
    """Every smaller part of a set that is not empty."""
    return (frozenset(part) for k in range(1, len(items)) for part in combinations(items, k))


def rule_measures(baskets, given, then):
    """A rule's measures by their textbook definitions."""
    sets = [set(map(str, basket)) for basket in baskets]
    count, left, right = (
        sum(side <= each for each in sets) for side in (given | then, given, then)
    )
    both, first, second = (Fraction(n, len(sets)) for n in (count, left, right))
    return {
        "count": count,
        "confidence": float(both / first),
        "lift": float(both / first / second),
        "support": float(both),
        "antecedent_count": left,
        "consequent_count": right,
        "leverage": float(both - first * second),
        "conviction": None if both == first else float((1 - second) / (1 - both / first)),
    }


def recommended(rules, basket, top):
    """From rules of (antecedent, consequent, confidence, lift), by trying every one."""
    held, offers = set(map(str, basket or ())), []
    for given, then, confidence, lift in rules:
        if set(map(str, given)) <= held:
            offers += [(-confidence, -lift, item) for item in set(map(str, then)) - held]
    return list(dict.fromkeys(item for _, _, item in sorted(offers)))[:top]


def explained(rules, basket, top, baskets=None):
    """(item, score, antecedent, count) by trying each rule of (antecedent, consequent, n, a, c).

    With the number of `baskets`, they rank by expected confidence, and best-sellers compete.
    """
    held, offers = set(map(str, basket or ())), []
    for given, then, count, left, right in rules:
        score, lift = Fraction(count, left), Fraction(count * (baskets or 1), left * right)
        if baskets:
            score = (count + Fraction(20 * right, baskets)) / (left + 20)
        for item in set(map(str, then)) - held:
            if set(map(str, given)) <= held:
                offers.append((-score, -lift, item, -count, len(given), list(map(str, given))))
            if baskets:
                offers.append((-Fraction(right, baskets), -1, item, 0, 0, []))
    best = {}
    for score, _, item, count, _, given in sorted(offers):
        best.setdefault(item, (item, float(-score), given, -count or None))
    return list(best.values())[:top]


@cache
def g_statistic(both, first, second, total):
    """In 30 decimals, so that tables that tie are equal."""
    cells = [
        (both, first, second),
        (first - both, first, total - second),
        (second - both, total - first, second),
        (total - first - second + both, total - first, total - second),
    ]
    with localcontext() as context:
        context.prec = 60
        terms = (n * (Decimal(n * total) / (row * column)).ln() for n, row, column in cells if n)
        return round(2 * sum(terms), 30)


def related(baskets, top=10, sort_by="evidence", min_count=3, with_sizes=True):
    """The rows of `related`, with their items as text, from a count of every pair."""
    singles, total, rows = supports(baskets, 1), len(baskets), {}
    sizes, least = with_sizes and Sizes(baskets), 0.05 / max(1, len(singles) - 1)
    for pair, count in supports(baskets, 2).items():
        for item, partner in (pair, pair[::-1]):
            own, other = singles[item,], singles[partner,]
            if count >= min_count and count * total > own * other:
                row = {"item": item, "partner": partner, "rank": None, "count": count}
                row |= {"item_count": own, "partner_count": other}
                row |= {"confidence": Fraction(count, own)}
                row |= {"lift": Fraction(count * total, own * other)}
                row |= {"llr": g_statistic(count, own, other, total)}
                if sizes:  # Partners with the same counts tie, whatever the fit's last digits.
                    row |= {"evidence": round(sizes.evidence(item, partner, count, own), 7)}
                rows.setdefault(item, []).append(row)
    found = []
    for item in sorted(rows, key=lambda item: (-singles[item,], item)):
        best = sorted(rows[item], key=lambda row: (-row[sort_by], -row["count"], row["partner"]))
        for rank, row in enumerate(best[:top], 1):
            ratios = {name: float(row[name]) for name in ("confidence", "lift", "llr")}
            if sizes:
                passes = (
                    fisher(row["count"], row["item_count"], row["partner_count"], total) <= least
                )
                row["significant"] = passes and sizes.p_value([item, row["partner"]]) <= least
            found.append(row | ratios | {"rank": rank})
    return found


def _split_mix(word):
    word = (word + 0x9E3779B97F4A7C15) % 2**64
    word = (word ^ word >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    word = (word ^ word >> 27) * 0x94D049BB133111EB % 2**64
    return word ^ word >> 31


def held_out(baskets, share, seed):
    """By the manual's recipe: the baskets to learn from, and those held out, hidden item last."""
    seen, learnt_from, held = Counter(), [], []
    for basket in baskets:
        items = sorted(set(map(str, basket)), key=key)
        content = _split_mix(sum(map(key, items)))
        draw = _split_mix(_split_mix(content ^ _split_mix(seed)) + seen[content])
        seen[content] += 1
        if draw >> 11 >= share * 2**53:
            learnt_from.append(items)
            continue
        if items:
            items.append(items.pop(_split_mix(draw) % len(items)))
        held.append(items)
    return learnt_from, held


def condensed(baskets, min_count, kind, max_length=None, containing=()):
    """The closed or maximal sets among all the frequent ones, and then those that are wanted."""
    found, wanted = itemsets(baskets, min_count), set(map(str, containing))
    beaten = {
        items - {item}
        for items, count in found.items()
        for item in items
        if kind == "maximal" or found.get(items - {item}) == count
    }
    return {
        items: count
        for items, count in found.items()
        if items not in beaten and wanted <= items and len(items) <= (max_length or len(items))
    }
