"""Storage: fio latency logs and blkparse text."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa

from optrace.arrays import Ints
from optrace.options import Options
from optrace.read.columns.records import Records
from optrace.read.columns.spec import Format, col
from optrace.read.patterns import PREFIX, matches
from optrace.read.rows import NoJobsError, Rows
from optrace.read.tables.lines import LinePattern
from optrace.runtime.arrow import as_array, from_numpy, to_numpy

_FIO_PATTERN = (
    rf"^{PREFIX}?(?P<time>\d+), (?P<latency>\d+), (?P<direction>[012]), (?P<size>\d+)"
    r"(?:, (?:0x)?[\da-f]+){0,3}\s*$"
)


def _adapt_fio(fmt: Format, records: Records, _: Options) -> Format:
    name = records.origin.name
    if matches(records.sample("size"), "^0$").all():
        raise NoJobsError(
            f"{name}: every block size in this fio log is 0, so its rows are averages over windows "
            "(log_avg_msec), not single I/Os.\n"
            "Run fio again with:\n--write_lat_log=NAME --log_avg_msec=0"
        )
    if re.search(r"_(bw|iops)\.(\d+\.)?log", name):
        raise NoJobsError(
            f"{name}: by its name this fio log holds rates, not latencies. Give the _lat log."
        )
    if phase := re.search(r"_([cs]lat)\.(\d+\.)?log", name):
        return replace(fmt, notes=(f"A {phase[1]} log holds only a part of each I/O's time.",))
    return fmt


_BLKPARSE_EVENT = (
    r"(?:^|\s)(?P<device>\d+,\d+) +\d+ +\d+ +(?P<time>\d+\.\d{9}) +\d+ +(?P<action>[A-Za-z]{1,2}) "
)
_BLKPARSE_PATTERN = (
    rf"{_BLKPARSE_EVENT}+(?P<rwbs>[A-Z]+) +(?P<sector>\d{{1,15}}) \+ (?P<length>[1-9]\d{{0,8}}) "
    r"(?:\(\s*\d+\) )?\[(?P<process>.*)\]"
)


def _match_requests(fmt: Format, rows: Rows, _: Options) -> tuple[Format, Rows]:
    """One job for each Q. The next D and C that cover its sectors dispatch and complete it."""
    rows.require_whole_log("it has a row for each event")
    queued, dispatched, done = (matches(rows.columns["action"], f"^{a}$") for a in "QDC")
    times = as_array(rows.columns["time"])
    rank = np.argsort(np.argsort(to_numpy(times.cast(pa.float64())), kind="stable"))
    device = to_numpy(as_array(rows.columns["device"]).dictionary_encode().indices).astype(np.int64)
    first = to_numpy(rows.columns["sector"].cast(pa.int64())) + (device << 51)
    last = first + to_numpy(rows.columns["length"].cast(pa.int64())) - 1
    by_rank = np.argsort(rank)

    def next_covering(events: Ints, sectors: Ints) -> Ints:
        """For each Q, the rank of the first later event that covers a sector; len(rows) if none."""
        distinct = np.unique(sectors)
        low, high = (
            distinct.searchsorted(first[events]),
            distinct.searchsorted(last[events], "right"),
        )
        sizes = high - low
        covered = np.repeat(low - np.cumsum(sizes) + sizes, sizes) + np.arange(sizes.sum())
        keys = np.append(np.sort(covered * len(rows) + np.repeat(rank[events], sizes)), 2**62)
        wanted = distinct.searchsorted(sectors)
        found = keys[keys.searchsorted(wanted * len(rows) + rank[queued])]
        return np.where(found // len(rows) == wanted, found % len(rows), len(rows))

    def times_at(ranks: Ints) -> pa.Array:
        return times.take(from_numpy(by_rank[np.minimum(ranks, len(rows) - 1)], ranks < len(rows)))

    # A request that was split ends with its last fragment.
    completion = np.maximum(
        *(next_covering(np.flatnonzero(done), s[queued]) for s in (first, last))
    )
    start = next_covering(np.flatnonzero(dispatched), first[queued])
    start[start > completion] = len(rows)
    jobs = rows.ignoring(~queued, "events other than Q")
    return fmt, jobs.adding(Q=jobs.columns["time"], D=times_at(start), C=times_at(completion))


FORMATS = (
    Format(
        name="fio",
        title="a fio latency log",
        stamp="end",
        signature=_FIO_PATTERN,
        records=LinePattern(_FIO_PATTERN),
        adapt=_adapt_fio,
        times={"completion": col("time", unit="ms"), "response": col("latency", unit="ns")},
        labels={"direction": col("direction"), "size": col("size")},
        finer_stamps="fio stamps to the millisecond; for finer times, record with blktrace.",
    ),
    Format(
        name="blkparse",
        title="blkparse output",
        stamp="Q, D and C events",
        signature=_BLKPARSE_EVENT,
        # Flushes, which have no sectors, and the closing summary are no jobs.
        records=LinePattern(_BLKPARSE_PATTERN, notice="", damaged=r" [QDC] +[A-Z]+ +\d+ \+ ?\d*$"),
        refine=_match_requests,
        uses=("device", "time", "action", "sector", "length"),
        times={
            "arrival": col("Q", unit="s"),
            "start": col("D", unit="s"),
            "completion": col("C", unit="s"),
        },
        labels={name: col(name) for name in ("device", "rwbs", "process")},
    ),
)
