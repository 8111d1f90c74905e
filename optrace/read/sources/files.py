"""Names → open files: globs, folders and standard input, unpacked by what their bytes say."""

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
_PACKINGS = {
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
    path: str
    named: bool  # by the user, rather than found in a folder or by a glob
    shown: str | None = None  # if not by its path
    recording: Recording | None = None  # of a pipe

    @property
    def name(self) -> str:
        return self.shown or ("standard input" if self.path == STDIN else printable(self.path))

    @property
    def on_disk(self) -> bool:
        return self.path != STDIN and os.path.isfile(self.path)

    def require_in_sight(self) -> None:
        if not self.on_disk:
            raise ReadError(
                f"{printable(self.path)}: a Dask worker does not have this file.\n"
                "Every worker must see the log at this same path, as on a shared disk."
            )

    def absolute(self) -> "LogFile":
        """For a process with another working folder."""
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
    return sorted(found.values(), key=lambda file: _age(file.path))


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


def _age(path: str) -> tuple[list[tuple[int, str]], int]:
    """Sorts part-2 before part-10, and access.log.2.gz before access.log.1 before access.log."""
    plain = COMPRESSED.sub("", path)
    rotated = re.fullmatch(r"(.*\D)\.([0-9]{1,4})", plain)
    stem, turn = (rotated[1], int(rotated[2])) if rotated else (plain, -1)
    pieces = re.findall(r"([0-9]{1,30})|([^0-9]+)", stem)
    return [(int(digits or -1), text) for digits, text in pieces], -turn


class Stream(io.RawIOBase):
    """A file's bytes, with its first ones open to view and its faults turned into ReadErrors."""

    def __init__(
        self,
        source: Any,
        name: str,
        packing: str = "",
        on_read: Any = None,
        outer: "Stream | None" = None,
    ) -> None:
        """`outer` is the stream that this one is unpacked from."""
        self.name = name
        self.path: str | None = None  # where these same bytes lie on disk, if they do
        self.size = self._taken = 0  # of that file; and so far
        self._source, self._packing, self._on_read = source, packing, on_read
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

    def _take(self, size: int) -> bytes:
        try:
            data = self._source.read(size)
        except InputError:
            raise
        except Exception as fault:  # each decompressor has error types of its own
            cause = printable(str(fault))
            if not self._packing:
                raise ReadError(f"{self.name}: cannot be read ({cause}).") from None
            raise ReadError(
                f"{self.name}: the {self._packing} data is damaged or cut off ({cause}). "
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
    with ExitStack() as stack:
        source = file.recording.replay() if file.recording else _source(file, stack)
        stream = Stream(source, file.name, "", on_read)
        if file.on_disk:
            stream.path, stream.size = file.path, file.size
        yield unpacked(stream)


def rereadable(file: LogFile, store: Store, stack: ExitStack, source: Any = None) -> LogFile:
    """The same log, such that it can be opened more than once. `source` is it, if already open."""
    if file.on_disk:
        return file.absolute()
    stream = Stream(_source(file, stack) if source is None else source, file.name)
    return replace(file, recording=Recording(stream, store))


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


def unpacked(stream: Stream) -> Stream:
    for _ in range(3):  # a download is sometimes compressed twice
        packing = next((p for m, p in _PACKINGS.items() if stream.magic.startswith(m)), None)
        if packing is None:
            break
        stream = Stream(_decompressor(stream, packing), stream.name, packing, outer=stream)
    if stream.magic[257:262] == b"ustar":
        raise NoJobsError(f"{stream.name}: this is a tar archive. Unpack it and name the folder.")
    return stream


def _decompressor(stream: Any, packing: str) -> Any:
    if packing == "gzip":
        import gzip

        return gzip.open(stream)
    if packing == "bzip2":
        import bz2

        return bz2.open(stream)
    if packing == "xz":
        import lzma

        return lzma.open(stream)
    return pa.CompressedInputStream(pa.PythonFile(stream, "r"), packing)
