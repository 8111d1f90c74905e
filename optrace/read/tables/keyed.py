"""Files whose lines name their own keys, so that a key can first occur on any line."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from optrace.arrays import Column, Mask
from optrace.options import DURATION_ROLES, STAMP_ROLES
from optrace.read.columns.names import meaning_of
from optrace.read.ledger import Tally
from optrace.read.rows import Rows
from optrace.read.sources.text import Text, TextChunk
from optrace.read.tables.text_records import TextRecords
from optrace.read.times.notations import with_unit
from optrace.runtime.arrow import as_array, from_numpy, to_mask, to_numpy
from optrace.wording import quoted

_TIMED = (*STAMP_ROLES, *DURATION_ROLES, "duration", "time")
_MOST_KEY_SETS = 20  # that are looked into, in one chunk


class KeyedRecords(TextRecords):
    """Follows a time whose key changes below the sample, or else names the new key."""

    values_pattern: str
    """Matches the values in a line, to leave only its keys."""

    def __init__(self, text: Text) -> None:
        super().__init__(text)
        self._awaited: dict[str, str] = {}

    @abstractmethod
    def split(self, chunk: TextChunk, wanted: Sequence[str]) -> Rows:
        """The wanted columns, and the lines under the key "" if any cell is null."""

    @abstractmethod
    def values_in(self, line: str) -> dict[str, str | None]: ...

    @abstractmethod
    def column_in(self, lines: Column, key: str) -> Column: ...

    def await_key(self, name: str, fault: str) -> bool:
        if self.text.is_all_in_head or not name:
            return False
        self._awaited[name] = fault
        self.names.append(name)
        return True

    def parse(self, chunk: TextChunk, wanted: Sequence[str]) -> Rows:
        rows = self.split(chunk, wanted)
        for name in self._awaited.keys() & set(wanted):
            seen = rows.columns[name].null_count < len(rows)
            rows.ledger.awaited[name] = None if seen else self._awaited[name]
        if chunk.first_line > 1 or len(rows) > len(self.text.head):
            for name in wanted:
                if rows.columns[name].null_count and meaning_of(name).role in _TIMED:
                    rows = self._with_new_keys(rows, name)
        return replace(rows, columns={name: rows.columns[name] for name in wanted})

    def _with_new_keys(self, rows: Rows, name: str) -> Rows:
        lacking = np.flatnonzero(to_mask(rows.columns[name].is_null()))
        lines = as_array(rows.columns[""]).take(from_numpy(lacking))
        key_sets = as_array(pc.replace_substring_regex(lines, self.values_pattern, ""))
        codes = to_numpy(key_sets.dictionary_encode().indices)
        column = as_array(rows.columns[name])
        lost: dict[str, Mask] = {}
        for code in range(min(codes.max() + 1, _MOST_KEY_SETS)):
            alike = np.zeros(len(rows), bool)
            alike[lacking[codes == code]] = True
            values = self.values_in(lines[int((codes == code).argmax())].as_py())
            new = [k for k, v in values.items() if k not in self.names and v and v[:1].isdigit()]
            if name in values or not new:
                continue
            key = next((key for key in new if _means_the_same(key, name)), None)
            if key is None:
                for other in [k for k in new if _may_be_a_time(k, alone=len(new) == 1)][:1]:
                    lost[other] = alike | lost.get(other, False)
                continue
            cells = self.column_in(lines.filter(from_numpy(codes == code)), key)
            unit = (
                meaning_of(key).unit if meaning_of(key).role not in (*STAMP_ROLES, "time") else None
            )
            column = pc.replace_with_mask(
                column, from_numpy(alike), as_array(with_unit(cells, unit))
            )
            note = f"{quoted(key)} stands for {quoted(name)} in {{count}} (first: {{where}})."
            rows.ledger.tally(Tally("row", note), rows.places[alike])
        rows = rows.adding(**{name: column})
        kept = np.ones(len(rows), bool)
        for key, mask in lost.items():
            rows.ledger.skip(f"no {quoted(name)}, but the new key {quoted(key)}", rows.places[mask])
            kept &= ~mask
        return rows.keep(kept)


def _means_the_same(key: str, name: str) -> bool:
    """Whether a key has the role of another, and a unit if the other has one."""
    new, old = meaning_of(key), meaning_of(name)
    roles = {new.role, old.role}
    stamp = old.role in (*STAMP_ROLES, "time")
    return (len(roles) == 1 or roles == {"duration", "response"}) and (stamp or bool(new.unit))


def _may_be_a_time(key: str, *, alone: bool) -> bool:
    """By its name or, if it is the one new number on the line, unless its name says otherwise."""
    meaning = meaning_of(key)
    unknown = meaning.role is None and not meaning.words
    return bool(meaning.role in _TIMED or meaning.unit or (alone and unknown))
