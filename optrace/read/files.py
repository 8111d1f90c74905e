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
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import pyarrow as pa

from optrace.errors import ReadError
from optrace.read.rows import NoJobsError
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

    @property
    def name(self) -> str:
        return "standard input" if self.path == STDIN else printable(self.path)

    @property
    def size(self) -> int:
        return os.path.getsize(self.path) if os.path.isfile(self.path) else 0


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

    def __init__(self, source: Any, name: str, packing: str = "", on_read: Any = None) -> None:
        self.name = name
        self.path: str | None = None  # where these same bytes lie on disk, if they do
        self._source, self._packing, self._on_read = source, packing, on_read
        self.magic = self._pending = self._take(_MAGIC_BYTES)

    @property
    def kind(self) -> str:
        return next((k for magic, k in _KINDS.items() if self.magic.startswith(magic)), "text")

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
        except ReadError:
            raise
        except Exception as fault:  # each decompressor has error types of its own
            cause = printable(str(fault))
            if not self._packing:
                raise ReadError(f"{self.name}: cannot be read ({cause}).") from None
            raise ReadError(
                f"{self.name}: the {self._packing} data is damaged or cut off ({cause}). "
                "Copy the file again, or unpack what can be saved and analyze that."
            ) from None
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
        if file.path != STDIN:
            try:
                raw = stack.enter_context(Path(file.path).open("rb"))
            except OSError as fault:
                raise ReadError(
                    f"{file.name}: cannot be opened ({fault.strerror}). Check its permissions."
                ) from None
        elif sys.stdin is None or sys.stdin.isatty():
            raise ReadError("Nothing is piped to standard input. Pipe a log in, or name a file.")
        stream = Stream(sys.stdin.buffer if file.path == STDIN else raw, file.name, "", on_read)
        stream.path = file.path if file.path != STDIN and os.path.isfile(file.path) else None
        yield unpacked(stream)


def unpacked(stream: Stream) -> Stream:
    for _ in range(3):  # a download is sometimes compressed twice
        packing = next((p for m, p in _PACKINGS.items() if stream.magic.startswith(m)), None)
        if packing is None:
            break
        stream = Stream(_decompressor(stream, packing), stream.name, packing)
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
