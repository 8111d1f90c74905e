"""A large log → a StoredTrace, a piece at a time.

Units, the order of day and month and the like are first settled on each file's opening rows.
Every piece hands back a sample. If all the samples together settle something otherwise, the log is
read again.
"""

import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from optrace.arrays import Ints
from optrace.errors import InputError
from optrace.options import Options
from optrace.read.chunked.tasks import Account, Share
from optrace.read.columns.records import CutInsideCellError, Records
from optrace.read.columns.spec import Format
from optrace.read.excerpt import Answers, NeedsWholeError, Settled
from optrace.read.jobs import dither
from optrace.read.jobs.building import TICK, Jobs
from optrace.read.jobs.file_rows import Labels, Part, columns_wanted, jobs_from, require_one_format
from optrace.read.jobs.logs import Logs
from optrace.read.ledger import Ledger, Origin, place_in
from optrace.read.rows import Rows, joined
from optrace.read.sources.ranges import UNNUMBERED, Region
from optrace.runtime import progress
from optrace.runtime.arrow import as_array
from optrace.store import sizes
from optrace.store.local import Store
from optrace.store.traces import JobBlock

_SAMPLE_ROWS = 50_000  # in all
_MOST_REGIONS_IN_A_SHARE = 16
_MOST_EARLY_PIECES = 20


@dataclass
class _Layout:
    """The files that are read as one."""

    key: object
    answers: Answers
    numbers: frozenset[str]
    parts: dict[int, Part] = field(default_factory=dict)  # by file, with its opening rows
    witnesses: dict[int, list[Rows]] = field(default_factory=dict)
    spaced: list[Ints] = field(default_factory=list)
    rows: int = 0
    ticks: dither.TickCounts | None = None


@dataclass
class Outcome:
    chunks: list[JobBlock]
    ledger: Ledger
    parts: list[Part]  # one for each file
    samples: list[Jobs]  # one for each layout that has jobs, for its description


def read_in_pieces(logs: Logs, options: Options, labels: Labels, store: Store) -> Outcome:
    """Raises NeedsWholeError if a log cannot be read this way."""
    reading = _Reading(logs, replace(options, scheduler=None), labels, store)
    while True:
        with suppress(CutInsideCellError):
            if outcome := reading.attempt():
                return outcome
            continue
        reading.by_regions = False


