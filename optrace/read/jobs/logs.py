"""The files or the table behind one trace. They can be read more than once."""

import os
from collections.abc import Callable, Generator, Iterable
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from typing import Any, TypeAlias, TypeVar

import pyarrow as pa

from optrace.errors import ReadError
from optrace.options import Options
from optrace.read.columns.records import Records
from optrace.read.columns.spec import Format
from optrace.read.formats.detect import format_of, identify
from optrace.read.ledger import Ledger
from optrace.read.rows import EmptyError, NoJobsError
from optrace.read.sources.files import COMPRESSED, STDIN, LogFile, find_files, opened, rereadable
from optrace.read.tables.columnar import TableRecords
from optrace.runtime import progress
from optrace.store import sizes
from optrace.store.local import Store
from optrace.wording import listing

Used = TypeVar("Used")
Use: TypeAlias = Callable[[LogFile | None, Records, Format], Used]

_BYTES_PER_ROW = 16  # two times
_USUAL_COMPRESSION = 5


@dataclass(frozen=True)
class TableInMemory:
    records: TableRecords
    options: Options
    names: tuple[str, ...] = ()

    def with_options(self, options: Options) -> "TableInMemory":
        return replace(self, options=options)

    @property
    def size(self) -> int:
        return _BYTES_PER_ROW * self.records.row_count

    def is_large(self) -> bool:
        return self.size > sizes.WHOLE_UP_TO_BYTES

    def each(
        self, use: Use[Used], ledger: Ledger, *, show: bool = False
    ) -> Generator[Used, None, None]:
        yield use(None, self.records, format_of(self.records, self.options))


@dataclass(frozen=True)
class LogFiles:
    files: list[LogFile]
    options: Options
    names: tuple[str, ...] = ()  # as the user gave them

    def with_options(self, options: Options) -> "LogFiles":
        return replace(self, options=replace(options, scheduler=None))

    @classmethod
    def of(cls, source: Any, options: Options, store: Store, stack: ExitStack) -> "LogFiles":
        """Find the files that `source` names. `store` keeps a copy of a pipe; `stack` closes it."""
        options = replace(options, scheduler=None)
        _refuse_lazy_frames(source)
        if hasattr(source, "read"):
            return cls(
                [rereadable(LogFile(STDIN, True, "the open file"), store, stack, source)], options
            )
        many = isinstance(source, Iterable) and not isinstance(source, str | bytes)
        names = list(source) if many else [source]
        if not all(isinstance(name, str | os.PathLike) for name in names):
            raise ReadError(
                f"A {type(source).__name__} of this kind cannot be read. Give a path, a list of "
                "paths, a DataFrame, a dict of columns, an Arrow table or stream, or a Trace."
            )
        files = [rereadable(file, store, stack) for file in find_files(names)]
        return cls(files, options, tuple(map(os.fspath, names)))

    @property
    def size(self) -> int:
        return sum(file.size for file in self.files)

    @property
    def on_disk(self) -> bool:
        return not any(file.recording for file in self.files)

    def is_large(self) -> bool:
        remaining = sizes.WHOLE_UP_TO_BYTES
        for file in self.files:
            with suppress(ReadError, pa.ArrowException, OSError):  # reading will say what is wrong
                remaining -= (
                    file.size if file.size > remaining else _decompressed_size(file, remaining)
                )
            if remaining < 0:
                return True
        return False

    def require_on_worker(self) -> None:
        for file in self.files:
            file.require_on_worker()

    def each(
        self, use: Use[Used], ledger: Ledger, *, show: bool = False
    ) -> Generator[Used, None, None]:
        """Call `use` on each log, which stays open until the next result is asked for."""
        total, done = self.size, 0

        def advance(size: int) -> None:
            nonlocal done
            progress.report("Reading", done := done + size, total)

        used, passed_over, paths = False, {}, {file.path for file in self.files}
        for file in self.files:
            # While logrotate compresses a log, or after gunzip --keep, both forms are there.
            plain_name = COMPRESSED.sub("", file.path)
            if not file.named and plain_name != file.path and plain_name in paths:
                ledger.note(f"Left out {file.name}, as the same file is there uncompressed.")
                continue
            try:
                with ExitStack() as stack:
                    stream = stack.enter_context(opened(file, advance if show else None))
                    yield use(file, *identify(stream, self.options, stack))
                    used = True
            except NoJobsError as fault:
                if file.named and not isinstance(fault, EmptyError):
                    raise
                passed_over[file.name] = fault
        progress.report(None)
        if not used:
            raise min(passed_over.values(), key=lambda fault: isinstance(fault, EmptyError))
        for reason in passed_over.values():
            if self.options.strict and not isinstance(reason, EmptyError):
                raise reason
        if passed_over:
            ledger.note(
                f"Left out, as no jobs could be read there: {listing(passed_over, most=5)}. "
                "Analyze such a file alone to see why."
            )


Logs: TypeAlias = TableInMemory | LogFiles


def _refuse_lazy_frames(source: object) -> None:
    if hasattr(source, "__dask_graph__"):
        raise ReadError(
            "A Dask frame cannot be read as it is. If it fits in memory, give frame.compute(). "
            "If not, save it with frame.to_parquet(folder) and give the folder, with scheduler= "
            "to analyze it on your cluster."
        )
    if hasattr(source, "sink_parquet"):
        raise ReadError(
            "A Polars LazyFrame cannot be read as it is. Give frame.collect(), or save it with "
            "frame.sink_parquet(path) and give the path."
        )


def likely_size(file: LogFile) -> int:
    """About how many bytes of data a file holds, found without reading it through."""
    with suppress(ReadError, pa.ArrowException, OSError), opened(file) as stream:
        return _decompressed_size(file, 0) if stream.path else _USUAL_COMPRESSION * file.size
    return file.size  # reading will say what is wrong


def _decompressed_size(file: LogFile, enough: int) -> int:
    """The size of a file's data. Counting stops once it is above `enough`."""
    with opened(file) as stream:
        if stream.path and stream.kind == "parquet":
            import pyarrow.parquet as pq

            return max(file.size, _BYTES_PER_ROW * int(pq.read_metadata(stream.path).num_rows))
        if stream.path:
            return file.size
        size = 0
        while size <= enough and (data := stream.read(1 << 22)):
            size += len(data)
        return size
