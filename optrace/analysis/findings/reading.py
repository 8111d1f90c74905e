"""What was read: the format, the columns and units chosen, and anything left out or guessed."""

import os
from collections.abc import Iterator
from itertools import groupby

from optrace.arrays import ABSENT
from optrace.measure.events import Events, tied_share
from optrace.measure.jobs import COMPLETION, Jobs
from optrace.measure.stretch import MIN_PERIODS
from optrace.measure.summary import Summary
from optrace.options import STAMP_ROLES
from optrace.read.jobs.accounting import advice_on, describe_skip
from optrace.store.scans import scan
from optrace.trace import CoarseClock, Input, Resolution, Trace
from optrace.units import SECOND
from optrace.wording import count, duration, listing, number, percent, printable, quoted


def what_was_read(
    trace: Trace, jobs: Jobs, events: Events, window: Summary, noun: str = "job"
) -> Iterator[str]:
    read, show = trace.input, trace.clock.show
    first, last = events.first, events.last
    files = [os.path.basename(name) for name in read.files if read.format != "dataframe"]
    source = (
        f"{len(files):,} files ({listing(files, most=3)})" if len(files) > 1 else "".join(files)
    )
    start = (
        f", from {show(first.time, digits=0)}"
        if trace.clock.dated or trace.clock.time_of_day
        else ""
    )
    yield (
        f"{f'{source}, read as' if source else 'Read'} {read.description}: "
        f"{count(read.jobs, noun)} over {duration((last.time - first.time) / SECOND)}{start}."
    )
    if read.columns:
        yield _columns(read)
    if (window.start, window.end) != (first, last):
        outside = max(first.time - window.start.time, 0) + max(window.end.time - last.time, 0)
        beyond = f" Of that, {duration(min(outside, window.span) / SECOND)} is outside the log."
        yield (
            f"The window is the {duration(window.span / SECOND)} from {show(window.start.time)} to "
            f"{show(window.end.time)}.{beyond if outside > window.span / 4 else ''}"
        )
    yield from cautions(read)
    if read.unfinished and (share := _unfinished_share(jobs, window)) > 0.1:
        yield (
            f"Jobs with no completion make up {percent(share)} of the mean queue. If their records "
            "were only lost, remove those rows: they distort the busy share and every formula."
        )
    tied = tied_share(events.completions) if len(events.completions) >= MIN_PERIODS else 0
    if tied > 0.15 and read.resolution is Resolution.FINE:
        yield (
            f"{percent(tied)} of the completions tie with another. If the times are rounded, the "
            "verdicts may reflect that and not the system; compare with --ties arrivals-first."
        )


def _unfinished_share(jobs: Jobs, window: Summary) -> float:
    since, until = window.start.time, window.end.time
    arrivals = jobs.where(COMPLETION, ABSENT, ABSENT).arrival
    stays = scan(lambda times: float((until - times.clip(since, until)).sum(dtype=float)), arrivals)
    return sum(stays) / (float(window.n @ window.T.astype(float)) or 1)


def cautions(read: Input) -> Iterator[str]:
    """Everything that was left out, guessed or changed."""
    if read.ignored_rows:
        kinds = listing(f"{entry.reason} ({entry.count:,})" for entry in read.ignored_rows)
        yield f"Not jobs, so not counted: {kinds}."
    for entry in read.skipped_rows:
        others = [str(line) for line in entry.lines[1:]]
        more = entry.count - len(entry.lines)
        also = f"; also {', '.join(others)}{', ...' if more else ''}" if others else ""
        place = os.path.basename(entry.file) + ", " if len(read.files) > 1 else ""
        yield (
            f"Skipped {entry.count:,} of {count(read.rows, 'row')}, at {place}{entry.counted_in} "
            f"{entry.line}{also}: {describe_skip(entry)}. {advice_on(entry)}"
        )
    if read.unfinished:
        has, stays = ("has", "it stays") if read.unfinished == 1 else ("have", "they stay")
        jobs = count(read.unfinished, "job")
        yield f"{jobs} {has} no completion; {stays} in the system to the end."
    yield from read.notes
    if read.coarse_clock:
        yield _coarse(read.coarse_clock, read.resolution)


def _columns(read: Input) -> str:
    def source(role: str) -> str:
        name = read.columns[role]
        return printable(name) if name.startswith(("$", "%", "the ")) else quoted(name)

    parts = [
        listing(f"{role} from {source(role)}" for role in roles) + (f" ({how})" if how else "")
        for how, roles in groupby(read.columns, read.units.get)
    ]
    stamps = [role for role in read.columns if role in STAMP_ROLES]
    end = {"arrival": "start", "completion": "end"}.get(stamps[0]) if len(stamps) == 1 else None
    return f"Took {'; '.join(parts)}.{f' The stamp marks the {end} of a job.' if end else ''}"


def _coarse(clock: CoarseClock, resolution: Resolution) -> str:
    fact = (
        f"The stamps are written only to {duration(clock.tick)}, and "
        f"{number(clock.jobs_per_tick, 2)} jobs share one on average."
    )
    if not clock.spread:
        result = (
            "They were taken as written (--no-dither), so only the mean number of jobs, the "
            "throughput and the response times can be trusted."
        )
    else:
        result = "They were spread across their tick in line order, so "
        result += (
            "the peak and the busy share are approximate."
            if resolution is Resolution.ORDER_UNKNOWN
            else "the order of close events is approximate."
        )
    return f"{fact} {result} {clock.remedy}"
