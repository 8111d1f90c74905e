"""A pattern as a table of moves, which finds its groups with one look-up for each byte.

A state is the list of all the ways in which the pattern can go on, the preferred first, so the
match is the one that RE2 finds. Each way knows which registers hold the edges of its groups. This
is a tagged DFA (Laurikari 2000). Only the moves that a log needs are worked out.
"""

import threading
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from optrace.arrays import Mask
from optrace.read.matching.loop import (
    AT_END,
    MATCH,
    MOVES,
    NO_MATCH,
    SETTLED,
    UNKNOWN,
    UNUSED,
    follow,
)
from optrace.read.matching.substrings import Substrings
from optrace.read.matching.syntax import (
    ACCEPT,
    ANCHORS,
    ANY_BYTE,
    WORD_BYTES,
    Action,
    Graph,
    UnknownSyntaxError,
)

KEPT_PATTERNS = 256

_MOST_STATES = 8192
_ROUNDS = 6
_TEXTS_LEARNED = 8  # in the first round; each round doubles it
_HERE = -1  # in place of a register: the edge lies before the next byte

_Way = tuple[int, tuple[int, ...]]
"""A step of the graph, and the register of each edge."""


class _State(NamedTuple):
    ways: tuple[_Way, ...]
    after_word_byte: bool = False
    at_beginning: bool = False


class Found(NamedTuple):
    matched: Mask
    declined: Mask  # neither a match nor a miss: something else must decide
    groups: dict[str, Substrings]  # empty where there is no match, or the group took no part


class Automaton:
    def __init__(self, pattern: str) -> None:
        self._graph = graph = Graph(pattern)
        self._width = 1 + 2 * len(graph.groups)
        self._lock = threading.Lock()
        has_word_edges = any(step.action is Action.AT_WORD_EDGE for step in graph.steps)
        self._word_bytes = WORD_BYTES if has_word_edges else 0
        self._numbers: dict[_State, int] = {}
        # State 0 stands for every state that is not yet known.
        self._states = [_State(())]
        self._moves = [np.full(256, SETTLED, np.int32)]  # 256 times the state, plus the register
        self._endings = [(UNKNOWN, *[AT_END] * (self._width - 1))]
        self._add_state(_State(((graph.first, self._endings[0][1:]),), at_beginning=True))
        self._publish()

    def search(self, texts: Substrings) -> Found:
        found = self._follow(texts)
        for round_number in range(_ROUNDS):
            unknown = np.flatnonzero(found[0] == UNKNOWN)
            if not len(unknown) or len(self._states) >= _MOST_STATES:
                break
            with self._lock:
                for row in unknown[:: 1 + len(unknown) // (_TEXTS_LEARNED << round_number)]:
                    self._learn(texts.bytes_at(row))
                self._publish()
            found[:, unknown] = self._follow(texts[unknown])
        groups = {
            name: Substrings(texts.data, found[1 + 2 * group], found[2 + 2 * group])
            for name, group in self._graph.groups.items()
        }
        return Found(found[0] == MATCH, found[0] == UNKNOWN, groups)

    def _follow(self, texts: Substrings) -> NDArray[np.int32]:
        found = np.empty((self._width, len(texts)), np.int32)
        if len(texts):
            texts_and_table = texts.data, texts.starts, texts.ends, *self._table
            follow(*texts_and_table, self._width, found.ravel(), compiled=True)
        return found

    def _publish(self) -> None:
        """Other threads go on with the table that they have."""
        states, registers = np.divmod(self._moves, 256)
        pairs = np.zeros((len(states), MOVES, 2), np.uint32)
        pairs[:, :256, 0], pairs[:, :256, 1] = MOVES * states, registers
        self._table = pairs.ravel(), np.array(self._endings, np.int32).ravel()

    def _learn(self, text: bytes) -> None:
        state = 1
        for byte in text:
            move = self._moves[state].item(byte) or self._add_move(state, byte)
            if not move or move % 256 == SETTLED:
                return
            state = move // 256

    def _add_move(self, state: int, byte: int) -> int:
        """Work out the move for this byte and all that act alike; 0 if there is no room."""
        in_word = bool(self._word_bytes >> byte & 1)
        alike, ways = self._word_bytes if in_word else ANY_BYTE ^ self._word_bytes, []
        for index, edges in self._expanded(self._states[state], in_word, at_end=False):
            _, members, (following,) = self._graph.steps[index]
            alike &= members if members >> byte & 1 else ~members
            ways += [(following, edges)] if members >> byte & 1 else []
        held, register = {register for _, edges in ways for register in edges}, UNUSED
        if _HERE in held:
            # To begin with the edge's own number keeps states from differing only in registers.
            first = next(edges.index(_HERE) for _, edges in ways if _HERE in edges)
            free = (r for r in range(1 + first, AT_END, self._width - 1) if r not in held)
            if not (register := next(free, UNUSED)):
                return 0
            ways = [(i, tuple(register if r == _HERE else r for r in edges)) for i, edges in ways]
        if (following_state := _State(tuple(ways), in_word)) not in self._numbers:
            if len(self._states) >= _MOST_STATES:
                return 0
            self._add_state(following_state)
        move = 256 * self._numbers[following_state] + register
        self._moves[state][_as_mask(alike)] = move
        return move

    def _add_state(self, state: _State) -> None:
        number = self._numbers[state] = len(self._states)
        accepted = [edges for i, edges in self._expanded(state, False, at_end=True) if i == ACCEPT]
        settled = not state.ways or state.ways[0][0] == ACCEPT
        self._states.append(state)
        self._moves.append(np.full(256, 256 * number + SETTLED if settled else 0, np.int32))
        self._endings.append(
            (MATCH, *(AT_END if register == _HERE else register for register in accepted[0]))
            if accepted
            else (NO_MATCH, *self._endings[0][1:])
        )

    def _expanded(self, state: _State, before_word_byte: bool, at_end: bool) -> list[_Way]:
        """The ways that take a byte next, in order of preference, up to the first that accepts."""
        holds = state.at_beginning, at_end, state.after_word_byte != before_word_byte
        barred = [anchor for anchor, true in zip(ANCHORS.values(), holds, strict=True) if not true]
        pending, seen = list(reversed(state.ways)), set()
        found: list[_Way] = []
        while pending:
            index, edges = pending.pop()
            action, value, following = self._graph.steps[index]
            if index in seen or action in barred:
                continue
            seen.add(index)
            if index == ACCEPT:  # with no groups, any match will do
                return [*(found if edges else ()), (index, edges)]
            if action is Action.TAKE:
                found.append((index, edges))
                continue
            if action is Action.MARK:
                edges = (*edges[:value], _HERE, *edges[value + 1 :])
            pending += [(step, edges) for step in reversed(following)]
        return found


@lru_cache(maxsize=KEPT_PATTERNS)
def automaton_of(pattern: str) -> Automaton | None:
    """None if only RE2 can run the pattern."""
    try:
        return Automaton(pattern)
    except (UnknownSyntaxError, RecursionError):
        return None


@lru_cache(maxsize=1024)
def _as_mask(members: int) -> Mask:
    bits = np.frombuffer(members.to_bytes(32, "little"), np.uint8)
    return np.unpackbits(bits, bitorder="little").view(bool)
