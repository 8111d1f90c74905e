"""Regular expressions over whole columns. Arrow runs them with RE2, in time linear in the text."""

import re
from collections.abc import Collection

import pyarrow as pa
import pyarrow.compute as pc

from optrace.arrays import Column, Mask
from optrace.runtime.arrow import chunks_of, text_scalar, to_mask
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

_TOKENS = re.compile(
    r"\\.|\[\^?\]?(?:\\.|\[:\w+:\]|[^\]\\])*\]|\(\?P?<(\w+)>|(\((?!\?))", re.DOTALL
)


def matches(column: Column, pattern: str) -> Mask:
    """Which cells contain a match of the pattern."""
    found = in_parallel(lambda chunk: pc.match_substring_regex(chunk, pattern), chunks_of(column))
    return to_mask(pa.chunked_array(list(found), pa.bool_()))


def group_names(pattern: str) -> list[str]:
    return [token[1] for token in _TOKENS.finditer(pattern) if token[1]]


def capturing(pattern: str, names: Collection[str]) -> str:
    """The pattern with only these groups captured, which is faster, and which Arrow requires."""

    def rewrite(token: re.Match[str]) -> str:
        if token[1] in names:
            return f"(?P<{token[1]}>"
        return "(?:" if token[1] or token[2] else token[0]

    return _TOKENS.sub(rewrite, pattern)


def extract(column: Column, pattern: str) -> Column:
    """The group named v, or null where the pattern does not match."""
    pattern = capturing(pattern, {"v"})
    found = in_parallel(
        lambda c: pc.struct_field(pc.extract_regex(c, pattern), "v"), chunks_of(column)
    )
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
