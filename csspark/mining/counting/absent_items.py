"""Says what the user may have meant by an item that no basket holds."""

from difflib import get_close_matches

import numpy as np

from csspark.baskets.dataset import Dataset
from csspark.core.columns import listed
from csspark.core.hashing import item_keys

# The nearest items are sought among this many of the commonest.
_COMPARED_ITEMS = 50_000
_NEAREST = 3


def absent_among(dataset: Dataset, texts: list[str]) -> list[str]:
    keys = item_keys([text.encode() for text in texts])
    order = np.argsort(keys)
    return sorted(texts[place] for place in order[dataset.item_supports(keys[order]) == 0])


def _commonest_texts(dataset: Dataset) -> list[str]:
    """The commonest items, the first of them first."""
    profile = dataset.profile
    keys = profile.keys[np.lexsort([profile.keys, -profile.supports])[:_COMPARED_ITEMS]]
    labels = dataset.source.labels(np.sort(keys))[np.argsort(np.argsort(keys))]
    return list(map(str, labels.tolist()))


def _hint(text: str, known: list[str]) -> str:
    wanted = text.casefold()
    if of_column := [item for item in known if item.casefold().startswith(f"{wanted}=")]:
        return f"{text!r} is a column, and its items are {listed(of_column)}."
    by_folded = {item.casefold(): item for item in reversed(known)}
    holding = [item for item in known if wanted in item.casefold()]
    alike = [by_folded[each] for each in get_close_matches(wanted, by_folded, _NEAREST)]
    exact = [by_folded[wanted]] if wanted in by_folded else []
    nearest = list(dict.fromkeys([*exact, *holding[:_NEAREST], *alike]))[:_NEAREST]
    return f"The nearest to {text!r}: {listed(nearest)}." if nearest else ""


def note_on_absent(dataset: Dataset, texts: list[str]) -> str:
    """The note for some items that no basket holds together."""
    if not (absent := absent_among(dataset, texts)):
        return f"No basket has all of {listed(texts)}, though each is in some basket."
    known = _commonest_texts(dataset)
    hints = filter(None, (_hint(text, known) for text in absent[:_NEAREST]))
    return " ".join([f"No basket has {listed(absent)}. Check the spelling.", *hints])
