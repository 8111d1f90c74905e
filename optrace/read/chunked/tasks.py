"""One piece of a large log → a chunk of jobs. This is the part of reading that runs anywhere."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from optrace.arrays import Ints
from optrace.errors import InputError
from optrace.options import Options
from optrace.read.columns.records import Piece, Records
from optrace.read.columns.spec import Format
from optrace.read.excerpt import Answers, Settled
from optrace.read.formats.detect import identify
from optrace.read.jobs.dither import TickCounts
from optrace.read.jobs.file_rows import Labels, Part, columns_wanted, finished, jobs_from
from optrace.read.ledger import Ledger
from optrace.read.rows import Rows
from optrace.read.sources.files import LogFile, opened
from optrace.read.sources.ranges import Region
from optrace.runtime.compiled import is_loading
from optrace.store.blocks import Arrays
from optrace.store.local import BlockMaker
from optrace.store.traces import Contents, block_of_jobs


@dataclass
class Account:
    """What became of a piece. Its lines are numbered as the piece had them."""

    share: int
    size: int  # the bytes of the file that it covered
    first_line: int
    lines: int
    witness: Rows  # a sample of its raw rows, and those that could change what was settled
    rows: int  # how many those stand for
    ledger: Ledger
    spaced: Ints | None = None  # the places of the sample alone
    contents: Contents | None = None
    ticks: TickCounts | None = None
    fault: InputError | None = None
    certain: bool = False  # the fault owes nothing to what was settled


@dataclass(frozen=True)
class Share:
    """Regions of one file that one machine reads; with none, the whole file from its start."""

    number: int
    file: LogFile | None  # None for a table in memory
    index: int  # of the file
    regions: list[Region]
    options: Options
    labels: Labels
    answers: Answers
    numbers: frozenset[str]  # the columns that hold nothing but plain numbers
    sample_rows: int
    early: int  # how many pieces there is memory for, before they can be stored
    at_hand: tuple[Records, Format] | None = field(repr=False)  # where the file is open already

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"at_hand": None}

    def makers(self) -> Iterator[BlockMaker[Account]]:
        with ExitStack() as stack:
            records, form = self.at_hand or self._identified(stack)
            form, wanted = columns_wanted(records, form, self.labels)
            regions: Sequence[Region | None] = self.regions
            pieces = (
                (read, region, turn)
                for region in regions or [None]
                for turn, read in enumerate(records.pieces(wanted, region, self.numbers))
            )
            # While numba loads on one core, the other reads. What follows reading would be slow.
            early: deque[tuple[Piece | InputError, Region | None, int]] = deque()
            while len(early) < self.early and is_loading() and (found := next(pieces, None)):
                early.append((_tried(found[0]), *found[1:]))
            while early:
                yield partial(self._make, records, form, *early.popleft())
            for found in pieces:
                yield partial(self._make, records, form, *found)

    def _identified(self, stack: ExitStack) -> tuple[Records, Format]:
        assert self.file
        self.file.require_in_sight()
        return identify(stack.enter_context(opened(self.file)), self.options, stack)

    def _make(
        self,
        records: Records,
        form: Format,
        source: Callable[[], Piece] | Piece | InputError,
        region: Region | None,
        turn: int,
    ) -> tuple[Arrays, Account]:
        piece = _tried(source) if callable(source) else source
        if isinstance(piece, InputError):  # only the reader of all the pieces knows its line
            nothing = Rows({}, range(0), Ledger())
            return {}, Account(
                self.number, 0, 1, 0, nothing, 0, Ledger(), fault=piece, certain=True
            )
        rows = finished(piece.rows, form, piece.unterminated)
        position = self.index, region.start if region else 0, turn
        settled = Settled(dict(self.answers), position=position)
        jobs = fault = None
        try:
            part = Part(records.origin, form, rows)
            jobs, counted = jobs_from({0: part}, [records.origin], self.options, settled)
        except InputError as error:  # it may be due to a wrong answer, so the sample still counts
            fault, counted = error, rows
        spaced = np.linspace(0, len(rows) - 1, min(len(rows), self.sample_rows)).astype(np.int64)
        places = np.unique(np.concatenate([rows.places_of(spaced), *settled.telling]))
        witness = piece.witness(places) if piece.witness else rows.at(places)
        size = (0 if turn else region.size) if region else piece.size
        account = Account(
            *(self.number, size, piece.first_line, piece.lines),
            *(replace(witness, ledger=Ledger()), len(rows), counted.ledger),
            spaced=rows.places_of(spaced),
            fault=fault,
        )
        if jobs is None or not len(jobs.times["arrival"]):
            return {}, account
        arrays, account.contents = block_of_jobs(jobs.times, jobs.named_labels)
        account.ticks = jobs.ticks
        return arrays, account


def _tried(read: Callable[[], Piece]) -> Piece | InputError:
    try:
        return read()
    except InputError as fault:
        return fault
