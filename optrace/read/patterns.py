"""Regular expressions over whole columns. They take time linear in the text.

Arrow runs them with RE2. On a large log an automaton goes first, and RE2 gets what that declines.
"""

import re
from collections.abc import Collection, Iterator, Sized
from functools import lru_cache
from itertools import count

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from optrace.arrays import Column, Mask
from optrace.read.matching import substrings
from optrace.read.matching.automaton import KEPT_PATTERNS, Found, automaton_of
from optrace.read.matching.substrings import Substrings, copied_together
from optrace.runtime.arrow import chunks_of, from_numpy, text_scalar, to_mask
from optrace.runtime.compiled import Loop
from optrace.runtime.threads import in_parallel

QUOTED_TEXT = r'(?:[^"\\]|\\.)*'
QUOTED = f'"{QUOTED_TEXT}"'
ISO = r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(?:\.\d+)?(?:Z|[+-]\d\d:?\d\d)?"

_TAGGED = r"(?:\S+ )?[^\s:]+:"  # host, then program[pid]:
_PREFIXES = (
    rf"(?:<\d+>)?[A-Z][a-z][a-z] +\d+ \d\d:\d\d:\d\d(?:\.\d+)? {_TAGGED}",  # syslog
    rf"(?:<\d+>)?{ISO} {_TAGGED}",
    r"<\d+>1 \S+ \S+ \S+ \S+ \S+ (?:-|(?:\[[^\]]*\])+)",  # RFC 5424
    rf"{ISO} std(?:out|err) [FP]",  # Kubernetes
    r"\[pod/\S+\]",  # kubectl --prefix
)
CERTAIN_PREFIX = f"(?:(?:{'|'.join(_PREFIXES)}) )"
# The last two, of docker compose and docker logs --timestamps, could also begin a table's row.
PREFIX = rf"(?:{CERTAIN_PREFIX}|[\w.@-]+ +\| |{ISO} )"
"""What a syslog daemon or a container runtime puts before a line."""

_TEXTS_PER_USE = 25  # so that a pattern goes to the automaton by its 80th use
_TOKENS = re.compile(
    r"\\.|\[\^?\]?(?:\\.|\[:\w+:\]|[^\]\\])*\]|\(\?P?<(\w+)>|(\((?!\?))", re.DOTALL
)


@lru_cache(maxsize=KEPT_PATTERNS)
def _uses_of(pattern: str) -> Iterator[int]:
    """Yields how often the pattern was used before."""
    return count()


def _repays_automaton(texts: Sized, uses: int) -> bool:
    """On many texts it does, and on a few once the pattern recurs, as over many short files.

    Arrow compiles a pattern anew for every call.
    """
    worth = len(texts) + _TEXTS_PER_USE * uses
    return Loop.in_use and len(texts) > 0 and worth >= substrings.COMPILED_FROM_TEXTS


def by_automaton(texts: Substrings | pa.Array, pattern: str) -> Found | None:
    """What the automaton finds; None where it cannot be used, or would not repay its start."""
    if not _repays_automaton(texts, next(_uses_of(pattern))):
        return None
    if not isinstance(texts, Substrings):
        if texts.type != pa.string():
            return None
        texts = Substrings.of(texts)
    return automaton.search(texts) if (automaton := automaton_of(pattern)) else None


def matches(column: Column, pattern: str) -> Mask:
    """Which cells contain a match of the pattern."""

    def in_chunk(cells: pa.Array) -> Mask:
        found = by_automaton(cells, capturing(pattern, ()))
        if found is None or found.declined.any():
            return to_mask(pc.match_substring_regex(cells, pattern))
        return found.matched & to_mask(cells.is_valid()) if cells.null_count else found.matched

    return np.concatenate([np.zeros(0, bool), *in_parallel(in_chunk, chunks_of(column))])


def groups_in(
    texts: Substrings | pa.Array, pattern: str, names: Collection[str]
) -> tuple[Mask, dict[str, pa.Array]]:
    """Which texts match, and the named groups of each; null where it does not match."""
    pattern = capturing(pattern, names)
    found = by_automaton(texts, pattern)
    if found is None:
        return _by_re2(texts, pattern, names)
    matched, declined = found.matched, found.declined
    if not isinstance(texts, Substrings) and texts.null_count:
        matched &= to_mask(texts.is_valid())
    copies = copied_together([found.groups[name] for name in names], [matched] * len(names))
    columns = dict(zip(names, copies, strict=True))
    if not declined.any():
        return matched, columns
    mask = from_numpy(declined)
    rest = texts[declined] if isinstance(texts, Substrings) else texts.filter(mask)
    matched[declined], others = _by_re2(rest, pattern, names)
    return matched, {n: pc.replace_with_mask(columns[n], mask, others[n]) for n in names}


def _by_re2(
    texts: Substrings | pa.Array, pattern: str, names: Collection[str]
) -> tuple[Mask, dict[str, pa.Array]]:
    found = pc.extract_regex(texts.copied() if isinstance(texts, Substrings) else texts, pattern)
    return to_mask(found.is_valid()), {name: pc.struct_field(found, name) for name in names}


def group_names(pattern: str) -> list[str]:
    return [token[1] for token in _TOKENS.finditer(pattern) if token[1]]


def capturing(pattern: str, names: Collection[str]) -> str:
    """The pattern with only these groups captured, which is faster, and which Arrow requires."""
    return _capturing(pattern, frozenset(names))


@lru_cache(maxsize=KEPT_PATTERNS)
def _capturing(pattern: str, names: frozenset[str]) -> str:
    def rewrite(token: re.Match[str]) -> str:
        if token[1] in names:
            return f"(?P<{token[1]}>"
        return "(?:" if token[1] or token[2] else token[0]

    return _TOKENS.sub(rewrite, pattern)


def extract(column: Column, pattern: str) -> Column:
    """The group named v, or null where the pattern does not match."""
    found = in_parallel(lambda cells: groups_in(cells, pattern, ["v"])[1]["v"], chunks_of(column))
    return pa.chunked_array(list(found), pa.string())


def pair_pattern(keys: str, value: str, marks: str = "=") -> str:
    """A pattern for the value of a key=value pair that is not inside another value's quotes."""
    return rf'^(?:(?:[^"]|{QUOTED})*?\s)??(?:{keys})[{marks}](?P<v>{value})(?:[\s,;]|$)'


def blank_as_null(column: Column) -> Column:
    """The column with null for each cell that is empty or "-"."""
    blank = pc.match_substring_regex(column, r"^-?$")
    return pc.if_else(blank, text_scalar(None), column)


def literal(text: str) -> str:
    """`re.escape` for RE2, which refuses an escaped character that needs no escape."""
    return re.sub(r"[!-/:-@\[-^`{-~]", r"\\\g<0>", text)
