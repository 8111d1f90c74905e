"""What the plausibility check needs to know of a log's jobs, in a size that does not grow.

Surveys of chunks merge into exactly the survey of the whole log.
"""

import zlib
from dataclasses import dataclass

import numpy as np

from optrace.arrays import ABSENT, Column, Ints
from optrace.runtime.arrow import as_text, take_rows

PLACE, ARRIVAL, END, IDENTITY = range(4)
EXTREMES = 4  # jobs kept at each extreme

_SAMPLED_JOBS = 8192
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # Knuth's multiplicative hash
_BLOCK = 512


@dataclass(frozen=True)
class Survey:
    """The arrays have a row for each job, with its PLACE, ARRIVAL, END and IDENTITY.

    END is the completion, or the arrival again if there is none.
    """

    jobs: int
    total_stay: float
    extremes: Ints  # the first to arrive, the last to arrive or end, and the longest
    sampled: Ints  # by a hash of the arrival, so that a job and its copy are both in or both out

    @classmethod
    def of(
        cls, places: Ints | range, arrival: Ints, completion: Ints, identity: Column | None
    ) -> "Survey":
        end = np.maximum(completion, arrival) if completion.min() == ABSENT else completion
        stay = end - arrival

        def table(rows: Ints, ids: Column | None = None) -> Ints:
            at = rows + places.start if isinstance(places, range) else places[rows]
            texts = [] if ids is None else as_text(take_rows(ids, rows)).to_pylist()
            hashes = [zlib.crc32(str(text).encode()) for text in texts] or np.zeros_like(rows)
            return np.column_stack([at, arrival[rows], end[rows], hashes])

        return cls(
            len(stay),
            float(stay.sum(dtype=float)),
            table(_extreme_rows(arrival, end, stay)),
            table(_sampled_rows(arrival, len(stay)), identity),
        )

    def shifted(self, places: int) -> "Survey":
        shift = np.array([places, 0, 0, 0])
        return Survey(self.jobs, self.total_stay, self.extremes + shift, self.sampled + shift)

    def merged(self, other: "Survey") -> "Survey":
        jobs = self.jobs + other.jobs
        extremes = np.concatenate([self.extremes, other.extremes])
        sampled = np.concatenate([self.sampled, other.sampled])
        arrival, end = extremes[:, ARRIVAL], extremes[:, END]
        return Survey(
            jobs,
            self.total_stay + other.total_stay,
            extremes[_extreme_rows(arrival, end, end - arrival)],
            sampled[_sampled_rows(sampled[:, ARRIVAL], jobs)],
        )


def _extreme_rows(arrival: Ints, end: Ints, stay: Ints) -> Ints:
    found = [_top(arrival, -1), _top(end, 1), _top(stay, 1)]
    return np.array(sorted({row for rows in found for row in rows.tolist()}))


def _top(values: Ints, sign: int) -> Ints:
    """The rows with the greatest values, or with `sign` −1 the least; of equals, the first."""
    starts = np.arange(0, len(values), _BLOCK)
    peak, whole = np.max if sign > 0 else np.min, values[: starts[-1]].reshape(-1, _BLOCK)
    peaks = np.append(peak(whole, axis=1), peak(values[starts[-1] :]))
    best = np.sort(starts[np.argsort(-sign * peaks, kind="stable")[:EXTREMES]])
    rows = (best[:, None] + np.arange(_BLOCK)).ravel()
    rows = rows[rows < len(values)]
    top: Ints = rows[np.argsort(-sign * values[rows], kind="stable")[:EXTREMES]]
    return top


def _sampled_rows(arrival: Ints, jobs: int) -> Ints:
    """All rows of a small log. Each doubling of `jobs` halves the share."""
    halvings = ((jobs - 1) // _SAMPLED_JOBS).bit_length()
    if not halvings:
        return np.arange(len(arrival))
    hashes = arrival.view(np.uint64) * _GOLDEN
    return np.flatnonzero(hashes >= np.uint64(2**64 - 2 ** (64 - halvings)))[: 4 * _SAMPLED_JOBS]