class _Reading:
    def __init__(self, logs: Logs, options: Options, labels: Labels, store: Store) -> None:
        self.logs, self.options, self.labels, self.store = logs, options, labels, store
        self.size = logs.size
        self.by_regions = True
        self.settled: list[_Layout] = []  # by an earlier attempt

    def attempt(self) -> Outcome | None:
        """None if the rows turned out to settle something otherwise."""
        self.layouts: list[_Layout] = []
        self.parts: list[Part] = []
        self.shares: list[tuple[Share, _Layout]] = []
        ledger, chunks, done, faults = Ledger(), [], 0, False
        lines: dict[int, int] = {}  # by file, how many came before
        pieces = 1 + self.size // sizes.CHUNK_BYTES
        shares = (share.makers for share in self._shares(ledger, pieces))
        for block, account in self.store.put_by_task(
            shares, -(-pieces // self._share_size(pieces))
        ):
            share, layout = self.shares[account.share]
            before = lines.get(share.index, 0)
            lines[share.index] = before + account.lines
            if account.fault and (self.settled or account.certain):
                raise _numbered(account.fault, before)
            faults |= account.fault is not None
            _enter(account, before, share.index, layout, ledger)
            chunks += [JobBlock(self.store, block, account.contents)] if account.contents else []
            progress.report(
                "Reading again" if self.settled else "Reading",
                done := done + account.size,
                self.size,
            )
        progress.report(None)
        origins = [part.origin for part in self.parts]
        found = [self._settle(layout, origins) for layout in self.layouts]
        if not self.settled and (faults or any(changed for changed, _ in found)):
            self.settled = self.layouts
            return None
        return Outcome(chunks, ledger, self.parts, [jobs for _, jobs in found if jobs])

    def _share_size(self, pieces: int) -> int:
        """A worker opens the file anew for each share."""
        if not self.store.remote:
            return sys.maxsize
        return min(max(pieces // (4 * self.store.threads), 1), _MOST_REGIONS_IN_A_SHARE)

    def _shares(self, ledger: Ledger, pieces: int) -> Iterator[Share]:
        sample_rows = min(max(_SAMPLE_ROWS // pieces, 20), 2000)
        early = int(min(self.store.memory_budget / (8 * sizes.CHUNK_BYTES), _MOST_EARLY_PIECES))
        logs = self.logs.each(lambda *log: (*log, self._layout_of(*log[1:])), ledger)
        for index, (file, records, form, layout) in enumerate(logs):
            regions = records.regions() if self.by_regions else []
            for run in _runs(regions, self._share_size(pieces)):
                share = Share(
                    *(len(self.shares), file, index, run, self.options, self.labels),
                    *(layout.answers, layout.numbers, sample_rows, early, (records, form)),
                )
                self.shares.append((replace(share, at_hand=None), layout))
                yield share

    def _layout_of(self, records: Records, form: Format) -> _Layout:
        form, wanted = columns_wanted(records, form, self.labels)
        opening = records.opening_rows(wanted)
        if opening is None:
            raise NeedsWholeError(f"{form.title} cannot be taken a piece at a time")
        part = Part(records.origin, form, opening)
        self.parts.append(replace(part, rows=opening.at(opening.places[:0])))
        require_one_format([self.parts[0], part])
        layout = next((one for one in self.layouts if one.key == part.layout), None)
        if layout is None:
            earlier = next((one for one in self.settled if one.key == part.layout), None)
            settled = Settled(earlier.answers if earlier else {})
            jobs = None
            with suppress(InputError):  # later rows may yet settle it
                jobs, _ = jobs_from({0: part}, [part.origin], self.options, settled)
            layout = _Layout(part.layout, settled.answers, jobs.numbers if jobs else frozenset())
            self.layouts.append(layout)
        layout.parts[len(self.parts) - 1] = self.parts[-1]
        return layout

    def _settle(self, layout: _Layout, origins: Sequence[Origin]) -> tuple[bool, Jobs | None]:
        """By all its samples. Says whether any answer changed, and gives their jobs."""
        parts = {
            index: replace(part, rows=_in_one(layout.witnesses[index], list(part.rows.columns)))
            for index, part in layout.parts.items()
            if index in layout.witnesses
        }
        if not parts:
            return False, None
        spaced = np.concatenate(layout.spaced)
        settled = Settled(spaced=spaced, weight=layout.rows / len(spaced))
        jobs, _ = jobs_from(parts, origins, replace(self.options, strict=False), settled)
        if jobs and jobs.coarse and layout.ticks:
            jobs.coarse = dither.with_jobs_per_tick(jobs.coarse, layout.ticks.jobs_per_tick)
            settled.answers[TICK] *= jobs.coarse is not None
        elif jobs and self.settled:
            jobs.coarse = None
        changed, layout.answers = settled.answers != layout.answers, settled.answers
        return changed, jobs


def _in_one(samples: list[Rows], names: list[str]) -> Rows:
    rows = joined(samples, names)
    return replace(rows, columns={name: as_array(column) for name, column in rows.columns.items()})


def _runs(regions: list[Region], size: int) -> list[list[Region]]:
    return [regions[at : at + size] for at in range(0, len(regions), size)] or [[]]


def _enter(account: Account, lines_before: int, file: int, layout: _Layout, ledger: Ledger) -> None:
    shift = lines_before + 1 - UNNUMBERED if account.first_line == UNNUMBERED else 0
    ledger.absorb(account.ledger, file, shift)
    if len(witness := account.witness):
        layout.witnesses.setdefault(file, []).append(
            replace(witness, numbers=witness.places + shift)
        )
    if account.spaced is not None:
        layout.spaced.append(place_in(file, account.spaced + shift))
    layout.rows += account.rows
    if account.ticks:
        layout.ticks = account.ticks.merged(layout.ticks) if layout.ticks else account.ticks


def _numbered(fault: InputError, lines_before: int) -> InputError:
    """The fault of a piece, with the line that it names counted from the start of the file."""

    def line(found: re.Match[str]) -> str:
        number = int(found[0]) - UNNUMBERED
        return str(lines_before + 1 + number) if 0 <= number < UNNUMBERED // 64 else found[0]

    return type(fault)(re.sub(r"(?<=line )[0-9]+", line, str(fault), count=1))
