"""The fast way through JSON Lines: a pattern for a whole object, with a group for each wanted key.

It leaves to the JSON parsers a line that is malformed or deeply nested, that has an escape in a
key, or whose wanted value is a list or an object.
"""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from optrace.arrays import Mask
from optrace.read.matching.substrings import Substrings, copied_together
from optrace.read.patterns import PREFIX, by_automaton, capturing, literal
from optrace.read.tables.json_values import Path

BEFORE_OBJECT = rf"^\x{{feff}}?{PREFIX}*\s*"

_DEEPEST = 4  # levels; each makes the pattern four times as long
_GAP = "[ \t]*"
_UNESCAPED = r'[^"\\]*'
_STRING = r'"(?:[^"\\]|\\["\\/bfnrt]|\\u[0-9a-fA-F]{4})*"'
BARE = r"-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?|true|false"


def object_pattern(paths: Sequence[Path], examples: Sequence[Any]) -> str | None:
    """A pattern for objects nested as the examples are. None if the keys do not allow one."""
    simple = all(re.fullmatch(r"[ !#-\[\]-~]*", key) for path in paths for key in path)
    inner = {path[:length] for path in paths for length in range(1, len(path))}
    if not simple or inner & set(paths) or len(set(paths)) < len(paths):
        return None
    groups = {path: f"g{index}" for index, path in enumerate(paths)}
    return rf"^{_object(groups, min(_depth(list(examples)) - 1, _DEEPEST))}{_GAP},?{_GAP}$"


def values_by_pattern(
    lines: Substrings, pattern: str, count: int
) -> tuple[Mask, list[pa.Array]] | None:
    """Which lines the pattern takes, and its `count` columns with their escapes still in them.

    None where it cannot be used.
    """
    if (lines.data[lines.starts] != ord("{")).any():
        before = by_automaton(lines, capturing(f"(?P<v>{BEFORE_OBJECT})", ["v"]))
        lines = Substrings(lines.data, before.groups["v"].ends, lines.ends) if before else lines
    if (found := by_automaton(lines, pattern)) is None:
        return None
    return found.matched, _unquoted(lines.data, [found.groups[f"g{i}"] for i in range(count)])


def _unquoted(data: NDArray[np.uint8], groups: Sequence[Substrings]) -> list[pa.Array]:
    # Line by line, so that the text is passed over once.
    firsts = data.take(np.column_stack([group.starts for group in groups])).T
    present = [group.ends > group.starts for group in groups]
    quoted = zip(groups, (firsts == ord('"')) & present, strict=True)
    return copied_together([Substrings(data, g.starts + q, g.ends - q) for g, q in quoted], present)


def _depth(value: Any) -> int:
    if not isinstance(value, dict | list):
        return 0
    members = value.values() if isinstance(value, dict) else value
    return 1 + max((_depth(one) for one in members if isinstance(one, dict | list)), default=0)


def _object(groups: Mapping[Path, str], depth: int) -> str:
    members, keys = [], list(dict.fromkeys(path[0] for path in groups))
    for key in keys:
        below = {path[1:]: group for path, group in groups.items() if path[0] == key}
        value = f"(?P<{below[()]}>{_STRING}|{BARE})" if () in below else None
        emptied = "".join(f"(?P<{group}>)" for group in below.values())  # of a repeated key
        members.append((literal(key), f"{emptied}(?:{value or _object(below, depth - 1)}|null)"))
    members.append((_none_of(keys), _any_value(depth - 1)))
    member = "|".join(f'"{key}"{_GAP}:{_GAP}{value}' for key, value in members)
    return rf"\{{{_listed(f'(?:{member})')}\}}"


def _any_value(depth: int) -> str:
    nested = rf"|{_object({}, depth)}|\[{_listed(_any_value(depth - 1))}\]" if depth > 0 else ""
    return f"(?:{_STRING}|{BARE}|null{nested})"


def _listed(member: str) -> str:
    return f"{_GAP}(?:{member}{_GAP}(?:,{_GAP}{member}{_GAP})*)?"


def _none_of(keys: Sequence[str]) -> str:
    """A pattern for any text without escapes that is not one of these."""
    firsts = sorted({key[0] for key in keys if key})
    options = [literal(c) + _none_of([key[1:] for key in keys if key[:1] == c]) for c in firsts]
    options.append(rf'[^"\\{literal("".join(firsts))}]{_UNESCAPED}')
    return f"(?:{'|'.join(options)})" + ("" if "" in keys else "?")
