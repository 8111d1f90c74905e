"""What the plausibility check needs to know of a log's jobs, in a size that does not grow.

Surveys of chunks merge into exactly the survey of the whole log.
"""

import zlib
from dataclasses import dataclass

import numpy as np

from optrace.arrays import Column, Ints
from optrace.runtime.arrow import as_text, take_rows
from optrace.runtime.compiled import Loop

PLACE, ARRIVAL, END, IDENTITY = range(4)
EXTREMES = 4  # jobs kept at each extreme

_SAMPLED_JOBS = 8192
_GOLDEN = 0x9E3779B97F4A7C15 - 2**64  # Knuth's multiplicative hash, as a signed number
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
        peaks = np.empty(3 * -(-len(arrival) // _BLOCK), np.int64)
        sampled = np.empty(4 * _SAMPLED_JOBS, np.int64)
        total_stay, count = _survey_loop(arrival, completion, _mask(len(arrival)), peaks, sampled)
        blocks = np.unique(np.argsort(-peaks.reshape(-1, 3), axis=0, kind="stable")[:EXTREMES])
        near = (_BLOCK * blocks[:, None] + np.arange(_BLOCK)).ravel()
        near = near[near < len(arrival)]
        extreme = near[_extreme_rows(arrival[near], np.maximum(arrival[near], completion[near]))]

        def table(rows: Ints, ids: Column | None = None) -> Ints:
            at = rows + places.start if isinstance(places, range) else places[rows]
            texts = [] if ids is None else as_text(take_rows(ids, rows)).to_pylist()
            hashes = [zlib.crc32(str(text).encode()) for text in texts] or np.zeros_like(rows)
            end = np.maximum(arrival[rows], completion[rows])
            return np.column_stack([at, arrival[rows], end, hashes])

        return cls(len(arrival), total_stay, table(extreme), table(sampled[:count], identity))

    def shifted(self, places: int) -> "Survey":
        shift = np.array([places, 0, 0, 0])
        return Survey(self.jobs, self.total_stay, self.extremes + shift, self.sampled + shift)

    def merged(self, other: "Survey") -> "Survey":
        jobs = self.jobs + other.jobs
        mask = _mask(jobs)
        extremes = np.concatenate([self.extremes, other.extremes])
        sampled = np.concatenate([self.sampled, other.sampled])
        return Survey(
            jobs,
            self.total_stay + other.total_stay,
            extremes[_extreme_rows(extremes[:, ARRIVAL], extremes[:, END])],
            sampled[(sampled[:, ARRIVAL] * _GOLDEN >> 1) & mask == mask][: 4 * _SAMPLED_JOBS],
        )


def _extreme_rows(arrival: Ints, end: Ints) -> Ints:
    """Of equals, the first."""
    keys = (arrival, -end, arrival - end)
    return np.unique([np.argsort(key, kind="stable")[:EXTREMES] for key in keys])


def _mask(jobs: int) -> int:
    """The high bits that a sampled job's hash has. Each doubling of `jobs` adds one."""
    halvings = ((jobs - 1) // _SAMPLED_JOBS).bit_length()
    return 2**63 - (2**63 >> halvings)


def _survey(
    arrival: Ints, completion: Ints, mask: int, peaks: Ints, sampled: Ints
) -> tuple[float, int]:
    """Returns the total stay, and how many rows are `sampled`.

    For each block of rows, `peaks` gets the greatest of −arrival, end and stay.
    """
    total, count = 0.0, 0
    for block in range(len(peaks) // 3):
        first = _BLOCK * block
        arrivals, completions = arrival[first : first + _BLOCK], completion[first : first + _BLOCK]
        earliest, latest, longest = arrivals[0], arrivals[0], 0
        for row in range(len(arrivals)):
            end = max(arrivals[row], completions[row])
            earliest, latest = min(earliest, arrivals[row]), max(latest, end)
            longest = max(longest, end - arrivals[row])
            total += end - arrivals[row]
        peaks[3 * block], peaks[3 * block + 1], peaks[3 * block + 2] = -earliest, latest, longest
        for row in range(len(arrivals)):
            if count < len(sampled):
                sampled[count] = first + row
                count += (arrivals[row] * _GOLDEN >> 1) & mask == mask
    return total, count


_survey_loop = Loop(_survey, "ints ints int out_ints out_ints", outputs=2, sums_in_any_order=True)
