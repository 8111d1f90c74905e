"""Recognizes the words by which a log with one row per event names its events."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from optrace.arrays import Column, Ints
from optrace.read.columns.names import meaning_of
from optrace.read.excerpt import Decide, decide_now
from optrace.runtime.arrow import as_array, as_text, text_scalar, to_numpy

ARRIVAL, START, COMPLETION, OTHER = range(4)

MOST_WORDS = 1000
"""Only so many distinct words of a column are looked up."""

_WORDS = {
    **dict.fromkeys(("a", "in", "+", "+1", "1", "1.0", "open", "new", "enq", "push"), ARRIVAL),
    **dict.fromkeys(("c", "d", "out", "-", "-1", "-1.0", "close", "served", "success"), COMPLETION),
}
_ROLES = {"arrival": ARRIVAL, "start": START, "completion": COMPLETION}


def distinct_words(column: Column) -> tuple[pa.Array, Ints]:
    """The distinct cells in lower case, and each row's index among them."""
    written = as_array(column if pa.types.is_integer(column.type) else as_text(column))
    written = written.dictionary_encode(null_encoding="encode")
    texts = pc.coalesce(as_text(written.dictionary), text_scalar(""))
    words = pc.utf8_lower(pc.utf8_trim_whitespace(texts)).dictionary_encode()
    return words.dictionary, to_numpy(words.indices)[to_numpy(written.indices)]


def _kind_of(word: str) -> int:
    meaning = meaning_of(word)
    left = "left" in meaning.words and "drop" not in word  # a dropped job may never have arrived
    return _WORDS.get(word, _ROLES.get(meaning.role or "", COMPLETION if left else OTHER))


def kinds_of_words(words: pa.Array, decide: Decide = decide_now) -> Ints:
    """ARRIVAL, START, COMPLETION or OTHER for each of the distinct words."""
    kinds = np.full(len(words), OTHER)
    kinds[:MOST_WORDS] = [_kind_of(word) for word in words[:MOST_WORDS].to_pylist()]
    # With only "start" and "end", the start is the arrival.
    if not decide("arrivals", lambda: bool((kinds == ARRIVAL).any())):
        kinds[kinds == START] = ARRIVAL
    return kinds


def looks_like_events(sample: Column) -> bool:
    """Whether a column has arrivals, and mostly words that name events."""
    words, codes = distinct_words(sample)
    kinds = kinds_of_words(words)[codes]
    return bool((kinds == ARRIVAL).any() and (kinds != OTHER).mean() >= 0.5)
