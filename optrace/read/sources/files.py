"""Finds the files behind names and globs, opens them, and decompresses them by their content."""

import glob
import io
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any

import pyarrow as pa

from optrace.errors import InputError, ReadError
from optrace.read.rows import NoJobsError
from optrace.read.sources.recording import Recording
from optrace.store.local import Store
from optrace.wording import printable

STDIN = "-"
COMPRESSED = re.compile(r"\.(gz|bz2|xz|zst|lz4)$")

_MAGIC_BYTES = 512
_COMPRESSIONS = {
    b"\x1f\x8b": "gzip",
    b"BZh": "bzip2",
    b"\xfd7zXZ\x00": "xz",
    b"\x28\xb5\x2f\xfd": "zstd",
    b"\x04\x22\x4d\x18": "lz4",
}
_KINDS = {
    b"PAR1": "parquet",
    b"ARROW1": "arrow",
    b"\xff\xff\xff\xff": "arrow-stream",
    b"PK\x03\x04": "zip",
    b"\xd0\xcf\x11\xe0": "xls",
}


@dataclass(frozen=True)
class LogFile:
    """One file, or standard input, that holds a log."""

    path: str
    named: bool  # by the user, rather than found in a folder or by a glob
    shown: str | None = None  # its name in messages, if that is not its path
    recording: Recording | None = None  # of a pipe

    @property
    def name(self) -> str:
        return self.shown or ("standard input" if self.path == STDIN else printable(self.path))

    @property
    def on_disk(self) -> bool:
        return self.path != STDIN and os.path.isfile(self.path)

    def require_on_worker(self) -> None:
        """Raise a ReadError if the Dask worker that runs this cannot see the file."""
        if not self.on_disk:
            raise ReadError(
                f"{printable(self.path)}: a Dask worker does not have this file.\n"
                "Every worker must see the log at this same path, as on a shared disk."
            )

    def absolute(self) -> "LogFile":
        """The same file by a path that holds in any working folder."""
        real = os.path.realpath(self.path)
        redirected = self.path.startswith("/dev/") and os.path.isfile(real)  # as /dev/stdin can be
        return replace(
            self, path=real if redirected else str(Path(self.path).absolute()), shown=self.name
        )

    @property
    def size(self) -> int:
        return os.path.getsize(self.path) if self.on_disk else 0


def find_files(names: Iterable[str | os.PathLike[str]]) -> list[LogFile]:
    """The files meant, each once, with rotated logs oldest first."""
    found: dict[str, LogFile] = {}
    for name in names:
        for file in _expand(os.fspath(name)):
            found.setdefault(os.path.realpath(file.path), file)
    if not found:
        raise ReadError("No log was named. Give a file, a glob, a folder, or - for standard input.")
    return sorted(found.values(), key=lambda file: _oldest_first(file.path))


def _expand(name: str) -> list[LogFile]:
    path = name if os.path.exists(name) else os.path.expanduser(name)
    if os.path.isdir(path):
        members = glob.glob(os.path.join(glob.escape(path), "**"), recursive=True)
    elif path == STDIN or os.path.exists(path):
        return [LogFile(path, named=True)]
    elif re.search(r"[*?\[]", path):
        members = glob.glob(path, recursive=True)
    else:
        raise ReadError(f"{printable(name)}: no such file. Check the name and the folder.")
    files = [LogFile(member, named=False) for member in members if os.path.isfile(member)]
    if not files:
        raise ReadError(f"{printable(name)}: no files found there. Check the folder or pattern.")
    return files


def _oldest_first(path: str) -> tuple[list[tuple[int, str]], int]:
    """A sort key: part-2 before part-10, and log.2.gz before log.1 before log."""
    plain = COMPRESSED.sub("", path)
    rotated = re.fullmatch(r"(.*\D)\.([0-9]{1,4})", plain)
    stem, rotation = (rotated[1], int(rotated[2])) if rotated else (plain, -1)
    tokens = re.findall(r"([0-9]{1,30})|([^0-9]+)", stem)
    return [(int(digits or -1), text) for digits, text in tokens], -rotation


