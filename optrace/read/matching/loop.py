"""The compiled loop that follows an automaton's table through many texts."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from optrace.runtime.compiled import Loop

UNKNOWN, NO_MATCH, MATCH = range(3)
"""The outcomes of a text. It is unknown if the table lacks a move that the text needs."""

# A move is two numbers: where the next state's moves begin, and the register that takes the
# position of the byte. These registers are special:
UNUSED = 0  # nothing reads it
AT_END = 254  # holds the end of the text, which is also where a group that took no part lies
SETTLED = 255  # no further byte can change the outcome

MOVES = 264
"""For each state: one for each byte, and padding that keeps states off each other's cache lines."""

_LANES = 4
_U = np.uint64  # spares numba a test for negative indexes
_STRIDE = _U(32)  # bytes between two looks at whether the texts are settled


def _follow(
    data: NDArray[np.uint8],
    starts: NDArray[np.int32],
    ends: NDArray[np.int32],
    moves: NDArray[np.uint32],
    endings: NDArray[np.int32],
    width: int,
    found: NDArray[np.int32],
) -> None:
    """Each move must wait for the one before, so four texts are followed at once.

    `moves` has MOVES moves for each state; texts begin in state 1. `endings` has `width` for each:
    the outcome, and the register of each edge. `found` gets as many rows, with a column per text.
    """
    count, size, registers = len(starts), np.int32(len(data)), np.zeros(256 * _LANES, np.int32)
    # The lanes share one clock. A lane's position is its origin plus that.
    rows, states, origins, deadlines = np.zeros((4, _LANES), np.uint64)

    def begin(lane: int, row: int, clock: Any) -> None:
        # A lane with no text left idles in state 0, and for longer than any other is busy.
        start, end = (starts[_U(row)], ends[_U(row)]) if row < count else (np.int32(0), size)
        rows[lane], states[lane] = row, MOVES * (row < count)
        origins[lane], deadlines[lane] = _U(start) - clock, clock + _U(end - start)

    def advance(lane: int, state: Any, origin: Any, clock: Any) -> Any:
        move = _U(2) * (state + _U(data[origin + clock]))
        registers[_U(256 * lane) + _U(moves[move + _U(1)])] = clock
        return _U(moves[move])

    def is_settled(state: Any) -> Any:
        return moves[_U(2) * state + _U(1)] == SETTLED

    clock, begun, done = _U(0), _LANES, 0
    for lane in range(_LANES):
        begin(lane, lane, clock)
    while done < count:
        a, b, c, d = origins[0], origins[1], origins[2], origins[3]
        p, q, r, s = states[0], states[1], states[2], states[3]
        deadline = min(deadlines[0], deadlines[1], deadlines[2], deadlines[3])
        while clock < deadline:
            pause = min(deadline, clock + _STRIDE)
            while clock < pause:
                p, q = advance(0, p, a, clock), advance(1, q, b, clock)
                r, s = advance(2, r, c, clock), advance(3, s, d, clock)
                clock += _U(1)
            if is_settled(p) & is_settled(q) & is_settled(r) & is_settled(s):
                break
        states[0], states[1], states[2], states[3] = p, q, r, s
        for lane in range(_LANES):
            if deadlines[lane] == clock or is_settled(states[lane]):
                row, ending = rows[lane], (states[lane] // _U(MOVES)) * _U(width)
                if row < _U(count):
                    registers[256 * lane + AT_END] = deadlines[lane]
                    found[row] = endings[ending]
                    for edge in range(1, width):
                        register = _U(256 * lane + endings[ending + _U(edge)])
                        found[_U(edge * count) + row] = origins[lane] + _U(registers[register])
                    done += 1
                begin(lane, begun, clock)
                begun += 1


follow = Loop(_follow, "bytes rows rows indexes rows int out_rows", outputs=1)
