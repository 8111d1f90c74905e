"""Recognizes the words by which a log with one row per event names its events."""

import numpy as np
import pyarrow.compute as pc

from optrace.arrays import Column, Ints
from optrace.read.columns.names import meaning_of
from optrace.runtime.arrow import as_array, as_text, text_scalar, to_numpy

ARRIVAL, START, COMPLETION, OTHER = range(4)

_WORDS = {
    **dict.fromkeys(("a", "in", "+", "+1", "1", "1.0", "open", "new", "enq", "push"), ARRIVAL),
    **dict.fromkeys(("c", "d", "out", "-", "-1", "-1.0", "close", "served", "success"), COMPLETION),
}
_ROLES = {"arrival": ARRIVAL, "start": START, "completion": COMPLETION}


def distinct_words(column: Column) -> tuple[list[str], Ints]:
    """The first distinct cells in lower case, and each row's index among all distinct cells."""
    cells = pc.utf8_lower(pc.utf8_trim_whitespace(pc.coalesce(as_text(column), text_scalar(""))))
    encoded = as_array(cells).dictionary_encode()
    return encoded.dictionary[:1000].to_pylist(), to_numpy(encoded.indices)


def _kind_of(word: str) -> int:
    meaning = meaning_of(word)
    left = "left" in meaning.words and "drop" not in word  # a dropped job may never have arrived
    return _WORDS.get(word, _ROLES.get(meaning.role or "", COMPLETION if left else OTHER))


def event_kinds(column: Column) -> Ints:
    """ARRIVAL, START, COMPLETION or OTHER for each row."""
    words, codes = distinct_words(column)
    kinds = [_kind_of(word) for word in words]
    if ARRIVAL not in kinds:  # with only "start" and "end", the start is the arrival
        kinds = [ARRIVAL if kind == START else kind for kind in kinds]
    result: Ints = np.array([*kinds, OTHER])[np.minimum(codes, len(kinds))]
    return result


def looks_like_events(sample: Column) -> bool:
    """Whether a column has arrivals, and mostly words that name events."""
    kinds = event_kinds(sample)
    return bool((kinds == ARRIVAL).any() and (kinds != OTHER).mean() >= 0.5)