class Stream(io.RawIOBase):
    """A file's bytes. `magic` holds the first ones, and any fault becomes a ReadError."""

    def __init__(
        self,
        source: Any,
        name: str,
        compression: str = "",
        on_read: Any = None,
        outer: "Stream | None" = None,
    ) -> None:
        """`outer` is the stream that this one is decompressed from."""
        self.name = name
        self.path: str | None = None  # where these same bytes lie on disk, if they do
        self.size = 0  # of that file
        self._taken = 0  # bytes read so far
        self._source, self._compression, self._on_read = source, compression, on_read
        self._outer: Stream | None = outer
        self.magic = self._pending = self._take(_MAGIC_BYTES)

    @property
    def kind(self) -> str:
        return next((k for magic, k in _KINDS.items() if self.magic.startswith(magic)), "text")

    def consumed(self) -> int:
        """The bytes of the file that have been read."""
        return self._outer.consumed() if self._outer else self._taken

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1) -> bytes:
        if size < 0:
            return b"".join(iter(lambda: self.read(1 << 23), b""))
        taken, self._pending = self._pending[:size], self._pending[size:]
        return taken + self._take(size - len(taken)) if len(taken) < size else taken

    def readinto(self, buffer: Any) -> int:
        data = self.read(len(buffer))
        buffer[: len(data)] = data
        return len(data)

    def _take(self, size: int) -> bytes:
        try:
            data = self._source.read(size)
        except InputError:
            raise
        except Exception as fault:  # each decompressor has error types of its own
            cause = printable(str(fault))
            if not self._compression:
                raise ReadError(f"{self.name}: cannot be read ({cause}).") from None
            raise ReadError(
                f"{self.name}: the {self._compression} data is damaged or cut off ({cause}). "
                "Copy the file again, or unpack what can be saved and analyze that."
            ) from None
        self._taken += len(data)
        if self._on_read:
            self._on_read(len(data))
        return data.encode() if isinstance(data, str) else bytes(data)

    @contextmanager
    def seekable_file(self) -> Iterator[str | IO[bytes]]:
        """A path or a temporary copy, for the formats that are read from their end."""
        if self.path:
            yield self.path
            return
        with tempfile.TemporaryFile() as copy:
            shutil.copyfileobj(self, copy, 1 << 23)
            copy.seek(0)
            yield copy


@contextmanager
def opened(file: LogFile, on_read: Callable[[int], None] | None = None) -> Iterator[Stream]:
    """Open a log, decompressed. `on_read` is called with the size of each read from the file."""
    with ExitStack() as stack:
        source = file.recording.replay() if file.recording else _source(file, stack)
        stream = Stream(source, file.name, "", on_read)
        if file.on_disk:
            stream.path, stream.size = file.path, file.size
        yield decompressed(stream)


def rereadable(file: LogFile, store: Store, stack: ExitStack, source: Any = None) -> LogFile:
    """Make a log such that it can be opened again. `source` is its file, if already open."""
    if file.on_disk:
        return file.absolute()
    stream = Stream(_Pipe(_source(file, stack)) if source is None else source, file.name)
    return replace(file, recording=Recording(stream, store))


class _Pipe:
    """Reads in short steps, since Python handles no signal while a buffered `read` fills up."""

    def __init__(self, source: Any) -> None:
        self._read_once = getattr(source, "read1", source.read)

    def read(self, size: int) -> bytes:
        data = bytearray()
        while len(data) < size and (more := self._read_once(min(size - len(data), 1 << 16))):
            data += more
        return bytes(data)


def _source(file: LogFile, stack: ExitStack) -> IO[bytes]:
    if file.path == STDIN:
        if sys.stdin is None or sys.stdin.isatty():
            raise ReadError("Nothing is piped to standard input. Pipe a log in, or name a file.")
        return sys.stdin.buffer
    try:
        return stack.enter_context(Path(file.path).open("rb"))
    except OSError as fault:
        fix = "Check its permissions." if isinstance(fault, PermissionError) else "Check the path."
        raise ReadError(f"{file.name}: cannot be opened ({fault.strerror}). {fix}") from None


def decompressed(stream: Stream) -> Stream:
    """The stream without its compression, if it has any."""
    for _ in range(3):  # a download is sometimes compressed twice
        compression = next(
            (p for m, p in _COMPRESSIONS.items() if stream.magic.startswith(m)), None
        )
        if compression is None:
            break
        stream = Stream(_decompressor(stream, compression), stream.name, compression, outer=stream)
    if stream.magic[257:262] == b"ustar":
        raise NoJobsError(f"{stream.name}: this is a tar archive. Unpack it and name the folder.")
    return stream


def _decompressor(stream: Any, compression: str) -> Any:
    if compression == "gzip":
        try:
            from isal import igzip as gzip  # three times as fast as Python's own
        except ImportError:  # it is not built for every processor
            import gzip
        return gzip.open(stream)
    if compression == "bzip2":
        import bz2

        return bz2.open(stream)
    if compression == "xz":
        import lzma

        return lzma.open(stream)
    return pa.CompressedInputStream(pa.PythonFile(stream, "r"), compression)
